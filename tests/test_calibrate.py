"""The posterior is right, whatever the data's shape; and what cannot be fitted is refused."""

import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from outbreak import CLOCKS, FIT, TOWN, between, cases_of, refit, trajectory_of
from scipy import special, stats

import walkers as wk
from walkers.analyses.calibrate.posterior import effective_draws
from walkers.analyses.calibrate.sampler import _round_sizes
from walkers.analyses.calibrate.weighing import Likelihood
from walkers.scenario.priors import as_priors, described


@pytest.fixture(scope="module")
def fit():
    return refit()


def weekly(daily, start, cases):
    """Sums over the rows of `cases`, of values by step."""
    dates = pd.date_range(start, periods=daily.shape[-1]).to_numpy()
    first = cases["date"].to_numpy()[:, None]
    return daily @ ((first <= dates) & (dates < first + np.timedelta64(7, "D"))).T


@pytest.mark.slow
@pytest.mark.parametrize("simulations", [2500, pytest.param(16_000, marks=pytest.mark.slow)])
def test_the_posterior_is_that_of_a_sum_over_a_grid(simulations):
    """Of all parameters, with plain runs and SciPy's likelihood."""
    cases, starts = cases_of(), pd.date_range("2024-01-01", "2024-01-06")
    cells = (np.arange(12) + 0.5) / 12
    p_node, reporting = 0.05 * 8**cells, 0.02 + 0.38 * cells
    runs = wk.sweep(TOWN, {"p_node": p_node.tolist()}, replicates=150, seed=2, steps=70)
    daily = runs["walker_incidence"].to_numpy() * TOWN["walkers"]
    infections = np.array([weekly(daily, start, cases) for start in starts])
    means = reporting[:, None, None, None, None] * infections + 0.07
    logs = stats.nbinom.logpmf(cases["cases"].to_numpy(), 3, 3 / (3 + means)).sum(axis=-1)
    weights = special.softmax(logs)

    priors = {"p_node": between(0.05, 0.4, log=True), "reporting": between(0.02, 0.4)}
    priors["start_date"] = between(starts[0], starts[-1])
    fit = refit(priors=priors, dispersion=3, simulations=simulations)
    assert fit.attrs["log_evidence"] == pytest.approx(
        special.logsumexp(logs, b=1 / logs.size), abs=0.2
    )
    found = fit["reporting"], fit["start_date"].dt.day, np.log(fit["p_node"])
    for axis, grid in enumerate([reporting, starts.day, np.log(p_node)]):
        margin = np.moveaxis(weights, axis, 0).reshape(len(grid), -1).sum(axis=1)
        mean = margin @ grid
        sd = np.sqrt(margin @ (np.array(grid) - mean) ** 2)
        assert found[axis].mean() == pytest.approx(mean, abs=0.25 * sd)
        assert found[axis].std() == pytest.approx(sd, rel=0.2)


@pytest.mark.slow
def test_with_data_that_say_nothing_the_posterior_is_the_prior():
    priors = {"p_node": stats.beta(2, 5), "dispersion": wk.Gamma(mean=9, shape=3)}
    priors["initial_walkers"] = between(1, 3)
    fit = refit(
        priors=priors,
        reporting=0,
        background=2,
        observed=cases_of()[:1].assign(cases=14),
        simulations=512,
    )
    assert fit["p_node"].mean() == pytest.approx(2 / 7, abs=0.04)  # the mean of Beta(2, 5)
    assert fit["initial_walkers"].to_series().value_counts(
        normalize=True
    ).to_dict() == pytest.approx(dict.fromkeys([1, 2, 3], 1 / 3), abs=0.1)


@pytest.mark.parametrize("delay", [0, 3, None])
def test_a_draw_names_its_trajectory_and_the_delay_shifts_it(delay):
    fit = refit(delay=delay, simulations=128)
    draw = fit.isel(draw=int(fit["replicate"].argmin("draw")))
    daily = trajectory_of(draw)["walker_incidence"].to_numpy() * TOWN["walkers"]
    latency = np.diff(stats.gamma(4, scale=0.5).cdf(np.arange(30) + 0.5), prepend=0)
    delayed = np.convolve(daily, latency if delay is None else np.eye(9)[delay])
    expected = draw["reporting"].item() * weekly(delayed, draw["start_date"].values, cases_of())
    np.testing.assert_allclose(draw["expected"], expected + 0.07, rtol=1e-5)
    steps = (np.datetime64("2024-03-03") - draw["start_date"].values) // np.timedelta64(1, "D")
    assert draw["attack_rate"] == pytest.approx(daily[: steps + 1].sum() / TOWN["walkers"])


