"""What becomes of an infection, by its age in steps, with the engine's rounding."""

import math
from typing import NamedTuple

import numpy as np

from meanfield.clocks.distributions import Clock, Lifelong
from meanfield.core.arrays import Floats
from meanfield.theory.sojourn import exact_sojourn
from walkers.engine.tables import last_to_round_to

Shares = Floats | float

_NEGLIGIBLE = 1e-7
_AGES_FOR_A_MEAN = 2**14


class Course(NamedTuple):
    """Chances at the end of a step, from age 0. They stay as they are after the last age."""

    exposed: Floats
    infected: Floats
    immune: Floats
    dead: Floats
    recovered: Floats

    @property
    def ages(self) -> int:
        """How many come before the last."""
        return self.infected.size - 1

    @property
    def busy(self) -> Floats:
        return self.exposed + self.infected

    @property
    def onsets(self) -> Floats:
        """From each age to the next, as is the following."""
        return -np.diff(self.exposed)

    @property
    def returns(self) -> Floats:
        """To the susceptible."""
        return np.diff(self.recovered - self.immune)


def course_of(
    clocks: tuple[Clock, ...],
    steps: int,
    latency: Clock | None = None,
    immunity: Clock | None = None,
) -> Course:
    """`clocks` are that of recovery and any of death. It ends where next to nothing changes."""
    waits = [(each,) for each in (latency, immunity) if each and not isinstance(each, Lifelong)]
    size = min(steps + 1, sum(_longest(each, steps) for each in (clocks, *waits))) + 1
    times = last_to_round_to(np.arange(1.0, size))
    recovered, dead = (np.r_[0, each] for each in exact_sojourn(clocks, times).ended_by(times))
    infected, exposed = np.r_[1, _lasting(clocks, np.arange(1.0, size))], np.zeros(size)
    if latency:
        exposed = survival_by_age(latency, size)
        onsets = -np.diff(exposed, prepend=1)
        infected, recovered, dead = (
            np.convolve(onsets, e)[:size] for e in (infected, recovered, dead)
        )
    immune = np.zeros(size)
    if immunity:
        immune = np.convolve(np.diff(recovered, prepend=0), survival_by_age(immunity, size))[:size]
    lifelong = isinstance(immunity, Lifelong)
    changing = exposed + infected + (0 if lifelong else immune)
    last = int(np.argmax(np.r_[changing[:-1], 0] <= _NEGLIGIBLE))
    exposed[last], infected[last], recovered[last] = 0, 0, 1 - dead[last]
    immune[last] = lifelong * recovered[last]
    return Course(*(each[: last + 1] for each in (exposed, infected, immune, dead, recovered)))


def _longest(clocks: tuple[Clock, ...], steps: int) -> int:
    ages = 1
    while ages <= steps and _lasting(clocks, ages) > _NEGLIGIBLE / 3:
        ages *= 2
    return ages


class Courses(NamedTuple):
    new: Course
    initial: Course
    """These have no latency."""


def courses_of(
    clocks: tuple[Clock, ...], steps: int, latency: Clock | None, immunity: Clock | None = None
) -> Courses:
    initial = course_of(clocks, steps, None, immunity)
    return Courses(course_of(clocks, steps, latency, immunity) if latency else initial, initial)


def at_age(chances: Floats, age: int) -> float:
    """For what is 0 after its last age."""
    return float(chances[age]) if age < chances.size else 0.0


class Infections:
    """Those of the latest steps, of one member or of each of several."""

    def __init__(self, courses: Courses, initial: Shares) -> None:
        self._courses, self._initial = courses, initial
        self._latest = np.zeros((courses.new.ages, *np.shape(initial)))

    def begin(self, step: int, infected: Shares) -> None:
        self._latest[step % len(self._latest)] = infected

    def total(self, step: int, name: str, ahead: int = 0) -> Floats:
        """Over all begun by `step`, of one of their course's chances, so many steps `ahead`."""
        new, initial = (getattr(each, name)[ahead:] for each in self._courses)
        ages = (step - np.arange(len(self._latest))) % len(self._latest)
        total = np.einsum("a,a...->...", new[ages], self._latest)
        return total + at_age(initial, step) * self._initial


def mean_length(clocks: tuple[Clock, ...], unrounded_mean: float) -> float:
    """Rounding changes the mean only where ages are few enough to sum."""
    if math.isinf(unrounded_mean) or _lasting(clocks, _AGES_FOR_A_MEAN) > _NEGLIGIBLE**2:
        return max(1.0, unrounded_mean)
    return 1 + float(_lasting(clocks, np.arange(1.0, _AGES_FOR_A_MEAN)).sum())


def survival_by_age(wait: Clock, ages: int) -> Floats:
    """Of a latency or an immunity, which can round to no step at all."""
    return _lasting((wait,), np.arange(float(ages)))


def _lasting(clocks: tuple[Clock, ...], ages: Floats | int) -> Floats:
    return np.prod([clock.survival(last_to_round_to(ages)) for clock in clocks], axis=0)
