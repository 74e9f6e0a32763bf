"""A rate for each node, from a number, an array, a mapping, an attribute or a distribution."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from meanfield import checks
from meanfield.clocks import Clock, Floats
from meanfield.errors import InputError, located, unknown
from meanfield.scipy_clock import as_clock
from meanfield.streams import Purpose, uniforms
from walkers.chosen_nodes import distinct_indices
from walkers.graphs.csr import Graph

Rate = float | str | Clock | Floats | dict[Any, Any]


def as_rate(name: str, value: Any) -> Rate:
    """The checks that need no graph."""
    if isinstance(value, str):
        return value
    if isinstance(value, Clock) or hasattr(value, "cdf"):
        return as_clock(name, value)
    if hasattr(value, "items"):  # a pandas Series too goes by its labels
        return dict(value.items())
    if value is None or isinstance(value, numbers.Number):
        return checks.not_negative(name, value)
    return _as_floats(name, value)


def describe(rate: Rate) -> Any:
    """The rate as a scenario writes it. By label, it has become an array by then."""
    return rate.describe() if isinstance(rate, Clock) else np.asarray(rate).tolist()


def fixed_on(graph: Graph, name: str, rate: Rate) -> Floats | Clock:
    """A value for each node, or the distribution that each replicate draws them from."""
    if isinstance(rate, Clock):
        return rate
    values = values_by_node(graph, name, rate)
    if (bad := np.flatnonzero(values < 0)).size:
        raise InputError(f"{name} must be 0 or more, but is not at {graph.name_some(bad)}")
    return values


def values_by_node(graph: Graph, name: str, given: Any) -> Floats:
    """Finite numbers, from one for all, the name of an attribute, a mapping or an array."""
    if isinstance(given, str):
        with located(name):
            if not graph.attributes:
                raise InputError(f"{given!r} names a node attribute, but the graph has none")
            if given not in graph.attributes:
                raise unknown("node attribute", given, graph.attributes)
        name, given = f"{name}, the attribute {given!r},", graph.attributes[given]
    elif isinstance(given, Mapping):
        by_index = dict(
            zip(distinct_indices(name, graph, list(given)), given.values(), strict=True)
        )
        given = [by_index.get(index) for index in range(graph.nodes)]
    values = np.full(graph.nodes, given) if isinstance(given, float) else _as_floats(name, given)
    if values.size != graph.nodes:
        raise InputError(
            f"{name} has {values.size:,} values, but the graph has {graph.nodes:,} nodes"
        )
    if (bad := np.flatnonzero(~np.isfinite(values))).size:
        raise InputError(f"{name} is missing or not finite at {graph.name_some(bad)}")
    return values


def drawn(rate: Floats | Clock, nodes: int, seed: int, replicate: int, purpose: Purpose) -> Floats:
    if isinstance(rate, Clock):
        return rate.quantile(uniforms(seed, purpose, nodes, replicate=replicate))
    return rate


def _as_floats(name: str, given: Any) -> Floats:
    try:
        values = np.array(given, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from None
    if values.ndim != 1:
        raise InputError(f"{name} must hold one number for each node, not the shape {values.shape}")
    return values
