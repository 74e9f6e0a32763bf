"""Latency and immunity."""

from typing import NamedTuple

import numpy as np
from numba import int64, uint32, uint64
from numpy.typing import NDArray

from meanfield.core.jit import inlined
from meanfield.core.streams import Bits, Purpose, place_of, uniform
from walkers.compiled.intrinsics import LANES, count_bits, lowest_bit, mask_above
from walkers.compiled.masks import (
    Words,
    clear_bit,
    list_members,
    new_words,
    padded,
    set_bit,
    word_of,
)
from walkers.compiled.spread import mask_of_equal
from walkers.engine.block import Block, stream_of
from walkers.engine.setup import Setup
from walkers.engine.tables import LengthTable, length_of, wait_table
from walkers.engine.timers import Timers
from walkers.graphs.walk import Slots

KEYS: set[str] = set()
"""This feature has no keys of its own, since its clocks are in the disease."""


class Tables(NamedTuple):
    """Each table is empty if the disease has no such clock."""

    walker_latency: LengthTable
    node_latency: LengthTable
    immunity: LengthTable
    lifelong: bool


class Waits(NamedTuple):
    """Who is in one stage, as bits, and the step at which each leaves it."""

    members: Words
    ends: NDArray[np.uint32]


class Stages(NamedTuple):
    exposed_walkers: Waits
    waning: Waits
    """Walkers whose immunity will end. None is exposed, so the two share their `ends`."""
    protected: Words
    """Walkers that can never be infected again."""
    exposed_nodes: Waits


def tables_for(setup: Setup) -> Tables:
    disease, steps = setup.scenario.disease, setup.scenario.steps
    return Tables(
        walker_latency=wait_table(disease.walker_latency, steps),
        node_latency=wait_table(disease.node_latency, steps),
        immunity=wait_table(None if disease.lifelong else disease.walker_immunity, steps),
        lifelong=disease.lifelong,
    )


def new_stages(walkers: int, nodes: int) -> Stages:
    ends = np.zeros(padded(walkers), np.uint32)
    return Stages(
        exposed_walkers=Waits(new_words(walkers), ends),
        waning=Waits(new_words(walkers), ends),
        protected=new_words(walkers),
        exposed_nodes=Waits(new_words(nodes), np.zeros(padded(nodes), np.uint32)),
    )


@inlined
def clear_walkers(stages: Stages | None, block: Block) -> None:
    if stages is None:
        return
    for word in range(word_of(block.start), word_of(block.stop)):
        stages.exposed_walkers.members[word] = stages.waning.members[word] = 0
        stages.protected[word] = 0


@inlined
def protect(stages: Stages | None, walkers: Words) -> None:
    if stages is None:
        return
    for walker in walkers:
        set_bit(stages.protected, walker)


@inlined
def barred_walkers(stages: Stages | None, word: int) -> Bits:
    """Return the mask of the walkers in this word that are exposed or immune."""
    if stages is None:
        return uint64(0)
    return stages.exposed_walkers.members[word] | _immunities(stages, word)


@inlined
def safe_for_life(stages: Stages | None, word: int) -> Bits:
    """Return the mask of the protected walkers that are not exposed. Some may be infectious."""
    if stages is None:
        return uint64(0)
    return stages.protected[word] & ~stages.exposed_walkers.members[word]


@inlined
def barred_nodes(stages: Stages | None, word: int, step: int) -> Bits:
    """Return the mask of the exposed sites in this word. Step 0 clears those of an earlier run."""
    if stages is None:
        return uint64(0)
    if step == 0:
        stages.exposed_nodes.members[word] = 0
    return stages.exposed_nodes.members[word]


@inlined
def turn_immune(
    tables: Tables | None, stages: Stages | None, walkers: Timers, doomed: Words, block: Block
) -> None:
    """End the immunities that are due, and begin those of the walkers that recover in this step."""
    if tables is None or stages is None:
        return
    key, waning = stream_of(block, Purpose.IMMUNITY), stages.waning
    for group in range(block.start, block.stop, LANES):
        word, steps_left = word_of(group), walkers.steps_left
        waning.members[word] &= ~_due(waning, group, block.step)
        ending = mask_above(steps_left, group, 0) & ~mask_above(steps_left, group, 1)
        recovering = ending & ~doomed[word]
        if tables.lifelong:
            stages.protected[word] |= recovering
        while recovering and tables.immunity.at_most.size:
            walker = uint64(group) + lowest_bit(recovering)
            place = place_of(walkers.infections[walker] - 1, walker)
            _begin_wait(waning, tables.immunity, walker, block.step, uniform(key, place))
            recovering &= recovering - uint64(1)


