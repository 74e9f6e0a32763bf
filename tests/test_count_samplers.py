"""The random counts, against SciPy's distributions and against exact recursions."""

import numba
import numpy as np
import pytest
from scipy import integrate, stats
from support import SIGMAS, assert_frequencies, assert_share

import walkers as wk
from meanfield.core.streams import draw
from walkers.engine.counts import multinomial
from walkers.engine.counts.sampling import binomial, distinct_sites, hypergeometric
from walkers.engine.counts.stages import infectious_period

DRAWS = 400_000


@numba.njit
def binomials(trials, probability):
    return np.array([binomial(draw(trials, n), trials, probability) for n in range(DRAWS)])


@numba.njit
def hypergeometrics(sample, marked, population):
    return np.array([hypergeometric(draw(1, n), sample, marked, population) for n in range(DRAWS)])


@numba.njit
def sites_hit(contacts, sites):
    return np.array([distinct_sites(draw(1, n), contacts, sites) for n in range(DRAWS)])


@numba.njit
def spread(count, table, row, outcomes, draws):
    found, targets = np.zeros((draws, outcomes), np.int64), np.arange(outcomes)
    for n in range(draws):
        multinomial.spread(draw(1, n), count, table, row, targets, found[n])
    return found


def assert_follows(drawn, law):
    """A chi-square test on cells a twentieth of a standard deviation wide, or of one value."""
    low, high = law.support()
    assert low <= drawn.min() <= drawn.max() <= high
    tops = np.unique(np.floor(law.mean() + max(law.std(), 2) * np.linspace(-6, 6, 241)))
    tops = tops[(low <= tops) & (tops < high)]
    counts = np.bincount(np.searchsorted(tops, drawn), minlength=tops.size + 1)
    assert_frequencies(counts, np.diff(np.r_[0, law.cdf(tops), 1]))


@pytest.mark.slow
@pytest.mark.parametrize("trials", [1, 2, 7, 47, 49, 100, 1000, 10**5, 10**8, 10**10, 10**12])
def test_binomial_numbers_follow_scipys_distribution(trials):
    around_the_switch = [mean / trials for mean in (23.9, 24.1) if mean < trials]
    for p in 1e-12, 1e-9, 1e-6, 0.003, 0.1, 0.49, 0.5, 0.51, 0.97, 1 - 1e-9, *around_the_switch:
        assert_follows(binomials(trials, p), stats.binom(trials, p))


@pytest.mark.parametrize(("trials", "p", "only"), [(0, 0.3, 0), (9, 0.0, 0), (10**10, 1.0, 10**10)])
def test_a_certain_binomial_number(trials, p, only):
    assert set(binomials(trials, p)) == {only}


@pytest.mark.slow
@pytest.mark.parametrize(
    "case",
    [(1, 1, 2), (1, 3, 1000), (5, 7, 9), (40, 500, 900), (999, 30, 1000), (3000, 9000, 10**5)],
)
def test_hypergeometric_numbers_follow_scipys_distribution(case):
    sample, marked, population = case
    values = np.arange(min(sample, marked) + 1)
    counts = np.bincount(hypergeometrics(*case), minlength=values.size)
    assert_frequencies(counts, stats.hypergeom.pmf(values, population, marked, sample))


def test_a_hypergeometric_number_among_the_worlds_population():
    sample, share, population = 5 * 10**9, 0.25, 8 * 10**9
    variance = sample * share * (1 - share) * (population - sample) / (population - 1)
    drawn = hypergeometrics(sample, int(share * population), population)
    scores = (drawn - sample * share) / variance**0.5
    assert abs(scores.mean()) < SIGMAS / DRAWS**0.5
    assert abs(scores.var() - 1) < SIGMAS * (2 / DRAWS) ** 0.5


