"""A number for each node, however the user gives it."""

from typing import Any

import numpy as np

from meanfield.arrays import Floats
from meanfield.errors import InputError, located, unknown
from walkers.graphs.csr import Graph
from walkers.inputs.chosen_nodes import distinct_indices


def values_by_node(graph: Graph, name: str, given: Any, *, gaps: bool = False) -> Floats:
    """Finite numbers, from one for all, the name of an attribute, a mapping or an array."""
    if isinstance(given, str):
        with located(name):
            if not graph.attributes:
                raise InputError(f"{given!r} names a node attribute, but the graph has none")
            if given not in graph.attributes:
                raise unknown("node attribute", given, graph.attributes)
        name, given = f"{name}, the attribute {given!r},", graph.attributes[given]
    elif hasattr(given, "items"):  # a pandas Series too goes by its labels
        given = dict(given.items())
        by_index = dict(
            zip(distinct_indices(name, graph, list(given)), given.values(), strict=True)
        )
        given = [by_index.get(index) for index in range(graph.nodes)]
    values = np.full(graph.nodes, given) if isinstance(given, float) else as_floats(name, given)
    if values.size != graph.nodes:
        raise InputError(
            f"{name} has {values.size:,} values, but the graph has {graph.nodes:,} nodes"
        )
    if not gaps and (bad := np.flatnonzero(~np.isfinite(values))).size:
        raise InputError(f"{name} is missing or not finite at {graph.name_some(bad)}")
    return values


def as_floats(name: str, given: Any) -> Floats:
    try:
        values = np.array(given, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from None
    if values.ndim != 1:
        raise InputError(f"{name} must hold one number for each node, not the shape {values.shape}")
    return values
