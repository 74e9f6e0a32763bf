"""Every model takes a loop like any arc. The twin's cases have loops too."""

import contact_twin
import networkx as nx
import numpy as np
import pytest
from support import arcs, assert_frequencies, paths

import walkers as wk
from walkers.graphs.structure import structure_of
from walkers.scenario.confining import confined

FLOWS = np.array([[60, 30, 10], [5, 90, 5], [0, 20, 80]], float)


def test_an_undirected_loop_is_one_arc_with_its_own_weight():
    source = nx.MultiGraph([("a", "a", {"weight": 3}), ("a", "a", {"weight": 4}), ("a", "b")])
    graph = wk.as_graph(source, loops=True)
    assert arcs(graph) == {("a", "a"): 7, ("a", "b"): 1, ("b", "a"): 1}
    assert (graph.edges, graph.loops) == (2, 1)
    assert not structure_of(graph).bipartite
    assert arcs(wk.largest_component(graph)) == arcs(graph)


def test_dropping_loops_says_what_is_lost():
    with pytest.warns(wk.Notice, match=r"3 self-loops, with 76\.7% of all weight; loops = true"):
        assert wk.as_graph(FLOWS).loops == 0


def test_walkers_stay_in_proportion_to_the_loop():
    before, after = paths(wk.as_graph(FLOWS, loops=True), 30_000, 1)
    for zone, flows in enumerate(FLOWS):
        assert_frequencies(np.bincount(after[before == zone], minlength=3), flows)


def test_a_confinement_treats_a_loop_as_an_edge():
    graph = wk.as_graph(np.ones((4, 4)), loops=True)
    assert arcs(confined(graph, "remove", 0.0, 1, 0)) == arcs(graph)
    assert arcs(confined(graph, "max_contacts", 4, 1, 0)) == arcs(graph)
    assert confined(graph, "remove", 0.5, 1, 0).edges == 5


def test_sir_counts_contact_within_a_node():
    rates = {"beta": 0.9, "delta": 0.2, "steps": 30, "dt": 0.2}
    run = wk.sir(wk.as_graph(FLOWS, loops=True), initial_nodes=[0], by_node=True, **rates)
    expected = contact_twin.integrate(FLOWS, [0], model="sir", **rates)
    assert contact_twin.states_of(run) == pytest.approx(expected, abs=1e-12)


def test_the_prediction_follows_loops(disease):
    """In the first step, it is exact: the walkers that end it on the one infected node."""
    graph = wk.as_graph(FLOWS, loops=True)
    first = wk.predict(graph, disease, walkers=100, steps=1, initial_nodes=[1], p_walker=0.5)
    assert first["walker_incidence"][1] == pytest.approx(0.5 * (0.3 + 0.9 + 0.2) / 3)
    apart = wk.as_graph(np.eye(3), loops=True)
    risk = wk.predict(apart, disease, walkers=100, steps=30, initial_nodes=[1])
    assert risk["ever_infected_by_node"].values.tolist() == [0, 1, 0]


def test_loops_do_not_move_the_layout():
    ring = nx.cycle_graph(12)
    expected = wk.layout(ring)
    ring.add_edges_from((node, node) for node in ring)
    assert np.array_equal(wk.layout(wk.as_graph(ring, loops=True)), expected)
