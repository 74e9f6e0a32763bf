"""Fits and forecasts take the days and the groups of the data as they are, up to a hub's table."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from outbreak import FIT, TOWN, cases_of, refit
from typer.testing import CliRunner

import walkers as wk
from walkers.analyses.base import analysis_for, find
from walkers.analyses.source import read_scenario
from walkers.cli.main import app
from walkers.execution.store import SavedWork

FLUSIGHT = Path(__file__).parents[2] / "shared" / "outbreaks" / "flusight-2023"
QUICK = {"simulations": 128, "draws": 200}
GROUPS = ["east"] * 10 + ["west"] * 30


def days_of(dates):
    return dates.to_numpy().astype("M8[D]").astype(str).tolist()


def report_of(result):
    return find(result.attrs["kind"]).report(result)


@pytest.fixture(scope="module")
def four_weeks():
    return wk.forecast(refit(observed=cases_of()[:4], **QUICK))


def test_the_report_says_which_days_the_counts_cover():
    cases = cases_of().assign(cases=[np.nan, 2, 3, 9, 11, 6, 3, 1, np.nan])
    lines, record = report_of(refit(observed=cases, **QUICK))
    assert "2024-01-08 to 2024-01-14, and the last 2024-02-19 to 2024-02-25" in lines[1]
    assert record["last_count_covers"] == ["2024-02-19", "2024-02-25"]


def test_since_leaves_out_earlier_rows():
    since = refit(since="2024-01-07", **QUICK)
    xr.testing.assert_equal(since, refit(observed=cases_of()[1:], **QUICK))
    with pytest.raises(wk.InputError, match="no known count to fit from 2025-01-01"):
        refit(since="2025-01-01")


@pytest.mark.slow
def test_one_districts_counts_are_fitted_to_its_group(tmp_path):
    cases = cases_of().drop(columns="days")
    expected = refit(observed=cases_of().assign(group="west"), groups=GROUPS, **QUICK)
    cases.rename(columns={"cases": "West"}).assign(East=0).to_csv(wide := tmp_path / "wide.csv")
    cases.assign(district="west").to_csv(long := tmp_path / "long.csv")
    for observed in {"file": wide, "column": "West"}, wk.read_cases(wide, "West"), long:
        with pytest.warns(wk.Notice, match="fitted to the group 'west'"):
            xr.testing.assert_equal(refit(observed=observed, groups=GROUPS, **QUICK), expected)
    assert "group" not in refit(observed=long, **QUICK).dims
    with pytest.warns(wk.Notice, match="group 'west', but are fitted to all walkers"):
        refit(observed=long, groups=GROUPS, counts="prevalence", **QUICK)


def test_a_prevalence_forecast_is_for_single_days():
    ill = pd.DataFrame({"week_ending": pd.date_range("2024-01-13", periods=5, freq="7D")})
    ill["ill"] = [12, 25, 40, 30, 14]
    fit = refit(observed=ill, counts="prevalence", until="2024-01-30", reporting=1, **QUICK)
    assert days_of(fit["date"]) == ["2024-01-13", "2024-01-20", "2024-01-27"]
    forecast = wk.forecast(fit.assign(dispersion=fit["dispersion"] * 0 + 1e6), horizon=14)
    assert days_of(forecast["first_date"]) == days_of(forecast["last_date"])
    assert days_of(forecast["first_date"]) == days_of(pd.date_range("2024-01-28", periods=14))
    assert forecast["predicted"].max() < TOWN["walkers"]
    assert forecast["observed"].values.tolist() == [12, 25, 40]
    scored = forecast.dropna("horizon", subset=["held_back"])
    assert scored["held_back"].values.tolist() == [30, 14]
    # The same counts as weekly cases have a baseline of the same spread.
    weekly = wk.forecast(refit(observed=ill, until="2024-01-30", **QUICK), horizon=2)
    np.testing.assert_allclose(scored["baseline_wis"], weekly["baseline_wis"])
    with pytest.warns(wk.Notice, match="nothing is scored; the first of them is from 2024-02-03"):
        wk.forecast(fit)


@pytest.mark.slow
@pytest.mark.parametrize("days", [2, 4, 6])
def test_a_short_last_row_is_completed_to_a_week(days):
    cases = cases_of()[:4].assign(days=[7, 7, 7, days])
    with pytest.warns(wk.Notice, match="includes the cases reported up to"):
        forecast = wk.forecast(refit(observed=cases, **QUICK), horizon=3)
    assert days_of(forecast["first_date"]) == ["2024-01-22", "2024-01-29", "2024-02-05"]
    assert days_of(forecast["last_date"]) == ["2024-01-28", "2024-02-04", "2024-02-11"]
    assert forecast["predicted"].sel(horizon=1).min() >= 9
    assert forecast["observed"].values.tolist() == [0, 2, 3]
    held_back = wk.forecast(refit(observed=cases, until="2024-01-14", **QUICK), horizon=3)
    assert days_of(held_back["last_date"]) == ["2024-01-21", "2024-01-28", "2024-02-04"]


def test_a_forecast_starts_after_the_last_known_count(four_weeks):
    cases = cases_of()
    cases.loc[4:, "cases"] = np.nan
    forecast = wk.forecast(refit(observed=cases, **QUICK))
    for name in "first_date", "last_date", "observed":
        xr.testing.assert_equal(forecast[name], four_weeks[name])


def test_mean_scores_are_over_the_same_cells():
    cases = pd.concat([cases_of().assign(group="west"), cases_of()[4:].assign(group="east")])
    forecast = wk.forecast(refit(observed=cases, groups=GROUPS, until="2024-01-30", **QUICK))
    lines, record = report_of(forecast)
    for name in "wis", "baseline_wis", "baseline_error":
        assert record[name] == pytest.approx(forecast[name].sel(group="west").mean())
    assert any("over the 4 counts" in line for line in lines)


@pytest.mark.parametrize(
    ("day", "horizons"),
    [(None, [1, 2, 3, 4]), ("2024-02-04", [0, 1, 2, 3]), ("2024-02-11", [-1, 0, 1, 2])],
)
def test_a_hubs_horizons_count_from_its_reference_date(four_weeks, day, horizons):
    table = wk.hubverse_table(four_weeks, reference_date=day)
    assert table["horizon"].unique().tolist() == horizons
    ends = pd.to_datetime(table["reference_date"]) + pd.to_timedelta(7 * table["horizon"], "D")
    assert days_of(ends) == table["target_end_date"].tolist()


def test_a_reference_date_must_end_a_period(four_weeks):
    with pytest.raises(wk.InputError, match=r'Saturday.*Sunday.*"2024-02-04".*until="2024-01-27"'):
        wk.hubverse_table(four_weeks, reference_date="2024-02-03")
    months = pd.DataFrame({"month": ["2024-01", "2024-02"], "cases": [14, 20]})
    forecast = wk.forecast(refit(observed=months, **QUICK))
    table = wk.hubverse_table(forecast, reference_date="2024-03-31")
    assert table["horizon"].unique().tolist() == [0, 1, 2, 3]
    assert table["target_end_date"].iloc[-1] == "2024-06-30"


def submission(cases, tmp_path, *more):
    """Go from a hub's file of counts to its table for Alabama, by the command line alone."""
    fit, table = str(tmp_path / "fit.nc"), str(tmp_path / "hub.csv")
    lines = [
        [
            *["calibrate", "flu-town", "--observed", str(cases), "--where", "location=01", *more],
            *["--dates-are", "last", "--simulations", "64", "--prior", "p_direct=0.01:0.05"],
            *["--set", "walkers=4000", "--set", "start_date=2023-09-30", "--set", "imports=2"],
            *["--set", "policies=none", "--set", "calibrate.index_cases=0", "-o", fit],
        ],
        [
            *["forecast", fit, "--hubverse", table, "--target", "wk inc flu hosp"],
            *["--location", "01", "--reference-date", "2024-01-13"],
        ],
    ]
    for line in lines:
        done = CliRunner().invoke(app, line, catch_exceptions=False)
        assert done.exit_code == 0, done.output
    return pd.read_csv(table, dtype={"location": str})


