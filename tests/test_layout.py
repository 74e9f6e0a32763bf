import math

import networkx as nx
import numpy as np
import pytest
from scipy.spatial.distance import pdist

import walkers as wk


def square(latitude, names=("x", "y"), west=10, **about):
    graph = nx.cycle_graph(4)
    graph.graph.update(about)
    for node, (east, north) in enumerate([(0, -1), (2, -1), (2, 1), (0, 1)]):
        longitude = (west + east + 180) % 360 - 180
        graph.nodes[node].update(zip(names, (longitude, latitude + north), strict=True))
    return graph


def aspect(graph):
    return np.divide(*np.ptp(wk.layout(graph), axis=0))


def test_a_degree_of_longitude_is_shorter_away_from_the_equator(read):
    assert aspect(square(60, ("lon", "lat"))) == pytest.approx(0.5)
    assert aspect(square(60, ("lon", "lat"), west=179)) == pytest.approx(0.5)
    as_osmnx_has_it = square(-60, crs="epsg:4326")
    assert aspect(as_osmnx_has_it) == pytest.approx(0.5)
    assert aspect(read("\n".join(nx.generate_graphml(as_osmnx_has_it)))) == pytest.approx(0.5)


@pytest.mark.parametrize("about", [{}, {"crs": "epsg:32723"}])
def test_other_coordinates_are_kept(about):
    graph = wk.as_graph(square(60, **about))
    assert np.array_equal(wk.layout(graph), graph.coordinates)


@pytest.mark.parametrize(
    "graph", [nx.grid_2d_graph(15, 10), nx.cycle_graph(80, nx.DiGraph), nx.balanced_tree(2, 7)]
)
def test_distance_follows_path_length_better_than_with_springs(graph):
    hops = nx.floyd_warshall_numpy(graph.to_undirected())[np.triu_indices(len(graph), 1)]
    springs = np.array(list(nx.spring_layout(graph, seed=1).values()))
    ours, theirs = (np.corrcoef(hops, pdist(each))[0, 1] for each in (wk.layout(graph), springs))
    assert ours > theirs


@pytest.mark.parametrize("graph", [nx.star_graph(30), nx.empty_graph(30), nx.complete_graph(3)])
def test_nodes_that_are_alike_get_places_of_their_own(graph):
    assert pdist(wk.layout(graph)).min() > 0.02
    assert np.array_equal(wk.layout(graph), wk.layout(graph))


def test_parts_do_not_overlap():
    graph = nx.disjoint_union_all([nx.path_graph(2), nx.cycle_graph(40), nx.cycle_graph(20)])
    points = wk.layout(graph)
    for ring, others in (points[2:42], np.r_[0:2, 42:62]), (points[42:], np.r_[0:42]):
        centre = ring.mean(axis=0)
        assert min(math.dist(centre, points[each]) for each in others) > math.dist(centre, ring[0])


def test_one_node():
    assert wk.layout(nx.empty_graph(1)).tolist() == [[0, 0]]
