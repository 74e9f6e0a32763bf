"""Where walkers start."""

import weakref

import numpy as np

from meanfield.core.arrays import Floats
from meanfield.core.errors import InputError, notify
from walkers.graphs.csr import Graph
from walkers.graphs.walk import transitions_of
from walkers.scenario.node_values import NodeValues, as_node_values, values_by_node

_TOLERANCE, _MOST_ROUNDS = 1e-9, 100_000
_SETTLED: "weakref.WeakKeyDictionary[Graph, Floats]" = weakref.WeakKeyDictionary()
"""The stationary distributions that took iterating, which a fit needs again for each draw."""


def as_placement(name: str, value: object) -> NodeValues:
    if isinstance(placement := as_node_values(name, value), float):
        raise InputError(f'{name} must be "uniform", "stationary" or values by node, not {value}')
    return placement


def placement_on(graph: Graph, placement: NodeValues) -> Floats | None:
    """Return each node's share of the walkers at the start, or None for a uniform placement."""
    if placement == "uniform":
        return None
    shares = (
        _stationary(graph)
        if placement == "stationary"
        else values_by_node(graph, "placement", placement)
    )
    if (bad := np.flatnonzero(shares < 0)).size:
        raise InputError(f"placement must be 0 or more, but is not at {graph.name_some(bad)}")
    if not shares.any():
        raise InputError("placement is 0 at every node, so no walker can start")
    return shares / shares.max() / (shares / shares.max()).sum()


def _stationary(graph: Graph) -> Floats:
    """Return weights by node in proportion to the stationary distribution of the walk.

    In a directed graph, that is where walkers who start uniformly are in the long run.
    """
    if not graph.directed and (strengths := graph.strengths).any():
        return strengths
    if graph.directed and not graph.strengths.all():
        notify(
            "stationary walkers start in the graph's sinks: set graph.directed = false, "
            'or placement = "uniform"'
        )
    if graph in _SETTLED:
        return _SETTLED[graph]
    onward, shares = transitions_of(graph).T.tocsr(), np.full(graph.nodes, 1 / graph.nodes)
    for _ in range(_MOST_ROUNDS):
        before, shares = shares, (shares + onward @ shares) / 2  # half stay, so that no cycle lasts
        if abs(shares - before).sum() < _TOLERANCE:
            _SETTLED[graph] = shares
            return shares
    notify(f"walkers have not quite settled even after {_MOST_ROUNDS:,} steps, and start there")
    return shares
