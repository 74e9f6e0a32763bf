import json
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
import xarray as xr
from support import assert_frequencies, assert_share

import walkers as wk
from walkers.engine import schedule

SMALL = {"walkers": 200, "steps": 40, "seed": 1}


def fixed(walker, node, death=None):
    death = death and wk.Fixed(death)
    return wk.Disease(walker_infection=wk.Fixed(walker), node_infection=wk.Fixed(node), death=death)


@pytest.mark.filterwarnings("ignore::meanfield.core.errors.Notice")
@pytest.mark.parametrize(
    ("disease", "at_once", "walker", "node"),
    [
        (fixed(3, 2), False, "0111011100", "1101101100"),
        (fixed(3, 2), True, "0111011101", "1111111111"),
        (fixed(0.1, 1.49), False, "0101010101", "1010101010"),
        (fixed(3, 2, death=1.5), False, "0110000000", "1101100000"),
    ],
)
def test_timing_of_one_walker_on_one_node(disease, at_once, walker, node):
    run = wk.simulate(
        nx.empty_graph(1), disease, walkers=1, steps=9, reinfect_nodes_at_once=at_once
    ).squeeze()
    assert run["infected_walkers"].to_numpy().tolist() == list(map(int, walker))
    assert run["infected_nodes"].to_numpy().tolist() == list(map(int, node))


def test_result_has_its_names_and_the_compartments_add_up(graph, disease):
    run = wk.simulate(graph, disease, **SMALL, replicates=3, initial_walkers=7)
    assert dict(run.sizes) == {"replicate": 3, "time": 41}
    assert run["time"].to_numpy().tolist() == list(range(41))
    gone = run["infected_walkers"] + run["dead_walkers"]
    assert np.allclose(run["susceptible_walkers"] + gone, 1)
    assert np.allclose(run["susceptible_nodes"] + run["infected_nodes"], 1)
    ever = 7 / 200 + run["walker_incidence"].to_numpy().cumsum(axis=1)
    assert np.allclose(gone + run["walker_recoveries"], ever)


@pytest.mark.filterwarnings("ignore::meanfield.core.errors.Notice")
@pytest.mark.parametrize("carriers", [1, 3, 10])
def test_each_carrier_on_a_hub_has_its_own_chance(carriers):
    inward = nx.DiGraph((leaf, "hub") for leaf in range(5))
    options = {"initial_walkers": carriers, "p_node": 0.2, "replicates": 20_000, "seed": 1}
    run = wk.simulate(inward, fixed(5, 5), walkers=12, steps=1, **options)
    assert_share(6 * run["infected_nodes"][:, 1].mean(), 1 - 0.8**carriers, 20_000)


def test_walkers_are_infected_with_p_walker(graph, disease):
    options = {"initial_nodes": graph.nodes, "p_walker": 0.3, "seed": 1}
    run = wk.simulate(graph, disease, walkers=100_000, steps=1, **options)
    assert_share(run["walker_incidence"][0, 1], 0.3, 100_000)


@pytest.mark.filterwarnings("ignore::meanfield.core.errors.Notice")
@pytest.mark.parametrize("hub", range(5))
def test_initial_nodes_are_distinct_and_uniform(hub):
    inward = np.zeros((5, 5))
    inward[:, hub] = 1  # so the walker tells whether the hub was among them
    options = {"initial_nodes": 2, "replicates": 20_000, "seed": 1}
    run = wk.simulate(inward, fixed(2, 2), walkers=1, steps=1, **options)
    assert (run["infected_nodes"][:, 0] == 0.4).all()
    assert_share(run["infected_walkers"][:, 1].mean(), 0.4, 20_000)


def test_initial_nodes_go_by_label():
    cycle = nx.DiGraph([(2, "1"), ("1", (0, 0)), ((0, 0), "1")])
    for labels, reached in ([2], False), (["1"], True), ([1], True), ([[0, 0]], True):
        run = wk.simulate(cycle, fixed(1, 1), walkers=99, steps=1, initial_nodes=labels, seed=1)
        assert bool(run["walker_incidence"].any()) == reached


def test_default_start(graph, disease):
    run = wk.simulate(graph, disease, **SMALL)
    assert run["infected_nodes"][0, 0] == 10 / 300
    assert run["infected_walkers"].max() > 0.5
    assert wk.simulate(graph, disease, **SMALL, initial_walkers=1)["infected_nodes"][0, 0] == 0
    with pytest.warns(wk.Notice, match="no outbreak"):
        assert not wk.simulate(graph, disease, **SMALL, initial_nodes=0)["infected_walkers"].any()