def test_runs_that_repeat_their_parameters_have_walks_of_their_own(monkeypatch):
    monkeypatch.setattr("walkers.analyses.calibrate.sampler._FEWEST_CLUSTERS", 1)
    fit = refit(simulations=250)
    assert np.unique(fit["p_node"]).size <= 12 < np.unique(fit["replicate"]).size
    draw = fit.isel(draw=0)
    daily = trajectory_of(draw)["walker_incidence"].to_numpy() * TOWN["walkers"]
    expected = draw["reporting"].item() * weekly(daily, draw["start_date"].values, cases_of())
    np.testing.assert_allclose(draw["expected"], expected + 0.07, rtol=1e-5)
    assert wk.forecast(fit)["forecast"].notnull().all()


def test_prevalence_is_that_on_the_date():
    ill = pd.DataFrame({"date": pd.date_range("2024-01-20", periods=3, freq="5D"), "cases": 9})
    fit = refit(observed=ill, counts="prevalence", background=0, simulations=128)
    draw = fit.isel(draw=int(fit["replicate"].argmin("draw")))
    curve = trajectory_of(draw).swap_dims(time="date")["infected_walkers"] * TOWN["walkers"]
    np.testing.assert_allclose(
        draw["expected"], draw["reporting"] * curve.sel(date=fit["date"]), 1e-6
    )


def test_groups_are_matched_by_name_and_a_dated_season_follows_the_start():
    keys = {"groups": ["east"] * 10 + ["west"] * 30, "season": {"2024-01-01": 1, "2024-03-03": 0.6}}
    cases = pd.concat(
        [cases_of().assign(group="west"), cases_of()[2:].assign(group="east", cases=1)]
    )
    fit = refit(observed=cases, **keys, simulations=256)
    assert fit["observed"].sel(group="east").isnull().sum() == 2
    draw = fit.isel(draw=int(fit["replicate"].argmin("draw")))
    steps = (np.datetime64("2024-03-03") - draw["start_date"].values) // np.timedelta64(1, "D")
    so_far = trajectory_of(draw, **keys, steps=steps)["infections_by_group"].sel(group="west")
    expected = weekly(np.diff(so_far, prepend=0), draw["start_date"].values, cases_of())
    np.testing.assert_allclose(
        draw["expected"].sel(group="west"), draw["reporting"].item() * expected + 0.07, 1e-5
    )
    assert len(wk.plot(fit).axes) == 2 + 1 + fit.sizes["parameter"]


def test_an_unknown_count_is_no_zero(fit):
    cases = cases_of()
    cases.loc[cases.index[-1] + 1] = cases["date"].iloc[-1] + pd.Timedelta(days=7), 7, np.nan
    assert refit(observed=cases).attrs["log_evidence"] == pytest.approx(
        fit.attrs["log_evidence"], abs=0.3
    )


@pytest.mark.slow
def test_a_serosurvey_fixes_the_attack_rate():
    priors = FIT["priors"] | {"initial_immune": between(0, 0.7)}
    fit = refit(priors=priors, serosurvey={"tested": 300, "positive": 150}, simulations=1500)
    low, high = fit["attack_rate"].quantile([0.05, 0.95])
    assert 0.4 < low < 0.49 < high < 0.58
    np.testing.assert_allclose(fit["seroprevalence"][:, 0], fit["attack_rate"] + 5 / 300)


@pytest.mark.slow
@pytest.mark.parametrize(
    "prior",
    [
        {"movement.stay": between(0, 0.5)},
        {"graph.p": between(0.2, 0.4)},
        {"walkers": between(250, 350)},
        {"disease.node_infection.mean": stats.norm(5, 1)},
        {"delay": between(0, 5)},
        {"policies.spray.0.factor": between(0, 1)},
    ],
    ids=", ".join,
)
def test_any_number_can_have_a_prior(prior):
    spray = {"kind": "vector-control", "start": "2024-02-01", "duration": 9, "factor": 1}
    keys = {"policies": {"spray": [spray]}, "delay": None, "simulations": 24, "index_cases": 2}
    fit = refit(priors=prior, dispersion=1, **keys)
    assert np.unique(fit[next(iter(prior))]).size > 1
    assert wk.forecast(fit, horizon=1)["forecast"].notnull().all()


