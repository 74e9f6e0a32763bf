"""GML. networkx's parser refuses repeated edges, and its errors do not always name the line."""

import html
import re
from collections.abc import Iterator
from typing import Any

from meanfield.errors import InputError, notify
from walkers.files.cells import as_labels
from walkers.files.limits import check_nesting
from walkers.files.text import as_text
from walkers.graphs.formats.parsed import Parsed, ReadOptions
from walkers.graphs.formats.records import Edge, Node, from_records

_TOKEN = re.compile(r'#.*|"[^"]*"|[\[\]"]|[^\s\[\]"]+')
_KEY = re.compile(r"[^\W\d]\S*")


class _Record(dict[str, Any]):
    """The pairs between two brackets. A value is text, or a list of the records of that key."""

    def __init__(self, line: int) -> None:
        self.line = line

    def records(self, key: str) -> list["_Record"]:
        found = self.get(key, [])
        return found if isinstance(found, list) else []

    def texts(self) -> dict[str, str]:
        return {key: value for key, value in self.items() if isinstance(value, str)}


def parse_gml(data: bytes, options: ReadOptions) -> Parsed:
    graphs = _parse_records(as_text(data)).records("graph")
    if len(graphs) != 1:
        raise InputError(f"a GML file must hold one graph [ ... ], not {len(graphs)}")
    one_way = str(graphs[0].get("directed")).lower() in ("1", "true")
    nodes = [_node(record) for record in graphs[0].records("node")]
    edges = [_edge(record, one_way) for record in graphs[0].records("edge")]
    parsed = from_records(nodes, edges, options.weight, one_way=one_way)

    labels = [node.values["label"] for node in nodes if "label" in node.values]
    if len(set(labels)) == len(nodes):
        return parsed._replace(labels=as_labels(labels))
    if labels:
        notify("some labels are missing or repeated, so the nodes are named by their ids")
    return parsed


def _node(record: _Record) -> Node:
    drawn = (part.texts().items() for part in record.records("graphics"))
    values = {key: value for pairs in drawn for key, value in pairs if key in ("x", "y")}
    values |= record.texts()
    return Node(record.line, values.pop("id", None), values)


def _edge(record: _Record, one_way: bool) -> Edge:
    values = record.texts()
    return Edge(
        record.line, values.pop("source", None), values.pop("target", None), one_way, values
    )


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
            check_nesting(len(open_records), line)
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
