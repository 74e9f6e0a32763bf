import re

import numpy as np
import pytest
from scipy import integrate, stats
from support import FALSE_ALARM, name_of

import meanfield as mf
import walkers as wk
from meanfield.solver.tally import drawn_waits

SHARES = ["infected_walkers", "infected_nodes", "dead_walkers"]
RATES = {"beta_w": 0.6, "beta_n": 0.3}
ERLANG = mf.Disease(
    walker_infection=mf.Gamma(mean=8, rate=0.5),
    node_infection=mf.Gamma(mean=5, rate=2),
    death=mf.Gamma(mean=30, rate=0.1),
)
# These are the SHARES by time, from 1% of the nodes infected. An independent SciPy calculation
# solved the chain of ODEs that is equivalent to ERLANG, at tolerance 1e-12.
REFERENCE = {
    5: [0.04853165, 0.03264216, 0.00012506],
    10: [0.22548148, 0.15543764, 0.00175387],
    20: [0.69359063, 0.50912341, 0.02827317],
    50: [0.56414664, 0.46085887, 0.18158774],
    100: [0.40143711, 0.37857306, 0.37830303],
}
CLOCKS = [
    mf.Gamma(mean=10, rate=0.05),
    mf.Gamma(mean=15, rate=1e5),
    mf.Exponential(mean=4),
    mf.Fixed(7.31),
    mf.Weibull(shape=0.7, mean=6),
    mf.Lognormal(mean=8, sd=4),
    mf.Observed([0, 2, 2, 3.5, 11]),
    stats.poisson(6),
]
FAT_CLOCKS = [mf.MittagLeffler(alpha=0.5, rate=0.4), stats.pareto(0.8, scale=2)]


def exactly(disease, **options):
    return mf.solve(disease, method="quadrature", **RATES | options)


def shares(curve, suffix=""):
    return np.array([curve[name + suffix] for name in SHARES])


def error_at(dt):
    curve = exactly(ERLANG, t_end=100, dt=dt).sel(time=list(REFERENCE))
    return abs(shares(curve).T - list(REFERENCE.values())).max()


def test_quadrature_gives_the_reference_table():
    assert error_at(0.05) < 1e-8  # the table's last digit


def test_the_order_of_convergence_is_four():
    errors = [error_at(dt) for dt in (1, 0.5, 0.25, 0.125)]
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx(4, abs=0.25)


def test_exponential_clocks_give_the_ordinary_equations():
    recovery, node_recovery, mortality = 0.2, 0.3, 0.02

    def slopes(_, state):
        walkers, nodes, dead, _ = state
        return [
            0.6 * (1 - walkers - dead) * nodes - (recovery + mortality) * walkers,
            0.3 * (1 - nodes) * walkers - node_recovery * nodes,
            mortality * walkers,
            recovery * walkers,
        ]

    disease = mf.Disease(
        walker_infection=mf.Exponential(rate=recovery),
        node_infection=mf.Exponential(rate=node_recovery),
        death=mf.Exponential(rate=mortality),
    )
    curve = exactly(disease, t_end=200, initial_walker_share=0.2, initial_node_share=0.05)
    expected = integrate.solve_ivp(
        slopes, (0, 200), [0.2, 0.05, 0, 0], "DOP853", curve["time"], rtol=1e-12, atol=1e-14
    ).y
    assert shares(curve) == pytest.approx(expected[:3], abs=1e-8)
    assert curve["walker_recoveries"].to_numpy() == pytest.approx(expected[3], abs=1e-7)
    infections = integrate.simpson(curve["walker_incidence"], x=curve["time"])
    assert 0.2 + infections == pytest.approx(expected[[0, 2, 3], -1].sum(), abs=1e-6)


@pytest.mark.parametrize("clock", CLOCKS, ids=name_of)
def test_the_level_at_a_late_time_is_the_endemic_state(clock):
    disease = mf.Disease(walker_infection=clock, node_infection=mf.Gamma(mean=5, rate=2))
    late = exactly(disease, t_end=10_000, dt=0.25).sel(time=[5_000, 10_000])
    for name, level in mf.endemic_state(disease, **RATES)._asdict().items():
        assert late[name].to_numpy() == pytest.approx(level, abs=1e-11)


