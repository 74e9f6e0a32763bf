import numpy as np
import pytest
from scipy.sparse import csgraph
from support import SIGMAS, assert_same_mean

import walkers as wk


def by_the_recipe(nodes, connect, skew, rng):
    matrix = np.zeros((nodes, nodes))
    for row in range(nodes - 1):
        in_order = np.sort(rng.random(nodes))[::-1][: nodes - row - 1]
        mixed = in_order + (rng.permutation(in_order) - in_order) / skew
        matrix[row, row + 1 :] = mixed >= 1 - connect / nodes
    return matrix + matrix.T


def statistics(matrix):
    """Mean degree, clustering, triangles, components, the degrees' spread, an edge's mean span."""
    degrees, triangles = matrix.sum(axis=1), ((matrix @ matrix) * matrix).sum(axis=1) / 2
    clustering = np.mean(triangles / np.maximum(degrees * (degrees - 1) / 2, 1))
    components = csgraph.connected_components(matrix)[0]
    span = abs(np.subtract(*matrix.nonzero())).mean()
    return degrees.mean(), clustering, triangles.sum() / 3, components, degrees.std(), span


def drawn(nodes, connect, skew, count):
    graphs = (wk.partially_sorted(nodes, connect, skew, seed=seed) for seed in range(count))
    return np.array([statistics(graph.to_scipy()) for graph in graphs]).T


@pytest.mark.slow
@pytest.mark.parametrize(("connect", "skew"), [(6, 4), (4, 1), (5, 1.3), (7, 30)])
def test_the_statistics_are_those_of_the_full_array(connect, skew):
    rng = np.random.default_rng(1)
    expected = np.array([statistics(by_the_recipe(60, connect, skew, rng)) for _ in range(300)]).T
    for ours, theirs in zip(drawn(60, connect, skew, 300), expected, strict=True):
        if np.ptp(ours) and np.ptp(theirs):
            assert_same_mean(ours, theirs)
        else:  # a graph that is all but always connected
            assert np.median(ours) == np.median(theirs)


@pytest.mark.slow
def test_the_reference_statistics():
    """The values come from an independent NumPy and SciPy run of the recipe in docs/graphs.md.

    The graphs are those of Broekaert and La Torre (2021): skew 4 in Fig. 2 of the SIS paper, and
    skew 3 in Fig. 1 of the SIR paper. The tolerances are the spread between graphs.
    """
    degree, clustering, triangles, components, *_ = drawn(1000, 40, 4, 20)
    assert degree.mean() == pytest.approx(26.1, abs=0.25)
    assert clustering.mean() == pytest.approx(0.277, abs=clustering.std())
    assert triangles.mean() == pytest.approx(107_000, abs=2800)
    assert components.mean() == pytest.approx(1.1, abs=SIGMAS * np.sqrt(0.1 / 20))
    degree, _, _, components, *_ = drawn(1000, 20, 4, 20)
    assert degree.mean() == pytest.approx(8.06, abs=0.11)
    assert components.mean() == pytest.approx(39, abs=8)
    for connect, expected in (50, 34.0), (20, 7.15):
        degrees = [wk.partially_sorted(1000, connect, 3, seed=n).degrees.mean() for n in range(50)]
        assert np.mean(degrees) == pytest.approx(expected, abs=np.std(degrees))


@pytest.mark.parametrize("skew", [1, 1.01, 3, 1000])
def test_a_lower_connect_gives_a_subgraph(skew):
    matrices = [wk.partially_sorted(80, each, skew, seed=1).to_scipy() for each in (0, 5, 30, 80)]
    assert (np.diff([each.toarray() for each in matrices], axis=0) >= 0).all()
    assert (matrices[0].nnz, matrices[-1].nnz) == (0, 80 * 79)


def test_a_large_graph_needs_no_square_array():
    assert 1 < wk.partially_sorted(50_000, 120, 3, seed=1).degrees.mean() < 10


@pytest.mark.parametrize(
    ("arguments", "message"), [((9, 10, 3), "from 0 to 9"), ((9, 3, 0.5), "1 or more")]
)
def test_bad_input(arguments, message):
    with pytest.raises(wk.InputError, match=message):
        wk.partially_sorted(*arguments)
