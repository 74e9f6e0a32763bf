import subprocess
import sys
from dataclasses import replace
from functools import partial

import networkx as nx
import numpy as np
import pytest
from baselines import DISEASE, STEPS, bare_walk, engine, graph_of, vectorised_numpy
from support import load_scenario

import walkers as wk

every_size = pytest.mark.parametrize("size", STEPS)


def assert_settled(graph, positions):
    """Walkers that have spread in proportion to degree stand on nodes of this mean degree."""
    expected = np.average(graph.degrees, weights=graph.degrees)
    spread = np.average((graph.degrees - expected) ** 2, weights=graph.degrees) ** 0.5
    assert abs(graph.degrees[positions].mean() - expected) < 5 * spread / positions.size**0.5


@every_size
def test_against_numpy(race, size):
    case = graph_of(size), STEPS[size]
    name = f"against NumPy, {size:,} walkers"
    ours, theirs = race(name, partial(engine, *case), partial(vectorised_numpy, *case), rounds=5)
    assert ours == pytest.approx(theirs, abs=0.01)


@every_size
def test_the_bare_walk_against_the_epidemic(race, size):
    case = graph_of(size), STEPS[size]
    name = f"bare walk against the epidemic, {size:,} walkers"
    positions, _ = race(name, partial(bare_walk, *case), partial(engine, *case))
    assert_settled(case[0], positions)


@every_size
def test_against_graph_walker(race, size):
    """Its compiled walk alone, without its conversion from networkx. Set OMP_NUM_THREADS=1."""
    compiled = pytest.importorskip("_walker", reason="graph-walker is not installed")
    graph, steps = graph_of(size), STEPS[size]
    chances = np.repeat(1 / graph.degrees, graph.degrees).astype(np.float32)
    rows = graph.indptr.astype(np.uint32), graph.indices.astype(np.uint32), chances
    theirs = partial(compiled.random_walks, *rows, np.arange(size, dtype=np.uint32), 1, steps + 1)
    name = f"epidemic against graph-walker's walk, {size:,} walkers"
    _, paths = race(name, partial(engine, graph, steps), theirs, rounds=3)
    assert_settled(graph, paths[:, -1])


@pytest.mark.parametrize("degree", [10, 1000])
def test_weighted_against_plain_steps(race, degree):
    plain = wk.watts_strogatz(2_000_000 // degree, degree, 0.5, seed=1)
    matrix = plain.to_scipy()
    matrix.data = np.random.default_rng(1).random(matrix.nnz)
    weighted, steps = wk.as_graph(matrix), 20_000_000 // plain.nodes
    name = f"weighted against plain, degree {degree}"
    ours, theirs = race(name, partial(engine, weighted, steps), partial(engine, plain, steps))
    assert ours == pytest.approx(theirs, abs=0.01)


def test_all_extras_against_none(race):
    graph, clock = graph_of(100_000), wk.Gamma(mean=3, rate=2)
    disease = replace(DISEASE, walker_latency=clock, node_latency=clock, walker_immunity=clock)
    controls = [
        wk.VectorControl(start=0, duration=200, factor=0.8),
        wk.Confinement(start=0, duration=200, stay=0.3),
        wk.Vaccination(start=0, doses=20_000, batch=100),
    ]
    keys = {"walkers": 100_000, "steps": 200, "initial_nodes": 10_000, "threads": 1, "seed": 1}
    ours, plain = race(
        "latency, immunity and three controls against none, 100,000",
        partial(wk.simulate, graph, disease, policies={"all": controls}, **keys),
        partial(engine, graph, 200),
    )
    assert 0.2 < ours["infected_walkers"].mean() < plain


def test_two_threads_on_one_run(race):
    run = partial(engine, graph_of(1_000_000), 40)
    two, one = race("two threads, one run of 1,000,000", partial(run, 2), partial(run, 1), 11)
    assert two == one


def test_two_threads_on_an_ensemble(race):
    run = partial(engine, graph_of(1_000), 300, replicates=400)
    two, one = race("two threads, 400 runs of 1,000", partial(run, 2), partial(run, 1), 11)
    assert two == one


def test_a_finished_outbreak_against_a_lasting_one(race):
    changes = "steps=10_000", "threads=1", "replicates=4"
    finished = load_scenario("granger-fig8", changes=changes)
    lasting = load_scenario("granger-fig8", changes=[*changes, "disease.death=none"])
    over, going = race(
        "Fig. 8 over 10,000 steps, against no deaths", finished.compute_here, lasting.compute_here
    )
    assert over["infected_walkers"][:, -1].max() == 0 < going["infected_walkers"][:, -1].min()


def test_barabasi_albert_against_networkx(race):
    ours, theirs = race(
        "Barabasi-Albert against networkx, 1,000,000 nodes",
        lambda: wk.barabasi_albert(1_000_000, 5, seed=1).edges,
        lambda: nx.barabasi_albert_graph(1_000_000, 5, seed=1).number_of_edges(),
        rounds=2,
    )
    assert ours == theirs


def test_start_up(race):
    def python(*arguments):
        return partial(subprocess.check_output, [sys.executable, *arguments], text=True)

    name = "importing numba and xarray against walkers run granger-fig9"
    command = python("-m", "walkers", "run", "granger-fig9")
    command()  # so that no round compiles
    _, summary = race(name, python("-c", "import numba, xarray"), command, rounds=11)
    assert "20 replicates" in summary