def by_small_steps(disease, t_end, initial, dt=0.002):
    """Return the SHARES at `t_end`, by the midpoint rule on the integral equations."""
    steps = round(t_end / dt)
    ages = np.arange(2 * steps + 1) * dt / 2
    recovery, death = disease.walker_infection.survival(ages), disease.death.survival(ages)
    dying = -np.diff(death) * (recovery[1:] + recovery[:-1]) / 2
    kernels = recovery * death, disease.node_infection.survival(ages), np.r_[0, dying.cumsum()]
    backwards = [kernel[1::2][::-1].copy() for kernel in kernels]
    new, before = np.zeros((2, steps)), None
    for step in range(steps + 1):
        walkers, nodes, dead = (
            initial * kernel[2 * step] + new[side, :step] @ weights[steps - step :]
            for side, kernel, weights in zip((0, 1, 0), kernels, backwards, strict=True)
        )
        now = dt * np.array([0.6 * (1 - walkers - dead) * nodes, 0.3 * (1 - nodes) * walkers])
        new[:, step : step + 1] = (now if before is None else 1.5 * now - before / 2)[:, None]
        before = now
    return walkers, nodes, dead


@pytest.mark.slow
@pytest.mark.parametrize("clock", CLOCKS + FAT_CLOCKS, ids=name_of)
def test_every_kind_of_clock_against_plain_sums(clock):
    disease = mf.Disease(walker_infection=clock, node_infection=clock, death=ERLANG.death)
    curve = exactly(disease, t_end=19.5, dt=0.025, initial_walker_share=0.1, initial_node_share=0.1)
    # The plain sums err by a small step's worth of incidence at each jump.
    assert shares(curve)[:, -1] == pytest.approx(by_small_steps(disease, 19.5, 0.1), abs=2e-4)


@pytest.mark.parametrize("clock", CLOCKS + FAT_CLOCKS, ids=name_of)
def test_with_no_spread_the_initial_infections_follow_their_clocks(clock):
    disease = mf.Disease(walker_infection=clock, node_infection=clock, death=mf.Fixed(2))
    options = {"beta_w": 0, "beta_n": 0, "initial_walker_share": 1, "initial_node_share": 0.5}
    curve = exactly(disease, t_end=40, **options)
    survival, alive = disease.node_infection.survival(curve["time"]), curve["time"].to_numpy() < 2
    expected = [survival * alive, survival / 2, ~alive * disease.node_infection.survival(2)]
    assert shares(curve) == pytest.approx(np.array(expected), abs=1e-12)


@pytest.mark.parametrize("clock", [mf.Fixed(0.02), mf.Gamma(mean=0.02, shape=0.5)], ids=name_of)
@pytest.mark.parametrize("beta_w", [0.1, 2])
def test_a_clock_shorter_than_dt(clock, beta_w):
    disease = mf.Disease(walker_infection=mf.Fixed(40), node_infection=clock)
    options = {"t_end": 100, "beta_w": beta_w, "beta_n": 2, "initial_node_share": 1}
    coarse, fine = exactly(disease, dt=0.1, **options), exactly(disease, dt=0.005, **options)
    assert coarse.sizes["time"] == 1001
    assert shares(coarse) == pytest.approx(shares(fine)[:, ::20], abs=5e-4)


def test_steps_are_split_where_a_share_would_go_negative():
    disease = mf.Disease(walker_infection=mf.Fixed(0.03), node_infection=mf.Fixed(0.0772))
    options = {"t_end": 5}
    curve = exactly(disease, dt=0.125, **options)
    assert curve.attrs["substeps"] > 1
    fine = exactly(disease, dt=0.125 / 64, **options)
    assert shares(curve) == pytest.approx(shares(fine)[:, ::64], abs=1e-5)
    assert curve.to_dataarray().min() >= 0


