"""The numbers of a case file: unknown ones, corrections, running totals and sums of regions."""

import numpy as np

from meanfield.core.arrays import Floats
from meanfield.core.errors import InputError, notify
from walkers.files.cases.layout import PREVALENCE
from walkers.files.cases.periods import Periods
from walkers.files.columns import Column

NEGATIVES = "zero", "unknown"
_FEWEST_RISES = 3


def read_counts(column: Column) -> Floats:
    """Nan where a cell is empty."""
    counts, filled = np.full(column.indices.size, np.nan), ~column.is_missing
    if filled.any():
        counts[filled] = column.cells.measures(column.indices[filled], column.name, counts=True)
    if (bad := np.flatnonzero(filled & ~np.isfinite(counts))).size:
        column.cells.refuse_errors(column.indices[bad[:1]])
        raise InputError(
            f"line {column.line(bad[0])}: {column.name} {column.texts[bad[0]][:40]!r} is not a "
            "count; if it is not known, leave the cell empty"
        )
    if (broken := np.flatnonzero(counts % 1 > 0)).size:
        text, line = column.texts[broken[0]], column.line(broken[0])
        notify(f"line {line}: {column.name} {text} is not whole: are these rates, not counts?")
    if column.is_called(PREVALENCE):
        notify(f"{column.name!r} may count all who are ill on a day, but is taken as new cases")
    return counts


def look_like_running_totals(counts: Floats) -> bool:
    """They rise often, and hardly ever fall: a total can be corrected, by a little."""
    known = counts[~np.isnan(counts)]
    changes = np.diff(known)
    rises, falls = changes[changes > 0], -changes[changes < 0]
    few_falls = 10 * falls.size <= rises.size and 20 * falls.sum() <= rises.sum()
    return bool(rises.size >= _FEWEST_RISES and few_falls)


def differences(totals: Floats) -> Floats:
    """The first total can hold cases of long before. Where it is the largest, it is unknown."""
    counts = np.diff(totals, prepend=0)
    later = counts[1:][~np.isnan(counts[1:])]
    if later.size and counts[0] > max(later.max(), 0):
        counts[0] = np.nan
    return counts


def without_negatives(counts: Floats, lines: list[int], negatives: str | None) -> Floats:
    if (below := np.flatnonzero(counts < 0)).size and negatives is None:
        raise InputError(
            f"line {lines[below[0]]} gives {counts[below[0]]:g} new cases, perhaps to correct "
            'earlier rows: set negatives to "zero" or "unknown"'
        )
    return np.where(counts < 0, 0.0 if negatives == "zero" else np.nan, counts)


def sum_of_the_others(groups: dict[str, Periods]) -> str | None:
    """A total is known by its numbers, whatever it is called."""
    sums = {name: np.nansum(periods.cases) for name, periods in groups.items()}
    largest = max(sums, key=sums.__getitem__)
    if np.count_nonzero(list(sums.values())) < 3 or 2 * sums[largest] != sum(sums.values()):
        return None
    balance: dict[object, float] = {}
    for name, periods in groups.items():
        signed = np.nan_to_num(periods.cases) * (-1 if name == largest else 1)
        for day, count in zip(periods.first_days.tolist(), signed, strict=True):
            balance[day] = balance.get(day, 0) + count
    return None if any(balance.values()) else largest
