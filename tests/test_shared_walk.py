"""Variants that share a walk give the very numbers of their own runs."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from differences import assert_identical, assert_same_values, naming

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
    """Return a list that gains the number of variants on each shared walk that runs to its end."""
    found, run = [], shared.run_walks

    def listing(walks, context):
        run(walks, context)
        found.extend(each.variants.number for each in walks)

    monkeypatch.setattr(shared, "run_walks", listing)
    return found


class Draw:
    """Random parts of a scenario, which follow from a seed and the order of the calls."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)

    def any_of(self, *options):
        return options[self.rng.integers(len(options))]

    def by_node(self, most):
        return (self.rng.random(NODES) * most).tolist()

    def clock(self):
        fixed = wk.Fixed(self.rng.uniform(0.2, 6))
        return self.any_of(fixed, wk.Gamma(mean=self.rng.uniform(1, 9), shape=2))

    def plain_disease(self):
        return wk.Disease(walker_infection=self.clock(), node_infection=self.clock())

    def disease_with_latency(self):
        return wk.Disease(
            walker_infection=self.clock(),
            node_infection=self.clock(),
            death=self.any_of(None, self.clock()),
            walker_latency=self.clock(),
            node_latency=self.any_of(None, self.clock()),
            walker_immunity=self.any_of(None, "lifelong", self.clock()),
        )

    def controls(self):
        start = int(self.rng.integers(STEPS // 2))
        options = [
            wk.Vaccination(start=start, doses=90, batch=20, lag=2, efficacy=self.any_of(1, 0.6)),
            wk.VectorControl(start=start, duration=9, factor=0.3, busiest=self.any_of(None, 12)),
            wk.Confinement(start=5, duration=8, remove=0.5),
        ]
        return [each for each in options if self.rng.random() < 0.5]

    def graph(self):
        """Return a directed ring with random two-way links, which may have weights."""
        links = np.triu(self.rng.random((NODES, NODES)) < 0.15)
        links = links * self.any_of(1, self.rng.uniform(1, 5, NODES))
        return wk.as_graph(links + links.T + np.roll(np.eye(NODES), 1, axis=0))


def drawn_study(seed):
    """Return a scenario's keys and a grid over two keys. Each feature is in about half of them.

    Odd seeds add direct transmission, and every second one of those has no vectors.
    """
    draw = Draw(seed)
    any_of = draw.any_of
    keys = {
        "graph": draw.graph(),
        "disease": any_of(draw.disease_with_latency(), draw.plain_disease()),
        "walkers": any_of(100, 300, 2500),
        "steps": STEPS,
        "seed": seed,
        "replicates": any_of(1, 3),
        "record_every": any_of(1, 1, 7),
        "initial_nodes": any_of(3, [1, 2]),
        "initial_walkers": any_of(0, 4),
        "p_node": any_of(0.3, draw.by_node(0.5)),
        "placement": any_of("uniform", "stationary", draw.by_node(1)),
        "movement": any_of(None, wk.Walk(home=0.3, jump=0.1, stay=0.1), wk.Commute(stay=0.4)),
        "sites": any_of(None, 3),
        "imports": any_of(0, 0.4),
        "groups": any_of(None, (np.arange(NODES) % 3).tolist()),
        "by_node": any_of(False, True),
        "reinfect_nodes_at_once": any_of(False, True),
        "policies": any_of(None, {name: draw.controls() for name in "abc"}),
        "threads": any_of(1, 2),
    }
    others = {
        "disease": [draw.disease_with_latency() for _ in range(3)],
        "season": [None, [1, 0.2, 0.5], {"period": 15, "low": 0.3}],
        "initial_immune": [0.1, 0.3, 0.6],
        "p_node": [0, 0.5, draw.by_node(0.5)],
    }
    if seed % 2:
        keys["p_direct"] = any_of(0.05, draw.by_node(0.25))
        others["p_direct"] = [0, 0.02, draw.by_node(0.5)]
    if seed % 4 == 3:
        of_vectors = "p_node", "initial_nodes", "reinfect_nodes_at_once", "policies"
        keys = {name: each for name, each in keys.items() if name not in of_vectors}
        diseases = [draw.disease_with_latency() for _ in range(3)]
        diseases = [replace(each, node_infection=None, node_latency=None) for each in diseases]
        return keys | {"initial_walkers": 4}, {"disease": diseases, "p_direct": others["p_direct"]}
    return keys, dict([("p_walker", [0.05, 0.4, 1]), any_of(*others.items())])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_each_point_equals_its_own_run(seed, widths, monkeypatch):
    keys, vary = drawn_study(seed)
    with naming(f"drawn_study({seed}):", keys | {"vary": vary}):
        grid = wk.sweep(keys, vary)
        assert widths, "no points shared a walk"
        assert set(grid["failure"].to_numpy().flat) == {""}
        monkeypatch.setattr(sharing, "FEWEST_VARIANTS", 10**9)
        widths.clear()
        assert_identical(grid, wk.sweep(keys, vary))
        last = wk.run(keys | {name: values[-1] for name, values in vary.items()})
        for name in last:
            assert_same_values(grid[name][-1, -1], last[name])
        assert not widths, "the runs to compare with shared a walk too"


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
    assert_identical(wk.sweep("dengue-town", CHANCES, **keys), expected)
    assert widths == [8, 4, 4]


def test_a_point_that_fails_on_the_graph_fails_alone():
    grid = wk.sweep("dengue-town", {"p_node": [0.1, 0.2, [0.1, 0.2], 0.3]}, **TOWN, threads=1)
    assert (grid["failure"] != "").to_numpy().tolist() == [False, False, True, False]
    own = wk.run("dengue-town", p_node=0.3, **TOWN)
    assert_same_values(grid["infected_walkers"][-1], own["infected_walkers"])


@pytest.mark.slow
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
    assert_identical(resumed, expected)
    assert list(tmp_path.iterdir()) == [Path(keys["file"])]
