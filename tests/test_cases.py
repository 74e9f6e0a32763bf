import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import walkers as wk
from walkers.cli.main import app
from walkers.results import cases as module

SMALL = {"steps": 17, "replicates": 5, "walkers": 300}


def made_up(start="2024-12-28", steps=40, groups=("007", "=b")):
    """A result with dates and groups, and the new infections of each day."""
    new = np.random.default_rng(1).poisson(9, (2, 7, steps + 1, len(groups)))
    new[:, :, 0] = 0
    dimensions = "policy", "replicate", "time", "group"
    coordinates = {
        "policy": ["none", "spray"],
        "time": np.arange(steps + 1),
        "date": ("time", pd.date_range(start, periods=steps + 1)),
        "group": list(groups),
    }
    result = xr.Dataset(
        {"infections_by_group": (dimensions, new.cumsum(axis=2).astype(float))},
        coordinates,
        {"kind": "run", "format_version": 2},
    )
    return result, xr.DataArray(new, coordinates, dimensions)


def command(*words):
    return CliRunner().invoke(app, ["cases", *map(str, words)], catch_exceptions=False)


@pytest.mark.parametrize(
    ("options", "rule"),
    [
        ({"every": "day"}, "D"),
        ({}, "W-SUN"),
        ({"weeks": "cdc"}, "W-SAT"),
        ({"every": "month"}, "MS"),
    ],
)
def test_against_resampling_by_pandas(options, rule):
    result, new = made_up()
    table = wk.cases(result, level=0.5, **options)
    counts = new.swap_dims(time="date").resample(date=rule).sum()
    counts = counts.transpose("replicate", "policy", "group", "date").to_numpy().reshape(7, -1)
    expected = np.quantile(counts, [0.25, 0.5, 0.75], axis=0)
    np.testing.assert_allclose(table[["low", "median", "high"]].T, expected)
    np.testing.assert_allclose(table["mean"], counts.mean(axis=0))
    np.testing.assert_allclose(table["standard_error"], counts.std(axis=0, ddof=1) / 7**0.5)
    assert (table.groupby(["policy", "group"])["days"].sum() == 41).all()


def test_labels_and_partial_periods():
    result = made_up(steps=9)[0].sel(policy="none", group="007")
    iso, cdc = wk.cases(result), wk.cases(result, weeks="cdc")
    assert iso["week"].tolist() == ["2024-W52", "2025-W01", "2025-W02"]
    assert iso["date"].astype(str).tolist() == ["2024-12-28", "2024-12-30", "2025-01-06"]
    assert (iso["days"].tolist(), iso["complete"].tolist()) == ([2, 7, 1], [False, True, False])
    assert (cdc["week"].tolist(), cdc["days"].tolist()) == (
        ["202452", "202501", "202502"],
        [1, 7, 2],
    )


def test_a_file_in_small_slabs_gives_the_same(tmp_path, monkeypatch):
    result = made_up(groups="abc")[0]
    whole = wk.cases(result, weeks="cdc")
    wk.save_result(result, tmp_path / "r.nc")
    monkeypatch.setattr(module, "_VALUES_IN_A_SLAB", 42)
    pd.testing.assert_frame_equal(wk.cases(tmp_path / "r.nc", weeks="cdc"), whole)


def test_whole_numbers_without_groups_or_dates():
    run = wk.run("granger-fig9", **SMALL, **{"disease.death.mean": 7}).isel(replicate=2)
    new = np.rint(run["walker_incidence"].to_numpy() * 300)
    table = wk.cases(run)
    assert table["median"].tolist() == [new[1:8].sum(), new[8:15].sum(), new[15:].sum()]
    assert table["standard_error"].isna().all()
    dead = round(run["dead_walkers"][-1].item() * 300)
    assert wk.cases(run, 5, count="deaths")["mean"].sum() == dead > 0