@inlined
def walkers_at_onset(
    tables: Tables | None,
    stages: Stages | None,
    walkers: Timers,
    block: Block,
    members: Words,
    count: int,
) -> int:
    """Turn a list of `count` newly infected walkers into that of those that turn infectious now.

    Return its new length. The others begin their latency.
    """
    if tables is None or stages is None:
        return count
    if not (block.step and tables.walker_latency.at_most.size):
        return count
    key, kept = stream_of(block, Purpose.WALKER_LATENCY), 0
    for walker in members[:count]:
        u = uniform(key, place_of(walkers.infections[walker], walker))
        if not _begin_wait(stages.exposed_walkers, tables.walker_latency, walker, block.step, u):
            members[kept] = walker
            kept += 1
    return _append_due(stages.exposed_walkers, block, members, kept)


@inlined
def nodes_at_onset(
    tables: Tables | None,
    stages: Stages | None,
    nodes: Timers,
    site_at: Slots,
    infectious: Words,
    block: Block,
    members: Words,
    count: int,
) -> int:
    """Turn a list of `count` newly infected sites into that of those that turn infectious now.

    Return its new length. The others begin their latency, and leave the mask `infectious`.
    """
    if tables is None or stages is None:
        return count
    if not (block.step and tables.node_latency.at_most.size):
        return count
    key, kept = stream_of(block, Purpose.NODE_LATENCY), 0
    for slot in members[:count]:
        u = uniform(key, place_of(nodes.infections[slot], site_at[slot]))
        if _begin_wait(stages.exposed_nodes, tables.node_latency, slot, block.step, u):
            clear_bit(infectious, slot)
        else:
            members[kept] = slot
            kept += 1
    kept = _append_due(stages.exposed_nodes, block, members, kept)
    for slot in members[:kept]:
        set_bit(infectious, slot)
    return kept


@inlined
def count_walkers(
    stages: Stages | None, walkers: Timers, doomed: Words, block: Block
) -> tuple[int, int]:
    """Count the block's exposed and immune walkers. A dose does not end an infection under way."""
    exposed = immune = 0
    if stages is None:
        return exposed, immune
    for group in range(block.start, block.stop, LANES):
        word, waiting = word_of(group), stages.exposed_walkers.members[word_of(group)]
        otherwise = waiting | mask_above(walkers.steps_left, group, 0) | doomed[word]
        exposed += count_bits(waiting)
        immune += count_bits(_immunities(stages, word) & ~otherwise)
    return exposed, immune


@inlined
def count_exposed_nodes(stages: Stages | None, block: Block) -> int:
    exposed = 0
    if stages is None:
        return exposed
    for word in range(word_of(block.start), word_of(block.stop)):
        exposed += count_bits(stages.exposed_nodes.members[word])
    return exposed


@inlined
def _immunities(stages: Stages, word: int) -> Bits:
    return stages.waning.members[word] | stages.protected[word]


@inlined
def _begin_wait(waits: Waits, table: LengthTable, member: int, step: int, u: float) -> bool:
    """Put a member into a stage, unless its length rounds to 0. Return whether it was put there."""
    length = length_of(table, u)
    if length:
        set_bit(waits.members, member)
        waits.ends[member] = uint64(step) + length
    return length > 0


@inlined
def _due(waits: Waits, group: int, step: int) -> Bits:
    """Return the mask of the LANES members from `group` on that leave the stage in this step."""
    members = waits.members[word_of(group)]
    if not members:
        return members
    return members & mask_of_equal(waits.ends[group : group + LANES], uint32(step))


@inlined
def _append_due(waits: Waits, block: Block, members: Words, count: int) -> int:
    """Take the members that are due out of a stage, and add them to a list of `count`.

    Few are exposed at a time, so listing them reads far less memory than comparing all ends.
    """
    waiting, masks = members[count:], waits.members[word_of(block.start) : word_of(block.stop)]
    listed = list_members(masks, block.start, waiting)
    due = uint64(0)
    for index in range(listed):
        waiting[due] = member = waiting[index]
        due += uint64(waits.ends[member] == block.step)
    for member in waiting[:due]:
        clear_bit(waits.members, member)
    return count + int64(due)
