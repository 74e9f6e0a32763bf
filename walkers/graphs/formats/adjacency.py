"""Adjacency matrices in tables, with labels above them, beside them, both or neither."""

import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from meanfield.arrays import Indices
from meanfield.errors import InputError, remark
from walkers.files.cells import as_labels, folded
from walkers.files.table import Table
from walkers.graphs.formats.matrix import from_entries, require_square
from walkers.graphs.formats.parsed import Parsed, ReadOptions


class _Layout(NamedTuple):
    above: int
    beside: int
    """1 if labels stand there, else 0."""


def is_adjacency(table: Table) -> bool:
    if not (layout := _layout_of(table)):
        return False
    rows, columns = table.shape[0] - layout.above, table.shape[1] - layout.beside
    # The same labels above and beside are sign enough, even if rows are missing.
    if layout == (1, 1):
        same = set(map(folded, _first_column(table, 1))) <= set(map(folded, table.first_row))
        if columns > 3 or (same and (not table.first_row[0] or rows == columns == 3)):
            return True
    cells = table.at(slice(layout.above, layout.above + 5), *range(layout.beside, table.shape[1]))
    values = table.cells.numbers(cells).reshape(-1, columns)
    if rows != columns or np.isnan(values).mean() > 0.1:
        return False
    # A small table can be square just because it lists few edges.
    large = columns + (not layout.above) > 4
    return bool(large or not values.diagonal().any() or np.isin(values, (0, 1)).all())


def parse_adjacency(table: Table, options: ReadOptions) -> Parsed:
    above, beside = _layout_of(table) or (0, 0)
    count = table.shape[1] - beside
    if table.shape[0] - above < count:
        raise InputError(
            f"line {table.lines[-1]}: the matrix ends after {table.shape[0] - above:,} of its "
            f"{count:,} rows; is the file cut off?"
        )
    require_square(table.shape[0] - above, count)
    cells = table.at(slice(above, None), *range(beside, table.shape[1]))
    places = np.arange(cells.size)
    if above and beside and (empty := table.cells.are_empty(cells)).any():
        remark("took empty cells as 0")
        cells, places = cells[~empty], places[~empty]
    values = table.cells.amounts(cells, "the entry")
    rows: Indices
    rows, columns = np.divmod(places[values != 0], count)

    names = table.first_row[beside:] if above else _first_column(table, above) if beside else []
    if len(set(names)) < len(names):
        raise InputError(f"line {table.lines[0]}: the matrix has the same label twice")
    if names and folded(names[-1]) in ("total", "grand total", "sum"):
        raise InputError(f"line {table.lines[-1]}: {names[-1]!r} is no node: remove the totals")
    if above and beside:
        rows, names = _match_rows(_first_column(table, above), names, rows)
    labels: Sequence[Hashable] = as_labels(names) or range(count)
    return from_entries(labels, rows, columns, values[values != 0], options)


def _match_rows(side: list[str], top: list[str], rows: Indices) -> tuple[Indices, list[str]]:
    """Rows in the order of the columns. Of two spellings of a label, that at the side counts."""
    if _renamed_by_r(top, side) and set(top) != set(side):
        return rows, side
    key = str if set(side) == set(top) else folded
    place_of = {key(name): place for place, name in enumerate(top)}
    places = np.array([place_of[key(name)] for name in side])
    if np.unique(places).size < len(top):
        raise InputError("the labels above the matrix and beside it do not match one to one")
    return places[rows], [side[row] for row in np.argsort(places)]


def _layout_of(table: Table) -> _Layout | None:
    rows, columns = table.shape
    if columns < 2 or rows > columns + 1:
        return None
    top, side = table.first_row, _first_column(table, 0)
    if (
        rows > 1
        and _distinct(side[1:])
        and _distinct(top[1:])
        and set(map(folded, side[1:])) <= set(map(folded, top[1:]))
    ):
        all_numbers = not np.isnan(table.cells.numbers(table.at(slice(1, None), 0))).any()
        if not (all_numbers and top[0].replace(".", "").isdigit()):  # a corner is no number
            return _Layout(1, 1)
    if rows == columns > 3 and not top[0] and _renamed_by_r(top[1:], side[1:]):
        return _Layout(1, 1)
    if rows == columns:
        return _Layout(0, 0)
    if rows == columns + 1 and _distinct(top):
        return _Layout(1, 0)
    return _Layout(0, 1) if rows + 1 == columns and _distinct(side) else None


def _renamed_by_r(top: list[str], side: list[str]) -> bool:
    """R calls columns V1 on, or makes Jon.Snow of Jon Snow and X1 of 1."""
    bare = [[re.sub(r"^[VX](?=\d)|\W", "", name) for name in names] for names in (top, side)]
    numbered = top == [f"V{number + 1}" for number in range(len(side))]
    return bare[0] == bare[1] or (numbered and len(top) > 3)


def _first_column(table: Table, first_row: int) -> list[str]:
    return table.first_row[:1][first_row:] + table.cells.texts(table.at(slice(1, None), 0))


def _distinct(names: list[str]) -> bool:
    return all(names) and len(set(names)) == len(names)
