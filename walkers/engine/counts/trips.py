"""Where the walkers of each home node are in a step."""

import itertools
import weakref
from typing import NamedTuple

import numpy as np
from scipy import sparse

from meanfield.core.arrays import Floats
from walkers.engine.confinement import graphs_in_force
from walkers.engine.counts.multinomial import Distributions, Numbers, from_weights
from walkers.engine.setup import Setup
from walkers.graphs.csr import Graph
from walkers.graphs.walk import transitions_of
from walkers.scenario.controls import Confinement
from walkers.scenario.movement import Commute


class Trips(NamedTuple):
    """A sparse matrix with a row for each graph in force, probability of staying and home node."""

    rows: Distributions
    destinations: Numbers
    probabilities: Floats


_LATEST: "weakref.WeakKeyDictionary[Graph, tuple[list[float], Trips]]" = weakref.WeakKeyDictionary()
"""The latest shares that stayed at home on each graph, and its trips, which a fit needs often."""


def trips_for(setup: Setup) -> tuple[Trips, Numbers, Numbers]:
    """Return the trips, each step's first row, and each age's first row counted from there."""
    graph, scenario = setup.graph, setup.scenario
    commutes = isinstance(scenario.movement, Commute)
    by_age = [each.stay if commutes else 0.0 for each in scenario.age_groups]
    stays = list(dict.fromkeys(by_age))
    of_age = graph.nodes * np.array([stays.index(each) for each in by_age])
    if setup.controls_of(Confinement):
        numbers: dict[Graph, int] = {}
        of_step = [numbers.setdefault(each, len(numbers)) for each in graphs_in_force(setup)]
        return _trips_on(list(numbers), stays), len(stays) * graph.nodes * np.array(of_step), of_age
    if (latest := _LATEST.get(graph)) is None or latest[0] != stays:
        latest = _LATEST[graph] = stays, _trips_on([graph], stays)
    return latest[1], np.zeros(scenario.steps + 1, np.int64), of_age


def _trips_on(graphs: list[Graph], stays: list[float]) -> Trips:
    at_home = sparse.eye_array(graphs[0].nodes, format="csr")
    parts = itertools.product(map(transitions_of, graphs), stays)
    matrix = sparse.vstack([(1 - stay) * away + stay * at_home for away, stay in parts], "csr")
    matrix.eliminate_zeros()
    matrix.sort_indices()
    first, destinations = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
    return Trips(from_weights(first, matrix.data), destinations, matrix.data)