@pytest.mark.slow
def test_monte_carlo_is_within_its_stated_error():
    """Over many seeds, error over stated error follows Student's law for ten groups."""
    options = {"t_end": 50, "dt": 0.5}
    truth = shares(exactly(ERLANG, **options))[:, [20, -1]]
    curves = [mf.solve(ERLANG, **RATES, **options, samples=5000, seed=seed) for seed in range(150)]
    scores = np.array(
        [
            (shares(each)[:, [20, -1]] - truth) / shares(each, "_error")[:, [20, -1]]
            for each in curves
        ]
    ).reshape(len(curves), -1)
    assert stats.kstest(scores, stats.t(9).cdf).pvalue.min() > FALSE_ALARM
    variance = stats.t(9).var()
    spread_of_variance = variance * np.sqrt((stats.t(9).stats("k") + 2) / len(curves))
    assert (scores**2).mean(axis=0) == pytest.approx(variance, abs=4.5 * spread_of_variance)


def test_monte_carlo_draws_the_clocks_that_the_walkers_draw():
    """With all infected at the start and no spread, both models count the same clocks down."""
    count, seed, steps = 3000, 7, 40
    graph = wk.barabasi_albert(count, 2, seed=1)
    everyone = {"initial_walkers": count, "initial_nodes": count, "p_walker": 0, "p_node": 0}
    run = wk.simulate(graph, ERLANG, walkers=count, steps=steps, seed=seed, **everyone)
    everyone = {"initial_walker_share": 1, "initial_node_share": 1, "beta_w": 0, "beta_n": 0}
    curve = mf.solve(ERLANG, t_end=steps + 0.5, dt=0.5, samples=count, seed=seed, **everyone)
    # A time that rounds to more than t steps is one above t + 1/2.
    solved = shares(curve)[:, 3::2] * count
    assert solved == pytest.approx(shares(run)[:, 0, 1:] * count, abs=1e-9)
    assert round(solved[2, -1]) == np.count_nonzero(drawn_waits(ERLANG, count, seed)[0].kills) > 100


def test_a_drawn_seed_is_recorded():
    first = mf.solve(ERLANG, **RATES, t_end=5, samples=1000)
    assert first.identical(mf.solve(ERLANG, **RATES, t_end=5, samples=1000, seed=first.seed))
    assert not first.equals(mf.solve(ERLANG, **RATES, t_end=5, samples=1000))


def test_rare_deaths_get_more_samples_or_a_notice():
    rare = mf.Disease(
        walker_infection=mf.Exponential(rate=0.99),
        node_infection=mf.Fixed(1),
        death=mf.Exponential(rate=0.01),
    )
    assert mf.solve(rare, **RATES, t_end=1, seed=1).attrs["samples"] == 250_000
    with pytest.warns(mf.Notice, match="about 10 deaths"):
        mf.solve(rare, **RATES, t_end=1, seed=1, samples=1000)


def test_the_last_time_is_t_end():
    assert exactly(ERLANG, t_end=1, dt=0.3)["time"].to_numpy().tolist() == [0, 0.25, 0.5, 0.75, 1]


def test_a_coarse_dt_is_refused_with_one_that_works():
    with pytest.raises(mf.InputError, match=r"dt = 0\.5 is too coarse") as refusal:
        exactly(ERLANG, t_end=5, dt=0.5, beta_w=70)
    dt = float(re.search(r"Use dt = (\S+)", str(refusal.value))[1])
    works, finer = (exactly(ERLANG, t_end=5, dt=each, beta_w=70) for each in (dt, dt / 4))
    assert shares(works)[:, -1] == pytest.approx(shares(finer)[:, -1], abs=1e-8)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"beta_w": -1}, "beta_w must be a number, 0 or more"),
        ({"beta_n": float("nan")}, "beta_n must be"),
        ({"t_end": 0}, "t_end must be a positive"),
        ({"dt": 0}, "dt must be a positive"),
        ({"initial_node_share": 10}, "from 0 to 1"),
        ({"method": "montecarlo"}, "did you mean 'monte-carlo'"),
        ({"samples": 3}, "samples must be at least 10"),
        ({"t_end": 1e12}, "of memory, most of it for 2e.13 steps"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(mf.InputError, match=message):
        mf.solve(ERLANG, **RATES | {"t_end": 1} | options)
