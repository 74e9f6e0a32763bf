import errno
import os

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import walkers as wk


@pytest.fixture(scope="module")
def run(graph, disease):
    return wk.simulate(graph, disease, walkers=70, steps=30, replicates=3, seed=2**63 - 1)


@pytest.mark.parametrize("name", ["out.nc", "out.csv"])
def test_round_trip(run, tmp_path, name):
    wk.save_result(run, tmp_path / name)
    loaded = wk.load_result(tmp_path / name)
    xr.testing.assert_identical(loaded, run)
    wk.save_result(loaded, tmp_path / "again.csv")
    assert wk.load_result(tmp_path / "again.csv").attrs == run.attrs


def test_other_programs_can_read_the_files(run, tmp_path):
    wk.save_result(run, tmp_path / "out.nc")
    wk.save_result(run, tmp_path / "out.csv")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "out.nc"), run)
    table = pd.read_csv(tmp_path / "out.csv")
    assert list(table) == ["replicate", "time", *run]
    assert len(table) == 3 * 31


@pytest.mark.parametrize("name", ["out.nc", "out.csv"])
@pytest.mark.parametrize(
    ("fault", "raised"),
    [
        (OSError(errno.ENOSPC, "No space left"), wk.InputError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_failed_write_keeps_the_older_file(run, tmp_path, monkeypatch, name, fault, raised):
    def fail(_):
        raise fault

    wk.save_result(run.isel(replicate=[0]).assign_attrs(seed=0), tmp_path / name)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(raised):
        wk.save_result(run, tmp_path / name)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_foreign_and_newer_files_are_refused(run, tmp_path):
    path = tmp_path / "out.nc"
    for result, message in (
        (run.drop_attrs(), "no format"),
        (run.assign_attrs(format_version=99), "99"),
    ):
        wk.save_result(result, path)
        with pytest.raises(wk.InputError, match=message):
            wk.load_result(path)
    path.write_bytes(path.read_bytes()[:999])
    with pytest.raises(wk.InputError, match="cannot be read"):
        wk.load_result(path)


def curves(walkers):
    shares = {
        "infected_walkers": walkers,
        "infected_nodes": walkers / 2,
        "dead_walkers": 0 * walkers,
    }
    return xr.Dataset({name: (("replicate", "time"), share) for name, share in shares.items()})


def test_summary():
    walkers = np.array([[0, 0.7, 0.5, 0.5], [0, 0.8, 0.6, 0.6], [0, 0.7, 0.4, 0.4], [0, 0.1, 0, 0]])
    summary = wk.summarize(curves(walkers))
    interval = stats.ttest_1samp([0.5, 0.6, 0.4], 0).confidence_interval()
    assert summary.endemic_walkers == pytest.approx((0.5, *interval))
    assert summary.endemic_nodes.value == pytest.approx(0.25)
    assert summary.peak_walkers.value == pytest.approx(0.575)
    assert summary.died_out == pytest.approx((0.25, *stats.binomtest(1, 4).proportion_ci()))
    assert not summary.drifting


def test_summary_of_one_falling_and_of_one_finished_run():
    falling = wk.summarize(curves(np.array([[0, 0.7, 0.5, 0.3]])))
    assert falling.drifting
    assert falling.peak_walkers == (0.7, None, None)
    finished = wk.summarize(curves(np.array([[0, 0.7, 0.5, 0]])))
    assert finished.endemic_walkers is None
    assert finished.died_out == pytest.approx((1, 0.025, 1))
