"""How places and times differ: the chances of infection, the season, and where walkers start."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from meanfield.core import checks
from meanfield.core.arrays import Floats
from meanfield.core.errors import InputError, located, notify
from walkers.graphs.csr import Graph
from walkers.graphs.walk import transitions_of
from walkers.scenario.node_values import NodeValues, as_node_values, values_by_node

_SETTLED, _MOST_ROUNDS = 1e-9, 100_000


def as_placement(name: str, value: object) -> NodeValues:
    if isinstance(placement := as_node_values(name, value), float):
        raise InputError(f'{name} must be "uniform", "stationary" or values by node, not {value}')
    return placement


def as_chance(name: str, value: object) -> NodeValues:
    if (value := checks.scalar(value)) is None or isinstance(value, numbers.Number):
        return checks.probability(name, value)
    return as_node_values(name, value)


def chances_on(graph: Graph, name: str, given: Any, season: Floats) -> Floats:
    chances = values_by_node(graph, name, given)
    if (bad := np.flatnonzero((chances < 0) | (chances > 1))).size:
        raise InputError(f"{name} must be from 0 to 1, but is not at {graph.name_some(bad)}")
    if (most := chances.max() * season.max()) > 1 + 1e-12:
        raise InputError(f"{name} times the season reaches {most:g}, which is no chance")
    return chances


def as_season(value: Any) -> dict[str, float] | list[float] | None:
    if value is None:
        return None
    with located("season"):
        if isinstance(value, Mapping):
            checks.keywords(_wave, value)
            return _wave(**value)
        if isinstance(value, str) or np.ndim(value) != 1 or not len(value):
            raise InputError("must be a list of factors, or a table of period, low and peak")
        return [checks.not_negative("each factor", each) for each in value]


def _wave(*, period: float, low: float, peak: float = 0) -> dict[str, float]:
    return {
        "period": checks.positive("period", period),
        "low": checks.probability("low", low),
        "peak": checks.number("peak", peak, "a number", np.isfinite),
    }


def season_over(season: dict[str, float] | list[float] | None, steps: int) -> Floats:
    """The factor in each step. Step t leads on from time t - 1, and has that time's."""
    times = np.arange(-1, steps).clip(0)
    if isinstance(season, dict):
        height = (1 + np.cos(2 * np.pi * (times - season["peak"]) / season["period"])) / 2
        return season["low"] + (1 - season["low"]) * height
    return np.array(season or [1.0])[times % len(season or [1.0])]


def placement_on(graph: Graph, placement: Any) -> Floats | None:
    """Each node's share of the walkers at the start, or None for all alike."""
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
    """In a directed graph, where walkers that start uniformly are in the long run."""
    if not graph.directed and (strengths := graph.strengths).any():
        return strengths
    if graph.directed and not graph.strengths.all():
        notify(
            "stationary walkers start in the graph's sinks: set graph.directed = false, "
            'or placement = "uniform"'
        )
    onward, shares = transitions_of(graph).T.tocsr(), np.full(graph.nodes, 1 / graph.nodes)
    for _ in range(_MOST_ROUNDS):
        before, shares = shares, (shares + onward @ shares) / 2  # half stay, so that no cycle lasts
        if abs(shares - before).sum() < _SETTLED:
            break
    else:
        notify(f"walkers have not quite settled even after {_MOST_ROUNDS:,} steps, and start there")
    return shares
