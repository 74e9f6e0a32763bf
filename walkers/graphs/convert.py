"""Graphs from networkx and SciPy objects."""

import os
import sys
from typing import Any

import numpy as np
from scipy import sparse

from meanfield.arrays import Floats
from meanfield.errors import InputError, notify
from walkers.graphs.attributes import attributes_of
from walkers.graphs.csr import Graph, counted, from_edges


def as_graph(graph: Any, *, weight: str | None = "weight") -> Graph:
    """Turn a networkx graph, or a square SciPy or NumPy matrix, into a `Graph`.

    From networkx come the labels, the direction, the node attributes, the edge attribute named by
    `weight`, and coordinates from `pos`, `x` and `y`, or `longitude` and `latitude`. In a matrix,
    entry (i, j) weighs the arc from i to j, and a symmetric matrix is undirected. `weight=None`
    ignores weights.

    Example:
        >>> import networkx as nx, walkers as wk
        >>> wk.as_graph(nx.DiGraph([("a", "b")])).labels
        ('a', 'b')
    """
    if isinstance(graph, Graph):
        return graph
    if sparse.issparse(graph) or isinstance(graph, np.ndarray):
        return _from_matrix(graph, weighted=weight is not None)
    # If networkx has not been imported, this is none of its graphs.
    if (networkx := sys.modules.get("networkx")) and isinstance(graph, networkx.Graph):
        return _from_networkx(graph, weight)
    hint = "; read_graph opens a file" if isinstance(graph, str | os.PathLike) else ""
    raise InputError(
        "a graph must be a walkers Graph, a networkx graph, or a SciPy or NumPy matrix, "
        f"not {type(graph).__name__}{hint}"
    )


def _from_matrix(matrix: Any, weighted: bool) -> Graph:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"an adjacency matrix must be square, not of shape {matrix.shape}")
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"an adjacency matrix must hold real numbers, not {matrix.dtype}")
    rows = sparse.csr_array(matrix.astype(float))
    rows.sum_duplicates()
    rows.eliminate_zeros()
    if not weighted:
        rows.data[:] = 1
    directed = bool((rows != rows.T).nnz)
    arcs = rows.tocoo() if directed else sparse.triu(rows, format="coo")
    labels = range(rows.shape[0])
    return from_edges(arcs.row, arcs.col, labels=labels, directed=directed, weights=arcs.data)


def _from_networkx(graph: Any, weight: str | None) -> Graph:
    index = {label: place for place, label in enumerate(graph)}
    edges = list(graph.edges(data=True))
    attributes = attributes_of([values for _, values in graph.nodes(data=True)])
    return from_edges(
        np.array([index[source] for source, _, _ in edges], np.int32),
        np.array([index[target] for _, target, _ in edges], np.int32),
        labels=tuple(index),
        directed=graph.is_directed(),
        weights=None if weight is None else _networkx_weights(edges, weight),
        attributes=attributes,
        crs=str(graph.graph.get("crs", "")),
    )


def _networkx_weights(edges: list[tuple[Any, Any, dict[str, Any]]], name: str) -> Floats | None:
    missing = sum(name not in attributes for _, _, attributes in edges)
    if missing == len(edges):
        if name != "weight":
            raise InputError(f"no edge has the attribute {name!r}")
        return None
    if missing:
        notify(f"{counted(missing, 'edge')} without {name!r} got the weight 1, as in networkx")
    weights = np.empty(len(edges))
    for place, (source, target, attributes) in enumerate(edges):
        try:
            weights[place] = float(attributes.get(name, 1))
        except (TypeError, ValueError):
            raise InputError(
                f"the edge from {source!r} to {target!r} has {name} {attributes[name]!r}, "
                "which is not a number"
            ) from None
    return weights
