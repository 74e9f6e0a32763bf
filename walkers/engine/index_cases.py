"""The index cases of a measured R0, which are typical of the infected and not of all walkers."""

import numpy as np

from meanfield.core.arrays import Floats
from walkers.engine.classes import Shares, factors_of
from walkers.engine.setup import Setup
from walkers.engine.transmission import probabilities_of

_GENERATIONS = 20


def shares_of_the_initial(setup: Setup, everyone: Shares) -> Shares:
    """Return the shares of the initial walkers, which are those of `everyone` but in measuring R0.

    Each share is then weighted by its risk of infection.
    """
    if not (setup.has_index_cases and setup.scenario.has_classes):
        return everyone
    of_classes = everyone.by_class_and_home(setup.graph.nodes).sum(axis=1)
    levels = everyone.levels * _relative_risks(setup, of_classes).reshape(everyone.levels.shape)
    ages = everyone.ages * levels.sum(axis=1)
    homes = np.broadcast_to(ages.sum(axis=1), setup.graph.nodes)
    return Shares(
        homes if everyone.homes is None else homes * everyone.homes,
        _normalised_rows(ages, otherwise=everyone.ages),
        _normalised_rows(levels, otherwise=everyone.levels),
    )


def _relative_risks(setup: Setup, shares: Floats) -> Floats:
    """Return each class's risk of infection early in an outbreak, if all were to mix evenly.

    Times the `shares`, this is the leading eigenvector of the next-generation matrix. With small
    probabilities the risk is in proportion to susceptibility. With large ones it rises less, since
    a contact infects a walker only once.
    """
    scenario, factors = setup.scenario, factors_of(setup.scenario)
    susceptibility, infectiousness = factors.susceptibility[:, None], factors.infectiousness
    infects = _with_factors(setup, "p_direct", susceptibility * infectiousness)
    if vectors := scenario.disease.node_infection:
        site_steps = np.clip(vectors.mean, 1, scenario.steps)
        to_walkers = _with_factors(setup, "p_walker", susceptibility)
        infects += site_steps * to_walkers * _with_factors(setup, "p_node", infectiousness)
    risks = np.ones(shares.size)
    for _ in range(_GENERATIONS):
        following = (infects * shares * risks).sum(axis=1)
        if not (following * shares).any():  # the infected infect nobody
            break
        risks = following / following.max()
    return risks


def _with_factors(setup: Setup, name: str, factors: Floats) -> Floats:
    """Return the mean probability that the key with this `name` gives, under each factor."""
    from scipy.special import xlog1py

    route = probabilities_of(setup, name)
    probability = min(1, route.by_slot.mean() * route.season.max())
    found: Floats = -np.expm1(xlog1py(factors, -probability))
    return found


def _normalised_rows(weights: Floats, otherwise: Floats) -> Floats:
    """Scale each row to add up to 1. A row of zeros becomes that of `otherwise`."""
    sums = weights.sum(axis=1, keepdims=True)
    return np.divide(weights, sums, out=otherwise.copy(), where=sums > 0)
