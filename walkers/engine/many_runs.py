"""Many runs of one engine that advance in step, and can take each other's place at each pause.

A *segment* is the steps from one pause to the next. In each segment, a run goes on from the state
of its *parent* with noise of its own. So its past is that of a line of ancestors.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from meanfield.core.arrays import Array, Floats, Indices
from meanfield.core.jit import kernel
from meanfield.core.machine import require_memory
from walkers.engine.interface import Engine
from walkers.engine.packed import ALL_INFECTIONS, Numbers, Packed
from walkers.engine.state import IDENTITY, NEXT_STEP
from walkers.runtime.threads import Progress, ignore_progress, share_out

Nested = TypeVar("Nested")

BYTES_FOR_ALL_THREADS = 2**27
"""Runs that take more memory than this get all threads, in place of as many runs on each."""
_WORD = 8
_CALLS_PER_THREAD = 4
_RESIDENTS = NEXT_STEP + 1
"""The word of a packed state at which the residents by group begin, after the header."""


class History(NamedTuple):
    """What the runs have counted so far, and whose past each of them shares."""

    counts: Floats
    """The counts by step, run and series, with the series of `Packed.counts`."""
    parents: Numbers
    """The parent by segment and run."""
    first_steps: Numbers
    """The first step of each segment."""


class ManyRuns:
    """A run for each of the `identities`, with room for so many `segments`.

    They count the infections of the home `groups` apart. The scenario must record every step, and
    nothing by node.
    """

    def __init__(
        self,
        engine: Engine[Any],
        identities: Indices,
        segments: int,
        groups: Sequence[int] = (),
        threads: int = 1,
    ) -> None:
        self._engine, self._groups = engine, np.array(groups, np.int64)
        self._states = [_packed_state(engine) for _ in range(threads)]
        runs, (_, memory) = len(identities), self._states[0]
        each = _bytes_of(engine, memory, len(groups), segments)
        require_memory({f"the states of {runs:,} particles": runs * each})
        self._paused = np.zeros((runs, memory.size), np.int64)
        self._paused[:, IDENTITY] = identities
        counts = np.empty((engine.scenario.steps + 1, runs, ALL_INFECTIONS + 1 + len(groups)))
        parents = np.empty((segments, runs), np.int64)
        self.history = History(counts, parents, np.zeros(segments, np.int64))
        self.segment, self._next_step = -1, 0
        """The index of the latest segment."""

    def advance(self, until: int, parents: Numbers, noises: Numbers) -> None:
        """Take the next segment, through the step `until`. See `Packed` for the `parents`."""
        self.segment += 1
        first, counts = self._next_step, self.history.counts
        self.history.parents[self.segment], self.history.first_steps[self.segment] = parents, first
        self._next_step = max(first, until + 1)
        shared, runs = (self._paused, parents, noises, self._groups, counts, first), len(parents)
        if len(self._states) == 1:
            ((state, memory),) = self._states
            self._engine.advance_packed(state, until, 2 * runs, Packed(memory, *shared, 0))
            return

        def work(shares: Iterator[range], _: Progress) -> None:
            state, memory = unused.pop()
            for turns in shares:
                packed = Packed(memory, *shared, turns.start)
                self._engine.advance_packed(state, until, len(turns), packed)

        calls = _CALLS_PER_THREAD * len(self._states)
        for first_turn in 0, runs:  # all copies must be made before any parent moves on
            unused, ends = self._states[:], first_turn + runs * np.arange(calls + 1) // calls
            shares = itertools.starmap(range, itertools.pairwise(ends.tolist()))
            share_out(work, shares, len(unused), ignore_progress)

    def past_of(self, runs: Indices) -> tuple[Floats, Numbers]:
        """Return the counts by run, series and step, and the ancestor by run and segment.

        The counts of the steps that are yet to come are 0.
        """
        steps, _, series = self.history.counts.shape
        counts = np.zeros((len(runs), series, steps))
        ancestors = np.empty((len(runs), self.segment + 1), np.int64)
        ancestors[:, -1] = runs
        _trace(self.history, self._next_step, ancestors, counts)
        return counts, ancestors

    def residents_of(self, runs: Indices) -> Floats:
        """Return the number of walkers by run, in all and then in each of the `groups`."""
        by_group = self._paused[np.ix_(runs, _RESIDENTS + self._groups)]
        return np.c_[np.full(len(runs), float(self._engine.scenario.walkers)), by_group]


def bytes_per_run(engine: Engine[Any], groups: int, segments: int) -> int:
    """Return the memory that `ManyRuns` takes for each run."""
    return _bytes_of(engine, _packed_state(engine)[1], groups, segments)


def _bytes_of(engine: Engine[Any], memory: Numbers, groups: int, segments: int) -> int:
    counts = (engine.scenario.steps + 1) * (ALL_INFECTIONS + 1 + groups)
    return _WORD * (memory.size + counts + segments)


def _packed_state(engine: Engine[Any]) -> tuple[Any, Numbers]:
    """Return a new state, and one array of memory that holds all that the run must remember."""
    state = engine.start(0)
    residents = [state.tallies.groups.walkers] if state.tallies.groups else []
    remembered = state.header, *residents, *engine.arrays_of_members(state).values()
    arrays = {id(each): each for each in remembered}  # some have two names
    ends = list(itertools.accumulate(-(-each.nbytes // _WORD) for each in arrays.values()))
    memory = np.zeros(ends[-1], np.int64)
    views = {
        identifier: np.ndarray(each.shape, each.dtype, memory, _WORD * start)
        for (identifier, each), start in zip(arrays.items(), [0, *ends], strict=False)
    }
    return _with_views(state, views), memory


def _with_views(value: Nested, views: dict[int, Array]) -> Nested:
    """Return nested named tuples with each array replaced that has a view under its `id`."""
    if isinstance(value, tuple):
        return type(value)(*(_with_views(each, views) for each in value))
    return views.get(id(value), value)  # type: ignore[return-value]


@kernel
def _trace(history: History, steps: int, ancestors: Numbers, counts: Floats) -> None:
    """Fill in the counts of the first `steps`, and all columns of `ancestors` from its last."""
    for line in range(len(ancestors)):
        run, stop = ancestors[line, -1], steps
        for segment in range(ancestors.shape[1] - 1, -1, -1):
            ancestors[line, segment] = run
            for step in range(history.first_steps[segment], stop):
                for series in range(counts.shape[1]):
                    counts[line, series, step] = history.counts[step, run, series]
            run, stop = history.parents[segment, run], history.first_steps[segment]