def occupancy(contacts, sites):
    """The probability of each number of distinct sites, built up one contact at a time."""
    hit = np.arange(min(contacts, sites) + 1)
    chances = 1.0 * (hit == 0)
    for _ in range(contacts):
        chances = chances * hit / sites + np.r_[0, (chances * (1 - hit / sites))[:-1]]
    return chances


@pytest.mark.parametrize("case", [(0, 5), (5, 0), (900, 1), (2, 2), (9, 4), (32, 100)])
def test_few_contacts_hit_distinct_sites_exactly(case):
    chances = occupancy(*case) if case[1] else np.ones(1)
    assert_frequencies(np.bincount(sites_hit(*case), minlength=chances.size), chances)


@pytest.mark.parametrize(
    "case", [(33, 2), (40, 12), (50, 50), (900, 300), (300, 10**4), (99, 10**9)]
)
def test_many_contacts_hit_the_exact_mean_number_of_sites(case):
    chances, drawn = occupancy(*case), sites_hit(*case)
    mean = chances @ np.arange(chances.size)
    variance = chances @ (np.arange(chances.size) - mean) ** 2
    assert 1 <= drawn.min() <= drawn.max() <= min(case)
    if variance * DRAWS < 100:
        assert_share((drawn < min(case)).mean(), chances[:-1].sum(), DRAWS)
    else:
        assert abs(drawn.mean() - mean) < SIGMAS * (variance / DRAWS) ** 0.5
        # Rounding the binomial's number of trials up adds at most this share to its variance.
        rounding = (min(case) - mean - variance) ** 2 / (min(case) - mean) ** 2 / variance
        fourth = chances @ (np.arange(chances.size) - mean) ** 4
        error = SIGMAS * ((fourth - variance**2) / DRAWS) ** 0.5
        assert -error < drawn.var() - variance < error + rounding * variance


WEIGHTS = np.array([5.0, 1, 0, 30, 0.01, 0, 12, 3, 0])
TABLE = multinomial.from_weights(np.array([0, 1, 9]), WEIGHTS)


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 23, 250, 251, 10**10])
def test_a_multinomial_has_binomial_margins_and_loses_nobody(count):
    found, chances = spread(count, TABLE, 1, 8, 50_000), WEIGHTS[1:] / WEIGHTS[1:].sum()
    assert set(found.sum(axis=1)) == {count}
    for outcomes in [0], [1], [3], [5], [7], [0, 6], [2, 3]:
        assert_follows(found[:, outcomes].sum(axis=1), stats.binom(count, chances[outcomes].sum()))


@pytest.mark.parametrize("count", [20, 200, 10**6])
def test_dropping_late_outcomes_changes_no_earlier_one(count):
    whole, cut = (spread(count, TABLE, 1, outcomes, 100) for outcomes in (8, 3))
    np.testing.assert_array_equal(cut, whole[:, :3])


def test_the_lengths_of_fatal_and_other_infections_are_the_integrals():
    period = infectious_period(wk.Gamma(mean=6, shape=3), (wk.Gamma(mean=9, shape=0.7),), 200)
    recovery, death = stats.gamma(3, scale=2), stats.gamma(0.7, scale=9 / 0.7)
    found = np.diff(period.outcomes.at_most, prepend=0).reshape(-1, 2)
    for length in range(1, 20):
        ends = length - 0.5 if length > 1 else 0, length + 0.5
        survive = integrate.quad(lambda t: recovery.pdf(t) * death.sf(t), *ends)[0]
        die = integrate.quad(lambda t: death.pdf(t) * recovery.sf(t), *ends)[0]
        assert found[length] == pytest.approx([survive, die], abs=1e-8)


@pytest.mark.parametrize(("death", "way_out"), [(4.2, 0), (4.1, 1), (4.3, 0)])
def test_a_race_within_one_step_is_judged_on_the_unrounded_times(death, way_out):
    period = infectious_period(wk.Fixed(4.2), (wk.Fixed(death),), 20)
    assert np.diff(period.outcomes.at_most, prepend=0)[2 * 4 + way_out] == 1
