"""From the rows of a case file to the new cases of each region, period by period."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meanfield.core.arrays import Floats, Indices
from meanfield.core.errors import InputError, notify
from walkers.files.cases import counts, periods
from walkers.files.cases.layout import RUNNING_TOTAL, Layout
from walkers.files.cases.periods import Lengths, Periods
from walkers.files.columns import Column, listed
from walkers.files.dated import DateColumns, Days, RowDates, require_dates

_LONGEST_ROW = 366


class _Series(NamedTuple):
    """The rows of one region, in the order of their dates."""

    rows: Indices
    counts: Floats
    name: str


@dataclass
class CaseFile:
    columns: list[Column]
    when: DateColumns
    dates: RowDates
    days: Column | None
    layout: Layout
    gaps: str | None
    cumulative: bool | None
    negatives: str | None
    is_own: bool
    """Whether it has the columns that `read_cases` gives, and so leaves nothing in doubt."""

    def groups(self) -> dict[str, Periods]:
        if not self.layout.counts:
            return self._of_patients()
        require_dates(
            self.when, np.where(self.layout.rows, self.dates.dates, np.datetime64(0, "D"))
        )
        series = list(self._series())
        stated, known = self._stated_periods(), self._distinct_dates()
        groups = {each.name: self._periods_of(each, stated, known) for each in series}
        if not self.is_own:
            self._tell_of_totals(groups)
            chosen = self.layout.are_regions_chosen
            if not chosen and (total := counts.sum_of_the_others(groups)) is not None:
                notify(f"left out {total!r}, which is the sum of the other regions")
                del groups[total]
        groups = {e.name: self._new_cases(groups[e.name], e) for e in series if e.name in groups}
        return self._without_gaps(groups, self.gaps)

    def _rows_by_region(self, rows: Indices) -> dict[str, Indices]:
        rows = rows[np.argsort(self.dates.dates[rows], kind="stable")]
        if not (regions := self.layout.regions):
            return {"": rows}
        by_region: dict[str, list[int]] = {regions.labels[row]: [] for row in np.sort(rows)}
        for row in rows.tolist():
            by_region[regions.labels[row]].append(row)
        if unnamed := by_region.pop("", None):
            line = regions.line(min(unnamed))
            notify(f"{len(unnamed):,} row(s) from line {line} on have no region: it is 'unknown'")
            both = np.array(by_region.get("unknown", []) + unnamed)
            by_region["unknown"] = both[np.argsort(self.dates.dates[both])].tolist()
        return {name: np.array(each) for name, each in by_region.items()}

    def _series(self) -> Iterator[_Series]:
        by_region = self._rows_by_region(np.flatnonzero(self.layout.rows))
        for rows in by_region.values():
            self._refuse_repeats(rows)
        for column in self.layout.counts:
            if [each.name for each in self.layout.counts].count(column.name) > 1:
                raise InputError(f"has several columns called {column.name!r}: rename all but one")
            values = np.full(self.layout.rows.size, np.nan)
            values[self.layout.rows] = counts.read_counts(column.only(self.layout.rows))
            for region, rows in by_region.items():
                yield _Series(rows, values[rows], region or column.name)

    def _refuse_repeats(self, rows: Indices) -> None:
        dates = self.dates.dates[rows]
        if not (repeats := np.flatnonzero(dates[1:] == dates[:-1])).size:
            return
        one, other = rows[repeats[0] : repeats[0] + 2]
        differing = [
            each
            for each in self.columns
            if not each.is_numeric and each.texts[one] != each.texts[other]
        ]
        remedy = "keep one row for each date and region, or add them up"
        if differing:
            remedy = (
                f"they differ in {listed(differing)}, so choose values such as "
                f"{differing[0].texts[one] or differing[0].texts[other]!r} with column"
            )
        lines = " and ".join(map(str, self._lines([one, other])))
        raise InputError(f"lines {lines} both have the date {dates[repeats[0]]}: {remedy}")

    def _lines(self, rows: Iterable[int]) -> list[int]:
        return [self.layout.counts[0].line(row) for row in rows]

    def _distinct_dates(self) -> Days:
        return np.unique(self.dates.dates[~np.isnat(self.dates.dates)])

    def _stated_periods(self) -> tuple[Days, Lengths] | None:
        """The first day and the length of every row, if the file says how long its rows are."""
        dates, ends, unit = self.dates
        if self.days:
            lengths = self.days.cells.amounts(self.days.indices, "days")
            self._require((lengths >= 1) & (lengths <= _LONGEST_ROW) & (lengths % 1 == 0))
            days = lengths.astype(np.int64)
            return dates - (days - 1) * self.when.are_last_days, days
        if ends is not None:
            ends = ends + (
                periods.days_of_month(ends) - 1 if unit == "month" else 6 * (unit == "week")
            )
            # Some files give the day after the last, on which the next row starts.
            is_day_after = (ends > dates).all() and 2 * np.isin(ends, dates).sum() >= ends.size
            days = (ends - dates).astype(np.int64) + (not is_day_after)
            self._require(days >= 1)
            return dates, days
        if unit == "week":
            return dates, np.full(dates.size, 7)
        if unit == "month" or periods.are_month_ends(self._distinct_dates()):
            return dates.astype("datetime64[M]").astype(dates.dtype), periods.days_of_month(dates)
        return None

    def _require(self, has_a_length: NDArray[np.bool_]) -> None:
        if (bad := np.flatnonzero(self.layout.rows & ~has_a_length)).size:
            raise InputError(
                f"line {self.when.parts[0].line(bad[0])}: a row needs a whole number of days from "
                f"1 to {_LONGEST_ROW}, or an end that is not before its start"
            )

    def _periods_of(
        self, series: _Series, stated: tuple[Days, Lengths] | None, known: Days
    ) -> Periods:
        if stated:
            found = Periods(stated[0][series.rows], stated[1][series.rows], series.counts)
        else:
            # A region with few rows cannot show how long they are, but the whole file can.
            dates, backward = self.dates.dates[series.rows], self.when.are_last_days
            model = dates if periods.has_a_rhythm(dates) else known
            usual = periods.usual_lengths(model, backward=backward, covered=self.gaps == "covered")
            days = usual[np.searchsorted(model, dates)]
            found = Periods(dates - (days - 1) * backward, days, series.counts)
        if (overlaps := np.flatnonzero(found.gaps < 0)).size:
            one, other = self._lines(series.rows[overlaps[0] : overlaps[0] + 2])
            day = found.first_days[overlaps[0] + 1]
            raise InputError(f"lines {one} and {other} both cover {day}: keep one of them")
        if self.gaps is None and not self.is_own and (gaps := np.flatnonzero(found.gaps)).size:
            (line,) = self._lines(series.rows[gaps[:1]])
            raise InputError(
                f"has no row for {found.gaps.sum():,} day(s), the first being "
                f'{found.stops[gaps[0]]}, after line {line}: set gaps to "zero" if they had no '
                'cases, to "unknown", or to "covered" if a row runs up to the next'
            )
        return found

    def _tell_of_totals(self, groups: dict[str, Periods]) -> None:
        if self.cumulative is not None:
            return
        rising = [name for name, e in groups.items() if counts.look_like_running_totals(e.cases)]
        named = [each.name for each in self.layout.counts if each.is_called(RUNNING_TOTAL)]
        if named or 2 * len(rising) >= sum(bool((e.cases > 0).any()) for e in groups.values()) > 0:
            notify(
                f"the counts of {(named or rising)[0]!r} look like running totals, but are taken "
                "as new cases: set cumulative to true for their differences, or to false"
            )

    def _new_cases(self, found: Periods, series: _Series) -> Periods:
        cases = found.cases
        if self.cumulative:
            cases = counts.differences(cases)
            if np.isnan(cases[0]) and not np.isnan(found.cases[0]):
                notify("a first total is above every later rise, so its new cases are unknown")
            if self.gaps == "unknown":  # the rise after a gap holds the gap's cases too
                cases[1:][found.gaps > 0] = np.nan
        if (cases < 0).any():
            cases = counts.without_negatives(cases, self._lines(series.rows), self.negatives)
        return found._replace(cases=cases)

    def _of_patients(self) -> dict[str, Periods]:
        if self.cumulative or self.negatives:
            raise InputError(
                "has one row for each case, so cumulative and negatives have no effect"
            )
        dates, known = self.dates.dates, self._distinct_dates()
        if (undated := np.flatnonzero(self.layout.rows & np.isnat(dates))).size:
            line = self.when.parts[0].line(undated[0])
            notify(f"left out {undated.size:,} case(s) with no date, from line {line} on")
        if not (rows := np.flatnonzero(self.layout.rows & ~np.isnat(dates))).size:
            raise InputError("has no case with a date among the chosen rows")
        is_weekly = self.dates.unit == "week" or periods.is_weekly(known)

        def counted(dates: Days) -> Periods:
            first_days, cases = np.unique(dates, return_counts=True)
            days = np.full(first_days.size, 7 if is_weekly else 1)
            if self.dates.unit == "month":
                days = periods.days_of_month(first_days)
            elif self.dates.unit == "day" and self.when.are_last_days:
                first_days = first_days - (days - 1)
            return Periods(first_days, days, cases.astype(float))

        groups = {name: counted(dates[each]) for name, each in self._rows_by_region(rows).items()}
        return self._without_gaps(groups, self.gaps or "zero", [counted(known)])

    def _without_gaps(
        self, groups: dict[str, Periods], gaps: str | None, span: list[Periods] | None = None
    ) -> dict[str, Periods]:
        if gaps is None:
            return groups
        if gaps == "covered":
            # A total, like the last day of a week, tells of the days before it.
            by_the_next = bool(self.cumulative) or self.when.are_last_days
            return {n: periods.covering_gaps(e, by_the_next=by_the_next) for n, e in groups.items()}
        span = span or list(groups.values())
        ends = min(each.first_days[0] for each in span), max(each.stops[-1] for each in span)
        cases = 0.0 if gaps == "zero" else np.nan
        return {name: periods.filling_gaps(each, cases, *ends) for name, each in groups.items()}
