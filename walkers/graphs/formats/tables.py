"""A table as a graph: an edge list, or an adjacency matrix."""

from typing import TYPE_CHECKING

from walkers.files.frame import frame_as_text
from walkers.files.table import Table, plain
from walkers.graphs.formats.adjacency import is_adjacency, parse_adjacency
from walkers.graphs.formats.columns import names_the_ends
from walkers.graphs.formats.edge_list import parse_edge_list
from walkers.graphs.formats.parsed import Parsed, ReadOptions

if TYPE_CHECKING:
    import pandas as pd

TABLE_PARSERS = {"edge-list": parse_edge_list, "adjacency": parse_adjacency}


def parse_table(
    data: bytes, delimiter: str | None, format: str | None, options: ReadOptions
) -> tuple[str, Parsed]:
    """From UTF-8 text. The `delimiter` and the `format` are found, unless they are given."""
    wanted = set(map(plain, options.columns or []))
    table = Table(
        data,
        lambda names: names_the_ends(names) or (bool(wanted) and wanted <= set(names)),
        delimiter,
    )
    return _parse(table, format, options)


def parse_frame(
    frame: "pd.DataFrame", format: str | None, options: ReadOptions
) -> tuple[str, Parsed]:
    """By the same rules as a file. In messages, its header is line 1."""
    text = frame_as_text(frame)
    if text.is_matrix and not options.columns:
        format = format or "adjacency"
    return _parse(
        Table(text.data, names_the_ends, "\t", has_header=text.has_header), format, options
    )


def _parse(table: Table, format: str | None, options: ReadOptions) -> tuple[str, Parsed]:
    if format is None:
        listed = options.columns or names_the_ends(list(map(plain, table.first_row)))
        format = "adjacency" if not listed and is_adjacency(table) else "edge-list"
    return format, TABLE_PARSERS[format](table, options)
