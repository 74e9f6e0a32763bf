"""Observed durations from a table."""

import re
from pathlib import Path

from meanfield.clocks.distributions import Observed
from meanfield.core.errors import InputError, located, unknown
from walkers.files.table import plain, read_table
from walkers.graphs.attributes import GAPS

_ONE_NUMBER = re.compile(r'"?[-+]?\d+([.,]\d+)?"?')


def read_durations(file: Path, column: str | None = None) -> Observed:
    """The clock of a table's only column, or of the `column` with this name in its header."""
    wanted = None if column is None else plain(str(column))
    with located(str(file)):
        table = read_table(file, lambda names: wanted in names, find_delimiter=_tabs_if_one_column)
        names = list(map(plain, table.first_row))
        if wanted is None and len(names) > 1:
            raise InputError(
                f"has {len(names)} columns: give it a header, and name one with the key 'column'"
            )
        if wanted is not None and wanted not in names:
            raise unknown("column", column, table.first_row)
        place = 0 if wanted is None else names.index(wanted)
        rows = slice(int(wanted is not None or _is_words(table.first_row[0])), None)
        return Observed(table.cells.amounts(table.at(rows, place), "the duration"))


def _tabs_if_one_column(data: bytes) -> str | None:
    """In a list of single numbers, commas are decimal marks and spaces part nothing."""
    lines = [line.strip() for line in data.decode().splitlines()]
    lines = [line for line in lines if line and line[0] not in "#%"]
    first = next((place for place, line in enumerate(lines) if _ONE_NUMBER.fullmatch(line)), None)
    if first is None or not all(map(_ONE_NUMBER.fullmatch, lines[first:])):
        return None
    as_likely_two_columns = all("," in line for line in lines[max(first - 1, 0) :])
    return None if as_likely_two_columns else "\t"


def _is_words(cell: str) -> bool:
    return cell[0].isalpha() and cell.lower() not in (*GAPS, "inf")
