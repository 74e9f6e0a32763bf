"""The renewal equation: a trajectory's effective reproduction number, from its infections.

The *total infectiousness* of a day is the sum of earlier infections, each weighted by the
probability of its generation interval. The reproduction number is the day's new infections, less
those expected from imports, over that. It is the instantaneous one of Fraser (2007).
"""

import functools
from typing import NamedTuple

import numpy as np

from meanfield.clocks.distributions import Clock
from meanfield.core.arrays import Floats
from walkers.analyses.calibrate.likelihood import add_up_delayed
from walkers.engine.tables import last_to_round_to
from walkers.scenario.age_checks import shares_by_age
from walkers.scenario.controls import Vaccination
from walkers.scenario.node_values import values_by_node
from walkers.scenario.walker import WalkerScenario

_LONGEST, _NEGLIGIBLE = 2**11, 1e-9
_LEAST_INFECTIOUSNESS = 0.1
"""With less total infectiousness than this share of one infection, no number is given."""
_INITIAL_SITES_LEFT = 0.01
"""No number is given while more than this share of the initial sites is still infectious."""
_LARGE_DEPLETION = 0.25


class Renewal(NamedTuple):
    rt: Floats
    """The effective reproduction number by trajectory and step, or nan where it is undefined."""
    depletion: Floats
    """For each trajectory, the highest share of the otherwise susceptible that it left immune."""
    is_driven_by_immunity: Floats
    """Whether that share is large, or the outbreak declined and would have grown without it."""


def renewal_of(scenario: WalkerScenario, infections: Floats) -> Renewal:
    """Analyse runs of one scenario, given their new infections by run and step."""
    steps, disease = infections.shape[1], scenario.disease
    age_shares = shares_by_age(scenario)
    from_onset, from_infection = _generation_intervals(scenario, age_shares)
    infectiousness = _convolved(infections, from_infection)
    infectiousness[:, : from_onset.size] += scenario.initial_walkers * from_onset[:steps]
    at_risk = _share_at_risk(scenario, age_shares, steps)
    shares = infections / (at_risk * scenario.walkers).clip(1)
    if disease.lifelong:
        depleted = shares.cumsum(axis=1).clip(max=1)
    else:
        depleted = _convolved(shares, _outlasts(disease.walker_immunity)).clip(max=1)
    local = _less_imports(infections, scenario.imports * at_risk * (1 - depleted))

    is_defined = infectiousness >= _LEAST_INFECTIOUSNESS
    if any(scenario.chosen_initial_nodes()):  # no walker's infection accounts for theirs
        is_defined[:, : 1 + np.sum(_outlasts(disease.node_infection) > _INITIAL_SITES_LEFT)] = False
    rt = np.divide(local, infectiousness, out=np.full(local.shape, np.nan), where=is_defined)

    past_the_peak = np.arange(steps) >= infectiousness.argmax(axis=1)[:, None]
    caused, to_go_on, to_go_on_if_none_were_immune = (
        each.sum(axis=1, where=past_the_peak)
        for each in (local, infectiousness, infectiousness * (1 - depleted))
    )
    has_turned = (to_go_on_if_none_were_immune < caused) & (caused < to_go_on)
    most = depleted.max(axis=1)
    return Renewal(rt, most, has_turned | (most >= _LARGE_DEPLETION))


def mean_generation_time(scenario: WalkerScenario) -> float:
    _, probabilities = _generation_intervals(scenario, shares_by_age(scenario))
    return float(np.sum(probabilities * np.arange(probabilities.size)))


def _share_at_risk(scenario: WalkerScenario, age_shares: Floats, steps: int) -> Floats:
    """Return by step the expected share with no initial immunity and no protection by a dose."""
    campaigns = [each for each in scenario.followed_controls if isinstance(each, Vaccination)]
    batches = [(*batch, each) for each in campaigns for batch in each.batches(before=steps - 1)]
    names, undosed = list(scenario.ages or ()), age_shares.copy()
    protected, all_ages = np.zeros((steps, undosed.size)), list(range(undosed.size))
    for time, doses, campaign in sorted(batches, key=lambda each: each[0]):
        left = doses / scenario.walkers
        for ages in [[names.index(each)] for each in campaign.ages or ()] or [all_ages]:
            if waiting := undosed[ages].sum():
                given = undosed[ages] * min(1, left / waiting)
                protected[time + 1, ages] += given * campaign.efficacy
                undosed[ages] -= given
                left = max(0, left - waiting)
    not_immune = [1 - each.initial_immune for each in scenario.age_groups]
    at_risk: Floats = ((age_shares - protected.cumsum(axis=0)) * not_immune).sum(axis=1)
    return at_risk


