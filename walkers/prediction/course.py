"""What becomes of an infection, by its age in steps, with the engine's rounding."""

import math
from typing import NamedTuple

import numpy as np

from meanfield.clocks import Clock, Floats
from meanfield.sojourn import exact_sojourn

_NEGLIGIBLE = 1e-7
_AGES_FOR_A_MEAN = 2**14


class Course(NamedTuple):
    """Chances at the end of a step, from age 0. They stay as they are after the last age."""

    infected: Floats
    recovered: Floats
    dead: Floats

    @property
    def ages(self) -> int:
        """How many of them can pass the disease on."""
        return self.infected.size - 1


def course_of(clocks: tuple[Clock, ...], steps: int) -> Course:
    """`clocks` are that of recovery and any of death. It ends where next to none are infected."""
    ages = 1
    while ages <= steps and _lasting(clocks, ages) > _NEGLIGIBLE:
        ages *= 2
    times = _rounding_down_to(np.arange(1.0, min(ages, steps + 1) + 1))
    recovered, dead = (np.r_[0, each] for each in exact_sojourn(clocks, times).ended_by(times))
    infected = np.r_[1, _lasting(clocks, np.arange(1.0, times.size + 1))]
    last = int(np.argmax(np.r_[infected[:-1], 0] <= _NEGLIGIBLE))
    infected[last], recovered[last] = 0, 1 - dead[last]
    return Course(infected[: last + 1], recovered[: last + 1], dead[: last + 1])


def mean_length(clocks: tuple[Clock, ...], unrounded_mean: float) -> float:
    """Rounding changes the mean only where ages are few enough to sum."""
    if math.isinf(unrounded_mean) or _lasting(clocks, _AGES_FOR_A_MEAN) > _NEGLIGIBLE**2:
        return max(1.0, unrounded_mean)
    return 1 + float(_lasting(clocks, np.arange(1.0, _AGES_FOR_A_MEAN)).sum())


def by_age(history: Floats, step: int, chances: Floats) -> Floats:
    """Σ_a chances[a] × what began at step - a, where that stands in row (step - a) mod rows."""
    ages = (step - np.arange(len(history))) % len(history)
    return np.einsum("a,a...->...", chances[ages], history)


def _lasting(clocks: tuple[Clock, ...], ages: Floats | int) -> Floats:
    return np.prod([clock.survival(_rounding_down_to(ages)) for clock in clocks], axis=0)


def _rounding_down_to(ages: Floats | int) -> Floats:
    return np.nextafter(np.add(ages, 0.5), 0)
