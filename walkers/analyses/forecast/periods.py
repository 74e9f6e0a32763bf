"""The periods of a forecast. Each is made of rows like those of the data."""

import itertools
from typing import NamedTuple

import numpy as np

from meanfield.core.arrays import Floats, Indices
from walkers.analyses.calibrate.observations import Observations


class Periods(NamedTuple):
    rows: Indices
    """The first day of each row, and the day after the last."""
    bounds: Indices
    """The same for the periods."""

    def add_up(self, by_row: Floats, axis: int) -> Floats:
        return np.add.reduceat(by_row, np.searchsorted(self.rows, self.bounds[:-1]), axis)


def periods_after(
    cases: Observations, observed: Observations, horizon: int, shortest: int
) -> Periods:
    """Rows that were held back come first. They are joined up to the `shortest` length."""
    rows = [cases.last_day + 1]
    ends = np.union1d(observed.first, (observed.first[:, None] + observed.days)[observed.days > 0])
    held_back, bounds = iter(ends[ends > rows[0]].tolist()), rows[:1]
    are_months = observed.first.size > 1 and (_month_of(observed.first) == observed.first).all()
    while len(bounds) <= horizon:
        usual = _month_of(rows[-1] + 31) if are_months else rows[-1] + observed.days[-1].max()
        rows.append(next(held_back, int(usual)))
        if rows[-1] - bounds[-1] >= shortest:
            bounds.append(rows[-1])
    return Periods(np.array(rows), np.array(bounds))


def periods_before(cases: Observations, shortest: int) -> Indices:
    """The bounds of such periods, counted back from the end of the data."""
    bounds = [cases.last_day + 1]
    for first in cases.first[::-1].tolist():
        if bounds[-1] - first >= shortest:
            bounds.append(first)
    return np.array(bounds[::-1])


def counts_in(bounds: Indices, observed: Observations) -> Floats:
    """By period and group; nan unless known rows cover just that period."""
    counts = np.full((bounds.size - 1, observed.days.shape[1]), np.nan)
    first = observed.first[:, None]
    for period, (start, end) in enumerate(itertools.pairwise(bounds)):
        inside = (start <= first) & (first + observed.days <= end) & (observed.days > 0)
        is_covered = (observed.days * inside).sum(axis=0) == end - start
        counts[period, is_covered] = np.where(inside, observed.cases, 0).sum(axis=0)[is_covered]
    return counts


def _month_of(days: Indices | int) -> Indices:
    """Its first day."""
    return np.asarray(days).astype("M8[D]").astype("M8[M]").astype("M8[D]").astype(int)
