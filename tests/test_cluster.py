import contextlib
import os
import pickle
import random
import threading
import time
from pathlib import Path

import pytest
import toy_analysis  # noqa: F401
import xarray as xr
from dask_cluster import Cluster
from support import start, wait_until

import walkers as wk
from walkers.execution import dask_client


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    yield (started := Cluster(tmp_path_factory.mktemp("dask")))
    started.close()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("granger-fig9", {"replicates": 40}),
        ("granger-fig9", {"replicates": 40, "keep": "summary"}),
        ("granger-fig9", {"vary": {"graph.k": [4, 6], "walkers": [50, 300]}}),
        ("granger-fig9", {"vary": {"walkers": [300, 600]}, "compare": True, "samples": 9000}),
        ("dengue-town", {"replicates": 3, "by_node": True, "steps": 120}),
        ("dengue-town", {"analysis": "bisect", "policies": None, "replicates": 4, "steps": 120}),
        ("commuter-town", {"replicates": 3, "steps": 120}),
        ("commuter-town", {"replicates": 2, "steps": 120, "vary": {"p_node": [0.1, 0.2, 0.3]}}),
        ("broekaert-sis", {"analysis": "optimize", "steps": 40, "policies": None, "optimize": {}}),
        ("broekaert-sis", {"vary": {"model": ["sis", "sir"]}, "replicates": 3}),
    ],
)
def test_equal_bits_from_one_thread_two_threads_and_two_workers(cluster, name, keys):
    expected = wk.run(name, threads=1, **keys)
    xr.testing.assert_identical(wk.run(name, threads=2, **keys), expected)
    xr.testing.assert_identical(wk.run(name, scheduler=cluster.client, **keys), expected)


@pytest.mark.slow
def test_a_graph_is_sent_once_and_its_file_is_not_needed(cluster, tmp_path, monkeypatch):
    (edges := tmp_path / "edges.txt").write_text("a b\nb c\nc a\nx y\n")
    sent, submit = [], cluster.client.submit

    def listing(function, *arguments, **options):
        edges.unlink(missing_ok=True)
        sent.append(function)
        return submit(function, *arguments, **options)

    monkeypatch.setattr(cluster.client, "submit", listing)
    keys = {"graph": {"file": edges}, "steps": 5, "initial_nodes": 2, "scheduler": cluster.client}
    with pytest.warns(wk.Notice, match="2 disconnected parts"):
        grid = wk.sweep("granger-fig9", {"walkers": range(1, 101)}, **keys)
    assert (grid["failure"] == "").all()
    assert sent.count(pickle.loads) == 1
    assert 2 <= sent.count(dask_client.compute_batch) <= 10


def test_a_worker_of_another_version_is_refused(cluster, monkeypatch):
    monkeypatch.setattr(dask_client, "VERSION", "0.0")
    with pytest.raises(wk.InputError, match="another version"):
        wk.run("granger-fig9", scheduler=cluster.address)


def test_a_task_that_goes_wrong_costs_only_its_own_result(cluster):
    class Unreadable:
        def __reduce__(self):
            return int, ("no number",)

    def fail():
        raise ValueError("a lock", threading.Lock())

    unloadable = Unreadable()
    tasks = [lambda: 1 / 0, threading.Lock, Unreadable, lambda: unloadable, fail, lambda: 7]
    *failed, last = dask_client.DaskClient(cluster.client).submit(tasks).result(60)
    causes = "by zero", "cannot be sent", "cannot be read here", "cannot load this task", "a lock"
    for result, cause in zip(failed, causes, strict=True):
        assert cause in str(result.error)
    assert last == (7, None, [])


@pytest.mark.slow
def test_a_long_task_is_not_taken_for_one_that_cannot_be_fetched(cluster, monkeypatch):
    monkeypatch.setattr(dask_client, "_SECONDS_TO_FETCH", 0.5)
    future = dask_client.DaskClient(cluster.client).submit([lambda: time.sleep(1.7) or 7])
    assert future.result(60)[0].value == 7


NO_PACKAGE = "import sys; sys.modules['walkers'] = None"
OTHER_VERSION = "import meanfield; meanfield.__version__ = '0.0'"
SENDS_NO_RESULTS = """
from distributed import Worker
async def get_data(self, comm, **_):
    comm.abort()
Worker.get_data = get_data
"""


