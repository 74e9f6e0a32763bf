"""The kernel gives exactly the trajectory of the plain Python twin."""

import networkx as nx
import numpy as np
import pytest
import twin
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import walkers as wk
from walkers.engine import schedule
from walkers.engine.state import BLOCK

pytestmark = pytest.mark.filterwarnings("ignore::meanfield.errors.Notice")

times = st.floats(0.2, 12) | st.sampled_from([0.5, 1.0, 2.5, 3.0])
chances = st.sampled_from([1.0, 1.0, 0.0]) | st.floats(0.05, 1)
clocks = st.one_of(
    st.builds(wk.Gamma, mean=times, shape=st.sampled_from([0.3, 1, 4, 80, 1.5e6])),
    st.builds(wk.Exponential, mean=times),
    st.builds(wk.Fixed, times),
    st.builds(wk.Weibull, shape=st.floats(0.4, 4), scale=times),
    st.builds(wk.Lognormal, median=times, log_sd=st.floats(0.1, 2)),
    st.builds(wk.Observed, st.lists(times, min_size=1, max_size=5)),
    st.sampled_from([stats.poisson(3), stats.pareto(0.8), wk.MittagLeffler(alpha=0.6, rate=0.5)]),
)
diseases = st.builds(
    wk.Disease, walker_infection=clocks, node_infection=clocks, death=st.none() | clocks
)


@st.composite
def cases(draw):
    nodes, seed = draw(st.integers(1, 70)), draw(st.integers(0, 2**63 - 1))
    density, directed = draw(st.sampled_from([0.03, 0.1, 0.5])), draw(st.booleans())
    graph, rng = nx.gnp_random_graph(nodes, density, seed, directed), np.random.default_rng(seed)
    if draw(st.booleans()):
        for _, _, attributes in graph.edges(data=True):
            attributes["weight"] = rng.choice([0, 1e-14, 0.3, 1, 2, 1e3])
    walkers = draw(st.integers(1, 140))
    listed = st.lists(st.integers(0, nodes - 1), unique=True, max_size=4)
    return wk.as_graph(graph), {
        "walkers": walkers,
        "steps": draw(st.integers(1, 30)),
        "initial_nodes": draw(st.integers(1, nodes) | listed),
        "initial_walkers": draw(st.integers(0, walkers)),
        "p_walker": draw(chances),
        "p_node": draw(chances),
        "reinfect_nodes_at_once": draw(st.booleans()),
        "seed": seed,
    }


def assert_equals_twin(graph, disease, replicates=1, threads=1, **options):
    run = wk.simulate(graph, disease, replicates=replicates, threads=threads, **options)
    for replicate in range(replicates):
        expected = twin.simulate(graph, disease, replicate=replicate, **options)
        assert set(expected) == set(run)
        for name, curve in expected.items():
            assert run[name][replicate].to_numpy().tolist() == curve, name


@settings(max_examples=150)
@given(cases(), diseases)
def test_small_cases(case, disease):
    graph, options = case
    assert_equals_twin(graph, disease, replicates=2, **options)


@pytest.mark.parametrize("length", [127, 128, 129, 254, 255, 256, 257, 384, 700])
def test_infections_too_long_for_a_byte(length):
    clock = wk.Observed([1, 2, length])
    disease = wk.Disease(
        walker_infection=clock, node_infection=clock, death=wk.Exponential(mean=2e3)
    )
    graph = wk.watts_strogatz(20, 2, 0, seed=1)
    assert_equals_twin(graph, disease, 2, walkers=20, steps=900, initial_nodes=2, seed=length)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("threads", [1, 3])
def test_many_blocks_on_a_graph_that_outgrows_the_cache(disease, weighted, threads, monkeypatch):
    monkeypatch.setattr(schedule, "_LEAST_WORK_PER_THREAD", 100)
    size = BLOCK + 400
    matrix = wk.barabasi_albert(size, 9, seed=1).to_scipy()
    if weighted:
        matrix.data = np.random.default_rng(1).random(matrix.nnz)
    options = {"initial_nodes": 500, "initial_walkers": BLOCK + 50, "p_node": 0.7, "seed": 1}
    assert_equals_twin(wk.as_graph(matrix), disease, 1, threads, walkers=size, steps=9, **options)
