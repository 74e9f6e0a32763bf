import math
import pickle

import mpmath
import numpy as np
import pytest
from scipy import integrate, special, stats
from support import assert_frequencies, assert_share

import walkers as wk
from meanfield.clocks.scipy_clock import ScipyClock
from walkers.engine.tables import death_table

# Each clock with its survival function from another source.
LAWS = [
    (wk.Gamma(mean=8, rate=10), stats.gamma(80, scale=0.1).sf),
    (wk.Gamma(shape=0.5, rate=0.05), stats.gamma(0.5, scale=20).sf),
    (wk.Gamma(mean=15.5, rate=1e5), stats.gamma(1.55e6, scale=1e-5).sf),
    (wk.Exponential(rate=0.1), stats.expon(scale=10).sf),
    (wk.Weibull(shape=0.7, scale=9), stats.weibull_min(0.7, scale=9).sf),
    (wk.Lognormal(median=5, log_sd=1.5), stats.lognorm(1.5, scale=5).sf),
    (wk.MittagLeffler(alpha=0.5, rate=0.3), lambda t: special.erfcx(0.3 * np.sqrt(t))),
    (wk.MittagLeffler(alpha=1, rate=0.3), stats.expon(scale=1 / 0.3).sf),
    (ScipyClock(stats.pareto(1.2, scale=2)), lambda t: np.minimum(1, (t / 2) ** -1.2)),
    (ScipyClock(stats.Uniform(a=2, b=9)), lambda t: np.clip((9 - t) / 7, 0, 1)),
]
STEPPED = [
    (wk.Fixed(2.5), lambda t: 1.0 * (t <= 2.5)),
    (wk.Observed([0, 3, 3, 300]), lambda t: 0.5 * (t <= 3) + 0.25 * (t <= 300)),
    (ScipyClock(stats.poisson(4)), stats.poisson(4).sf),
]


def names(value):
    return repr(value) if isinstance(value, wk.Clock) else ""


def one_infection_each(walker_infection, death=None, members=400_000, steps=400):
    """All walkers and nodes start infected, and nobody passes it on."""
    disease = wk.Disease(
        walker_infection=walker_infection, node_infection=walker_infection, death=death
    )
    options = {"initial_walkers": members, "initial_nodes": 40_000, "p_walker": 0, "p_node": 0}
    options["threads"] = 1
    graph = wk.watts_strogatz(40_000, 2, 0, seed=1)
    return wk.simulate(graph, disease, walkers=members, steps=steps, seed=1, **options).squeeze()


@pytest.mark.parametrize(("clock", "survival"), LAWS, ids=names)
def test_functions_agree_with_the_law_into_both_tails(clock, survival):
    shares = np.r_[np.logspace(-9, -1, 9), 0.5, 1 - np.logspace(-1, -9, 9)]
    times = clock.quantile(shares)
    assert clock.cdf(times) == pytest.approx(shares, rel=1e-6, abs=0)
    assert clock.survival(times) == pytest.approx(1 - shares, rel=1e-6, abs=0)
    assert clock.survival(times) == pytest.approx(survival(times), rel=1e-9, abs=0)
    assert clock.cdf([-1, 0, np.inf]) == pytest.approx([0, 0, 1])


@pytest.mark.slow
@pytest.mark.parametrize(("clock", "survival"), LAWS + STEPPED, ids=names)
def test_simulated_lengths_follow_the_law(clock, survival):
    run = one_infection_each(clock, steps=320, members=200_000)
    longer = np.r_[1, survival(np.arange(1, 321) + 0.5)]
    for name, members in ("infected_walkers", 200_000), ("infected_nodes", 40_000):
        counts = -np.diff(np.rint(run[name] * members), append=0)
        assert_frequencies(counts, -np.diff(longer, append=0))


@pytest.mark.parametrize("shape", [3.2e5, 1.5e6, 1e9])
@pytest.mark.parametrize("sds", [-4.6, -6])
def test_lower_tail_of_a_near_point_gamma(shape, sds):
    clock, time = wk.Gamma(shape=shape, rate=1), shape + sds * shape**0.5
    with mpmath.workdps(30):
        scale = mpmath.loggamma(shape)
        pieces = mpmath.linspace(time - 8 * shape**0.5, time, 9)
        exact = float(
            mpmath.quad(lambda t: mpmath.exp((shape - 1) * mpmath.log(t) - t - scale), pieces)
        )
    assert clock.cdf(time) == pytest.approx(exact, rel=1e-8, abs=0)
    assert clock.quantile(exact) == pytest.approx(time, abs=1e-6 * shape**0.5)


@pytest.mark.parametrize("alpha", [0.3, 0.8, 0.99])
def test_mittag_leffler_equals_its_series_and_has_its_tail(alpha):
    clock = wk.MittagLeffler(alpha=alpha, rate=0.7)
    for time in 0.01, 1, 5:
        terms = [(-0.7 * time**alpha) ** n * special.rgamma(alpha * n + 1) for n in range(200)]
        assert clock.survival(time) == pytest.approx(math.fsum(terms), rel=1e-10)
    tail = 1e40**-alpha / 0.7 / math.gamma(1 - alpha)
    assert clock.survival(1e40) == pytest.approx(tail, rel=1e-9, abs=0)
    assert clock.mean == math.inf


