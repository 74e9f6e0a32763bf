from collections import Counter
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import alias_columns, assert_frequencies, paths

import walkers as wk


def star(weights):
    return wk.as_graph(nx.Graph([(0, i, {"weight": w}) for i, w in enumerate(weights, 1)]))


def test_walkers_start_uniformly_and_settle_in_proportion_to_degree(graph):
    path = paths(graph, 200_000, 60)
    assert_frequencies(np.bincount(path[0]), np.ones(graph.nodes))
    assert_frequencies(np.bincount(path[-1]), graph.degrees)


@pytest.mark.slow
def test_successive_steps_are_uniform_and_independent():
    path = paths(nx.complete_graph(6), 1, 100_000)[:, 0]
    turns = np.diff(path) % 6 - 1
    assert_frequencies(np.bincount(turns[::2] * 5 + turns[1::2]), np.ones(25))


@pytest.mark.filterwarnings("ignore::meanfield.core.errors.Notice")
def test_steps_follow_the_weights():
    weights = [1e-14, 0, 1e3, 1, 0, 30, 500, 0.1]
    before, after = paths(star(weights), 2_000_000, 1)
    assert_frequencies(np.bincount(after[before == 0], minlength=9), [0, *weights])
    assert set(after[before == 1]) == {0}
    assert set(after[before == 2]) == {2}


@pytest.mark.filterwarnings("ignore::meanfield.core.errors.Notice")
@given(
    st.lists(st.just(0.0) | st.floats(1e-14, 1e3), min_size=1, max_size=40).map(lambda w: [*w, 2])
)
def test_alias_columns_hold_each_weight_exactly(weights):
    shares = Counter()
    for keep, target, alias in alias_columns(star(weights))[0]:
        shares[target] += Fraction(keep, 2**64 * len(weights))
        shares[alias] += Fraction(2**64 - keep, 2**64 * len(weights))
    for leaf, weight in enumerate(weights, 1):
        resolution = 2.0**-64 if weight else 0
        assert shares[leaf] == pytest.approx(weight / sum(weights), rel=1e-12, abs=resolution)


def test_huge_weights_do_not_overflow():
    before, after = paths(star([1.5e308, 0.5e308]), 30_000, 1)
    assert_frequencies(np.bincount(after[before == 0]), [0, 3, 1])


def test_a_walker_on_an_isolated_node_stays():
    with pytest.warns(wk.Notice, match="1 sink"):
        path = paths(nx.disjoint_union(nx.empty_graph(1), nx.path_graph(2)), 300, 5)
    assert (path[0] == 0).any()
    assert ((path == 0) == (path[0] == 0)).all()


@pytest.mark.parametrize("attributes", [{}, {"weight": 2}])
def test_walkers_end_on_the_last_node_if_it_has_no_way_out(attributes):
    diamond = nx.DiGraph()
    diamond.add_edges_from(["ab", "ac", "bd", "cd"], **attributes)
    with pytest.warns(wk.Notice, match="1 sink .*'d'"):
        assert (paths(diamond, 100, 6)[2:] == 3).all()


def test_a_graph_with_64_bit_row_offsets_gives_the_same_walk(graph):
    wide = wk.Graph(
        indptr=graph.indptr.astype(np.int64), indices=graph.indices, labels=graph.labels
    )
    assert (paths(wide, 100, 5) == paths(graph, 100, 5)).all()