def test_r0_is_that_of_measure_r0():
    shared = refit(simulations=32, index_cases=50)
    own = wk.measure_r0(TOWN, p_node=shared["p_node"][70].item(), index_cases=50)
    assert shared["r0"][70] == pytest.approx(own["r0"].item())
    fit = refit(priors={}, simulations=16, index_cases=300)
    assert fit["r0"].values == pytest.approx(wk.measure_r0(TOWN, index_cases=300)["r0"].item())


@pytest.mark.parametrize("simulations", [16, 100, 1000, 20_000, 123_457])
def test_the_rounds_add_up_to_the_simulations(simulations):
    sizes = list(itertools.chain(*_round_sizes(simulations)))
    assert sum(sizes) == simulations
    assert not any(each % 64 for each in sizes[:-1])


def test_threads_change_nothing_and_the_progress_is_whole(fit, monkeypatch):
    shares, runs, weigh = [], [], Likelihood.weigh
    monkeypatch.setattr(Likelihood, "weigh", lambda *a: runs.append(len(a[2])) or weigh(*a))
    xr.testing.assert_identical(refit(threads=2, progress=shares.append), fit)
    assert sum(shares) == pytest.approx(1)
    assert sum(runs) == FIT["simulations"]


@pytest.mark.slow
def test_a_saved_fit_runs_again(fit, tmp_path):
    wk.save_result(fit, tmp_path / "fit.nc")
    xr.testing.assert_identical(wk.run(tmp_path / "fit.nc"), fit)


