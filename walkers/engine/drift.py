"""The drift's factor on transmission. Each change is drawn from the noise that is then in use."""

import math
from typing import NamedTuple

import numpy as np

from meanfield.core.arrays import Floats, Indices
from meanfield.core.jit import inlined, kernel
from meanfield.core.streams import Purpose, place_of, stream, uniform
from walkers.engine.setup import Setup
from walkers.scenario.drift import Drift
from walkers.scenario.walker import WalkerScenario

KEYS = {"drift"}

_LOG, _FACTOR = range(2)
"""The entries of a run's `level`, which is empty without drift."""
_LARGEST_LOG = 80.0
"""A factor is kept finite and positive, so that a probability of 0 stays 0."""


class Tables(NamedTuple):
    sd: float
    every: int
    """This is 0 if there is no drift."""
    memory: float


def tables_for(setup: Setup) -> Tables:
    return _tables_of(setup.scenario.drift)


def _tables_of(drift: Drift | None) -> Tables:
    return Tables(drift.sd, drift.every, drift.memory) if drift else Tables(0.0, 0, 0.0)


def new_level(tables: Tables) -> Floats:
    return np.zeros(2 if tables.every else 0)


def paths_of(scenario: WalkerScenario, noises: Indices, last_steps: Indices) -> Floats:
    """Return the factor by run and step, from step 0 through the last of `last_steps`.

    `noises` has a row for each run, and a column for each of the steps through which one is used.
    """
    paths = np.ones((len(noises), last_steps[-1] + 1))
    if scenario.drift:
        tables = _tables_of(scenario.drift)
        noises, last_steps = (np.array(e, np.int64, order="C") for e in (noises, last_steps))
        _fill_paths(tables, new_level(tables), scenario.seed, noises, last_steps, paths)
    return paths


def paths_of_replicates(scenario: WalkerScenario, replicates: range) -> Floats:
    """Return the factor by replicate and step."""
    return paths_of(scenario, np.array(replicates)[:, None], np.array([scenario.steps]))


@kernel
def begin_step(
    tables: Tables | None, level: Floats | None, seed: int, noise: int, step: int
) -> None:
    """Give a run's `level` the factor of this step."""
    if tables is None or level is None:
        return
    if not tables.every:
        return
    if step == 0:
        level[_LOG], level[_FACTOR] = 0.0, 1.0
    elif (step - 1) % tables.every == 0:
        change = _standard_normal(seed, noise, (step - 1) // tables.every + 1)
        level[_LOG] = tables.memory * level[_LOG] + tables.sd * change
        level[_FACTOR] = math.exp(max(-_LARGEST_LOG, min(level[_LOG], _LARGEST_LOG)))


@inlined
def factor_of(level: Floats | None) -> float:
    if level is None:
        return 1.0
    return level[_FACTOR] if level.size else 1.0


@inlined
def _standard_normal(seed: int, noise: int, period: int) -> float:
    """Draw the change at the start of a period, by the method of Box and Muller."""
    key = stream(seed, noise, Purpose.DRIFT)
    radius = math.sqrt(-2 * math.log(uniform(key, place_of(period, 0))))
    return radius * math.cos(2 * math.pi * uniform(key, place_of(period, 1)))


@kernel
def _fill_paths(
    tables: Tables, level: Floats, seed: int, noises: Indices, last_steps: Indices, paths: Floats
) -> None:
    for run in range(len(paths)):
        column = 0
        for step in range(paths.shape[1]):
            while step > last_steps[column]:
                column += 1
            begin_step(tables, level, seed, noises[run, column], step)
            paths[run, step] = level[_FACTOR]
