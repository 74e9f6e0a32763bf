"""The formats in which each node and edge is a record of named values: GML, GraphML and GEXF."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from meanfield.arrays import Floats
from meanfield.errors import InputError, notify, remark, unknown
from walkers.files.cells import as_labels
from walkers.graphs.attributes import attributes_of
from walkers.graphs.formats.parsed import Parsed


class Node(NamedTuple):
    line: int
    id: str | None
    values: dict[str, str]


class Edge(NamedTuple):
    line: int
    source: str | None
    target: str | None
    one_way: bool
    values: dict[str, str]


def from_records(
    nodes: Sequence[Node], edges: Sequence[Edge], weight: str | None, *, one_way: bool
) -> Parsed:
    """Nodes are labelled by their ids. `one_way` is the direction of a graph without edges."""
    index: dict[str, int] = {}
    for place, node in enumerate(nodes):
        if not node.id:
            raise InputError(f"line {node.line}: the node has no id")
        if index.setdefault(node.id, place) != place:
            raise InputError(f"line {node.line}: a second node has the id {node.id!r}")

    def end(edge: Edge, key: str) -> int:
        if (name := getattr(edge, key)) is None:
            raise InputError(f"line {edge.line}: the edge has no {key}")
        if name not in index:
            raise InputError(f"line {edge.line}: the {key} {name!r} is no node's id")
        return index[name]

    ends = np.array([(end(edge, "source"), end(edge, "target")) for edge in edges], np.int32)
    return Parsed(
        as_labels(list(index)),
        sources=ends.ravel()[0::2],
        targets=ends.ravel()[1::2],
        one_way=np.array([edge.one_way for edge in edges]) if edges else one_way,
        weights=_weights(edges, weight),
        attributes=attributes_of([node.values for node in nodes]),
    )


def _weights(edges: Sequence[Edge], wanted: str | None) -> Floats | None:
    names = list(dict.fromkeys(name for edge in edges for name in edge.values))
    matching = [name for name in names if wanted and name.lower() == wanted.lower()]
    if not matching and wanted not in (None, "weight"):
        raise (
            unknown("edge attribute", wanted, names)
            if names
            else InputError(f"no edge has the attribute {wanted!r}")
        )
    chosen = wanted if wanted in matching else next(iter(matching), None)
    if ignored := [name for name in names if name != chosen]:
        remark(f"ignored the edge attribute(s) {', '.join(map(repr, ignored))}")
    if chosen is None:
        if wanted and "value" in ignored:
            notify('ignored the edges\' attribute "value"; set weight = "value" to walk by it')
        return None
    remark(f"took the weights from the attribute {chosen!r}")
    return np.array([_weight(edge, chosen) for edge in edges])


def _weight(edge: Edge, name: str) -> float:
    if name not in edge.values:
        raise InputError(f"line {edge.line}: the edge has no {name}")
    return as_weight(edge.values[name], edge.line)


def as_weight(text: str, line: int) -> float:
    try:
        weight = float(text)
    except ValueError:
        weight = math.nan
    if not 0 <= weight < math.inf:
        raise InputError(f"line {line}: the weight {text[:40]!r} is not a number of 0 or more")
    return weight
