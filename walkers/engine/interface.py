"""What a simulator offers to those who drive it: start a run, advance it, and copy it.

A run has two sources of random numbers, each named by a whole number as a replicate is. Its
*identity* gives its start, and all that a walker keeps for life: its home, its class, its routine,
whether it stays put under confinement, and its place in the queue for vaccination. Its *noise*
gives all that is drawn as time passes: moves, contacts, imports and waiting times. Replicate r of
an ensemble has r for both. A copy keeps the identity, and can go on with other noise.
"""

import threading
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from meanfield.core.arrays import Array
from meanfield.core.jit import inlined
from walkers.engine.groups import INFECTIONS
from walkers.engine.packed import NOT_PACKED, Packed
from walkers.engine.record import Record, write_step_compiled
from walkers.engine.state import NEXT_STEP, NOISE, ROW, Header
from walkers.engine.tallies import Tallies, copy_row
from walkers.runtime.context import Arrays, arrays_in
from walkers.scenario.walker import WalkerScenario


class Run(Protocol):
    """What the state of a run has in every engine."""

    @property
    def header(self) -> Header: ...

    @property
    def tallies(self) -> Tallies: ...


RunState = TypeVar("RunState", bound=Run)


class Counts(NamedTuple):
    """What an advance counted, with an entry for each recorded step that it reached into.

    The arrays are views of the run's own tallies, so they change if the run is overwritten.
    """

    infections: Array
    """The new infections in each recorded step of this advance. Step 0 has the initial ones."""
    infectious: Array
    """The walkers that are infectious at the end of the step."""
    infections_by_group: Array
    """The new infections by step, for each home group and then for each age."""


@dataclass(frozen=True, kw_only=True)
class Engine(ABC, Generic[RunState]):
    """A simulator of one scenario under one policy, whose runs can be paused and copied.

    Several threads can use it at once, each on runs of its own.
    """

    scenario: WalkerScenario
    awaits_exposed: bool = True
    """Whether a run goes on while walkers are exposed and nothing else is infected."""
    _own: threading.local = field(default_factory=threading.local, repr=False)

    def new_tallies(self, runs: int) -> Tallies:
        made = self._empty_tallies(runs)
        return made._replace(record=made.record._replace(awaits_exposed=self.awaits_exposed))

    def start(self, identity: int, shared: Tallies | None = None) -> RunState:
        """Return a run that is about to take step 0. It counts in row 0 of any `shared` tallies."""
        state = self._empty_state(shared or self.new_tallies(1))
        self.restart(state, identity, row=0)
        return state

    def restart(self, state: RunState, identity: int, row: int) -> None:
        """Reuse the arrays of a run for a new one, which counts in a `row` that is still unused."""
        state.header[:] = identity, identity, row, 0

    def advance(self, state: RunState, until: int, noise: int | None = None) -> Counts:
        """Take the steps up to and including `until`, with new `noise` or that used so far."""
        first, until = int(state.header[NEXT_STEP]), min(until, self.scenario.steps)
        if noise is not None:
            state.header[NOISE] = noise
        self._run_steps(state, until, 1, NOT_PACKED)
        return _counts_between(state, first, until)

    def finish_several(self, state: RunState, runs: int) -> None:
        """Advance a run to its end, and then the runs with the next identities, in the next rows.

        They take one call in all, since a call can cost more than a small run.
        """
        self._run_steps(state, self.scenario.steps, runs, NOT_PACKED)

    def advance_packed(self, state: RunState, until: int, turns: int, packed: Packed) -> None:
        """Take so many turns of `packed` runs in one call, each through the step `until`."""
        self._run_steps(state, until, turns, packed)

    def copy(self, state: RunState, into: RunState) -> None:
        """Overwrite the run `into` with `state`, including all that it has counted so far."""
        copies, row = self.arrays_of_members(into), int(into.header[ROW])
        for name, array in self.arrays_of_members(state).items():
            np.copyto(copies[name], array)
        copy_row(state.tallies, int(state.header[ROW]), into.tallies, row)
        into.header[:] = state.header
        into.header[ROW] = row

    def arrays_to_save(self, state: RunState) -> Arrays:
        """Return the arrays of a checkpoint, by the names under which they are stored."""
        record, arrivals, groups, _ = state.tallies
        counted = arrays_in(record=record, tallies=arrivals, groups=groups)
        return self.arrays_of_members(state) | counted

    @abstractmethod
    def arrays_of_members(self, state: RunState) -> Arrays:
        """Return the arrays that hold the walkers, sites and drift between steps, by name."""

    @abstractmethod
    def _empty_tallies(self, runs: int) -> Tallies: ...

    @abstractmethod
    def _empty_state(self, tallies: Tallies) -> RunState: ...

    @abstractmethod
    def _run_steps(self, state: RunState, until: int, turns: int, packed: Packed) -> None:
        """Advance a run through the step `until` in each turn: see `packed.begin_turn`."""


@inlined
def end_step(
    header: Header, record: Record, walkers: tuple[int, ...], sites: tuple[int, ...]
) -> None:
    """Record a step's counts, and pass to the next, or to the end if nothing more can happen."""
    goes_on = write_step_compiled(record, header[ROW], header[NEXT_STEP], walkers, sites)
    header[NEXT_STEP] = header[NEXT_STEP] + 1 if goes_on else record.steps + 1


def _counts_between(state: Run, first: int, last: int) -> Counts:
    (record, _, groups, _), row = state.tallies, state.header[ROW]
    start = -(-first // record.every)
    times = slice(start, -(-last // record.every) + 1 if first <= last else start)
    infections = record.infections[row, times]
    by_group = groups.events[INFECTIONS, row, times] if groups else np.empty((infections.size, 0))
    return Counts(infections, record.infected_walkers[row, times], by_group)