def _less_imports(infections: Floats, expected: Floats) -> Floats:
    """Return the infections less the `expected` imports, by run and step. Step 0 has no imports.

    If a step has fewer infections than that, the rest is taken off the next steps. Merely stopping
    at 0 would leave too many, where imports are few.
    """
    local = infections - expected * (np.arange(expected.shape[1]) > 0)
    return np.diff(np.maximum.accumulate(local.cumsum(axis=1), axis=1), prepend=0)


def _generation_intervals(scenario: WalkerScenario, age_shares: Floats) -> tuple[Floats, Floats]:
    """Return the distributions of the steps to a secondary infection, from onset and infection.

    With both routes, each has the share that it would have if walkers were spread evenly. Ages that
    die at different rates each have their share of the transmission at the start of an outbreak.
    """
    disease, groups = scenario.disease, scenario.age_groups
    weights = age_shares * [e.susceptibility * e.infectiousness for e in groups]
    lasting = np.array([_still_infectious(disease.walker_infection, e.death) for e in groups])
    from_onset = _normalised(weights @ lasting if weights.any() else lasting[0])
    if disease.has_vectors:
        via_site = np.convolve(
            _lengths(disease.node_latency),
            _normalised(_still_infectious(disease.node_infection, None)),
        )
        direct = _direct_share(scenario)
        from_onset = np.convolve(from_onset, np.r_[direct, (1 - direct) * via_site[1:]])
    return from_onset, np.convolve(_lengths(disease.walker_latency), from_onset)


def _direct_share(scenario: WalkerScenario) -> float:
    """Return the share of an infectious walker's secondary infections that need no vectors."""
    if not scenario.p_direct:
        return 0.0
    direct, to_walkers, to_sites = (
        values_by_node(scenario.graph.made, name, getattr(scenario, name))
        for name in ("p_direct", "p_walker", "p_node")
    )
    site_steps = 1 + _outlasts(scenario.disease.node_infection)[1:].sum()
    both = direct.mean() + np.mean(to_walkers * to_sites) * site_steps
    return float(direct.mean() / both) if both else 0.0


@functools.lru_cache(maxsize=32)
def _outlasts(clock: Clock | None) -> Floats:
    """Return the probability that a clock rounds to more than 0, 1, ... steps. No clock has 0."""
    if clock is None:
        return np.zeros(1)
    longer = (1 - clock.cdf(last_to_round_to(np.arange(_LONGEST)))).clip(0)
    return longer[: 1 + np.sum(longer > _NEGLIGIBLE)]


def _lengths(clock: Clock | None) -> Floats:
    """Return the probability that a latency lasts 0, 1, ... steps."""
    return -np.diff(_outlasts(clock), prepend=1)


@functools.lru_cache(maxsize=32)
def _still_infectious(recovery: Clock, death: Clock | None) -> Floats:
    """Return the probability that an infection has contacts in each step from its onset."""
    lasting = _outlasts(recovery)
    if death:
        lasting = lasting * (1 - death.cdf(last_to_round_to(np.arange(lasting.size))))
    return np.r_[0, 1, lasting[1:]]  # an infection lasts at least one step


def _normalised(weights: Floats) -> Floats:
    return weights / weights.sum()


def _convolved(infections: Floats, weights: Floats) -> Floats:
    """Return, by run and step, the sum of the infections so far, weighted by their age in steps."""
    totals = np.zeros((len(infections), infections.shape[1] + 1))
    add_up_delayed(np.ascontiguousarray(infections), weights, totals)
    return np.diff(totals)
