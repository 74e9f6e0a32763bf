import os
import pickle
import random
import time
from pathlib import Path

import pytest
import xarray as xr
from dask_cluster import Cluster
from support import start, wait_until

import walkers as wk
from walkers.study.pieces import cluster as pieces_on_dask


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    yield (started := Cluster(tmp_path_factory.mktemp("dask")))
    started.close()


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("granger-fig9", {"replicates": 40}),
        ("granger-fig9", {"replicates": 40, "keep": "summary"}),
        ("granger-fig9", {"vary": {"graph.k": [4, 6], "walkers": [50, 300]}}),
        ("granger-fig9", {"vary": {"walkers": [300, 600]}, "compare": True, "samples": 9000}),
        ("dengue-town", {"replicates": 3, "by_node": True, "steps": 120}),
        ("broekaert-sis", {"vary": {"model": ["sis", "sir"]}, "replicates": 3}),
    ],
)
def test_equal_bits_from_one_thread_two_threads_and_two_workers(cluster, name, keys):
    expected = wk.run(name, threads=1, **keys)
    xr.testing.assert_identical(wk.run(name, threads=2, **keys), expected)
    xr.testing.assert_identical(wk.run(name, scheduler=cluster.client, **keys), expected)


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
    assert 2 <= sent.count(pieces_on_dask.compute_piece) <= 10


def test_a_worker_of_another_version_is_refused(cluster, monkeypatch):
    monkeypatch.setattr(pieces_on_dask, "ENGINE_VERSION", 0)
    with pytest.raises(wk.InputError, match="another version"):
        wk.run("granger-fig9", scheduler=cluster.address)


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
