"""Users' text files, however they were saved: as text, and as rows of cells."""

import codecs
import csv
import gzip
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from meanfield.errors import InputError, notify

_MARKED_ENCODINGS = [
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
]
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}
"""From the stand-ins that "surrogateescape" leaves for stray bytes."""
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def read_text(path: Path) -> str:
    """The text of a file, gzipped or not, with plain line ends. The caller names it in errors."""
    try:
        data = path.read_bytes()
        if data.startswith(b"\x1f\x8b"):
            data = gzip.decompress(data)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError("the gzip file is cut off or damaged") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    text = _decode(data, path.name)
    if "\0" in text:
        raise InputError("is not a text file, or is UTF-16 without a byte-order mark")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def _decode(data: bytes, name: str) -> str:
    marked = [encoding for marks, encoding in _MARKED_ENCODINGS if data.startswith(marks)]
    try:
        return data.decode(marked[0] if marked else "utf-8-sig")
    except UnicodeDecodeError:
        if marked:
            raise InputError(f"is cut off or damaged: it is not valid {marked[0]}") from None
    if b"\0" not in data:
        notify(f"{name} has bytes that are not UTF-8, which were read as Windows-1252")
    return data.decode("utf-8-sig", "surrogateescape").translate(_WINDOWS_1252)


class Row(NamedTuple):
    line: int
    cells: list[str]


class Table:
    """Rows of equal width, parted by tabs, semicolons, commas or spaces.

    Empty rows and columns are left out, and so are comments, which start with # or %.
    """

    def __init__(self, text: str) -> None:
        lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
        comments = {number: line for number, line in lines if _is_comment(line)}
        lines = [(number, line) for number, line in lines if number not in comments]
        self._delimiter = _find_delimiter([line for _, line in lines[:100]])
        self.rows = [row for row in self._split(lines) if any(row.cells)]
        if not self.rows:
            raise InputError("has no data")
        first = self.rows[0]
        for line, cells in self.rows:
            if len(cells) != len(first.cells):
                raise InputError(
                    f"line {line} has {len(cells)} column(s), "
                    f"but line {first.line} has {len(first.cells)}"
                )
        self._drop_empty_columns()
        self.preamble = [line.strip("#% \t") for at, line in comments.items() if at < first.line]
        if later := [number for number in comments if number > first.line]:
            # They could be data, such as hashtags.
            notify(f"skipped {len(later)} line(s) that start with # or %, from line {later[0]} on")

    def as_number(self, cell: str) -> float | None:
        """Where commas do not part the cells, one in a number is a decimal comma."""
        if self._delimiter != "," and not re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell):
            cell = cell.replace(",", ".")
        return float(cell) if _NUMBER.fullmatch(cell) else None

    def amount(self, line: int, cell: str, what: str) -> float:
        """The number in `cell`, which must be finite, and 0 or more."""
        value = self.as_number(cell)
        if value is None or not 0 <= value < float("inf"):
            hint = " (write it with a decimal point and no comma)" if "," in cell else ""
            raise InputError(f"line {line}: {what} {cell!r} is not a number of 0 or more{hint}")
        return value

    def _drop_empty_columns(self) -> None:
        for column in reversed(range(len(self.rows[0].cells))):
            if not any(cells[column] for _, cells in self.rows):
                for _, cells in self.rows:
                    del cells[column]

    def _split(self, lines: list[tuple[int, str]]) -> Iterator[Row]:
        for number, line in lines:
            if self._delimiter == " ":
                # networkx ends each line with a Python dict, which may hold spaces.
                line, brace, attributes = line.replace("\t", " ").partition(" {")
                cells = _cells(number, line.strip(), " ") + ["{" + attributes] * bool(brace)
            else:
                cells = _cells(number, line, self._delimiter)
            yield Row(number, [cell.strip() for cell in cells])


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%", "sep="))  # the last is Excel's hint


def _cells(number: int, line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split() if delimiter == " " else line.split(delimiter)
    try:
        return next(csv.reader([line.rstrip(" ")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"line {number}: {error}") from None


def _find_delimiter(lines: list[str]) -> str:
    """The first of tab, semicolon and comma that most lines have outside quotes and braces."""
    bare = [re.sub(r'"[^"]*"| \{.*', "x", line).strip(" ") for line in lines]
    for delimiter in "\t;,":
        if 2 * sum(delimiter in line for line in bare) > len(bare):
            return delimiter
    return " "
