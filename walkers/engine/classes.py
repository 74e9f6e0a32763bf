"""Walkers that differ. Each has a *class* for life, which is its age group and level of exposure.

Class a × levels + l has the age a and the level l. A class's susceptibility and infectiousness
multiply the hazard of a contact. A scenario with neither ages nor exposure has one class.
"""

import math
from typing import NamedTuple

import numpy as np

from meanfield.core.arrays import Floats, Indices
from meanfield.core.jit import inlined
from walkers.engine.exposure import exposure_levels
from walkers.scenario.ages import age_shares_on
from walkers.scenario.placement import placement_on
from walkers.scenario.walker import WalkerScenario

KEYS = {"ages", "exposure_cv"}


class Factors(NamedTuple):
    """The arrays have an entry for each class."""

    age: Indices
    susceptibility: Floats
    infectiousness: Floats
    initial_immune: Floats


class Shares(NamedTuple):
    """The probabilities with which a walker gets its home, its age and its level of exposure."""

    homes: Floats | None
    """These are by node, or None if all nodes are equally likely."""
    ages: Floats
    """These are by home and age, with a single row if all homes are alike."""
    levels: Floats
    """These are by age and level."""

    def by_class_and_home(self, nodes: int) -> Floats:
        """Return weights in proportion to the probabilities, of shape (classes, nodes)."""
        by_age = self.ages.T * (np.ones(nodes) if self.homes is None else self.homes)
        return (by_age[:, None] * self.levels[..., None]).reshape(-1, nodes)


def count_classes(scenario: WalkerScenario) -> int:
    return len(scenario.age_groups) * exposure_levels(scenario.exposure_cv).levels.size


def factors_of(scenario: WalkerScenario) -> Factors:
    groups, levels = scenario.age_groups, exposure_levels(scenario.exposure_cv).levels
    return Factors(
        age=np.arange(len(groups)).repeat(levels.size),
        susceptibility=np.array([each.susceptibility * levels for each in groups]).ravel(),
        infectiousness=np.array([each.infectiousness * levels for each in groups]).ravel(),
        initial_immune=np.array([each.initial_immune for each in groups]).repeat(levels.size),
    )


def shares_of(scenario: WalkerScenario) -> Shares:
    homes = placement_on(graph := scenario.graph.made, scenario.placement)
    ages = age_shares_on(graph, scenario.ages, homes)
    levels = np.tile(exposure_levels(scenario.exposure_cv).shares, (ages.shape[1], 1))
    return Shares(homes, ages, levels)


@inlined
def with_factor(probability: float, factor: float) -> float:
    """Return the probability of infection once its hazard is multiplied by `factor`."""
    if factor == 1:
        return probability
    return -math.expm1(factor * math.log1p(-probability)) if factor else 0.0
