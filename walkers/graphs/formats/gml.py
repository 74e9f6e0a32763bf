"""GML. networkx's parser refuses repeated edges, and its errors do not always name the line."""

import html
import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from meanfield.errors import InputError, notify
from walkers.graphs.convert import attributes_of, coordinates_of
from walkers.graphs.csr import Floats
from walkers.graphs.formats.parsed import Parsed, as_labels

_TOKEN = re.compile(r'#.*|"[^"]*"|[\[\]"]|[^\s\[\]"]+')
_KEY = re.compile(r"[^\W\d]\S*")


class _Record(dict[str, Any]):
    """The pairs between two brackets. A value is text, or a list of the records of that key."""

    def __init__(self, line: int) -> None:
        self.line = line

    def records(self, key: str) -> list["_Record"]:
        found = self.get(key, [])
        return found if isinstance(found, list) else []

    def text(self, key: str, owner: str) -> str:
        if not isinstance(found := self.get(key), str):
            raise InputError(f"line {self.line}: the {owner} has no {key}")
        return found


def parse_gml(text: str, weight: str | None) -> Parsed:
    graphs = _parse_records(text).records("graph")
    if len(graphs) != 1:
        raise InputError(f"a GML file must hold one graph [ ... ], not {len(graphs)}")
    nodes, edges = graphs[0].records("node"), graphs[0].records("edge")

    index: dict[str, int] = {}
    for place, node in enumerate(nodes):
        if index.setdefault(node.text("id", "node"), place) != place:
            raise InputError(f"line {node.line}: a second node has the id {node['id']!r}")

    def ends(key: str) -> Iterator[int]:
        for edge in edges:
            if edge.text(key, "edge") not in index:
                raise InputError(f"line {edge.line}: the {key} {edge[key]!r} is no node's id")
            yield index[edge[key]]

    return Parsed(
        labels=as_labels(_labels_if_unique(nodes) or list(index)),
        sources=np.fromiter(ends("source"), np.int32),
        targets=np.fromiter(ends("target"), np.int32),
        directed=str(graphs[0].get("directed")).lower() in ("1", "true"),
        weights=None if weight is None else _weights(edges, weight),
        coordinates=coordinates_of([_with_graphics(node) for node in nodes]),
        attributes=attributes_of([_plain_values(node) for node in nodes]),
    )


def _labels_if_unique(nodes: list[_Record]) -> list[str] | None:
    labels = [node["label"] for node in nodes if isinstance(node.get("label"), str)]
    if len(set(labels)) == len(nodes):
        return labels
    if labels:
        notify("some labels are missing or repeated, so the nodes are named by their ids")
    return None


def _plain_values(node: _Record) -> dict[str, str]:
    return {key: value for key, value in node.items() if isinstance(value, str)}


def _with_graphics(node: _Record) -> dict[str, Any]:
    return {key: value for part in (*node.records("graphics"), node) for key, value in part.items()}


def _weights(edges: list[_Record], name: str) -> Floats | None:
    if not any(name.lower() in edge for edge in edges):
        if name != "weight":
            raise InputError(f"no edge has the attribute {name!r}")
        if any("value" in edge for edge in edges):
            notify('ignored the edges\' attribute "value"; set weight = "value" to walk by it')
        return None
    return np.array([_weight(edge, name.lower()) for edge in edges])


def _weight(edge: _Record, name: str) -> float:
    text = edge.text(name, "edge")
    try:
        weight = float(text)
    except ValueError:
        weight = math.nan
    if not 0 <= weight < math.inf:
        raise InputError(f"line {edge.line}: the weight {text!r} is not a number of 0 or more")
    return weight


def _tokens(text: str) -> Iterator[tuple[int, str]]:
    line, counted_to = 1, 0
    for match in _TOKEN.finditer(text):
        line += text.count("\n", counted_to, match.start())
        counted_to = match.start()
        if not match[0].startswith("#"):
            yield line, match[0]


def _parse_records(text: str) -> _Record:
    open_records, tokens = [_Record(1)], _tokens(text)
    for line, key in tokens:
        if key == "]" and len(open_records) > 1:
            open_records.pop()
            continue
        if not _KEY.fullmatch(key):
            raise InputError(f"line {line}: expected a key, but found {key[:40]!r}")
        _, value = next(tokens, (line, "]"))
        record, key = open_records[-1], key.lower()
        if value in ("]", '"'):
            raise InputError(f"line {line}: {key[:40]!r} has no value; is the file cut off?")
        if value == "[":
            open_records.append(_Record(line))
            record[key] = record.records(key)
            record[key].append(open_records[-1])
        elif record.records(key):
            raise InputError(f"line {line}: expected [ after {key!r}")
        else:
            record[key] = html.unescape(value.strip('"'))
    if len(open_records) > 1:
        raise InputError(f"the [ of line {open_records[-1].line} is never closed: it is cut off")
    return open_records[0]
