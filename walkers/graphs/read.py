"""`read_graph`: tell a file's format, parse it, and build the graph."""

import os
import re
from collections.abc import Callable, Hashable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from meanfield import checks
from meanfield.errors import InputError, located, notify, remark
from walkers.files.archive import is_archive
from walkers.files.cells import folded
from walkers.files.output import as_path
from walkers.files.table import Table, plain
from walkers.files.text import as_utf8, read_bytes
from walkers.files.workbook import is_workbook, sheet_as_text
from walkers.graphs import structure
from walkers.graphs.attributes import has_coordinate_names, typed
from walkers.graphs.csr import Graph, from_edges
from walkers.graphs.formats.adjacency import is_adjacency, parse_adjacency
from walkers.graphs.formats.columns import names_the_ends
from walkers.graphs.formats.edge_list import parse_edge_list
from walkers.graphs.formats.gexf import parse_gexf
from walkers.graphs.formats.gml import parse_gml
from walkers.graphs.formats.graphml import parse_graphml
from walkers.graphs.formats.matrix_market import parse_matrix_market
from walkers.graphs.formats.node_table import with_node_table
from walkers.graphs.formats.npz import parse_npz
from walkers.graphs.formats.pajek import parse_pajek
from walkers.graphs.formats.parsed import Parsed, Wishes
from walkers.graphs.formats.recognise import recognise, refuse_other_binaries

_PARSERS: dict[str, Callable[[bytes, Wishes], Parsed]] = {
    "gexf": parse_gexf,
    "gml": parse_gml,
    "graphml": parse_graphml,
    "matrix-market": parse_matrix_market,
    "npz": parse_npz,
    "pajek": parse_pajek,
}
_TABLE_PARSERS = {"edge-list": parse_edge_list, "adjacency": parse_adjacency}
_EDGE_SHEETS = "edges", "links", "arcs", "edge list", "edgelist"
_MOST_TYPED_LABELS = 100_000

File = str | os.PathLike[str]


def read_graph(
    file: File,
    *,
    format: str | None = None,
    directed: bool | None = None,
    weight: str | None = "weight",
    columns: list[str] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    node_table: File | None = None,
    largest_component: bool = False,
) -> Graph:
    """Read a graph from a file, gzipped or not. All options but the path are seldom needed.

    Args:
        file: its path.
        format: "edge-list", "adjacency", "matrix-market", "pajek", "gml", "graphml", "gexf" or
            "npz". By default it is told from the content. The first two can be in a workbook.
        directed: overrides what the file declares. A plain list is undirected.
        weight: the column or attribute that holds the weights. None or False ignores them.
        columns: for an edge list, a name for each column, with "source" and "target" among them;
            or the header's names for just those two.
        sheet: the one to read, in a workbook.
        encoding: such as "cp1251", for text that is neither Unicode nor Windows-1252.
        node_table: the path of a table with a row for each node: its label, and any attributes.
        largest_component: keep only the largest part that hangs together.

    Example:
        >>> import pathlib, tempfile, walkers as wk
        >>> path = pathlib.Path(tempfile.mkdtemp(), "trips.csv")
        >>> _ = path.write_text("from;to;trips\\nBonn;Köln;2,5\\nKöln;Essen;4", "utf-8")
        >>> wk.read_graph(path, weight="trips")
        Graph(3 nodes, 2 weighted edges)
    """
    path = as_path("file", file)
    nodes_path = None if node_table is None else as_path("node_table", node_table)
    if format is not None:
        checks.choice("format", format, [*_TABLE_PARSERS, *_PARSERS])
    wishes = Wishes(
        None if directed is None else checks.switch("directed", directed),
        _as_text("weight", weight or None),
        _as_names(columns),
    )
    sheet, encoding = _as_text("sheet", sheet), _as_text("encoding", encoding)
    only_the_largest = checks.switch("largest_component", largest_component)

    with located(str(file)):
        format, parsed = _parse(path, format, wishes, sheet, encoding)
    if nodes_path:
        with located(str(node_table)):
            parsed = with_node_table(parsed, nodes_path, encoding)
    given: dict[str, Any] = {
        "format": format,
        "directed": wishes.directed,
        "columns": wishes.columns,
        "sheet": sheet,
        "encoding": encoding,
        "node_table": nodes_path and str(nodes_path.resolve()),
    }
    origin: dict[str, Any] = {"file": str(path.resolve()), "weight": wishes.weight or False}
    origin |= {key: value for key, value in given.items() if value is not None}
    with located(str(file)):
        graph = _build(parsed, wishes.directed, origin)
    return structure.largest_component(graph) if only_the_largest else graph


