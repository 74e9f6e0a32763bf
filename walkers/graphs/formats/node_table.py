"""A table with a row for each node, which adds names, coordinates and attributes to a graph."""

from pathlib import Path
from typing import Any

import numpy as np

from meanfield.core.errors import InputError, notify, remark
from walkers.files.cells import as_labels
from walkers.files.table import Table, plain, read_table
from walkers.graphs.attributes import GAPS, is_a_coordinate
from walkers.graphs.formats.columns import with_one_header
from walkers.graphs.formats.names import names_a_label
from walkers.graphs.formats.parsed import Parsed
from walkers.graphs.formats.totals import is_a_likely_total, is_the_sum, tell_of_totals

_KEY_NAMES = "id", "nodeid", "node", "osmid", "label", "name"
_SHEETS = "nodes", "vertices"


def with_node_table(parsed: Parsed, path: Path, encoding: str | None) -> Parsed:
    """Its nodes that no edge names are added."""
    table = read_table(
        path, lambda names: _KEY_NAMES[0] in names, sheets=_SHEETS, encoding=encoding
    )
    table = with_one_header(table)
    names = list(map(str, parsed.labels))
    table.cells.refuse_errors(table.at(slice(1, None), *range(table.shape[1])))
    key = _key_column(table, names)
    remark(f"matched the node table by its column {table.first_row[key]!r}")
    known = set(names)
    table = _without_totals(table, key, known)
    row_of = _rows_by_label(table, key)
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


def _key_column(table: Table, names: list[str]) -> int:
    """The column that holds the graph's labels."""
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
    return key


def _without_totals(table: Table, key: int, known: set[str]) -> Table:
    """A first or last row that no edge names, and half of whose numbers are the others' sums."""
    for row in {1, table.shape[0] - 1}:
        if (label := table.row(row)[key]) in known:
            continue
        sums = []
        for column in set(range(table.shape[1])) - {key}:
            values = table.cells.counts(table.at(slice(1, None), column))
            if not np.isnan(total := values[row - 1]):
                parts = np.nan_to_num(np.delete(values, row - 1))
                sums.append(is_the_sum(total, parts, is_a_likely_total(label)))
        if any(sums) and (is_a_likely_total(label) or 2 * sum(sums) >= len(sums)):
            tell_of_totals([label])
            return table.without([row])
    return table


def _rows_by_label(table: Table, key: int) -> dict[str, int]:
    row_of: dict[str, int] = {}
    for row, name in enumerate(table.column(key, slice(1, None))):
        if not name or row_of.setdefault(name, row) != row:
            fault = f"a second row for the node {name!r}" if name else "the node has no label"
            raise InputError(f"line {table.lines[row + 1]}: {fault}")
    return row_of


def _values(table: Table, column: int) -> list[Any]:
    """Texts. If the column holds numbers, they get decimal points, and no marks of thousands."""
    cells, name = table.at(slice(1, None), column), table.first_row[column]
    texts, numbers = table.cells.texts(cells), table.cells.numbers(cells)
    filled = np.array([text.lower() not in GAPS for text in texts])
    # Codes such as 555 123 456 or 192.168.100.200 are all of one length.
    codes = np.isnan(numbers[filled]).all() and len({len(text) for text in texts if text}) == 1
    measures = numbers
    if not (is_a_coordinate(name) or names_a_label(name) or (codes and len(max(texts)) > 9)):
        measures = table.cells.measures(cells, f"the {name!r}")
    if np.isnan(measures[filled]).any():
        return texts
    return [
        text.replace(",", ".") if number == measure or np.isnan(measure) else f"{measure:.15g}"
        for text, number, measure in zip(texts, numbers.tolist(), measures.tolist(), strict=True)
    ]