def test_a_town_with_districts_and_a_sweep_of_its_start():
    keys = {"steps": 100, "replicates": 2, "walkers": 4800, "policies": None, "imports": 1}
    run = wk.run("commuter-town", **keys)
    table = wk.cases(run, weeks="cdc")
    assert (table["week"][0], table["days"][0]) == ("202502", 7)
    total = wk.cases(run, weeks="cdc", by_group=False)["mean"]
    np.testing.assert_allclose(table.groupby("date")["mean"].sum(), total)
    assert total.sum() == pytest.approx(
        run["cumulative_infections"].isel(time=-1).mean().item() * 4800
    )
    assert total.sum() > 0

    starts = ["2025-01-05", "2025-01-20"]
    swept = wk.cases(wk.sweep("commuter-town", {"start_date": starts}, **keys), weeks="cdc")
    assert swept.groupby("start_date")["date"].min().astype(str).tolist() == starts
    pd.testing.assert_frame_equal(swept[list(table)].head(len(table)), table)


def test_a_thinned_result_is_exact_or_refused():
    full, thinned = (wk.run("granger-fig9", **SMALL, record_every=n) for n in (1, 7))
    pd.testing.assert_frame_equal(wk.cases(thinned), wk.cases(full))
    with pytest.raises(wk.InputError, match="record_every = 1, or set every to 7 steps"):
        wk.cases(thinned, "day")
    with pytest.raises(wk.InputError, match='weeks to "cdc"'):
        wk.cases(made_up(steps=14)[0].isel(time=[0, 7, 14]))


def test_a_summary_and_a_prediction_have_only_a_mean():
    summary = wk.run("granger-fig9", **SMALL, keep="summary")
    with pytest.warns(wk.Notice, match="only the mean"):
        table = wk.cases(summary)
    assert list(table) == ["step", "days", "complete", "mean"]
    np.testing.assert_allclose(table["mean"], wk.cases(wk.run("granger-fig9", **SMALL))["mean"])
    prediction = wk.predict("granger-fig9", steps=9, walkers=300)
    expected = prediction["walker_incidence"][1:] * 300
    np.testing.assert_allclose(wk.cases(prediction, "day")["mean"], expected)
    for result in summary, prediction:
        with pytest.raises(wk.InputError, match="level has no effect"):
            wk.cases(result, level=0.5)


def test_each_point_of_a_sweep_is_its_own_run():
    vary = {"walkers": [100, 300], "steps": [9, 17], "replicates": [2, 3]}
    table = wk.cases(wk.sweep("granger-fig9", vary))
    assert len(table) == 2 * 2 * (2 + 3)
    for point, rows in table.groupby(list(vary)):
        alone = wk.cases(wk.run("granger-fig9", **dict(zip(vary, map(int, point), strict=True))))
        pd.testing.assert_frame_equal(rows[list(alone)].reset_index(drop=True), alone)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"every": "month"}, "start_date"),
        ({"weeks": "cdc"}, "start_date"),
        ({"every": "day", "weeks": "cdc"}, "weeks has no effect"),
        ({"every": "weekly"}, "'week'"),
        ({"every": 0}, "every"),
        ({"level": 90}, "level"),
        ({"count": "nodes"}, "count"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(wk.InputError, match=message):
        wk.cases(wk.run("granger-fig9", **SMALL), **options)


def test_the_command(tmp_path):
    wk.save_result(made_up()[0], saved := tmp_path / "r.nc")
    done = command(saved, "-o", tmp_path / "t.csv", "--every", "month", "--json")
    first = json.loads(done.stdout)[0]
    assert (first["group"], first["date"], first["days"]) == ("007", "2024-12-28", 4)
    assert set(pd.read_csv(tmp_path / "t.csv", dtype=str)["group"]) == {"007", "'=b"}
    assert "median" in command("granger-fig9", "--set", "steps=9", "--every", "3").stdout
    assert command("granger-fig9", "--every", "month").exit_code == 2
