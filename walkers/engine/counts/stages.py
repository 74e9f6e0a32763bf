"""How many are in a stage, and at which steps they will leave it."""

import functools
from typing import NamedTuple

import numpy as np

from meanfield.clocks.distributions import Clock
from meanfield.core.arrays import Floats
from meanfield.core.jit import inlined
from meanfield.core.streams import Bits
from walkers.engine.counts.multinomial import Distributions, Numbers, from_cumulative, spread
from walkers.engine.tables import ended_and_fatal, length_table, wait_table

SURVIVING, DYING = range(2)
"""The ways to leave a stage. Only the walkers' infection can have the second."""


class Period(NamedTuple):
    """The time spent in a stage. Outcome k × `exits` + e is to leave by exit e after k steps."""

    outcomes: Distributions
    """One distribution, or for the walkers' infection, one for each time to death."""
    exits: int
    steps: int
    """The last step of the run."""
    ring: Numbers
    """The places in a row of `Stage.leaving`, twice over, so that a slice of them wraps round."""


class Timetable(NamedTuple):
    """A period as seen from one step."""

    outcomes: Distributions
    places: Numbers
    """The place in the ring of each outcome. Those after the end of the run have none."""


class Stage(NamedTuple):
    """The arrays have a row for each stratum of walkers, or for the sites of each node."""

    members: Numbers
    leaving: Numbers
    """A ring buffer of those due at each step and exit. It omits those who outlast the run."""


@functools.lru_cache(maxsize=32)
def waiting_period(clock: Clock | None, steps: int) -> Period:
    """Tabulate a latency or an immunity. With no clock, it lasts no step."""
    return _period([np.ones(1) if clock is None else wait_table(clock, steps).at_most], 1, steps)


@functools.lru_cache(maxsize=32)
def infectious_period(recovery: Clock, deaths: tuple[Clock | None, ...], steps: int) -> Period:
    """Tabulate an infection, with a distribution for each of the `deaths`."""
    if not any(deaths):
        return _period([length_table(recovery, steps).at_most], 1, steps)
    return _period([_with_both_exits(recovery, each, steps) for each in deaths], 2, steps)


def _with_both_exits(recovery: Clock, death: Clock | None, steps: int) -> Floats:
    if death is None:
        return length_table(recovery, steps).at_most.repeat(2)
    ended, fatal = ended_and_fatal(recovery, death, steps)
    but_for_deaths = np.clip(ended - np.diff(fatal, prepend=0), np.r_[0, ended[:-1]], ended)
    return np.c_[but_for_deaths, ended].ravel()


def _period(at_most: list[Floats], exits: int, steps: int) -> Period:
    size = (max(int(np.searchsorted(each, 1)) for each in at_most) // exits + 1) * exits
    outcomes = from_cumulative(*(each[:size] for each in at_most))
    return Period(outcomes, exits, steps, np.arange(2 * size) % size)


def new_stage(period: Period, rows: int) -> Stage:
    return Stage(np.zeros(rows, np.int64), np.zeros((rows, period.ring.size // 2), np.int64))


@inlined
def timetable_at(step: int, period: Period) -> Timetable:
    size = period.ring.size // 2
    first = step * period.exits % size
    within_the_run = min(size, (period.steps - step + 1) * period.exits)
    return Timetable(period.outcomes, period.ring[first : first + within_the_run])


@inlined
def enter(
    stage: Stage, row: int, count: int, timetable: Timetable, key: Bits, distribution: int = 0
) -> None:
    """Add so many members to a stage, and draw when each will leave it."""
    if count:
        stage.members[row] += count
        spread(key, count, timetable.outcomes, distribution, timetable.places, stage.leaving[row])


@inlined
def leave(stage: Stage, row: int, timetable: Timetable, way_out: int) -> int:
    """Remove and count the members that are due now, and are SURVIVING or DYING."""
    if not stage.members[row]:
        return 0
    place = timetable.places[way_out]
    due = stage.leaving[row, place]
    stage.leaving[row, place] = 0
    stage.members[row] -= due
    return due


@inlined
def clear(stage: Stage) -> None:
    for row in range(stage.members.size):
        if stage.members[row]:
            stage.members[row] = 0
            for place in range(stage.leaving.shape[1]):
                stage.leaving[row, place] = 0
