"""The days that each row of cases covers, and what becomes of the days that no row covers."""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meanfield.core.arrays import Floats
from meanfield.core.errors import InputError
from walkers.files.dated import Days

GAPS = "zero", "unknown", "covered"
Lengths = NDArray[np.int64]

_WEEK, _SHORTEST_RUN = 7, 3


class Periods(NamedTuple):
    """In the order of their dates."""

    first_days: Days
    days: Lengths
    cases: Floats

    @property
    def stops(self) -> Days:
        """The day after each one."""
        return self.first_days + self.days.astype("timedelta64[D]")

    @property
    def gaps(self) -> Lengths:
        """The days between each one and the next."""
        return (self.first_days[1:] - self.stops[:-1]).astype(np.int64)


def days_of_month(dates: Days) -> Lengths:
    months = dates.astype("datetime64[M]")
    return ((months + 1).astype(dates.dtype) - months.astype(dates.dtype)).astype(np.int64)


def are_month_ends(dates: Days) -> bool:
    return dates.size > 1 and not _days_into_month(dates + 1).any()


def is_weekly(dates: Days) -> bool:
    """Whether there are too many on one day of the week for chance."""
    return dates.size > _SHORTEST_RUN and not (_steps(dates) % _WEEK).any()


def has_a_rhythm(dates: Days) -> bool:
    """Whether these dates alone show that rows are daily, weekly or monthly."""
    steps = _steps(dates)
    return _is_monthly(dates) or bool(_in_a_run(steps, 1).any() or _in_a_run(steps, _WEEK).any())


def usual_lengths(dates: Days, *, backward: bool, covered: bool) -> Lengths:
    """The days of each row, were no row missing. Rows can go from weekly to daily and back.

    The `dates` are distinct and rise. With `backward`, each is its row's last day.
    """
    if dates.size < 2:
        raise InputError(
            "has only one date, which cannot tell how long a row is: add a column days"
        )
    if _is_monthly(dates):
        return days_of_month(dates - _days_into_month(dates) - 1 if backward else dates)
    steps = _steps(dates)[:: -1 if backward else 1]
    usual = int(np.gcd.reduce(steps))
    if 2 * np.count_nonzero(steps == _WEEK) > steps.size and not _in_a_run(steps, 1).any():
        usual = _WEEK
    elif covered and usual not in steps:
        usual = int(np.median(steps))
    weekly = _in_a_run(steps, _WEEK)
    lengths = np.minimum(steps, np.where(weekly, _WEEK, usual))
    return np.r_[lengths, _WEEK if weekly[-1] else usual][:: -1 if backward else 1]


def covering_gaps(periods: Periods, *, by_the_next: bool) -> Periods:
    if not by_the_next:
        return periods._replace(days=periods.days + np.r_[periods.gaps, 0])
    first_days = np.r_[periods.first_days[:1], periods.stops[:-1]]
    return Periods(first_days, periods.days + np.r_[0, periods.gaps], periods.cases)


def filling_gaps(
    periods: Periods, cases: float, first_day: np.datetime64, stop: np.datetime64
) -> Periods:
    """With rows of these `cases`, as long as their neighbours, from `first_day` up to `stop`."""
    monthly = bool((periods.days == days_of_month(periods.first_days)).all())
    begins, ends = np.r_[first_day, periods.stops], np.r_[periods.first_days, stop]
    lengths, added = np.r_[periods.days[:1], periods.days], []
    for gap in np.flatnonzero(begins < ends):
        day = begins[gap]
        while day < ends[gap]:
            length = days_of_month(np.array([day]))[0] if monthly else lengths[gap]
            added.append((day, min(length, (ends[gap] - day).astype(np.int64)), cases))
            day += np.timedelta64(length, "D")
    if not added:
        return periods
    joined = [np.r_[old, new] for old, new in zip(periods, zip(*added, strict=True), strict=True)]
    order = np.argsort(joined[0])
    return Periods._make(each[order] for each in joined)


def _steps(dates: Days) -> Lengths:
    return np.diff(dates).astype(np.int64)


def _days_into_month(dates: Days) -> Lengths:
    return (dates - dates.astype("datetime64[M]")).astype(np.int64)


def _is_monthly(dates: Days) -> bool:
    return dates.size > 1 and np.unique(_days_into_month(dates)).size == 1


def _in_a_run(steps: Lengths, length: int) -> NDArray[np.bool_]:
    runs = [list(run) for _, run in itertools.groupby(steps.tolist())]
    fits = [run[0] == length and len(run) >= _SHORTEST_RUN for run in runs]
    return np.repeat(np.array(fits, bool), np.array(list(map(len, runs)), int))
