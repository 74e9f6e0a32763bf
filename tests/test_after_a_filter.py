"""Each draw of a filter keeps its own past, in all that follows a fit."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from outbreak import cases_of, refit
from support import SIGMAS
from test_filter import chain_fit
from typer.testing import CliRunner

import walkers as wk
from walkers.cli.main import app

DRIFTING = {"drift": {"sd": 0.2}, "simulations": 3000, "draws": 300, "until": "2024-02-11"}
ENGINES = {"individuals": {}, "counts": {"engine": "counts", "movement": "commute"}}
GROUPS = ["east"] * 10 + ["west"] * 30


@pytest.fixture(scope="module", params=ENGINES)
def fit(request):
    return refit(**DRIFTING, **ENGINES[request.param])


def test_the_expected_counts_are_those_of_each_draws_infections(fit):
    weekly = fit["infections"].to_numpy().reshape(300, -1, 7).sum(axis=2)
    np.testing.assert_allclose(fit["expected"], fit["reporting"].values[:, None] * weekly + 0.07)
    np.testing.assert_allclose(fit["attack_rate"], weekly.sum(axis=1) / 300)
    np.testing.assert_array_equal(
        fit["drift"].notnull(), fit["day"].values >= fit["start_date"].values[:, None]
    )


@pytest.mark.slow
def test_a_policy_acts_on_each_draws_own_past_and_future(fit):
    nothing = wk.VectorControl(start="2024-01-20", duration=99, factor=1)
    policies = {"idle": [nothing], "doses": [wk.Vaccination(start="2024-01-29", doses=300)]}
    found = wk.counterfactual(fit, policies=policies, end_date="2024-04-30")
    assert not found["infections_averted"].sel(policy="idle").any()
    before = fit["infections"].sel(day=slice("2024-01-29")).sum("day")
    np.testing.assert_array_equal(found["infections"].sel(policy="doses"), before)
    bars = [each for each in wk.plot(found).axes[0].patches if each.get_gid()]
    starts = [np.datetime64(int(each.get_x()), "D").astype(str) for each in bars]
    assert (starts, [each.get_width() for each in bars]) == (["2024-01-20", "2024-01-29"], [99, 1])


@pytest.mark.slow
def test_a_saved_fit_and_a_selection_go_on_alike(fit, tmp_path):
    keys = {"policies": {"same": []}, "end_date": "2024-03-30"}
    expected = wk.counterfactual(fit, **keys)["infections"]
    some = wk.counterfactual(fit.isel(draw=[200, 3, 3, 77]), **keys)["infections"]
    np.testing.assert_array_equal(some, expected[:, [200, 3, 3, 77]])
    for name in "fit.nc", "fit.csv":
        wk.save_result(fit, tmp_path / name)
        xr.testing.assert_identical(wk.load_result(tmp_path / name), fit)
        xr.testing.assert_equal(wk.forecast(tmp_path / name), wk.forecast(fit, threads=2))


@pytest.mark.slow
def test_in_a_forecast_the_drift_goes_on_from_where_it_is():
    """In a large population, a generation is the one before times R times the drift's factor."""
    keys = {"walkers": 10**12, "initial_walkers": 10**6, "engine": "counts", "p_direct": 1e-12}
    keys |= {"drift": {"sd": 0.3, "every": 1, "memory": 0.6}, "reporting": 1, "simulations": 4000}
    fit = chain_fit([1_200_000, 1_900_000], **keys, dispersion=400)
    growth = fit["infections"][:, 2] / fit["infections"][:, 1]
    np.testing.assert_allclose(fit["drift"][:, 2], growth, rtol=0.01)
    np.testing.assert_allclose(fit["rt"][:, 2], growth, rtol=1e-6)
    later = wk.counterfactual(fit, policies={"same": []}, end_date="2024-01-04", draws=4000)
    new = later["infections"][0] - fit["infections"].astype(float).sum("day")
    changes = np.log(new / fit["infections"][:, 2]) - 0.6 * np.log(fit["drift"][:, 2])
    assert np.unique(changes).size == 4000
    assert changes.mean() == pytest.approx(0, abs=SIGMAS * 0.3 / 4000**0.5)
    assert changes.std() == pytest.approx(0.3, abs=SIGMAS * 0.3 / 8000**0.5)


