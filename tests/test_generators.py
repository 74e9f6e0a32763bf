from functools import partial

import networkx as nx
import numpy as np
import pytest
from scipy.sparse import csgraph
from support import assert_frequencies, assert_same_mean, assert_share

import walkers as wk

pytestmark = pytest.mark.filterwarnings(
    "error::meanfield.core.errors.Notice"
)  # no loops or repeats

PAIRS = {
    "er": (wk.erdos_renyi, nx.gnp_random_graph, (120, 0.06)),
    "ws": (wk.watts_strogatz, nx.connected_watts_strogatz_graph, (120, 6, 0.3)),
    "ws sparse": (
        wk.watts_strogatz,
        partial(nx.connected_watts_strogatz_graph, tries=999),
        (60, 2, 0.7),
    ),
    "ws dense": (partial(wk.watts_strogatz, connected=False), nx.watts_strogatz_graph, (9, 6, 0.9)),
    "ba": (wk.barabasi_albert, nx.barabasi_albert_graph, (120, 3)),
}


def statistics(matrix):
    degrees = matrix.sum(axis=1)
    distances = csgraph.shortest_path(matrix)
    return [
        degrees.mean(),
        degrees.var(),
        degrees.max(),
        degrees[0],
        np.trace(matrix @ matrix @ matrix),
        degrees @ matrix @ degrees,
        distances[np.isfinite(distances)].mean(),
    ]


@pytest.mark.slow
@pytest.mark.parametrize(("ours", "theirs", "arguments"), PAIRS.values(), ids=PAIRS)
def test_statistics_match_networkx(ours, theirs, arguments):
    got = [statistics(ours(*arguments, seed=seed).to_scipy().toarray()) for seed in range(300)]
    expected = [statistics(nx.to_numpy_array(theirs(*arguments, seed=seed))) for seed in range(300)]
    for one, other in zip(np.transpose(got), np.transpose(expected), strict=True):
        if np.ptp(other):
            assert_same_mean(one, other)
        else:
            assert (one == other).all()


def test_every_pair_is_as_likely_as_any_other():
    counts = sum(wk.erdos_renyi(8, 0.3, seed=seed).to_scipy().toarray() for seed in range(2000))
    assert_frequencies(counts[np.triu_indices(8, 1)], np.ones(28))
    assert_share(counts.sum() / 56 / 2000, 0.3, 28 * 2000)


def test_extremes():
    assert [wk.erdos_renyi(30, p).edges for p in (0, 1e-300, 1)] == [0, 0, 435]
    assert wk.erdos_renyi(1, 0.5).nodes == 1
    assert wk.watts_strogatz(5, 4, 1).edges == 10
    assert wk.barabasi_albert(5, 4).degrees.tolist() == [4, 1, 1, 1, 1]


def test_watts_strogatz_is_connected_by_default():
    def parts(**options):
        graphs = [wk.watts_strogatz(2000, 2, 0.7, seed=seed, **options) for seed in range(10)]
        return max(csgraph.connected_components(graph.to_scipy())[0] for graph in graphs)

    assert parts() == 1 < parts(connected=False)


def test_a_drawn_seed_is_recorded():
    graph = wk.barabasi_albert(100, 2)
    assert wk.barabasi_albert(100, 2, seed=graph.origin["seed"]).digest == graph.digest
    assert wk.barabasi_albert(100, 2, seed=graph.origin["seed"] + 1).digest != graph.digest


@pytest.mark.parametrize(
    ("generator", "arguments", "message"),
    [
        (wk.erdos_renyi, (10, 1.5), "p must be a number from 0 to 1"),
        (wk.erdos_renyi, (10**8, 0.5), "memory"),
        (wk.watts_strogatz, (10, 3, 0.5), "k must be even"),
        (wk.watts_strogatz, (10, 10, 0.5), "below nodes = 10"),
        (wk.barabasi_albert, (10, 10), "m must be below nodes = 10"),
        (wk.barabasi_albert, (10.5, 2), "nodes must be a whole number"),
    ],
)
def test_bad_arguments_are_refused(generator, arguments, message):
    with pytest.raises(wk.InputError, match=message):
        generator(*arguments)