def _parse(
    path: Path, format: str | None, wishes: Wishes, sheet: str | None, encoding: str | None
) -> tuple[str, Parsed]:
    data, delimiter = read_bytes(path), None
    if is_workbook(data):
        data, delimiter = sheet_as_text(data, sheet, _EDGE_SHEETS), "\t"
    elif sheet is not None:
        raise InputError("is no xlsx workbook, so it has no sheet")
    elif is_archive(data):
        format = format or "npz"
    else:
        refuse_other_binaries(data)
        data = as_utf8(data, path.name, encoding)
        format = format or recognise(data, path.name)

    if format in _PARSERS:
        if wishes.columns:
            raise InputError(f"is read as {format}, which has no columns to name")
        return format, _PARSERS[format](data, wishes)
    wanted = set(map(plain, wishes.columns or []))
    table = Table(
        data,
        lambda names: names_the_ends(names) or (bool(wanted) and wanted <= set(names)),
        delimiter,
    )
    if format is None:
        listed = wishes.columns or names_the_ends(list(map(plain, table.first_row)))
        format = "adjacency" if not listed and is_adjacency(table) else "edge-list"
    return format, _TABLE_PARSERS[format](table, wishes)


def _build(parsed: Parsed, directed: bool | None, origin: dict[str, Any]) -> Graph:
    sources, targets, weights = parsed.sources, parsed.targets, parsed.weights
    one_way = np.asarray(False if parsed.one_way is None else parsed.one_way)
    why = "as asked"
    if directed is None:
        directed = bool(one_way.any())
        why = "as a plain list is" if parsed.one_way is None else "as the file says"
    remark(f"took it as {'directed' if directed else 'undirected'}, {why}")
    if directed and one_way.any() and not one_way.all():
        both = ~one_way & (sources != targets)
        notify(f"the file mixes arcs and edges, so {both.sum():,} edge(s) became two arcs each")
        sources, targets = np.r_[sources, targets[both]], np.r_[targets, sources[both]]
        weights = None if weights is None else np.r_[weights, weights[both]]
    attributes = typed(parsed.attributes or {})
    _tell_of_twin_labels(parsed.labels)
    graph = from_edges(
        sources,
        targets,
        labels=parsed.labels,
        directed=directed,
        weights=weights,
        attributes=attributes,
        crs=parsed.crs,
        origin=origin,
    )
    if graph.coordinates is None and has_coordinate_names(attributes):
        notify("some nodes lack numbers for their coordinates, so the graph has none")
    return graph


def _tell_of_twin_labels(labels: Sequence[Hashable]) -> None:
    """Slips of typing, most likely. Labels by the million were not typed."""
    if len(labels) > _MOST_TYPED_LABELS or not labels or not isinstance(labels[0], str):
        return
    first_of: dict[str, Hashable] = {}
    for label in labels:
        if (first := first_of.setdefault(folded(str(label)).removesuffix(".0"), label)) != label:
            notify(
                f"kept labels apart that differ only in spelling, such as {first!a} and {label!a}"
            )
            return


def _as_text(name: str, value: object) -> str | None:
    if value is not None and not isinstance(value, str):
        raise InputError(f"{name} must be a name, not {value!r}")
    return value


def _as_names(columns: object) -> list[str] | None:
    if isinstance(columns, str):
        return re.split("," if "," in columns else r"\s+", columns.strip())
    if columns is None:
        return None
    if not isinstance(columns, list | tuple) or not all(isinstance(each, str) for each in columns):
        raise InputError(
            f'columns must list names, as in ["time", "source", "target"], not {columns!r}'
        )
    return list(columns)
