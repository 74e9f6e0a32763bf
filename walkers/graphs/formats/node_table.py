"""A table with a row for each node, which adds names, coordinates and attributes to a graph."""

from pathlib import Path
from typing import Any

from meanfield.errors import InputError, notify, remark
from walkers.files.cells import as_labels
from walkers.files.table import Table, plain, read_table
from walkers.graphs.attributes import GAPS
from walkers.graphs.formats.parsed import Parsed

_KEY_NAMES = "id", "nodeid", "node", "osmid", "label", "name"
_SHEETS = "nodes", "vertices"


def with_node_table(parsed: Parsed, path: Path, encoding: str | None) -> Parsed:
    """Its nodes that no edge names are added."""
    table = read_table(
        path, lambda names: _KEY_NAMES[0] in names, sheets=_SHEETS, encoding=encoding
    )
    names = list(map(str, parsed.labels))
    key, row_of = _key_column(table, names)
    remark(f"matched the node table by its column {table.first_row[key]!r}")
    known = set(names)
    if extra := [name for name in row_of if name not in known]:
        notify(f"added {len(extra):,} node(s) of the node table that no edge names")
    rows = [row_of[name] for name in names + extra]

    attributes: dict[str, Any] = {
        name: [*values, *[None] * len(extra)] for name, values in (parsed.attributes or {}).items()
    }
    for column, name in enumerate(table.first_row):
        if name and column != key:
            values = _values(table, column)
            attributes[name] = [values[row] for row in rows]
    return parsed._replace(labels=as_labels(names + extra), attributes=attributes)


def _key_column(table: Table, names: list[str]) -> tuple[int, dict[str, int]]:
    """The column that holds the graph's labels, and the row of each of its cells."""
    header = list(map(plain, table.first_row))
    likely = [header.index(name) for name in _KEY_NAMES if name in header]
    candidates = dict.fromkeys([*likely, *(place for place, name in enumerate(header) if name)])
    columns = {column: table.cells.texts(table.at(slice(1, None), column)) for column in candidates}
    lacking = {column: set(names).difference(cells) for column, cells in columns.items()}
    key = min(columns, key=lambda column: len(lacking[column]))
    if lacking[key]:
        examples = ", ".join(map(repr, sorted(lacking[key])[:5]))
        raise InputError(
            f"needs a header, and a row for every node; its column {table.first_row[key]!r} comes "
            f"closest, but lacks {len(lacking[key]):,}, such as {examples}"
        )
    row_of: dict[str, int] = {}
    for row, name in enumerate(columns[key]):
        if not name or row_of.setdefault(name, row) != row:
            fault = f"a second row for the node {name!r}" if name else "the node has no label"
            raise InputError(f"line {table.lines[row + 1]}: {fault}")
    return key, row_of


def _values(table: Table, column: int) -> list[Any]:
    """Texts, with any decimal commas made points if the column holds numbers."""
    cells = table.at(slice(1, None), column)
    texts, numbers = table.cells.texts(cells), table.cells.numbers(cells).tolist()
    if all(
        number == number or text.lower() in GAPS
        for text, number in zip(texts, numbers, strict=True)
    ):
        return [text.replace(",", ".") for text in texts]
    return texts
