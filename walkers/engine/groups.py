"""Infections and deaths by the group of each walker's home."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meanfield.core.arrays import Floats, Indices
from meanfield.core.jit import inlined
from walkers.compiled.intrinsics import LANES, add_atomically, mask_above
from walkers.compiled.masks import Words, append_members, word_of
from walkers.engine import placement
from walkers.engine.block import Block
from walkers.engine.setup import Setup
from walkers.engine.timers import Timers
from walkers.runtime.context import count_recorded
from walkers.scenario.groups import grouping_on

KEYS = {"groups"}

INFECTIONS, DEATHS = range(2)


class Tables(NamedTuple):
    """Empty without groups. Threads add to the same entries."""

    first_replicate: int
    every: int
    group_of_node: Indices
    walkers: NDArray[np.int64]
    """By replicate and group."""
    events: NDArray[np.int64]
    """Infections, then deaths: by replicate, recorded step and group, since the one before."""


def tables_for(setup: Setup) -> Tables:
    scenario, replicates = setup.scenario, len(setup.replicates)
    of_node: Indices = np.empty(0, int)
    if scenario.groups and replicates:
        of_node = grouping_on(setup.graph, scenario.groups).of_node
    groups = int(of_node.max(initial=-1)) + 1
    times = count_recorded(scenario.steps, scenario.record_every)
    return Tables(
        setup.replicates.start,
        scenario.record_every,
        of_node.astype(np.int32),
        np.zeros((replicates, groups), np.int64),
        np.zeros((2, replicates, times, groups), np.int64),
    )


def by_group(tables: Tables | None) -> dict[str, tuple[tuple[str, ...], Floats]]:
    if tables is None or not tables.walkers.size:
        return {}
    infections, deaths = tables.events.cumsum(axis=2, dtype=float)
    return {
        "infections_by_group": (("replicate", "time", "group"), infections),
        "deaths_by_group": (("replicate", "time", "group"), deaths),
        "walkers_by_group": (("replicate", "group"), tables.walkers.astype(float)),
    }


@inlined
def count_residents(
    tables: Tables | None, cdf: placement.Tables | None, block: Block, walkers: int
) -> None:
    if tables is None:
        return
    for walker in range(block.start, min(block.stop, walkers) if tables.walkers.size else 0):
        row = tables.walkers[block.replicate - tables.first_replicate]
        add_atomically(row, group_of(tables, cdf, block, walker), 1)


@inlined
def count_infections(
    tables: Tables | None, cdf: placement.Tables | None, block: Block, walkers: Words
) -> None:
    if tables is None:
        return
    if tables.walkers.size:
        _count(tables, cdf, block, INFECTIONS, walkers)


@inlined
def count_deaths(
    tables: Tables | None,
    cdf: placement.Tables | None,
    block: Block,
    timers: Timers,
    doomed: Words,
    members: Words,
) -> None:
    """Of those whose last step this is."""
    if tables is None:
        return
    for first in range(block.start, block.stop if tables.walkers.size else 0, LANES):
        ending = mask_above(timers.steps_left, first, 0) & ~mask_above(timers.steps_left, first, 1)
        dying = append_members(ending & doomed[word_of(first)], first, members, 0)
        _count(tables, cdf, block, DEATHS, members[:dying])


@inlined
def group_of(tables: Tables, cdf: placement.Tables | None, block: Block, walker: int) -> int:
    return tables.group_of_node[placement.home_of(cdf, tables.group_of_node.size, block, walker)]


@inlined
def _count(
    tables: Tables, cdf: placement.Tables | None, block: Block, event: int, walkers: Words
) -> None:
    time = (block.step + tables.every - 1) // tables.every
    row = tables.events[event, block.replicate - tables.first_replicate, time]
    for walker in walkers:
        add_atomically(row, group_of(tables, cdf, block, walker), 1)
