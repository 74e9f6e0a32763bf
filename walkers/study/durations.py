"""Observed durations from a table."""

from pathlib import Path

from meanfield.clocks import Observed
from meanfield.errors import InputError, located, unknown
from walkers.text import Table, read_text

_GAPS = "na", "nan", "n/a", "null", "inf"


def read_durations(file: Path, column: str | None = None) -> Observed:
    """The clock of a table's only column, or of the `column` with this name in its header."""
    with located(str(file)):
        table = Table(read_text(file))
        first = table.rows[0].cells
        names = [cell.lower() for cell in first]
        if column is None and len(first) > 1:
            raise InputError(
                f"has {len(first)} columns: give it a header, and name one with the key 'column'"
            )
        if column is not None and str(column).lower() not in names:
            raise unknown("column", column, first)
        place = 0 if column is None else names.index(str(column).lower())
        has_header = column is not None or (names[0][0].isalpha() and names[0] not in _GAPS)
        rows = table.rows[1:] if has_header else table.rows
        return Observed([table.amount(line, cells[place], "the duration") for line, cells in rows])
