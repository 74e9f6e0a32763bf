"""A text as rows of cells, of any widths. Cells stay places in the text until asked for."""

import itertools
import re
import unicodedata
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meanfield.arrays import Floats
from meanfield.errors import InputError, notify
from meanfield.machine import require_memory
from walkers.files import scan
from walkers.files.scan import Places, Written

_PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,30}")
_AS_IF_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}\.[0-9]{3}")
_AT_A_TIME = 2**16


def as_labels(names: Sequence[str]) -> tuple[Hashable, ...]:
    """Integers if each name comes back unchanged from being one, as 7 does and 007 does not."""
    return tuple(map(int, names) if all(map(_PLAIN_INTEGER.fullmatch, names)) else names)


def folded(name: str) -> str:
    """The same for names that differ only in case, blanks or how their accents are stored."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


class Cells:
    """Empty rows are left out. Comments, which start with # or %, are set aside."""

    def __init__(self, data: bytes, delimiter: str) -> None:
        self._delimiter = delimiter
        self._data, text = data, np.frombuffer(data, np.uint8)
        most_rows = int(np.count_nonzero(text <= ord("\r"))) + 2
        most_cells = most_rows + int(np.count_nonzero(text == ord(delimiter)))
        most_cells += data.count(b"\xa0") if b"\xa0" in data else 0  # it can follow a quote
        require_memory({"the cells of the table": 32 * most_cells})
        self._spans = scan.Spans(text, *np.empty((2, most_cells), np.uint32))
        rows = scan.Rows(*np.empty((3, most_rows), np.uint32))
        count, bad_line = scan.split(self._spans, rows, ord(delimiter))
        if bad_line:
            raise InputError(
                f"line {bad_line}: a quote is not closed, or text follows it; is the file cut off?"
            )
        firsts, lines, extents = (each[:count] for each in rows)
        is_comment = extents == 0
        self.comments = dict(
            zip(lines[is_comment].tolist(), self.texts(firsts[is_comment]), strict=True)
        )
        """By line."""
        widths = np.diff(rows.first_cells[: count + 1])
        columns: tuple[Places, ...] = firsts, widths, extents, lines
        if self.comments:
            columns = tuple(each[~is_comment] for each in columns)
        self.firsts, self.widths, self.extents, self.lines = columns

    def row(self, row: int) -> list[str]:
        return self.texts(self.firsts[row] + np.arange(self.widths[row], dtype=np.uint32))

    def rows_that_start_with(self, character: str) -> NDArray[np.intp]:
        first_bytes = self._spans.text[
            self._spans.starts[self.firsts].clip(max=len(self._data) - 1)
        ]
        return np.flatnonzero(first_bytes == ord(character))

    def of_rows(self, rows: NDArray[Any]) -> Places:
        """All their cells."""
        widths = self.widths[rows].astype(np.int64)
        before = np.cumsum(widths) - widths
        return (np.repeat(self.firsts[rows] - before, widths) + np.arange(widths.sum())).astype(
            np.uint32
        )

    def texts(self, cells: Places) -> list[str]:
        starts, ends = self._spans.starts[cells].tolist(), self._spans.ends[cells].tolist()
        return [
            self._data[start:end].decode().replace('""', '"')
            for start, end in zip(starts, ends, strict=True)
        ]

    def line_of(self, cell: int) -> int:
        return int(self.lines[np.searchsorted(self.firsts, cell, "right") - 1])

    def are_empty(self, cells: Places) -> NDArray[np.bool_]:
        return self._spans.starts[cells] == self._spans.ends[cells]

    def integers(self, cells: Places) -> NDArray[np.int64] | None:
        """None unless all are plain integers of 0 or more."""
        values = np.empty(cells.size, np.int64)
        return values if scan.read_integers(self._spans, cells, values) else None

    def labels(self, cells: Places) -> tuple[NDArray[np.int32], Sequence[Hashable]]:
        """Each cell's number among the distinct labels: integers rising, texts as they come."""
        if (values := self.integers(cells)) is not None:
            return _number_integers(values)
        import pandas as pd

        keys = np.empty(cells.size, np.uint64)
        for seed in itertools.count():
            scan.read_keys(self._spans, cells, seed, keys)
            codes, distinct = pd.factorize(keys)
            codes, examples = codes.astype(np.int32), np.empty(distinct.size, np.uint32)
            examples[codes] = cells
            if scan.equal_their_examples(self._spans, cells, codes, examples):
                break
        return codes, as_labels(self.texts(examples))

    def numbers(self, cells: Places) -> Floats:
        """Nan where a cell is no number. A comma is a decimal mark where no doubt is left."""
        values, ways = np.empty(cells.size), np.empty(cells.size, np.uint8)
        scan.read_numbers(self._spans, cells, values, ways)
        long = np.flatnonzero(np.isnan(values) & (ways != Written.NO_NUMBER))
        for first in range(0, long.size, _AT_A_TIME):
            some = cells[long[first : first + _AT_A_TIME]]
            spans = map(slice, self._spans.starts[some].tolist(), self._spans.ends[some].tolist())
            joined = b" ".join(map(self._data.__getitem__, spans)).replace(b",", b".")
            values[long[first : first + _AT_A_TIME]] = list(map(float, joined.split()))
        # Beside 1,5 the point in 1.500 could part thousands. Without it, so could the comma.
        if (ways == Written.WITH_POINT).any():
            values[ways >= Written.WITH_COMMA] = np.nan
        elif not (ways == Written.WITH_COMMA).any():
            values[ways == Written.WITH_COMMA_AS_IN_1_500] = np.nan
        return values

    def amounts(self, cells: Places, what: str) -> Floats:
        """Numbers that must be finite, and 0 or more."""
        values = self.numbers(cells)
        if (bad := cells[~((values >= 0) & (values < np.inf))]).size:
            (text,), line = self.texts(bad[:1]), self.line_of(bad[0])
            if not text:
                raise InputError(f"line {line}: {what} is missing")
            hint = " (write all with a decimal point and no comma)" if "," in text else ""
            raise InputError(
                f"line {line}: {what} {text[:40]!r} is not a number of 0 or more{hint}"
            )
        if self._delimiter == ";":  # whoever parts cells so may well part thousands by points
            pointed = [text for text in self.texts(cells[:1000]) if "." in text]
            if pointed and all(map(_AS_IF_THOUSANDS.fullmatch, pointed)):
                notify(f"took the point in {what} {pointed[0]} as a decimal point")
        return values

    def indices(self, cells: Places, count: int, what: str) -> NDArray[np.int32]:
        """From 0, of numbers that must be whole and from 1 to `count`."""
        values = self.numbers(cells)
        if (bad := cells[~((values >= 1) & (values <= count) & (values == np.floor(values)))]).size:
            (text,), line = self.texts(bad[:1]), self.line_of(bad[0])
            raise InputError(f"line {line}: {what} {text[:40]!r} is not one of 1 to {count}")
        return values.astype(np.int32) - 1


def _number_integers(values: NDArray[np.int64]) -> tuple[NDArray[np.int32], Sequence[Hashable]]:
    distinct: Any
    if values.size and (largest := values.max()) < min(
        4 * values.size, 2**31
    ):  # a table beats hashing
        present = np.zeros(largest + 1, bool)
        present[values] = True
        distinct = np.flatnonzero(present)
        if distinct.size == largest + 1 - distinct[0]:
            codes = np.subtract(values, distinct[0], dtype=np.int32, casting="unsafe")
            return codes, range(distinct[0], largest + 1)
        return (np.cumsum(present, dtype=np.int32) - 1)[values], tuple(distinct.tolist())
    import pandas as pd

    codes, distinct = pd.factorize(values)
    ranks = np.argsort(np.argsort(distinct)).astype(np.int32)
    return ranks[codes], tuple(np.sort(distinct).tolist())
