"""When a site of each node was first infected, and how often."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meanfield.core.arrays import Floats
from meanfield.core.jit import inlined
from walkers.compiled.intrinsics import add_atomically
from walkers.compiled.masks import Words
from walkers.engine import sites
from walkers.engine.block import Block
from walkers.engine.setup import Setup
from walkers.graphs.walk import Slots, Walk

KEYS = {"by_node"}


class Tables(NamedTuple):
    """By replicate and slot, or empty."""

    first_replicate: int
    arrivals: NDArray[np.uint32]
    infections: NDArray[np.uint32]


def tables_for(setup: Setup) -> Tables:
    shape = len(setup.replicates) * setup.scenario.by_node, setup.walk.node_at.size
    return Tables(setup.replicates.start, *np.zeros((2, *shape), np.uint32))


def by_node(tables: Tables | None, walk: Walk) -> dict[str, Floats]:
    """Each of shape (replicate, node)."""
    if tables is None or not tables.infections.size:
        return {}
    arrivals, infections = tables.arrivals[:, walk.slot_of], tables.infections[:, walk.slot_of]
    return {
        "arrival_by_node": np.where(infections, arrivals, np.nan),
        "infections_by_node": infections.astype(float),
    }


@inlined
def count_nodes(
    tables: Tables | None, layout: sites.Tables | None, block: Block, positions: Words
) -> None:
    if tables is None:
        return
    for position in positions[: positions.size if tables.infections.size else 0]:
        _count(tables, sites.slot_at(layout, position), block)


@inlined
def count_walkers(
    tables: Tables | None,
    layout: sites.Tables | None,
    block: Block,
    positions: Slots,
    walkers: Words,
) -> None:
    """Without vectors, the disease arrives with the first walker that is infected there."""
    if tables is None:
        return
    for walker in walkers[: walkers.size if tables.infections.size else 0]:
        _count(tables, sites.slot_at(layout, positions[walker]), block)


@inlined
def _count(tables: Tables, slot: int, block: Block) -> None:
    row = block.replicate - tables.first_replicate
    if not add_atomically(tables.infections[row], slot, 1):
        tables.arrivals[row, slot] = block.step
