"""The course of an infection as a short Markov chain, with each period's mean and variance."""

from typing import NamedTuple

import numpy as np

from meanfield.clocks.distributions import Clock, Lifelong
from meanfield.core.arrays import Floats
from walkers.prediction.course import course_of, survival_by_age

SUSCEPTIBLE, NEW = 0, 1
"""The first two states. Nobody is in the second at the end of a step."""

_MOST_STAGES = 12
_AGES = 2**12


class Chain(NamedTuple):
    transitions: Floats
    """In the clocks' part of a step, from column to row. The dead and the immune for life leave."""
    infectious: Floats
    """1 for the states that are."""


def chain_of(
    clocks: tuple[Clock, ...], latency: Clock | None, immunity: Clock | None = None
) -> Chain:
    """`clocks` are that of recovery and any of death."""
    course = course_of(clocks, _AGES)
    returning = 0.0 if isinstance(immunity, Lifelong) else course.recovered[-1]
    periods = [_wait(latency), _period(course.infected), _wait(immunity if returning else None)]
    ends = NEW + 1 + np.cumsum([stages for stages, _ in periods])
    states = np.eye(ends[-1])
    transitions, onward = np.zeros_like(states), returning * states[SUSCEPTIBLE]
    for (stages, mean), end in zip(periods[::-1], ends[::-1], strict=True):
        leaving, following = stages / max(mean, 1), onward
        for state in reversed(range(end - stages, end)):
            transitions[:, state] = (1 - leaving) * states[state] + leaving * onward
            onward = states[state]
        skipping = max(0.0, 1 - mean)
        onward = skipping * following + (1 - skipping) * onward
    transitions[:, SUSCEPTIBLE], transitions[:, NEW] = states[SUSCEPTIBLE], onward
    return Chain(transitions, states[ends[0] : ends[1]].sum(axis=0))


def _wait(clock: Clock | None) -> tuple[int, float]:
    return _period(survival_by_age(clock, _AGES)) if clock else (0, 0.0)


def _period(survival: Floats) -> tuple[int, float]:
    """How many geometric stages match it best, and its mean."""
    mean = float(survival.sum())
    if mean <= 1:
        return 1, mean
    variance = ((2 * np.arange(survival.size) + 1) * survival).sum() - mean**2
    return int(np.clip(round(mean**2 / (variance + mean)), 1, min(mean, _MOST_STAGES))), mean
