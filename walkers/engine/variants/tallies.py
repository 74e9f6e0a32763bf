"""What `by_node` and `groups` ask for, with the variants as a last axis."""

from typing import NamedTuple

import numpy as np
from numba import uint64

from meanfield.core.arrays import Indices
from meanfield.core.jit import inlined
from walkers.compiled.intrinsics import lowest_bit
from walkers.compiled.spread import add_mask, mask_of_equal
from walkers.engine import placement, sites
from walkers.engine.block import Block
from walkers.engine.groups import DEATHS, INFECTIONS
from walkers.engine.model import Model
from walkers.engine.variants.state import Counts

_NO_FEATURES = "a shared walk needs a model with the tables of all features"


class Tallies(NamedTuple):
    """The counts have the shapes of those in the model, and are as empty."""

    arrivals: Counts
    infections: Counts
    resident_infections: Counts
    events: Counts
    first_replicate: int
    every: int
    nodes: int
    has_vectors: bool
    group_of_node: Indices
    placement: placement.Tables
    sites: sites.Tables


def new_tallies(model: Model, width: int) -> Tallies:
    by_node, homes, groups = model.tallies, model.residents, model.groups
    if not (by_node and homes and groups and model.sites) or model.placement is None:
        raise TypeError(_NO_FEATURES)
    like = by_node.arrivals, by_node.infections, homes.infections, groups.events
    arrivals, infections, resident, events = (np.zeros((*e.shape, width), np.uint32) for e in like)
    facts = (
        groups.first_replicate,
        groups.every,
        model.nodes,
        model.has_vectors,
        groups.group_of_node,
    )
    return Tallies(arrivals, infections, resident, events, *facts, model.placement, model.sites)


def as_of_one_run(model: Model, tallies: Tallies, variant: int) -> Model:
    """With the counts that it would have made of this variant alone."""
    if not (model.tallies and model.residents and model.groups):
        raise TypeError(_NO_FEATURES)
    arrivals, infections, resident, events = (each[..., variant] for each in tallies[:4])
    return model._replace(
        tallies=model.tallies._replace(arrivals=arrivals, infections=infections),
        residents=model.residents._replace(infections=resident.astype(np.int64)),
        groups=model.groups._replace(events=events.astype(np.int64)),
    )


@inlined
def count_site(tallies: Tallies, block: Block, position: int, variants: int) -> None:
    if tallies.infections.size:
        row, slot = (
            block.replicate - tallies.first_replicate,
            sites.slot_at(tallies.sites, position),
        )
        first_time = variants & mask_of_equal(tallies.infections[row, slot], 0)
        add_mask(tallies.infections[row, slot], variants)
        while first_time:
            tallies.arrivals[row, slot, lowest_bit(first_time)] = block.step
            first_time &= first_time - uint64(1)


@inlined
def count_walker(tallies: Tallies, block: Block, walker: int, variants: int, dies: bool) -> None:
    if tallies.events.size or tallies.resident_infections.size:
        row = block.replicate - tallies.first_replicate
        home = placement.home_of(tallies.placement, tallies.nodes, block, walker)
        if tallies.resident_infections.size and not dies:
            add_mask(tallies.resident_infections[row, home], variants)
        if tallies.events.size:
            event, time = DEATHS if dies else INFECTIONS, -(-block.step // tallies.every)
            add_mask(tallies.events[event, row, time, tallies.group_of_node[home]], variants)
