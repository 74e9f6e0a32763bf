"""The particle filter gives the exact posterior, within its budget, wherever it runs."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from outbreak import FIT, TOWN, between, cases_of, refit
from scipy import special, stats
from support import FALSE_ALARM, SIGMAS, assert_share

import walkers as wk
from walkers.analyses.calibrate import filter_sampler, particle_weights
from walkers.analyses.calibrate.particle_filter import ParticleFilter
from walkers.execution.task import Chunk

PEOPLE, INDEX_CASES = 40, 2
CHAIN = {
    "graph": {"kind": "well-mixed"},
    "disease": {
        "walker_infection": {"kind": "fixed", "duration": 1},
        "walker_immunity": "lifelong",
    },
    **{"walkers": PEOPLE, "initial_walkers": INDEX_CASES, "start_date": "2024-01-01", "seed": 1},
    **{"sampler": "filter", "dispersion": 1000, "index_cases": 0},
}
GENERATIONS = [3, 2, 6, 9, 3, 4, 0, 1]
DRIFTING = {"drift": {"sd": 0.2}, "simulations": 2000, "draws": 200}


def daily(counts, first="2024-01-02"):
    return pd.DataFrame({"date": pd.date_range(first, periods=len(counts)), "cases": counts})


def chain_fit(counts=GENERATIONS, **keys):
    keys = CHAIN | {"observed": daily(counts)} | keys
    return wk.calibrate({"model": "walkers"}, **keys)


def forward_algorithm(p, reporting, shares):
    """Return the probability of the counts and of each final number of susceptible people.

    The state of a Reed-Frost chain is the number of the susceptible and of the infectious.
    """
    sizes = np.arange(PEOPLE + 1)
    susceptible, infectious, new = np.ix_(sizes, sizes, sizes)
    moves = stats.binom.pmf(new, susceptible, 1 - (1 - p) ** infectious)
    joint = np.zeros((reporting.size, sizes.size, sizes.size))
    joint[:, PEOPLE - INDEX_CASES, INDEX_CASES] = 1
    for count, share in zip(GENERATIONS, shares, strict=True):
        seen = stats.nbinom.pmf(count, 1000, 1000 / (1000 + share * np.outer(reporting, sizes)))
        by_new = np.einsum("rsi,sin->rsn", joint, moves) * seen[:, None]
        joint = np.stack([np.roll(by_new[..., n], -n, axis=1) for n in sizes], axis=-1)
    return joint.sum(axis=2)


def assert_mean(draws, grid, weights, effective):
    mean = np.average(grid, weights=weights)
    sd = np.average((grid - mean) ** 2, weights=weights) ** 0.5
    assert draws.mean() == pytest.approx(mean, abs=SIGMAS * sd / effective**0.5)
    # The variance of a normal sample's standard deviation is half that of its mean.
    assert draws.std() == pytest.approx(sd, abs=SIGMAS * sd / (2 * effective) ** 0.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("engine", "completeness", "simulations"),
    [
        ("individuals", [], 25_000),
        ("counts", [0.9, 0.8, 0.5, 0.3], 25_000),
        pytest.param("individuals", [], 400_000, marks=pytest.mark.slow),
        pytest.param("counts", [], 400_000, marks=pytest.mark.slow),
    ],
)
def test_a_reed_frost_chain_against_the_forward_algorithm(engine, completeness, simulations):
    cells = (np.arange(30) + 0.5) / 30
    p, reporting = 0.01 + 0.11 * cells, 0.6 + 0.4 * cells
    shares = [1] * (len(GENERATIONS) - len(completeness)) + completeness
    joint = np.array([forward_algorithm(each, reporting, shares) for each in p])
    priors = {"p_direct": between(0.01, 0.12), "reporting": between(0.6, 1)}
    keys = {"engine": engine, "completeness": completeness, "simulations": simulations}
    fit = chain_fit(priors=priors, **keys)
    effective = fit.attrs["effective_draws"]
    assert effective > 100
    # The relative variance of a mean weight is less than the inverse of the effective number.
    evidence = np.log(joint.sum() / 30**2)
    assert fit.attrs["log_evidence"] == pytest.approx(evidence, abs=SIGMAS / effective**0.5)
    attack_rate = (PEOPLE - INDEX_CASES - np.arange(PEOPLE + 1)) / PEOPLE
    for axis, (name, grid) in enumerate(
        {"p_direct": p, "reporting": reporting, "attack_rate": attack_rate}.items()
    ):
        assert_mean(fit[name], grid, np.moveaxis(joint, axis, 0).sum(axis=(1, 2)), effective)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"delay": None, "drift": {"sd": 0.3}, "completeness": [0.5]},
        {"delay": 3, "serosurvey": {"tested": 30, "positive": 12, "date": "2024-02-01"}},
        {"counts": "prevalence", "observed": cases_of().drop(columns="days")},
        {
            "groups": ["east"] * 10 + ["west"] * 30,
            "observed": pd.concat(
                [
                    cases_of().assign(group="west"),
                    daily([1, 0, 2], "2024-01-30").assign(group="east", days=1),
                ]
            ),
            "serosurvey": {"tested": 9, "positive": 7, "group": "east", "date": "2024-03-20"},
        },
    ],
    ids=["drift", "serosurvey", "prevalence", "groups"],
)
def test_both_samplers_give_the_same_posterior(keys):
    fits = [
        refit(**keys, sampler="filter", simulations=8000),
        refit(**keys, sampler="importance", simulations=2500),
    ]
    error = sum(1 / each.attrs["effective_draws"] for each in fits) ** 0.5
    assert error < 0.2
    assert np.ptp([each.attrs["log_evidence"] for each in fits]) < SIGMAS * error
    for name in "p_node", "reporting", "attack_rate":
        assert np.ptp([each[name].mean() for each in fits]) < SIGMAS * error * fits[1][name].std()


def test_resampling_gives_each_particle_its_share_of_copies_and_keeps_survivors_in_place():
    weights, copies = np.array([0.0, 0.55, 0.05, 0.4, 0.0]), []
    for u in (np.arange(100) + 0.5) / 100:
        with np.errstate(divide="ignore"):
            logs = np.log(weights[:, None] * special.softmax(np.outer(range(5), [0, 1]), axis=1))
        parents, scratch = np.empty((2, 5), np.int64)
        particle_weights.resample(logs, weights, u, parents, scratch)
        np.testing.assert_array_equal(parents[parents], parents)
        np.testing.assert_allclose(np.exp(logs).sum(axis=1), 0.2)
        np.testing.assert_allclose(logs[:, 1] - logs[:, 0], parents)
        copies.append(np.bincount(parents, minlength=5))
    np.testing.assert_allclose(np.mean(copies, axis=0), 5 * weights, atol=0.01)


@pytest.fixture
def particles_used(monkeypatch):
    used, weigh = [], ParticleFilter.weigh
    monkeypatch.setattr(ParticleFilter, "weigh", lambda *a: used.append(a[2]) or weigh(*a))
    return used


@pytest.mark.slow
@pytest.mark.parametrize("simulations", [16, 333, 5000])
def test_it_stays_within_the_simulations_and_its_progress_is_whole(simulations, particles_used):
    shares = []
    fit = refit(**DRIFTING | {"simulations": simulations}, progress=shares.append, threads=2)
    numbers = np.concatenate([each.ravel() for each in particles_used])
    assert simulations - fit.attrs["particles"] < numbers.size <= simulations
    assert np.unique(numbers).size == numbers.size
    assert sum(shares) == pytest.approx(1)


@pytest.mark.slow
def test_sharper_data_get_more_particles_and_memory_limits_them(monkeypatch):
    keys = {"walkers": 400_000, "initial_walkers": 2000, "engine": "counts", "p_direct": 4e-6}
    keys |= {"reporting": 1, "drift": {"sd": 0.5, "every": 1, "memory": 0}, "simulations": 20_000}
    counts = [3000, 5500, 7000, 16_000, 19_000, 33_000, 30_000, 41_000]
    vague, sharp = (chain_fit(counts, **keys, dispersion=e).attrs["particles"] for e in (1, 1e6))
    assert sharp > 2 * vague
    monkeypatch.setattr(filter_sampler, "_MOST_BYTES", 30_000)
    assert chain_fit(counts, **keys, dispersion=1e6).attrs["particles"] < 30_000 / 400 < sharp


@pytest.mark.slow
def test_effective_draws_allow_for_shared_ancestors():
    """With nothing else unknown, the draws of one filter are copies of a few early outbreaks."""
    keys = {"walkers": 4000, "initial_walkers": 20, "engine": "counts", "p_direct": 0.0004}
    keys |= {"reporting": 1, "drift": {"sd": 0.4, "every": 1, "memory": 0}, "simulations": 6000}
    fits = [chain_fit([30, 55, 70, 160, 190, 330, 300, 410], **keys, seed=n) for n in range(12)]
    early = [each["infections"][:, :3].sum("day") for each in fits]
    claimed = np.mean(
        [e.var() / f.attrs["effective_draws"] for e, f in zip(early, fits, strict=True)]
    )
    squares = 12 * np.var([each.mean() for each in early]) / claimed
    assert stats.chi2.sf(squares, 11) > FALSE_ALARM


@pytest.mark.slow
def test_the_draws_are_the_same_on_threads_in_large_filters_and_after_a_stop(tmp_path, monkeypatch):
    expected, computed, compute = refit(**DRIFTING), [], Chunk.compute
    monkeypatch.setattr(Chunk, "compute", lambda *a: computed.append(a[0].keys[0]) or compute(*a))

    def stop(_):
        if len(computed) > 9:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        refit(**DRIFTING, file=tmp_path / "fit.nc", progress=stop)
    finished = set(computed[:4])
    computed.clear()
    xr.testing.assert_identical(refit(**DRIFTING, file=tmp_path / "fit.nc", threads=2), expected)
    assert finished.isdisjoint(computed)
    monkeypatch.setattr(filter_sampler, "BYTES_FOR_ALL_THREADS", 0)
    small = DRIFTING | {"simulations": 300}
    xr.testing.assert_identical(refit(**small, threads=2), refit(**small, threads=1))


@pytest.mark.slow
def test_the_filter_is_the_default_only_with_drift_and_the_other_sampler_names_it():
    with pytest.warns(wk.Notice, match="the prior of drift.sd gives the scenario a drift"):
        assert "ancestry" in refit(priors=FIT["priors"] | {"drift.sd": between(0.1, 0.3)})
    assert "ancestry" not in (plain := refit(simulations=64))
    assert 'sampler = "filter"' in plain.attrs["warnings"]
    assert "sampler" not in refit(sampler="filter", simulations=64).attrs["warnings"]


@pytest.mark.slow
def test_every_key_of_the_drift_can_have_a_prior():
    priors = {"drift.sd": between(0.1, 0.3), "drift.memory": between(0, 1)}
    fit = refit(priors=priors | {"drift.every": between(3, 4)}, simulations=1000)
    assert set(fit["drift.every"].to_numpy()) == {3, 4}
    changes = (abs(fit["drift"].diff("day")) > 0).sum("day")
    np.testing.assert_array_equal(changes, 60 / fit["drift.every"])


@pytest.mark.slow
def test_a_week_that_is_impossible_is_named():
    with pytest.raises(wk.InputError, match="no particle explains the data of 2024-01-06,"):
        chain_fit([3, 2, 0, 0, 5], p_direct=0.05, reporting=1, walkers=5, simulations=500)
    message = "no particle explains the data of 2024-01-08 to 2024-01-14,"
    with pytest.raises(wk.InputError, match=message):
        refit(sampler="filter", background=0, priors={}, start_date="2024-01-20")


@pytest.mark.slow
def test_a_week_that_is_far_from_every_particle_is_named():
    keys = {"walkers": 40_000, "initial_walkers": 200, "engine": "counts", "p_direct": 0.000025}
    fit = chain_fit([200, 210, 190, 420, 230, 220], **keys, reporting=1, simulations=3000)
    assert "No particle explains the data of 2024-01-05" in fit.attrs["warnings"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sampler": "filtre"}, "did you mean 'filter'"),
        ({"completeness": [0.9, 0]}, "each share of completeness must be above 0 and at most 1"),
        ({"completeness": "most"}, "each share of completeness must be above 0"),
        ({"completeness": [0.9] * 10}, "completeness has 10 shares, for only 9 known counts"),
        ({"priors": {"drift.memory": between(0, 1)}}, "drift: .*sd"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(wk.InputError, match=message):
        wk.calibrate(TOWN, **FIT | keys)


@pytest.mark.slow
def test_simulation_based_calibration_with_drift():
    """A truth from the prior has a uniform rank among the draws that its own data give."""
    latency, infection = ({"kind": "fixed", "duration": each} for each in (1, 3))
    scenario = {"graph": {"kind": "well-mixed"}, "engine": "counts", "start_date": "2024-01-01"}
    scenario |= {"walkers": 20_000, "walkers_per_site": 10, "initial_walkers": 100, "steps": 55}
    scenario["disease"] = {"walker_latency": latency, "walker_infection": infection}
    scenario["disease"]["walker_immunity"] = "lifelong"
    ranges = {"p_direct": (0.035, 0.05), "drift.sd": (0.03, 0.25), "drift.memory": (0.3, 1)}
    ranges |= {"reporting": (0.1, 0.4), "dispersion": (10, 60)}
    options = {"priors": {name: between(*ends) for name, ends in ranges.items()}, "delay": 0}
    options |= {"background": 0.05, "simulations": 10_000, "draws": 1000, "index_cases": 0}
    random, ranks = np.random.default_rng(1), []
    for seed in range(200):
        truth = {name: random.uniform(*ends) for name, ends in ranges.items()}
        keys = {name: truth[name] for name in ("p_direct", "drift.sd", "drift.memory")}
        run = wk.run(scenario, **keys, seed=1000 + seed).isel(replicate=0)
        infections = np.rint(run["walker_incidence"].to_numpy() * 20_000)
        means = truth["reporting"] * infections.reshape(8, 7).sum(axis=1) + 7 * 0.05
        counts = random.negative_binomial(size := truth["dispersion"], size / (size + means))
        weeks = pd.date_range("2024-01-01", periods=8, freq="7D")
        observed = pd.DataFrame({"date": weeks, "cases": counts})
        fit = wk.calibrate(scenario, observed=observed, **options, seed=seed)
        truth["attack_rate"] = infections.sum() / 20_000
        draws = {name: fit[name].to_numpy() for name in truth}
        for day in 12, 30, 55:  # the generation interval is 2, 3 or 4 days
            before = infections[day - 4 : day - 1].mean()
            truth[f"rt {day}"] = np.float32(infections[day] / before if before else -1)
            draws[f"rt {day}"] = fit["rt"][:, day].fillna(-1).to_numpy()
        ranks.append(
            {
                name: np.mean((draws[name] < value) + random.random() * (draws[name] == value))
                for name, value in truth.items()
            }
        )
    for name, own in pd.DataFrame(ranks).items():
        assert stats.kstest(own, "uniform").pvalue > FALSE_ALARM, name
        assert_share(own.between(0.05, 0.95).mean(), 0.9, own.size)
