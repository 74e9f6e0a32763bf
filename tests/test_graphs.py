import pickle

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import walkers as wk
from walkers.graphs.csr import from_edges


def test_networkx_keeps_labels_weights_and_coordinates():
    source = nx.Graph([("b", (0, 1), {"weight": 2.5}), ("b", 2**40, {"weight": 0})])
    source.add_node("alone")
    nx.set_node_attributes(source, {node: (i, -i) for i, node in enumerate(source)}, "pos")
    graph = wk.as_graph(source)
    assert graph.labels == ("b", (0, 1), 2**40, "alone")
    assert (graph.nodes, graph.edges, graph.directed) == (4, 2, False)
    assert graph.indptr.dtype == graph.indices.dtype == np.int32
    assert (graph.to_scipy().toarray() == nx.to_numpy_array(source)).all()
    assert graph.coordinates.tolist() == [[0, 0], [1, -1], [2, -2], [3, -3]]
    assert wk.as_graph(source, weight=None).weights is None


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(
    "form", [sparse.csr_array, sparse.csc_matrix, sparse.coo_array, sparse.lil_array, np.asarray]
)
def test_every_source_gives_the_same_graph(form, directed):
    source = nx.gnp_random_graph(30, 0.2, seed=1, directed=directed)
    graph = wk.as_graph(form(nx.to_numpy_array(source)))
    assert (graph.directed, graph.edges, graph.weights) == (directed, source.size(), None)
    assert graph.digest == wk.as_graph(source).digest


def test_digest_tells_arcs_and_weights_apart():
    matrices = [[0, 1], [1, 0]], [[0, 1], [0, 0]], [[0, 0], [1, 0]], [[0, 2], [1, 0]]
    assert len({wk.as_graph(np.array(matrix)).digest for matrix in matrices}) == 4


def test_the_users_matrix_is_left_alone():
    matrix = sparse.csr_array(([0.0, 2.0], [1, 0], [0, 1, 2]))
    assert wk.as_graph(matrix, weight=None).edges == 1
    assert matrix.data.tolist() == [0, 2]
    assert matrix.indices.flags.writeable


@pytest.mark.parametrize(("attributes", "weights"), [({}, None), ({"weight": 2}, [4, 4, 2, 2])])
def test_loops_are_dropped_and_repeats_merged(attributes, weights):
    source = nx.MultiGraph()
    source.add_edges_from([(0, 1), (1, 0), (1, 2), (3, 3)], **attributes)
    with pytest.warns(wk.Notice) as notices:
        graph = wk.as_graph(source)
    assert "dropped 1 self-loop" in str(notices[0].message)
    assert "merged 1 repeated edge" in str(notices[1].message)
    assert notices[0].filename == __file__
    assert (graph.nodes, graph.edges) == (4, 2)
    assert np.array_equal(graph.weights, weights)


def test_a_missing_weight_is_one_with_a_notice():
    with pytest.warns(wk.Notice, match="1 edge without 'weight'"):
        graph = wk.as_graph(nx.DiGraph([(0, 1, {"weight": 3}), (1, 0)]))
    assert graph.weights.tolist() == [3, 1]


def test_a_graph_cannot_change_even_after_pickling(graph):
    copy = pickle.loads(pickle.dumps(graph))
    assert copy.digest == graph.digest
    with pytest.raises(ValueError, match="read-only"):
        copy.indices[0] = 1


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (nx.Graph(), "no nodes"),
        (nx.Graph([("a", "b", {"weight": -1})]), "from 'a' to 'b' has weight -1"),
        (nx.Graph([("a", "b", {"weight": "far"})]), "'far', which is not a number"),
        (np.array([[0, np.nan], [np.nan, 0]]), "weight nan"),
        (np.ones((2, 3)), "square"),
        (np.ones((2, 2), complex), "real numbers"),
        ("edges.txt", "read_graph"),
    ],
)
def test_bad_graphs_are_refused(source, message):
    with pytest.raises(wk.InputError, match=message):
        wk.as_graph(source)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::walkers.Notice")
@pytest.mark.parametrize("nodes", [2, 300, 5000, 2**24 + 1])
@pytest.mark.parametrize(("directed", "weighted"), [(False, False), (False, True), (True, True)])
def test_rows_are_those_that_scipy_builds(nodes, directed, weighted):
    """With the most nodes, an arc and its edge's place no longer fit in one number."""
    rng, edges = np.random.default_rng(1), 20_000
    sources, targets = rng.choice(rng.integers(nodes, size=900), (2, edges))
    weights = rng.integers(1, 9, edges) / 4
    given = {"labels": range(nodes), "directed": directed, "weights": weights if weighted else None}
    graph = from_edges(sources, targets, **given)
    expected = sparse.csr_array(
        (weights * (sources != targets), (sources, targets)), (nodes, nodes)
    )
    expected = expected if directed else expected + expected.T
    assert not (graph.to_scipy() != (expected if weighted else expected > 0)).nnz
    assert graph.to_scipy().has_canonical_format
