import errno
import multiprocessing
import os
import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from support import python

import walkers as wk
from walkers.execution import assembly
from walkers.results import files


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


KEYS = {"replicates": 60, "steps": 40, "walkers": 200}


@pytest.fixture(scope="module")
def expected():
    return wk.run("granger-fig9", **KEYS)


@pytest.fixture(params=["run", "load_result"])
def large(request, tmp_path, monkeypatch):
    """A result that is read from a.nc as it is used."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(assembly, "MOST_BYTES_IN_MEMORY", 0)
    monkeypatch.setattr(files, "available_memory", lambda: 0)
    with wk.run("granger-fig9", file="a.nc", **KEYS) as result:
        yield result if request.param == "run" else wk.load_result("a.nc")


@pytest.fixture
def as_on_windows(monkeypatch):
    monkeypatch.delattr(os, "preadv", raising=False)


def replicate_of(result, number):
    return result["infected_walkers"][number % KEYS["replicates"]].to_numpy()


INHERITED = {}


def inherited_replicate(number):
    return replicate_of(INHERITED["result"], number)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs fork")
def test_a_large_result_in_a_forked_pool(large, expected, monkeypatch):
    monkeypatch.setitem(INHERITED, "result", large)
    with multiprocessing.get_context("fork").Pool(4) as pool:
        found = pool.map(inherited_replicate, range(1200))
    np.testing.assert_array_equal(found, np.tile(expected["infected_walkers"], (20, 1)))


def test_a_large_result_in_threads(large, expected):
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(replicate_of, [large] * 240, range(240)))
    np.testing.assert_array_equal(found, np.tile(expected["infected_walkers"], (4, 1)))


def test_a_large_result_pickles_without_its_values(large, expected, tmp_path, monkeypatch):
    pickled = pickle.dumps(large)
    assert len(pickled) < expected.nbytes / 4
    monkeypatch.chdir(tmp_path.parent)
    with pickle.loads(pickled) as copy:
        xr.testing.assert_identical(copy, expected)
    xr.testing.assert_identical(large, expected)


@pytest.mark.slow
def test_a_large_result_in_a_new_process_that_never_closes_it(expected, tmp_path):
    wk.save_result(expected, tmp_path / "a.nc")
    with files.open_result(tmp_path / "a.nc") as result:
        (tmp_path / "pickle").write_bytes(pickle.dumps(result))
    code = "import pickle, sys; run = pickle.load(open(sys.argv[1], 'rb'))"
    done = python("-c", f"{code}; print(float(run['infected_nodes'][7, 9]))", tmp_path / "pickle")
    assert (float(done.stdout), done.stderr) == (expected["infected_nodes"][7, 9].item(), "")


@pytest.mark.skipif(not hasattr(os, "preadv"), reason="the file is not kept open")
def test_a_large_result_outlives_its_file_but_a_pickled_one_does_not(large, expected):
    wk.save_result(expected.isel(replicate=slice(None, None, -1)), "a.nc")
    copy = pickle.loads(pickle.dumps(large))
    with pytest.raises(wk.InputError, match="was replaced"):
        copy.load()
    xr.testing.assert_identical(large.copy(deep=True), expected)
    xr.testing.assert_identical(large, expected)


def test_a_file_that_is_written_over_in_place_is_not_read(large):
    wk.run("granger-fig9", file="b.nc", seed=2, **KEYS).close()
    shutil.copyfile("b.nc", "a.nc")
    with pytest.raises(wk.InputError, match="was replaced"):
        large.load()


@pytest.mark.skipif(not Path("/proc/self/fd").exists(), reason="needs a list of open files")
def test_on_windows_a_large_result_keeps_no_file_open(as_on_windows, large, expected):
    np.testing.assert_array_equal(replicate_of(large, 5), replicate_of(expected, 5))
    assert Path("a.nc").resolve() not in {
        each.resolve() for each in Path("/proc/self/fd").iterdir()
    }
    wk.run("granger-fig9", file="a.nc", seed=2, **KEYS).close()
    with pytest.raises(wk.InputError, match="was replaced"):
        large.load()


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