@pytest.mark.parametrize(
    "change",
    [
        {"walkers": 201},
        {"initial_nodes": 11},
        {"initial_walkers": 1},
        {"p_walker": 0.9},
        {"p_node": 0.9},
        {"reinfect_nodes_at_once": True},
        {"seed": 2},
    ],
    ids=str,
)
def test_every_argument_has_an_effect(graph, disease, change):
    assert not wk.simulate(graph, disease, **SMALL | change).equals(
        wk.simulate(graph, disease, **SMALL)
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("walkers", "replicates"), [(200, 37), (300_000, 1), (300_000, 3), (2_200_000, 2)]
)
def test_thread_count_does_not_matter(disease, walkers, replicates):
    graph = wk.barabasi_albert(walkers // 10, 2, seed=1)
    options = {"walkers": walkers, "steps": 12, "replicates": replicates, "p_node": 0.5, "seed": 1}
    alone = wk.simulate(graph, disease, **options, threads=1)
    for threads in 2, 5:
        xr.testing.assert_identical(wk.simulate(graph, disease, **options, threads=threads), alone)


def test_a_run_is_the_start_of_a_longer_and_wider_one(graph, disease):
    short = wk.simulate(graph, disease, walkers=200, steps=7, replicates=2, seed=1)
    long = wk.simulate(graph, disease, walkers=200, steps=20_000, replicates=4, seed=1)
    xr.testing.assert_equal(short, long.isel(time=slice(8), replicate=slice(2)))


def test_runs_do_not_disturb_each_other(graph, disease):
    def run(seed):
        return wk.simulate(graph, disease, walkers=5000, steps=100, replicates=4, seed=seed)

    alone = [run(1), run(2)]
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(run, [2, 1]))
    assert all(map(xr.Dataset.identical, alone, reversed(together)))


def test_replicates_are_independent(graph, disease):
    run = wk.simulate(graph, disease, walkers=200, steps=6, replicates=20_000, seed=1)
    odd = np.rint(run["infected_walkers"][:, -1].to_numpy() * 200).astype(int) % 2
    assert_frequencies(np.bincount(2 * odd[::2] + odd[1::2]), np.ones(4))


@pytest.mark.slow
@pytest.mark.parametrize("walkers", [100, 3_000_000])
def test_a_finished_outbreak_is_not_stepped_further(graph, walkers, monkeypatch):
    monkeypatch.setattr(schedule, "_WORK_PER_CALL", min(schedule._WORK_PER_CALL, 10 * walkers))
    strides = []
    options = {"initial_walkers": walkers, "p_node": 0, "progress": strides.append}
    run = wk.simulate(graph, fixed(3, 3, death=2), walkers=walkers, steps=10_000, **options)
    assert len(strides) <= 3
    assert sum(strides) == pytest.approx(1)
    assert (run["dead_walkers"][0, 2:] == 1).all()


@pytest.mark.slow
@pytest.mark.parametrize("walkers", [1000, 300_000])
def test_an_interrupt_stops_all_threads(graph, walkers):
    calls = []

    def interrupt(steps):
        calls.append(steps)
        if len(calls) == 3:
            raise KeyboardInterrupt

    options = {"replicates": 1 + (walkers == 1000), "threads": 2, "progress": interrupt}
    with pytest.raises(KeyboardInterrupt):
        wk.simulate(graph, fixed(8, 15), walkers=walkers, steps=1_000_000, **options)
    assert sum(calls) < 100_000


def test_a_drawn_seed_is_recorded(graph, disease):
    run = wk.simulate(graph, disease, walkers=200, steps=40)
    assert json.loads(run.attrs["scenario"])["seed"] == run.attrs["seed"]
    again = wk.simulate(graph, disease, walkers=200, steps=40, seed=run.attrs["seed"])
    xr.testing.assert_identical(run, again)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"walkers": 0}, "walkers must be at least 1, not 0"),
        ({"walkers": 1.5}, "walkers must be a whole number"),
        ({"walkers": 10**13}, "memory, most of it for 10,000,000,000,000 walkers"),
        ({"steps": 10**9, "replicates": 10**4}, "memory, most of it for the curves"),
        ({"steps": -1}, "steps must be at least 1"),
        ({"replicates": True}, "replicates must be a whole number"),
        ({"initial_nodes": 301}, "initial_nodes is 301, but the graph has only 300"),
        ({"initial_nodes": 0.1}, "initial_nodes must be a whole number"),
        ({"initial_nodes": "7"}, "count or a list"),
        ({"initial_nodes": [3, 300]}, "initial_nodes: the graph has no node 300"),
        ({"initial_nodes": [3, "3"]}, "repeats 3"),
        ({"initial_nodes": [True, False]}, "must list node labels"),
        ({"initial_walkers": 201}, "initial_walkers is 201, but there are only 200"),
        ({"p_walker": 1.1}, "p_walker must be a number from 0 to 1"),
        ({"p_node": float("nan")}, "p_node"),
        ({"reinfect_nodes_at_once": "no"}, "true or false"),
        ({"seed": -1}, "seed must be at least 0"),
        ({"seed": 2**64}, "seed can be at most"),
        ({"threads": 0}, "threads must be at least 1"),
    ],
    ids=str,
)
def test_bad_arguments_are_refused(graph, disease, change, message):
    with pytest.raises(wk.InputError, match=message):
        wk.simulate(graph, disease, **SMALL | change)