def test_a_hubs_table_from_the_command_line(tmp_path):
    saturdays = pd.date_range(end="2024-01-06", periods=10, freq="7D")
    rows = [(day, state, 5 + n) for n, day in enumerate(saturdays) for state in ("01", "02")]
    pd.DataFrame(rows, columns=["date", "location", "value"]).to_csv(file := tmp_path / "all.csv")
    assert (
        submission(file, tmp_path).iloc[0].to_dict().items()
        >= {
            "reference_date": "2024-01-13",
            "target": "wk inc flu hosp",
            "horizon": 0,
            "location": "01",
            "target_end_date": "2024-01-13",
        }.items()
    )
    refused = CliRunner().invoke(app, ["forecast", str(tmp_path / "fit.nc"), "--location", "01"])
    assert "--location needs --hubverse" in refused.stderr


@pytest.mark.skipif(not FLUSIGHT.is_dir(), reason="the hub's files are not here")
def test_flusight_allows_the_table(tmp_path):
    """The counts and the rules in tasks.json are those of cdcepi/FluSight-forecast-hub."""
    cases = FLUSIGHT / "target-hospital-admissions_2024-01-06.csv"
    table = submission(cases, tmp_path, "--since", "2023-10-01")
    tasks = json.loads((FLUSIGHT / "tasks.json").read_text())["rounds"][0]["model_tasks"]
    (task,) = (e for e in tasks if e["task_ids"]["target"]["optional"] == ["wk inc flu hosp"])
    assert set(table) == {*task["task_ids"], "output_type", "output_type_id", "value"}
    for name, allowed in task["task_ids"].items():
        assert set(table[name]) <= set(allowed["optional"])
    for _, rows in table.groupby("horizon"):
        assert (
            rows["output_type_id"].tolist()
            == task["output_type"]["quantile"]["output_type_id"]["required"]
        )
        assert rows["value"].is_monotonic_increasing
        assert (rows["value"] >= 0).all()


def test_work_on_a_forecast_with_wrong_periods_is_not_taken_up():
    def fault_with(cases):
        table = TOWN | {"analysis": "forecast", "calibrate": FIT | {"observed": cases}}
        return analysis_for(read_scenario(table)).find_fault("", SavedWork(engine_version=1))

    assert fault_with(cases_of()) is None
    assert "wrong periods" in fault_with(cases_of()[:4].assign(days=[7, 7, 7, 3]))
    assert "wrong periods" in fault_with(cases_of()[:4].assign(cases=[1, 2, 3, np.nan]))
