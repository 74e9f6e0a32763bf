"""Variants that share a walk give the very numbers of their own runs."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import walkers as wk
from walkers.engine import schedule, sharing
from walkers.engine.variants import run as shared
from walkers.runtime.threads import Stopped

pytestmark = pytest.mark.filterwarnings("ignore::walkers.Notice")

NODES, STEPS = 40, 40
TOWN = {"replicates": 1, "steps": 60, "policies": None}
CHANCES = {"p_walker": [0.1, 0.15, 0.2, 0.25], "p_node": [0.1, 0.2]}


@pytest.fixture
def widths(monkeypatch):
    """The number of variants on each shared walk that ran to its end."""
    found, run = [], shared.run_walks

    def listing(walks, context):
        run(walks, context)
        found.extend(each.variants.number for each in walks)

    monkeypatch.setattr(shared, "run_walks", listing)
    return found


def drawn_study(seed):
    """Keys and a grid, in which each feature is used about half of the time."""
    rng = np.random.default_rng(seed)

    def any_of(*options):
        return options[rng.integers(len(options))]

    def clock():
        return any_of(wk.Fixed(rng.uniform(0.2, 6)), wk.Gamma(mean=rng.uniform(1, 9), shape=2))

    def disease():
        return wk.Disease(
            walker_infection=clock(),
            node_infection=clock(),
            death=any_of(None, clock()),
            walker_latency=clock(),
            node_latency=any_of(None, clock()),
            walker_immunity=any_of(None, "lifelong", clock()),
        )

    def controls():
        start = int(rng.integers(STEPS // 2))
        options = [
            wk.Vaccination(start=start, doses=90, batch=20, lag=2, efficacy=any_of(1, 0.6)),
            wk.VectorControl(start=start, duration=9, factor=0.3, busiest=any_of(None, 12)),
            wk.Confinement(start=5, duration=8, remove=0.5),
        ]
        return [each for each in options if rng.random() < 0.5]

    links = np.triu(rng.random((NODES, NODES)) < 0.15) * any_of(1, rng.uniform(1, 5, NODES))
    keys = {
        "graph": wk.as_graph(links + links.T + np.roll(np.eye(NODES), 1, axis=0)),
        "disease": any_of(disease(), wk.Disease(walker_infection=clock(), node_infection=clock())),
        "walkers": any_of(100, 300, 2500),
        "steps": STEPS,
        "seed": seed,
        "replicates": any_of(1, 3),
        "record_every": any_of(1, 1, 7),
        "initial_nodes": any_of(3, [1, 2]),
        "initial_walkers": any_of(0, 4),
        "p_node": any_of(0.3, (rng.random(NODES) / 2).tolist()),
        "placement": any_of("uniform", "stationary", rng.random(NODES).tolist()),
        "movement": any_of(None, wk.Walk(home=0.3, jump=0.1, stay=0.1), wk.Commute(stay=0.4)),
        "sites": any_of(None, 3),
        "imports": any_of(0, 0.4),
        "groups": any_of(None, (np.arange(NODES) % 3).tolist()),
        "by_node": any_of(False, True),
        "reinfect_nodes_at_once": any_of(False, True),
        "policies": any_of(None, {name: controls() for name in "abc"}),
        "threads": any_of(1, 2),
    }
    others = {
        "disease": [disease() for _ in range(3)],
        "season": [None, [1, 0.2, 0.5], {"period": 15, "low": 0.3}],
        "initial_immune": [0.1, 0.3, 0.6],
        "p_node": [0, 0.5, (rng.random(NODES) / 2).tolist()],
    }
    if seed % 2:
        keys["p_direct"] = any_of(0.05, (rng.random(NODES) / 4).tolist())
        others["p_direct"] = [0, 0.02, (rng.random(NODES) / 2).tolist()]
    if seed % 4 == 3:
        of_vectors = "p_node", "initial_nodes", "reinfect_nodes_at_once", "policies"
        keys = {name: each for name, each in keys.items() if name not in of_vectors}
        diseases = [replace(disease(), node_infection=None, node_latency=None) for _ in range(3)]
        return keys | {"initial_walkers": 4}, {"disease": diseases, "p_direct": others["p_direct"]}
    return keys, dict([("p_walker", [0.05, 0.4, 1]), any_of(*others.items())])


@pytest.mark.parametrize("seed", range(40))
def test_each_point_equals_its_own_run(seed, widths, monkeypatch):
    keys, vary = drawn_study(seed)
    grid = wk.sweep(keys, vary)
    assert widths
    assert not (grid["failure"] != "").any()
    monkeypatch.setattr(sharing, "FEWEST_VARIANTS", 10**9)
    widths.clear()
    xr.testing.assert_identical(grid, wk.sweep(keys, vary))
    last = wk.run(keys | {name: values[-1] for name, values in vary.items()})
    for name in last:
        np.testing.assert_array_equal(grid[name][-1, -1], last[name])
    assert not widths


def test_the_points_are_shared_out_evenly(widths):
    wk.sweep("dengue-town", {"p_walker": np.linspace(0, 1, 130)}, **TOWN, threads=2)
    assert sorted(widths) == [32, 32, 33, 33]


def test_points_with_other_walks_are_kept_apart(widths):
    wk.sweep("dengue-town", CHANCES | {"walkers": [500, 600]}, **TOWN, threads=1)
    assert widths == [8, 8]


def test_a_walk_narrows_to_fit_in_memory(widths, monkeypatch):
    keys = TOWN | {"walkers": 10**6, "steps": 2, "threads": 1}
    expected = wk.sweep("dengue-town", CHANCES, **keys)
    monkeypatch.setattr(sharing, "available_memory", lambda: 3.3e8)
    xr.testing.assert_identical(wk.sweep("dengue-town", CHANCES, **keys), expected)
    assert widths == [8, 4, 4]


def test_a_point_that_fails_on_the_graph_fails_alone():
    grid = wk.sweep("dengue-town", {"p_node": [0.1, 0.2, [0.1, 0.2], 0.3]}, **TOWN, threads=1)
    assert (grid["failure"] != "").to_numpy().tolist() == [False, False, True, False]
    own = wk.run("dengue-town", p_node=0.3, **TOWN)
    np.testing.assert_array_equal(grid["infected_walkers"][-1], own["infected_walkers"])


@pytest.mark.parametrize("name", ["dengue-town", "commuter-town"])
@pytest.mark.parametrize("threads", [1, 2])
def test_a_stopped_walk_resumes(name, threads, tmp_path, monkeypatch):
    keys, shares = TOWN | {"file": tmp_path / "a.nc"}, []
    expected = wk.sweep(name, CHANCES, **TOWN)
    monkeypatch.setattr(schedule, "_WORK_PER_CALL", 100_000)

    def stop_halfway(share):
        shares.append(share)
        if sum(shares) > 0.5:
            raise Stopped

    with pytest.raises(Stopped):
        wk.sweep(name, CHANCES, **keys, threads=1, progress=stop_halfway)
    with pytest.warns(wk.Notice, match="resuming from a checkpoint at step"):
        resumed = wk.sweep(name, CHANCES, **keys, threads=threads)
    xr.testing.assert_identical(resumed, expected)
    assert list(tmp_path.iterdir()) == [Path(keys["file"])]