@pytest.mark.slow
def test_blank_last_rows_count_in_the_attack_rate():
    blank = cases_of().assign(cases=[0, 2, 3, 9, *[np.nan] * 5])
    fit = refit(**DRIFTING | {"until": None}, observed=blank)
    assert fit["infections"].sel(day=slice("2024-02-05", None)).any()
    assert str(wk.forecast(fit)["first_date"].values[0]).startswith("2024-01-29")


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["importance", "filter"])
@pytest.mark.parametrize("engine", ENGINES)
def test_attack_rates_by_node_add_up_to_each_draws_counts_by_group(engine, sampler):
    keys = {"groups": GROUPS, "observed": cases_of().assign(group="west"), "sampler": sampler}
    fit = refit(**DRIFTING | {"simulations": 400}, **keys, **ENGINES[engine]).isel(draw=slice(20))
    found = wk.attack_rates(fit)
    reported = (fit["expected"].sel(group="west") - 0.07).sum("date") / fit["reporting"]
    np.testing.assert_allclose(found["resident_infections_by_node"][:, 10:].sum("node"), reported)
    assert (found["residents_by_node"].sum("node") == 300).all()
    rates = found["resident_infections_by_node"] / found["residents_by_node"]
    np.testing.assert_allclose(found["attack_rate_high"], rates.quantile(0.95, "draw"))
    shown = wk.plot_risk(found).collections[0].get_array()
    totals = found.sum("draw")
    np.testing.assert_allclose(
        shown, totals["resident_infections_by_node"] / totals["residents_by_node"]
    )


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["importance", "filter"])
def test_completeness_lowers_the_last_known_counts_of_each_group(sampler):
    east = cases_of().assign(group="east", cases=[0, 1, 1, 2, 3, 2, 1, np.nan, np.nan])
    keys = {"groups": GROUPS, "observed": pd.concat([east, cases_of().assign(group="west")])}
    fit = refit(**keys, sampler=sampler, completeness=[0.8, 0.5])
    shares = np.ones((9, 2))
    shares[5:7, 0] = shares[7:, 1] = 0.8, 0.5
    weekly = fit["infections"].to_numpy().reshape(1000, -1, 7).sum(axis=2)
    complete = fit["reporting"].values[:, None] * weekly + 0.14
    np.testing.assert_allclose((fit["expected"] / shares).sum("group"), complete)


def test_a_forecast_is_of_complete_counts_even_in_a_week_that_has_begun():
    weeks = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=4, freq="7D")})
    weeks = weeks.assign(days=[7, 7, 7, 3], cases=[700, 700, 700, 75])
    keys = {"observed": weeks, "reporting": 0, "background": 100, "dispersion": 1e6, "priors": {}}
    predicted = wk.forecast(refit(**keys, completeness=0.25, simulations=16))["predicted"]
    np.testing.assert_allclose(predicted.mean("draw"), 700, atol=SIGMAS * (700 / 1000) ** 0.5)


def test_the_baseline_carries_the_completed_count_forward():
    fit = refit(until="2024-02-04", completeness=0.5, simulations=128)
    assert wk.forecast(fit)["baseline_error"][0] == 11 / 0.5 - 6


@pytest.mark.slow
def test_a_policy_that_changes_the_walk_during_the_data_is_warned_of(fit):
    policies = {
        name: [wk.Confinement(start=start, duration=1, remove=0.1)]
        for name, start in {"early": "2024-01-12", "late": "2024-02-12"}.items()
    }
    found = wk.counterfactual(fit, policies=policies, end_date="2024-03-01", draws=10)
    is_warned = "Under 'early', walkers take other paths" in found.attrs["warnings"]
    assert is_warned == ("engine" not in json.loads(fit.attrs["scenario"]))


@pytest.mark.slow
def test_parts_of_a_fit_are_drawn_or_clearly_refused(fit):
    assert len(wk.plot(fit.isel(day=-1)).axes) == len(wk.plot(fit).axes) - 2
    with pytest.raises(wk.InputError, match="a single draw"):
        wk.plot(fit.isel(draw=0))
    with pytest.raises(wk.InputError, match="lost its variable ancestry"):
        wk.forecast(fit.drop_vars("ancestry"))


@pytest.mark.slow
def test_arviz_has_the_parameters_and_the_counts(fit):
    tree = wk.to_arviz(fit)
    assert tree["posterior"]["p_node"].shape == (1, 300)
    assert np.isfinite(tree["log_likelihood"]["cases"]).all()


@pytest.mark.slow
def test_the_commands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def walkers(line):
        done = CliRunner().invoke(app, line.split(), catch_exceptions=False)
        return done.stdout + done.stderr

    line = (
        "calibrate island-outbreak --simulations 600 --set calibrate.draws=100 --until 2024-04-14"
    )
    printed = walkers(f"{line} --sampler filter --completeness 0.9,0.5 -o fit.nc --plot fit.png")
    assert "600 simulations, in filters of" in printed
    assert "90%, 50%" in printed
    assert "\nRt " in printed
    assert "saved map.png" in walkers("map fit.nc -o map.png")
    assert "--completeness must list shares" in walkers(f"{line} --completeness most")
