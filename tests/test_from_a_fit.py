"""Forecasts, counterfactuals and sensitivity, in Python and as commands."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from outbreak import FIT, TOWN, between, cases_of, refit, trajectory_of
from scipy import stats
from typer.testing import CliRunner

import walkers as wk
from walkers.analyses.calibrate.observations import Observations, as_dates
from walkers.analyses.forecast.periods import counts_in, periods_after
from walkers.analyses.forecast.scores import QUANTILES, weighted_interval_score
from walkers.analyses.sensitivity import _to_dataset
from walkers.cli.main import app
from walkers.scenario.ready import text_of


@pytest.fixture(scope="module")
def early():
    return refit(until="2024-01-30", simulations=256)


def test_until_hides_the_later_data(early):
    assert early["observed"].values.tolist() == [0, 2, 3, 9]
    xr.testing.assert_equal(refit(observed=cases_of()[:4], simulations=256), early)


def test_a_forecast_runs_each_draw_on_along_its_trajectory(early):
    draw = int(early["replicate"].argmin("draw"))
    copies = early.isel(draw=[draw] * 4000)
    forecast = wk.forecast(copies.assign(dispersion=copies["dispersion"] * 0 + 1e6), horizon=3)
    run = trajectory_of(early.isel(draw=draw)).swap_dims(time="date")
    infections = run["walker_incidence"].sel(date=slice("2024-01-29", "2024-02-18")) * 300
    means = early["reporting"][draw].item() * infections.values.reshape(3, 7).sum(axis=1) + 0.07
    assert forecast["predicted"].mean("draw").values == pytest.approx(means, abs=0.25)
    assert forecast["held_back"].values.tolist() == [11, 6, 3]
    assert forecast["baseline_error"].values.tolist() == [2, 3, 6]


def test_a_scenario_is_fitted_first_and_the_table_has_a_hubs_columns(early):
    forecast = wk.forecast(early, horizon=6)
    at_once = wk.forecast(TOWN, **FIT | {"until": "2024-01-30", "simulations": 256}, horizon=6)
    xr.testing.assert_identical(at_once, forecast)
    assert forecast["wis"].isnull().values.tolist() == [False] * 5 + [True]
    table = wk.hubverse_table(forecast, location="town")
    assert len(table) == 6 * 23
    assert table.iloc[23 + 11].to_dict() == {
        "reference_date": "2024-01-28",
        "target": "inc case",
        "horizon": 2,
        "location": "town",
        "target_end_date": "2024-02-11",
        "output_type": "quantile",
        "output_type_id": 0.5,
        "value": forecast["forecast"].sel(quantile=0.5, horizon=2).item(),
    }


@pytest.mark.parametrize(
    ("every", "seen", "ends", "counts"),
    [
        ("D", 3, ["2024-01-11", "2024-01-18"], [7, np.nan]),
        ("MS", 11, ["2025-01-01", "2025-02-01"], [1, np.nan]),
    ],
)
def test_days_are_joined_to_weeks_and_months_stay_months(every, seen, ends, counts):
    table = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=12, freq=every), "cases": 1})
    observed = Observations.read(table, is_prevalence=False)
    periods = periods_after(observed.up_to(observed.first[seen] - 1), observed, 2, 7)
    np.testing.assert_array_equal(as_dates(periods.bounds[1:]), np.array(ends, "M8[s]"))
    np.testing.assert_array_equal(counts_in(periods.bounds, observed)[:, 0], counts)


@pytest.mark.parametrize("observed", [-3, 0.4, 9])
def test_the_score_is_the_weighted_sum_of_interval_scores(observed):
    quantiles = stats.norm.ppf(QUANTILES)
    low, high, alphas = quantiles[:11], quantiles[:11:-1], 2 * QUANTILES[:11]
    scores = high - low + 2 / alphas * ((low - observed).clip(0) + (observed - high).clip(0))
    expected = (abs(observed) / 2 + alphas / 2 @ scores) / 11.5
    assert weighted_interval_score(quantiles, observed) == pytest.approx(expected)


def test_a_policy_acts_on_the_very_outbreak_of_each_draw(early):
    spray = [wk.VectorControl(start="2024-01-20", duration=60, factor=0.1)]
    policies = {"nothing": [], "spray": spray}
    found = wk.counterfactual(early, policies=policies, end_date="2024-03-31", draws=40)
    assert not found["cases_averted"].sel(policy="nothing").any()
    before = found["daily_infections"].sel(date=slice("2024-01-20"))
    assert (before == before.sel(policy="as fitted")).all()
    draw = early.isel(draw=int(early["replicate"][:40].argmin("draw")))
    run = trajectory_of(draw, policies=policies).swap_dims(time="date").sel(date="2024-03-31")
    none, sprayed = run["cumulative_infections"].values * 300
    own = found.sel(policy="spray", draw=draw["draw"])
    assert own["infections_averted"] == pytest.approx(none - sprayed)
    assert own["cases_averted"] == pytest.approx(draw["reporting"].item() * (none - sprayed))


def test_a_policy_that_is_tried_can_have_the_name_of_the_one_that_was_followed():
    spray = [wk.VectorControl(start="2024-01-20", duration=60, factor=0.5)]
    fit = refit(until="2024-01-30", simulations=256, policies={"spray": spray})
    found = wk.counterfactual(fit, policies={"spray": [], "other": []}, draws=40)
    _, same_name, other_name = found["infections_averted"].values
    assert same_name.tolist() == other_name.tolist()
    assert same_name.mean() < 0
    with pytest.warns(wk.Notice, match="with the name of the followed one was not run"):
        wk.run(found.assign_attrs(engine_version=1))
    with pytest.raises(wk.InputError, match="unknown policy 'spay'; did you mean 'spray'"):
        wk.counterfactual(fit, **{"policies.spay.0.factor": 1})


def test_the_bars_of_a_counterfactual_have_credible_intervals_and_its_deaths_are_expected():
    fatal = {"disease.walker_infection": wk.Fixed(4), "disease.death": wk.Exponential(mean=50)}
    fit = refit(until="2024-01-30", simulations=256, **fatal)
    spray = [wk.VectorControl(start="2024-01-20", duration=60, factor=0.1)]
    found = wk.counterfactual(fit, policies={"spray": spray}, draws=40)
    averted = found["infections_averted"].sel(policy="spray").values
    deaths = found["deaths_averted"].sel(policy="spray").values
    assert deaths == pytest.approx(-np.expm1(-4 / 50) * averted)
    alone = wk.plot(found.sel(policy=["spray"])).axes[1]
    assert [each.get_text() for each in alone.get_yticklabels()] == ["spray"]
    (ax,) = wk.plot(found, variable="infections_averted").axes
    for each in ax, wk.plot_policies(found, variable="infections_averted"):
        assert each.patches[1].get_width() == np.median(averted) > 0
        ends = each.collections[1].get_segments()[0][:, 0]
        assert ends == pytest.approx(np.quantile(averted, [0.05, 0.95]))


@pytest.mark.parametrize(
    ("function", "keys", "message"),
    [
        (wk.forecast, {"p_walker": 0.5}, "takes horizon, and not p_walker"),
        (wk.forecast, {"graph": wk.erdos_renyi(40, 0.3, seed=2)}, "no longer give the outbreaks"),
        (wk.counterfactual, {}, "no other policy"),
        (wk.counterfactual, {"policies": {"a": []}, "end_date": "2024-01-02"}, "cannot be before"),
        (
            wk.counterfactual,
            {"policies": {"a": [wk.Vaccination(start="2024-01-02", doses=9)]}},
            "starts on 2024-01-02, before the run does",
        ),
    ],
)
def test_refusals(early, function, keys, message):
    with pytest.raises(wk.InputError, match=message):
        function(early, **keys)


def test_the_indices_of_a_known_function():
    """x + 2 y z, of standard normals."""
    a, b = np.random.default_rng(1).normal(size=(2, 3, 2**13))
    runs = [a, b, *(np.where(each[:, None], b, a) for each in np.eye(3))]
    outcomes = np.array([x + 2 * y * z for x, y, z in runs])
    found = _to_dataset(outcomes, list("xyz"), np.random.default_rng(2))
    assert found["first_order"].values == pytest.approx([0.2, 0, 0], abs=0.05)
    assert found["total_order"].values == pytest.approx([0.2, 0.8, 0.8], abs=0.08)


@pytest.mark.slow
def test_a_key_without_effect_has_no_share():
    """A walker's immunity of 200 steps or more never ends in this run."""
    disease = TOWN["disease"] | {"walker_immunity": {"kind": "fixed", "duration": 200}}
    priors = {
        "initial_immune": between(0, 0.9),
        "disease.walker_immunity.duration": between(200, 300),
    }
    found = wk.sensitivity(TOWN, disease=disease, priors=priors, p_node=0.9, samples=64)
    idle, immune, chance = found["total_order"].values
    assert idle == 0 < chance < 0.3 < 0.7 < immune