@pytest.mark.slow
def test_a_scheduler_without_the_package_is_named(tmp_path):
    with (
        contextlib.closing(Cluster(tmp_path, workers=0, prelude=NO_PACKAGE)) as own,
        pytest.raises(wk.InputError, match="the scheduler cannot import walkers"),
    ):
        wk.run("granger-fig9", scheduler=own.address)


@pytest.mark.slow
@pytest.mark.parametrize("joins_late", [False, True])
@pytest.mark.parametrize(
    ("prelude", "cause"),
    [
        (NO_PACKAGE, "worker.* cannot import walkers"),
        (OTHER_VERSION, "worker.* has another version"),
        (SENDS_NO_RESULTS, "cannot be fetched from the worker at tcp://127.0.0.1"),
    ],
    ids=["no package", "other version", "sends no results"],
)
def test_an_unfit_worker_is_named(tmp_path, monkeypatch, prelude, cause, joins_late):
    monkeypatch.setattr(dask_client, "_SECONDS_TO_FETCH", 2)
    with contextlib.closing(Cluster(tmp_path, workers=0)) as own:
        if joins_late:
            monkeypatch.setattr(dask_client, "notify", lambda _: own.add_worker(prelude))
        else:
            own.add_worker(prelude)
            own.client.wait_for_workers(1)
        with pytest.raises(wk.InputError, match=cause):
            wk.run("granger-fig9", scheduler=own.address)
        assert own.workers[0].poll() is None


@pytest.mark.slow
def test_a_notice_tells_when_no_worker_is_left(tmp_path, monkeypatch):
    monkeypatch.setattr(dask_client, "_SECONDS_BETWEEN_CHECKS", 0)
    with contextlib.closing(Cluster(tmp_path, workers=1)) as own:
        executor = dask_client.DaskClient(own.client)
        own.workers[0].kill()
        assert wait_until(lambda: not own.client.nthreads(), own.scheduler)
        with pytest.warns(wk.Notice, match="no workers left"):
            executor.check_workers()


KILLS_AT_13_WALKERS = """
import json, os
from walkers.execution import task

def compute(*arguments, real=task.Chunk.compute):
    results = real(*arguments)
    if json.loads(results[0].attrs["scenario"])["walkers"] == 13:
        os._exit(1)
    return results

task.Chunk.compute = compute
"""


@pytest.mark.slow
def test_a_point_that_kills_its_worker_fails_alone(tmp_path):
    keys = {"vary": {"walkers": range(10, 70)}, "steps": 5, "replicates": 2}
    expected = wk.run("granger-fig9", **keys)
    with contextlib.closing(Cluster(tmp_path, workers=0)) as own:
        for _ in range(4):
            own.add_worker(KILLS_AT_13_WALKERS, threads=2)
        own.client.wait_for_workers(4)
        grid = wk.run("granger-fig9", scheduler=own.client, **keys)
        assert len(own.client.nthreads()) == 1
    assert grid["walkers"][grid["failure"] != ""].to_numpy().tolist() == [13]
    assert "its workers died" in grid["failure"].sel(walkers=13).item()
    curves = [each["infected_nodes"].drop_sel(walkers=13) for each in (grid, expected)]
    xr.testing.assert_equal(*curves)


LINE = (
    "sweep granger-fig9 -o a.nc --vary walkers=500:1500:12 --set replicates=900 --set keep=summary"
)


def count_pieces():
    return len(list(Path().glob("*/*.piece")))


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_sigkill_of_workers_and_of_the_scheduler(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert start(LINE.replace("a.nc", "whole.nc")).wait() == 0
    moments = random.Random(1)
    for victim in "scheduler", "workers":
        (tmp_path / victim).mkdir()
        own, saved = Cluster(tmp_path / victim), count_pieces()
        try:
            process = start(LINE, "--scheduler", own.address)
            assert wait_until(lambda: count_pieces() > saved, process)  # noqa: B023
            for each in [own.scheduler] if victim == "scheduler" else own.workers[:2]:
                time.sleep(moments.uniform(0, 0.5))
                each.kill()
            own.add_worker()
            errors = process.communicate()[1]
            assert process.returncode == (2 if victim == "scheduler" else 0), errors
            assert "finished work is kept" in errors or victim == "workers"
        finally:
            own.close()
    xr.testing.assert_identical(wk.load_result("a.nc"), wk.load_result("whole.nc"))