def test_copies_on_one_walk_count_once():
    values, weights = np.random.default_rng(1).normal(size=500), np.full(4000, 1 / 4000)
    size = effective_draws(weights, np.arange(4000) // 8, [values.repeat(8)])
    assert size == pytest.approx(500, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"simulations": 32}, "effective number of draws is only"),
        (
            {"priors": {"reporting": between(0.002, 0.04, log=True)}},
            "reporting lies at the upper edge",
        ),
        (
            {"priors": dict.fromkeys(["p_walker", "p_node"], between(0.03, 1, log=True))}
            | {"simulations": 1500, "dispersion": 10},
            "cannot tell p_node and p_walker apart",
        ),
        (
            {"observed": cases_of().assign(cases=[0, 2, 3, 9, 11, 6, 3, 1, 40]), "dispersion": 50},
            "outside the",
        ),
    ],
)
def test_warnings(keys, warning):
    with pytest.warns(wk.Notice, match=warning):
        refit(**keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"p_walker": 0, "background": 0}, "no simulated outbreak fits the data"),
        ({"p_walker": 0}, "no simulated outbreak fits the data"),
        ({"observed": cases_of().assign(cases=900)}, "no simulated outbreak fits the data"),
        ({"observed": None}, "no cases to fit"),
        ({"observed": cases_of().assign(group="x")}, "the scenario has no groups"),
        (
            {"observed": cases_of().assign(group="x"), "groups": True},
            "unknown group in the data 'x'",
        ),
        ({"priors": {}, "start_date": None}, "give start_date, or a prior"),
        ({"priors": {}, "start_date": "2025-01-01"}, "start_date must be before"),
        ({"priors": {"p_nod": between(0, 1)}}, "did you mean 'p_node'"),
        ({"priors": {"p_node": between(0.5, 2)}}, "the prior of p_node: p_node must"),
        ({"priors": {"p_node": between(0.5, 0.1)}}, "from must be below to"),
        ({"priors": {"p_node": between(0, 1, log=True)}}, "with log, from must be above 0"),
        ({"priors": {"p_node": 0.5}}, "must be a range"),
        ({"priors": {"steps": between(5, 9)}}, "no parameter"),
        ({"priors": {"reporting": between(0.5, 2)}}, "between 0 and 1"),
        ({"priors": {"start_date": between(1, 5)}}, "from one date to another"),
        ({"priors": {"reporting": between(0, 1)}, "reporting": 0.5}, "both a value and a prior"),
        ({"until": "2023-01-01"}, "no known count that ends by"),
        ({"policy": "spray"}, "unknown policy"),
        ({"serosurvey": {"tested": 5, "positive": 9}}, "only 5 were tested"),
        ({"serosurvey": {"tested": 9, "positive": 5}, "disease": CLOCKS}, "lifelong"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(wk.InputError, match=message):
        refit(**keys | {"simulations": 32})


def test_priors_are_read_back_as_they_are_described():
    given = {"a": {"b": between(1, 9, log=True)}, "c": stats.norm(1, scale=2)}
    given |= {"d": wk.Gamma(mean=2, shape=3), "e": between("2024-01-01", "2024-01-03")}
    given["f"] = stats.rv_histogram(([1, 1], [0, 1, 2]))
    priors = as_priors("priors", given)
    for name, again in as_priors("priors", described(priors)).items():
        assert again.quantile([0.1, 0.9]) == pytest.approx(priors[name].quantile([0.1, 0.9]))
    assert priors["a.b"].quantile(0.5) == pytest.approx(3)
    assert np.diff(priors["e"].quantile([0, 0.33, 0.34, 0.66, 0.67, 1])).tolist() == [0, 1, 0, 1, 0]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_arviz_reads_a_fit(fit):
    arviz = pytest.importorskip("arviz")
    summary = arviz.summary(wk.to_arviz(fit), kind="stats", round_to=6)
    assert summary["mean"]["p_node"] == pytest.approx(fit["p_node"].mean().item(), abs=1e-5)
    assert set(summary.index) == {*fit["parameter"].values, "attack_rate"}


@pytest.mark.slow
def test_intervals_cover_the_truth_of_outbreaks_drawn_from_the_prior():
    """Simulation-based calibration. Outbreaks that never take off count too."""
    random, outbreaks, ranks = np.random.default_rng(1), 120, []
    priors = {"p_node": between(0.05, 0.4, log=True), "reporting": between(0.02, 0.3, log=True)}
    priors |= {
        "dispersion": between(1, 20, log=True),
        "start_date": between("2024-01-01", "2024-01-20"),
    }
    for number in range(outbreaks):
        truth = {
            k: stats.loguniform(v["from"], v["to"]).rvs(random_state=random)
            for k, v in priors.items()
            if v["log"]
        }
        start = np.datetime64("2024-01-01") + (offset := int(random.integers(20)))
        run = wk.run(TOWN, p_node=truth["p_node"], seed=1000 + number, steps=62 - offset)
        daily = run["walker_incidence"].to_numpy()[0] * TOWN["walkers"]
        means = truth["reporting"] * weekly(daily, start, cases_of()) + 0.07
        counts = random.negative_binomial(size := truth["dispersion"], size / (size + means))
        fit = refit(
            observed=cases_of().assign(cases=counts), priors=priors, simulations=1000, seed=number
        )
        truth |= {"start_date": start, "attack_rate": run["cumulative_infections"][0, -1].item()}
        # Ties are broken at random.
        ranks.append(
            [(fit[k] < v).mean() + random.random() * (fit[k] == v).mean() for k, v in truth.items()]
        )
    for level in 0.5, 0.9:
        covered = (abs(np.array(ranks) - 0.5) < level / 2).sum(axis=0)
        print(
            f"{level:.0%} intervals of {outbreaks}:",
            dict(zip(truth, covered.tolist(), strict=True)),
        )
        low, high = stats.binom.interval(0.998, outbreaks, level)  # for ten counts at once
        assert low <= covered.min() <= covered.max() <= high


def test_the_scenario_of_a_fit_runs_with_a_notice():
    late = {"none": [], "late": [wk.Vaccination(start=150, doses=9)]}
    fit = refit(simulations=200, steps=200, policies=late)
    with pytest.warns(wk.Notice, match="but not its posterior"):
        assert wk.run(fit, analysis="run").sizes["time"] == 201


def test_a_contact_model_is_refused_first():
    with pytest.raises(wk.InputError, match="calibrate takes only walkers"):
        wk.calibrate("broekaert-sis", observed=cases_of(), priors={"delta": between(0.1, 1)})
