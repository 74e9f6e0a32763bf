"""A table by date as named columns, from a text file, a workbook, Parquet or a DataFrame."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from meanfield.core.errors import InputError, notify
from walkers.files.cells import Cells, folded
from walkers.files.dates import spelling_of, unaccented
from walkers.files.frame import frame_as_text
from walkers.files.parquet import is_parquet, read_frame
from walkers.files.scan import CellIndices
from walkers.files.table import Table, counts_up
from walkers.files.text import as_utf8, read_bytes
from walkers.files.workbook import is_workbook, sheet_as_text

if TYPE_CHECKING:
    import pandas as pd

_MISSING = {"", "na", "n/a", "nan", "nat", "<na>", "null", "none", "nd", "-", "\u2013", ".", "..."}
_NUMBER = re.compile(r"[-+<>]?\s*[\d.,\s'\u2019]*\d(e[-+]?\d+)?", re.IGNORECASE)
_TOTAL = re.compile(r"(grand )?(totals?|totale[s]?|sum|summe|gesamt|all)( general)?:?")
_ROW_NAMES = re.compile(r"x|unnamed 0|index|rownames?|column 1")
_HEADER_WORDS = {"date", "fecha", "datum", "onsetdate", "week", "year", "month", "cases"}
_SAMPLED_CELLS, _NAMES_LISTED = 200, 12


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    cells: Cells
    indices: CellIndices

    @cached_property
    def words(self) -> str:
        """The name as lower-case words, so that dateRep and Date_rep are both "date rep"."""
        parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", self.name)
        return " ".join(re.findall(r"[^\W_]+", unaccented(parted)))

    @cached_property
    def texts(self) -> list[str]:
        return [text.strip() for text in self.cells.texts(self.indices)]

    @cached_property
    def labels(self) -> list[str]:
        """The texts, with one spelling for those that differ only in case or blanks: the first."""
        first: dict[str, str] = {}
        spelling = {
            text: first.setdefault(folded(text), text) for text in dict.fromkeys(self.texts)
        }
        if other := next((text for text in spelling if spelling[text] != text), None):
            notify(f"took {other!r} as {spelling[other]!r}, and likewise any other such spelling")
        return [spelling[text] for text in self.texts]

    @cached_property
    def is_missing(self) -> NDArray[np.bool_]:
        return np.array([text.lower() in _MISSING for text in self.texts], bool)

    @cached_property
    def sample(self) -> list[str]:
        """Filled cells from all over it."""
        filled = np.flatnonzero(~self.is_missing)
        return [self.texts[row] for row in filled[:: filled.size // _SAMPLED_CELLS + 1]]

    @property
    def is_numeric(self) -> bool:
        return self.mostly(_NUMBER.fullmatch)

    def mostly(self, holds: Callable[[str], object]) -> bool:
        """A few bad cells do not change what a column is: they are refused when it is read."""
        return 2 * sum(bool(holds(text)) for text in self.sample) > len(self.sample)

    def is_called(self, pattern: str) -> bool:
        """Whether whole words of its name match."""
        return bool(re.search(rf"\b({pattern})\b", self.words))

    def line(self, row: int) -> int:
        return self.cells.line_of(self.indices[row])

    def only(self, rows: NDArray[np.bool_] | slice) -> "Column":
        return Column(self.name, self.cells, self.indices[rows])


def read_columns(
    source: "Path | pd.DataFrame", sheet: str | None = None, encoding: str | None = None
) -> list[Column]:
    """Dates that run along the header become the column "date", and their cells "value"."""
    table = _open(source, sheet, encoding)
    names = [name.strip() for name in table.first_row]
    dated = [index for index, name in enumerate(names) if spelling_of(name) in ("day", "period")]
    if table.shape[0] > 1 and len(dated) > 1 and not spelling_of(table.row(1)[dated[-1]]):
        return _unpivoted(table, dated)
    starts_with_data = dated or (spelling_of(names[0]) and all(map(_NUMBER.fullmatch, names)))
    if starts_with_data:
        names = [""] * len(names)
    elif table.shape[0] == 1:
        raise InputError("has no rows below its header")
    rows = slice(0 if starts_with_data else 1, None)
    columns = [
        Column(name or f"column {index + 1}", table.cells, table.at(rows, index))
        for index, name in enumerate(names)
    ]
    if len(columns) > 2 and _ROW_NAMES.fullmatch(columns[0].words) and counts_up(columns[0].texts):
        del columns[0]
    return _without_a_total(columns)


def find_column(columns: list[Column], name: str) -> Column | None:
    """By its exact name, or else whatever its case and blanks."""
    found = [each for each in columns if each.name == name] or [
        each for each in columns if folded(each.name) == folded(name)
    ]
    if len(found) > 1:
        raise InputError(f"has {len(found)} columns called {name!r}: rename all but one")
    return found[0] if found else None


def column_called(columns: list[Column], name: str) -> Column:
    if column := find_column(columns, name):
        return column
    raise InputError(f"has no column {name!r}, only {listed(columns)}")


def listed(columns: list[Column]) -> str:
    names = ", ".join(repr(column.name) for column in columns[:_NAMES_LISTED])
    more = len(columns) - _NAMES_LISTED
    return f"{names} and {more} more" if more > 0 else names


def _open(source: "Path | pd.DataFrame", sheet: str | None, encoding: str | None) -> Table:
    data = read_bytes(source) if isinstance(source, Path) else b""
    is_text = isinstance(source, Path) and not (is_workbook(data) or is_parquet(data))
    if sheet is not None and not is_workbook(data):
        raise InputError("sheet has no effect, since this is no workbook")
    if encoding is not None and not is_text:
        raise InputError("encoding has no effect, since this is no text file")
    if is_text:
        return Table(as_utf8(data, source.name, encoding), _is_header)
    if is_workbook(data):
        return Table(sheet_as_text(data, sheet, ("cases", "data")), _is_header, "\t")
    text = frame_as_text(read_frame(data) if data else source)
    return Table(text.data, _is_header, "\t", has_header=text.has_header)


def _is_header(names: list[str]) -> bool:
    return sum(map(bool, names)) > 1 and not _HEADER_WORDS.isdisjoint(names)


def _unpivoted(table: Table, dated: list[int]) -> list[Column]:
    body, cells = slice(1, None), table.cells
    header = table.at(slice(1), *dated)
    if cells.texts(header[:1]) != [table.first_row[dated[0]]]:
        header -= 1  # R leaves out the cell above the row names
    labels = [
        Column(name.strip() or "region", cells, table.at(body, index).repeat(len(dated)))
        for index, name in enumerate(table.first_row)
        if index not in dated
    ]
    dates = Column("date", cells, np.tile(header, table.shape[0] - 1))
    values = Column("value", cells, table.at(body, *dated))
    return [dates, *(each for each in labels if not each.is_called("total|sum")), values]


def _without_a_total(columns: list[Column]) -> list[Column]:
    """A last row that has such a word in place of its date or year."""
    first = columns[0]
    if (
        len(first.texts) > 1
        and _TOTAL.fullmatch(first.texts[-1].lower())
        and first.only(slice(-1)).mostly(lambda text: text.isdigit() or spelling_of(text))
    ):
        notify(f"skipped the row {first.texts[-1]!r} on line {first.line(-1)}")
        return [column.only(slice(-1)) for column in columns]
    return columns
