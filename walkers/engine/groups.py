"""Infections and deaths by the group of each walker's home, and by its age."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meanfield.core.arrays import Floats, Indices
from meanfield.core.jit import inlined
from walkers.compiled.intrinsics import LANES, add_atomically, mask_above
from walkers.compiled.masks import Words, word_of
from walkers.engine import placement, traits
from walkers.engine.block import Block, Scratch, list_masked
from walkers.engine.timers import Timers
from walkers.runtime.context import count_recorded
from walkers.scenario.groups import grouping_on
from walkers.scenario.walker import WalkerScenario

INFECTIONS, DEATHS = range(2)


class GroupCounts(NamedTuple):
    """The groups here are the home groups and then the ages. Threads add to the same entries."""

    every: int
    """The number of steps from one recorded step to the next."""
    group_of_node: Indices
    """This is empty if there are no home groups."""
    first_age: int
    """The index of the first age among the groups, which is the number of home groups."""
    walkers: NDArray[np.int64]
    """The number of residents, by run and group."""
    events: NDArray[np.int64]
    """The INFECTIONS and DEATHS since the recorded step before, by run, recorded step and group."""


def new_group_counts(runs: int, scenario: WalkerScenario) -> GroupCounts:
    of_node: Indices = np.empty(0, int)
    if scenario.groups:
        of_node = grouping_on(scenario.graph.made, scenario.groups).of_node
    first_age = int(of_node.max(initial=-1)) + 1
    groups = first_age + len(scenario.ages or ())
    times = count_recorded(scenario.steps, scenario.record_every)
    return GroupCounts(
        scenario.record_every,
        of_node.astype(np.int32),
        first_age,
        np.zeros((runs, groups), np.int64),
        np.zeros((2, runs, times, groups), np.int64),
    )


def by_group(counts: GroupCounts | None) -> dict[str, tuple[tuple[str, ...], Floats]]:
    """Return the result's variables with their dimensions, for any home groups and ages."""
    if counts is None or not counts.walkers.size:
        return {}
    infections, deaths = counts.events.cumsum(axis=2, dtype=float)
    variables: dict[str, tuple[tuple[str, ...], Floats]] = {}
    for name, own in ("group", slice(counts.first_age)), ("age", slice(counts.first_age, None)):
        if (walkers := counts.walkers[:, own].astype(float)).size:
            variables |= {
                f"infections_by_{name}": (("replicate", "time", name), infections[..., own]),
                f"deaths_by_{name}": (("replicate", "time", name), deaths[..., own]),
                f"walkers_by_{name}": (("replicate", name), walkers),
            }
    return variables


@inlined
def count_residents(
    counts: GroupCounts | None, cdf: placement.Tables | None, block: Block, walkers: int
) -> None:
    """Add the block's walkers to their home groups. `walkers` is the number without padding."""
    if counts is None:
        return
    if counts.group_of_node.size:
        for walker in range(block.start, min(block.stop, walkers)):
            add_atomically(counts.walkers[block.row], _group_of(counts, cdf, block, walker), 1)


@inlined
def count_ages(
    counts: GroupCounts | None,
    by_class: traits.Tables | None,
    own: traits.Traits | None,
    scratch: Scratch,
    block: Block,
    walkers: int,
) -> None:
    """Add the block's walkers to their ages. `walkers` is the number without padding."""
    if counts is None or own is None:
        return
    members = scratch.words[: min(block.stop, walkers) - block.start]
    for index in range(members.size):
        members[index] = block.start + index
    _add_ages(counts.walkers[block.row, counts.first_age :], by_class, own, members, scratch)


@inlined
def list_dying(
    counts: GroupCounts | None, timers: Timers, doomed: Words, scratch: Scratch, block: Block
) -> int:
    """List in `scratch.words` and count those who die in this step, if there are any groups."""
    if counts is None:
        return 0
    if not counts.walkers.size:
        return 0
    for first in range(block.start, block.stop, LANES):
        ending = mask_above(timers.steps_left, first, 0) & ~mask_above(timers.steps_left, first, 1)
        scratch.masks[word_of(first - block.start)] = ending & doomed[word_of(first)]
    return list_masked(scratch, block, scratch.words)


@inlined
def count_events(
    counts: GroupCounts | None,
    cdf: placement.Tables | None,
    by_class: traits.Tables | None,
    own: traits.Traits | None,
    scratch: Scratch,
    block: Block,
    event: int,
    walkers: Words,
) -> None:
    """Add one of the INFECTIONS or DEATHS for each of these walkers, to its home group and age."""
    if counts is None:
        return
    if not counts.walkers.size:
        return
    by_group = counts.events[event, block.row, (block.step + counts.every - 1) // counts.every]
    if counts.group_of_node.size:
        for walker in walkers:
            add_atomically(by_group, _group_of(counts, cdf, block, walker), 1)
    _add_ages(by_group[counts.first_age :], by_class, own, walkers, scratch)


@inlined
def _group_of(counts: GroupCounts, cdf: placement.Tables | None, block: Block, walker: int) -> int:
    return counts.group_of_node[placement.home_of(cdf, counts.group_of_node.size, block, walker)]


@inlined
def _add_ages(
    by_age: NDArray[np.int64],
    by_class: traits.Tables | None,
    own: traits.Traits | None,
    walkers: Words,
    scratch: Scratch,
) -> None:
    """Add walkers to their ages. They are summed first, since threads would fight over so few."""
    if by_class is None or own is None:
        return
    if not (by_age.size and walkers.size):
        return
    sums = scratch.age_counts[: by_age.size]
    for age in range(sums.size):
        sums[age] = 0
    for walker in walkers:
        sums[traits.age_of(by_class, own, walker)] += 1
    for age, count in enumerate(sums):
        add_atomically(by_age, age, count)
