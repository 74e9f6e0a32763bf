"""How one call of a kernel advances several runs, which take turns in the arrays of one state.

The runs of an ensemble follow each other from start to end. *Packed* runs are paused between their
turns, each in a row of one array. `many_runs` drives them.
"""

from typing import NamedTuple

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from meanfield.core.arrays import Floats
from meanfield.core.jit import inlined
from walkers.engine.groups import INFECTIONS, GroupCounts
from walkers.engine.state import IDENTITY, NEXT_STEP, NOISE, ROW, Header
from walkers.engine.tallies import Tallies

Numbers = NDArray[np.int64]

INFECTIOUS, ALL_INFECTIONS = range(2)
"""The first two series of `Packed.counts`. The new infections of each of its `groups` follow."""
IDLE = -1
"""The parent of a run that is left as it is."""


class Packed(NamedTuple):
    """Each run has two turns. Copies use their first, while their parents are still unchanged."""

    memory: Numbers
    """The memory of which the state's arrays are views."""
    paused: Numbers
    """A copy of that memory for each run."""
    parents: Numbers
    """The run from which each goes on. A parent must be its own parent."""
    noises: Numbers
    groups: Numbers
    """The home groups whose infections are wanted."""
    counts: Floats
    """What the runs count, by step, run and series."""
    first_step: int
    first_turn: int


_NONE = np.empty(0, np.int64)
NOT_PACKED = Packed(_NONE, _NONE.reshape(0, 0), _NONE, _NONE, _NONE, np.empty((0, 0, 0)), 0, 0)


@inlined
def begin_turn(packed: Packed, turn: int, header: Header, tallies: Tallies, until: int) -> bool:
    """Make the state that of the run whose turn it is, and return False if the turn is unused.

    Without packed runs, the first turn is that of the state as it is. Each later one starts the run
    with the next identity, in the next row of the tallies.
    """
    runs = packed.parents.size
    if not runs:
        if turn:
            header[IDENTITY] = header[NOISE] = header[IDENTITY] + 1
            header[ROW], header[NEXT_STEP] = header[ROW] + 1, 0
        return True
    is_second, run = divmod(packed.first_turn + turn, runs)
    parent = packed.parents[run]
    if parent == IDLE or (parent == run) != is_second:
        return False
    _copy(packed.paused[parent], packed.memory)
    header[NOISE], record = packed.noises[run], tallies.record
    if packed.first_step:  # commuters look here for whether anything can be infectious
        before = packed.first_step - 1
        record.infected_walkers[0, before] = record.infected_nodes[0, before] = 1
    for step in range(packed.first_step, until + 1):
        record.infected_walkers[0, step] = record.infections[0, step] = 0
        _clear_groups(tallies.groups, packed.groups, step)
    return True


@inlined
def end_turn(packed: Packed, turn: int, tallies: Tallies, until: int) -> None:
    """Pause a packed run, and keep what it has counted. The initial infections are not new."""
    if packed.parents.size:
        run, record = (packed.first_turn + turn) % packed.parents.size, tallies.record
        _copy(packed.memory, packed.paused[run])
        for step in range(packed.first_step, until + 1):
            counts = packed.counts[step, run]
            counts[INFECTIOUS] = record.infected_walkers[0, step]
            counts[ALL_INFECTIONS] = record.infections[0, step] if step else 0
            _read_groups(tallies.groups, packed.groups, step, counts[ALL_INFECTIONS + 1 :])


@inlined
def _copy(source: Numbers, target: Numbers) -> None:
    for word in range(uint64(source.size)):
        target[word] = source[word]


@inlined
def _clear_groups(tallied: GroupCounts | None, groups: Numbers, step: int) -> None:
    if tallied is None:
        return
    for group in groups:
        tallied.events[INFECTIONS, 0, step, group] = 0


@inlined
def _read_groups(tallied: GroupCounts | None, groups: Numbers, step: int, into: Floats) -> None:
    if tallied is None:
        return
    for series, group in enumerate(groups):
        into[series] = tallied.events[INFECTIONS, 0, step, group]
