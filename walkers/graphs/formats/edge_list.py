"""Edge lists: one edge to a line, with or without a header."""

import ast
import re
from collections.abc import Sequence

import numpy as np

from meanfield.errors import InputError, notify, unknown
from walkers.graphs.csr import Floats
from walkers.graphs.formats.parsed import Parsed, are_integers, as_labels
from walkers.text import Row, Table

_END_NAMES = [
    ("source", "target"),
    ("from", "to"),
    ("src", "dst"),
    ("origin", "destination"),
    ("node1", "node2"),
    ("fromnodeid", "tonodeid"),
]
_NEVER_AN_END = "", "id", "t", "time", "timestamp"
_DECLARES_DIRECTION = re.compile(r"(directed|asym)\b", re.IGNORECASE)


def parse_edge_list(text: str, weight: str | None) -> Parsed:
    table = Table(text)
    header = [_plain(cell) for cell in table.rows[0].cells] if _has_header(table) else None
    rows = table.rows[1:] if header else table.rows
    if not rows:
        raise InputError("has a header, but no edges")
    end_columns = _end_columns(header, rows[0])
    for line, cells in rows:
        if not all(cells[column] for column in end_columns):
            raise InputError(f"line {line}: one end of the edge is missing")

    ends = [cells[column] for _, cells in rows for column in end_columns]
    names = list(dict.fromkeys(ends))
    if are_integers(names):
        names.sort(key=int)
    index = {name: place for place, name in enumerate(names)}
    sources, targets = np.array([index[end] for end in ends], np.int32).reshape(-1, 2).T
    if header:
        weights = _named_weights(table, rows, header, end_columns, weight)
    else:
        weights = _unnamed_weights(table, rows, weight)
    directed = any(map(_DECLARES_DIRECTION.match, table.preamble))
    return Parsed(as_labels(names), sources, targets, directed, weights)


def _plain(name: str) -> str:
    return re.sub(r"[\s_]", "", name.lower())


def _named_ends(header: Sequence[str]) -> tuple[int, int] | None:
    for source, target in _END_NAMES:
        if source in header and target in header:
            return header.index(source), header.index(target)
    return None


def _has_header(table: Table) -> bool:
    """The first row names the two ends, or has words above numbered ends or above a quantity."""
    first, *rest = (row.cells for row in table.rows)
    names = [_plain(cell) for cell in first]
    if _named_ends(names) or (rest and "weight" in names):
        return True
    if not rest or any(table.as_number(cell) is not None for cell in first):
        return False
    columns = list(zip(*rest, strict=True))
    numeric = [all(table.as_number(cell) is not None for cell in column) for column in columns]
    shown = f"line {table.rows[0].line} ({', '.join(map(repr, first))})"
    if all(numeric[:2]) or any(numeric[2:]):
        notify(f"took {shown} as a header")
        return True
    if all(set(first[:2]).isdisjoint(column) for column in columns[:2]):
        notify(f"took {shown} as an edge; a header must call the ends source and target")
    return False


def _end_columns(header: list[str] | None, row: Row) -> tuple[int, int]:
    if header and (named := _named_ends(header)):
        return named
    width = len(row.cells)
    if width < 2:
        raise InputError(f"line {row.line} has one column, and an edge needs two")
    if header:
        unclear = "weight" in header[:2] or (width > 2 and header[0] in _NEVER_AN_END)
    else:
        unclear = width > 3
    if unclear:
        raise InputError(
            f"has {width} columns, and it is not clear which hold the ends of an edge: "
            "give it a header that calls them source and target"
        )
    return 0, 1


def _named_weights(
    table: Table, rows: list[Row], header: list[str], ends: tuple[int, int], weight: str | None
) -> Floats | None:
    others = [name for column, name in enumerate(header) if column not in ends]
    wanted = None if weight is None else _plain(weight)
    if wanted not in (None, "weight", *others):
        raise unknown("weight column", weight, others or header)
    if ignored := [name for name in others if name and name != wanted]:
        notify(f"ignored the column(s) {', '.join(map(repr, ignored))}")
    if wanted is None or wanted not in others:
        return None
    column = header.index(wanted)
    return np.array([table.amount(line, cells[column], "the weight") for line, cells in rows])


def _unnamed_weights(table: Table, rows: list[Row], weight: str | None) -> Floats | None:
    if weight is None:
        return None
    third = [(line, cells[2]) for line, cells in rows if len(cells) == 3]
    if third and third[0][1].startswith("{"):
        third = [(line, _dict_entry(line, cell, weight)) for line, cell in third]
    elif weight != "weight":
        raise InputError(f"has no header, so no column is called {weight!r}")
    if any(cell for _, cell in third):
        return np.array([table.amount(line, cell, "the weight") for line, cell in third])
    if weight != "weight":
        raise InputError(f"no edge has the attribute {weight!r}")
    return None


def _dict_entry(line: int, cell: str, name: str) -> str:
    """An entry of the dict that networkx writes after each edge, as text."""
    try:
        return str(ast.literal_eval(cell).get(name, ""))
    except (AttributeError, MemoryError, RecursionError, SyntaxError, TypeError, ValueError):
        raise InputError(f"line {line}: {cell!r} is not a dict of plain values") from None