@pytest.mark.slow
def test_the_commands(tmp_path, monkeypatch):
    def walkers(line):
        return CliRunner().invoke(app, line.split(), catch_exceptions=False)

    monkeypatch.chdir(tmp_path)
    (tmp_path / "own").mkdir()
    text = text_of("island-outbreak").replace("3000", "400").replace("nodes = 500", "nodes = 60")
    text = text.replace("p = 0.02", "p = 0.3").replace("doses = 2000", "doses = 200")
    (tmp_path / "own/town.toml").write_text(re.sub("observed = .*", 'observed = "cases.csv"', text))
    cases_of().assign(date=cases_of()["date"] + pd.Timedelta(days=70)).to_csv(
        "own/cases.csv", index=False
    )
    line = (
        "calibrate own/town.toml --simulations 128 --until 2024-04-21 --prior p_walker=0.1:0.9:log"
    )
    assert "is an input of this run" in walkers(f"{line} -o own/cases.csv").stderr
    record = json.loads(walkers(f"{line} -o fit.nc --plot fit.png --json").stdout)
    assert (
        record["posterior"]["p_walker"]["median"] == wk.load_result("fit.nc")["p_walker"].median()
    )
    (tmp_path / "own/cases.csv").unlink()
    assert (
        "weighted interval score"
        in walkers("forecast fit.nc --hubverse hub.csv --plot a.png").stdout
    )
    assert len(pd.read_csv("hub.csv")) == 4 * 23
    assert "vaccination" in walkers("counterfactual fit.nc --set draws=20 --plot b.png").stdout
    assert "chance" in walkers("sensitivity own/town.toml --samples 8 --plot c.png").stdout
    assert len(list(tmp_path.glob("*.png"))) == 4


@pytest.mark.slow
def test_equal_draws_on_dask(early, tmp_path):
    from dask_cluster import Cluster

    cluster = Cluster(tmp_path)
    try:
        keys = {"simulations": 256, "index_cases": 9}
        xr.testing.assert_identical(refit(**keys, scheduler=cluster.client), refit(**keys))
        xr.testing.assert_identical(
            wk.forecast(early, scheduler=cluster.client), wk.forecast(early)
        )
        keys = {"drift": {"sd": 0.2}, "simulations": 2000, "draws": 300}
        xr.testing.assert_identical(fit := refit(**keys, scheduler=cluster.client), refit(**keys))
        for after in wk.forecast, wk.attack_rates:
            xr.testing.assert_identical(after(fit, scheduler=cluster.client), after(fit))
        keys = {"priors": FIT["priors"], "samples": 32}
        on_dask = wk.sensitivity(TOWN, **keys, scheduler=cluster.client)
        xr.testing.assert_identical(on_dask, wk.sensitivity(TOWN, **keys))
    finally:
        cluster.close()
