"""`read_graph`: tell a file's format, parse it, and build the graph."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from meanfield import checks
from meanfield.errors import InputError, located
from walkers.files.archive import is_archive
from walkers.files.output import as_path
from walkers.files.text import as_utf8, read_bytes
from walkers.files.workbook import is_workbook, sheet_as_text
from walkers.graphs import structure
from walkers.graphs.csr import Graph
from walkers.graphs.formats.build import build_graph
from walkers.graphs.formats.gexf import parse_gexf
from walkers.graphs.formats.gml import parse_gml
from walkers.graphs.formats.graphml import parse_graphml
from walkers.graphs.formats.matrix_market import parse_matrix_market
from walkers.graphs.formats.node_table import with_node_table
from walkers.graphs.formats.npz import parse_npz
from walkers.graphs.formats.pajek import parse_pajek
from walkers.graphs.formats.parsed import Parsed, ReadOptions, as_name, read_options
from walkers.graphs.formats.recognise import recognise, refuse_other_binaries
from walkers.graphs.formats.tables import TABLE_PARSERS, parse_table

_PARSERS: dict[str, Callable[[bytes, ReadOptions], Parsed]] = {
    "gexf": parse_gexf,
    "gml": parse_gml,
    "graphml": parse_graphml,
    "matrix-market": parse_matrix_market,
    "npz": parse_npz,
    "pajek": parse_pajek,
}
_EDGE_SHEETS = "edges", "links", "arcs", "edge list", "edgelist"

File = str | os.PathLike[str]


def read_graph(
    file: File,
    *,
    format: str | None = None,
    directed: bool | None = None,
    weight: str | None = "weight",
    flows: bool | str = False,
    loops: bool | None = None,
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
        flows: read an origin-destination table: directed, weighted by its flows, and with its
            loops. True takes the only column or attribute that can be the flow; or give its name.
        loops: keep the edges from a node to itself. By default only `flows` does.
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
        checks.choice("format", format, [*TABLE_PARSERS, *_PARSERS])
    options = read_options(directed, weight, columns, flows, loops)
    sheet, encoding = as_name("sheet", sheet), as_name("encoding", encoding)
    only_the_largest = checks.switch("largest_component", largest_component)

    with located(str(file)):
        format, parsed = _parse(path, format, options, sheet, encoding)
    if nodes_path:
        with located(str(node_table)):
            parsed = with_node_table(parsed, nodes_path, encoding)
    given: dict[str, Any] = {
        "format": format,
        "directed": None if directed is None else options.directed,
        "flows": (flows if isinstance(flows, str) else True) if options.flows else None,
        "loops": None if loops is None else options.loops,
        "columns": options.columns,
        "sheet": sheet,
        "encoding": encoding,
        "node_table": nodes_path and str(nodes_path.resolve()),
    }
    origin: dict[str, Any] = {"file": str(path.resolve()), "weight": options.weight or False}
    origin |= {key: value for key, value in given.items() if value is not None}
    with located(str(file)):
        graph = build_graph(parsed, options, origin)
    return structure.largest_component(graph) if only_the_largest else graph


def _parse(
    path: Path, format: str | None, options: ReadOptions, sheet: str | None, encoding: str | None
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
        if options.columns:
            raise InputError(f"is read as {format}, which has no columns to name")
        return format, _PARSERS[format](data, options)
    return parse_table(data, delimiter, format, options)
