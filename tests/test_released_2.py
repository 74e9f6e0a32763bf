"""What the release of format version 2 stored still opens, runs on and resumes.

A fit's proposals go through LAPACK, so its parameters can differ between processors in their last
digits. Such a difference is far too small to change an outbreak or the choice of a draw, and no
optimiser with a tolerance of its own enlarges it. So the tolerance for sums of floats serves here.
"""

import json
import shutil
from pathlib import Path

import pytest
import samples
import samples_2
import xarray as xr

import walkers as wk
from walkers.analyses.base import find

STORED = Path(__file__).parent / "stored" / "version-2"


def assert_same(result, expected):
    xr.testing.assert_allclose(result[list(expected)], expected, rtol=1e-7, atol=1e-12)
    for name in expected.attrs.keys() & {"log_evidence", "effective_draws"}:
        assert result.attrs[name] == pytest.approx(expected.attrs[name], rel=1e-7)


def stored(name):
    return wk.load_result(STORED / name)


def test_names_arguments_and_flags():
    released = set((STORED / "interface.txt").read_text().splitlines())
    assert released <= samples.interface(samples_2.COMMANDS)


@pytest.mark.parametrize("name", samples_2.RUNS)
def test_a_seed_gives_the_same_numbers(name):
    released = json.loads((STORED / "digests.json").read_text())[name]
    assert samples.digests(name, samples_2.RUNS).items() >= released.items()


@pytest.mark.slow
@pytest.mark.parametrize("name", samples_2.scenarios(STORED / "data"))
def test_a_result_opens_whole_and_is_made_again(name):
    loaded = stored(f"{name}.nc")
    xr.testing.assert_identical(loaded, xr.load_dataset(STORED / f"{name}.nc"))
    assert_same(wk.run(loaded), loaded)
    assert find(loaded.attrs["kind"]).report(loaded).lines
    assert name == "r0" or wk.plot(loaded).axes


@pytest.mark.parametrize("name", ["town", "forecast"])
def test_a_table_holds_the_same_as_netcdf(name):
    xr.testing.assert_identical(stored(f"{name}.csv"), stored(f"{name}.nc"))


@pytest.mark.slow
def test_a_fit_runs_on():
    assert_same(wk.forecast(STORED / "early-fit.nc", horizon=2), stored("forecast.nc"))
    assert_same(wk.counterfactual(STORED / "early-fit.nc"), stored("counterfactual.nc"))


def test_a_fit_finds_its_files_and_refuses_another_district(tmp_path):
    fit = shutil.copy(STORED / "town-fit.nc", tmp_path)
    zones = shutil.copytree(STORED / "data", tmp_path / "data") / "zones.csv"
    assert_same(wk.forecast(fit, horizon=2), stored("town-forecast.nc"))
    zones.write_text(zones.read_text().replace("B,north", "B,south"))
    with pytest.raises(wk.InputError, match=r"zones\.csv has changed since the fit"):
        wk.forecast(fit)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "notices"),
    [
        ("fit", ["resuming from"]),
        ("sweep", ["is done", "from a checkpoint"]),
        ("run", ["from a checkpoint"]),
    ],
)
def test_stopped_work_resumes(name, notices, tmp_path):
    folder = shutil.copytree(STORED / f"stopped-{name}.nc.pieces", tmp_path / "out.nc.pieces")
    with pytest.warns(wk.Notice) as told:
        resumed = wk.run(samples_2.STOPPED[name], file=tmp_path / "out.nc", threads=1)
    assert all(any(words in str(each.message) for each in told) for words in notices)
    assert not folder.exists()
    assert_same(resumed, stored(f"{name}.nc"))
