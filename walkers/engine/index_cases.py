"""The index cases of a measured R0, which are typical of the infected and not of all walkers."""

from collections import Counter

import numpy as np

from meanfield.core.arrays import Floats
from walkers.engine.classes import Shares, factors_of
from walkers.engine.setup import Setup
from walkers.engine.transmission import probabilities_of
from walkers.graphs.walk import Slots

_GENERATIONS, _SAMPLED_HOMES = 20, 256


def shares_of_the_initial(setup: Setup, everyone: Shares) -> Shares:
    """Return the shares by which the initial walkers get their home, age and exposure.

    They are those of `everyone`, except that index cases are weighted by their risk of infection.
    """
    if not (setup.has_index_cases and setup.scenario.has_classes):
        return everyone
    levels = everyone.levels * _relative_risks(setup, everyone).reshape(everyone.levels.shape)
    ages = everyone.ages * levels.sum(axis=1)
    homes = np.broadcast_to(ages.sum(axis=1), setup.graph.nodes)
    return Shares(
        homes if everyone.homes is None else homes * everyone.homes,
        _normalised_rows(ages, otherwise=everyone.ages),
        _normalised_rows(levels, otherwise=everyone.levels),
    )


def _relative_risks(setup: Setup, everyone: Shares) -> Floats:
    """Return each class's risk of infection early in an outbreak, if all were to mix evenly.

    Times the classes' shares, this is the leading eigenvector of the next-generation matrix. With
    small probabilities the risk is in proportion to susceptibility. With large ones it rises less,
    since a contact infects a walker only once.
    """
    shares = everyone.by_class_and_home(setup.graph.nodes)
    infects, of_classes = _transmission_matrix(setup, shares.sum(axis=0)), shares.sum(axis=1)
    risks = np.ones(of_classes.size)
    for _ in range(_GENERATIONS):
        following = (infects * of_classes * risks).sum(axis=1)
        if not (following * of_classes).any():  # the infected infect nobody
            break
        risks = following / following.max()
    return risks


def _transmission_matrix(setup: Setup, homes: Floats) -> Floats:
    """Return the relative rates at which each class, by column, infects each class, by row.

    They are summed over a systematic sample of the walkers' `homes`, since nodes can differ.
    """
    scenario, factors = setup.scenario, factors_of(setup.scenario)
    levels = (np.arange(_SAMPLED_HOMES) + 0.5) / _SAMPLED_HOMES
    slots = setup.walk.slot_of[np.searchsorted(homes.cumsum() / homes.sum(), levels)]
    by_home = [_highest_at(setup, name, slots) for name in ("p_direct", "p_walker", "p_node")]
    vectors = scenario.disease.node_infection
    site_steps = np.clip(vectors.mean, 1, scenario.steps) if vectors else 0
    to, by = factors.susceptibility[:, None], factors.infectiousness
    infects = np.zeros((to.size, by.size))
    for (direct, to_walker, to_site), count in Counter(zip(*by_home, strict=True)).items():
        by_vectors = site_steps * _with_factors(to_walker, to) * _with_factors(to_site, by)
        infects += count * (_with_factors(direct, to * by) + by_vectors)
    return infects


def _highest_at(setup: Setup, name: str, slots: Slots) -> Floats:
    """Return the probabilities that the key with this `name` gives at the season's peak."""
    route = probabilities_of(setup, name)
    by_slot = np.broadcast_to(route.by_slot[0], setup.walk.node_at.size)
    found: Floats = (by_slot[slots] * route.season.max()).clip(max=1)
    return found


def _with_factors(probability: float, factors: Floats) -> Floats:
    """Return the probability of infection once its hazard is multiplied by each factor."""
    from scipy.special import xlog1py

    found: Floats = -np.expm1(xlog1py(factors, -probability))
    return found


def _normalised_rows(weights: Floats, otherwise: Floats) -> Floats:
    """Scale each row to add up to 1. A row of zeros becomes that of `otherwise`."""
    sums = weights.sum(axis=1, keepdims=True)
    return np.divide(weights, sums, out=otherwise.copy(), where=sums > 0)