@pytest.mark.parametrize(
    "clock",
    [
        wk.Gamma(mean=6, shape=3),
        wk.Gamma(shape=3, rate=0.5),
        wk.Exponential(mean=6),
        wk.Weibull(shape=2, mean=6),
        wk.Lognormal(mean=6, sd=2),
    ],
    ids=names,
)
def test_mean_is_the_area_under_survival(clock):
    assert clock.mean == pytest.approx(6)
    assert integrate.quad(clock.survival, 0, np.inf)[0] == pytest.approx(6)


def test_lognormal_has_the_given_sd():
    clock = wk.Lognormal(mean=6, sd=2)
    assert stats.lognorm(clock.log_sd, scale=clock.median).std() == pytest.approx(2)


# Each row has a recovery clock, a death clock, and the probability that death comes first.
RACES = [
    # These are the clocks of Figs. 8, 9, 11 and 12 in Granger et al. (2024). The probability is
    # scipy.special.betainc(death shape, recovery shape, death rate / sum of both rates).
    (wk.Gamma(mean=8, rate=10), wk.Gamma(mean=14, rate=0.4), 0.147367),
    (wk.Gamma(mean=8, rate=10), wk.Gamma(mean=14, rate=2), 0.008495),
    (wk.Gamma(mean=10, rate=0.05), wk.Gamma(mean=65, rate=1), 0.011949),
    (wk.Gamma(mean=8, rate=1e4), wk.Gamma(mean=500, rate=1e-3), 0.100657),
    # In the rest, both clocks can run out within one step. The probability is death's share of the
    # rates for exponential clocks, and otherwise follows from symmetry or from counting pairs.
    (wk.Exponential(rate=9), wk.Exponential(rate=3), 0.25),
    (wk.Gamma(mean=8, rate=1e5), wk.Gamma(mean=8, rate=1e5), 0.5),
    (wk.Fixed(3.2), wk.Fixed(3.1), 1),
    (wk.Fixed(3.1), wk.Fixed(3.1), 0),
    (wk.Observed([3.0, 3.1, 3.2]), wk.Observed([3.0, 3.1]), 0.5),
    (ScipyClock(stats.randint(0, 4)), ScipyClock(stats.randint(0, 4)), 0.375),
]


@pytest.mark.slow
@pytest.mark.parametrize(("recovery", "death", "fatal"), RACES, ids=names)
def test_share_of_infections_that_kill(recovery, death, fatal):
    assert_share(one_infection_each(recovery, death)["dead_walkers"][-1], fatal, 400_000)


@pytest.mark.parametrize(("recovery", "death", "fatal"), RACES, ids=names)
def test_table_of_the_race_has_no_bias(recovery, death, fatal):
    table = death_table(recovery, death, 10_000)
    assert np.trapezoid(table.death_cdf, table.recovery_cdf) == pytest.approx(fatal, abs=5e-7)


@pytest.mark.parametrize(("recovery", "death", "_"), RACES[:6], ids=names)
def test_table_of_the_race_all_but_never_misjudges(recovery, death, _):
    table, u = death_table(recovery, death, 10_000), (np.arange(100_000) + 0.5) / 100_000
    exact = death.cdf(recovery.quantile(u))
    assert abs(np.interp(u, table.recovery_cdf, table.death_cdf) - exact).mean() < 1e-8


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: wk.Gamma(mean=8), "mean and rate.*given mean$"),
        (lambda: wk.Gamma(mean=8, rate=1, shape=8), "given mean, rate, shape"),
        (lambda: wk.Gamma(mean=-8, rate=1), "Gamma mean must be a positive number, not -8"),
        (lambda: wk.Gamma(mean=math.nan, rate=1), "not nan"),
        (lambda: wk.Gamma(mean=10**400, rate=1), "must be a positive number"),
        (lambda: wk.Gamma(mean=1e200, rate=1e200), "shape of inf"),
        (lambda: wk.Exponential(mean="8"), "not '8'"),
        (lambda: wk.Fixed(True), "not True"),
        (lambda: wk.Lognormal(mean=1, log_sd=1), "median and log_sd"),
        (lambda: wk.MittagLeffler(alpha=1.5, rate=1), "at most 1"),
        (lambda: wk.Observed([]), "one or more"),
        (lambda: wk.Observed([1, -2]), "duration 2 must be 0 or more"),
        (lambda: wk.Observed([0, 0]), "all 0"),
        (lambda: ScipyClock(stats.norm(1, 1)), "negative with probability 0.16"),
        (lambda: ScipyClock(stats.gamma(-1)), "check its parameters"),
        (lambda: ScipyClock(stats.gamma([1, 2])), "not one valid"),
        (lambda: wk.Disease(walker_infection=8, node_infection=8), "walker_infection must be"),
        (lambda: wk.Disease(walker_infection=stats.gamma, node_infection=None), "frozen"),
        (lambda: wk.Disease(walker_infection=None, node_infection=wk.Fixed(1)), "walker_infection"),
    ],
)
def test_bad_clocks_are_refused(make, message):
    with pytest.raises(wk.InputError, match=message):
        make()


def test_clocks_are_values():
    clock = wk.Gamma(mean=8, rate=10)
    assert pickle.loads(pickle.dumps(clock)) == wk.Gamma(rate=10, mean=8.0)
    assert clock != wk.Gamma(mean=8, rate=11)
    with pytest.raises(AttributeError, match="cannot be changed"):
        clock.rate = 3
