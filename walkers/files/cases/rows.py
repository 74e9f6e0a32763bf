"""From the rows of a case file to the counts of each region, period by period."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from meanfield.core.arrays import Floats, Indices
from meanfield.core.errors import InputError, notify
from walkers.files.advice import as_keywords
from walkers.files.cases import counts, periods, repeats, running_totals
from walkers.files.cases.coverage import Coverage
from walkers.files.cases.layout import PREVALENCE, RUNNING_TOTAL, Layout
from walkers.files.cases.options import Options
from walkers.files.cases.periods import Periods
from walkers.files.columns import Column
from walkers.files.dated import Days, require_dates


class _Series(NamedTuple):
    """The rows of one region, in the order of their dates, with one row for each date."""

    rows: Indices
    counts: Floats

    def without_blanks(self) -> "_Series":
        known = ~np.isnan(self.counts)
        return _Series(self.rows[known], self.counts[known])


@dataclass
class CaseFile:
    """A case file whose dates, counts and regions have been found."""

    columns: list[Column]
    layout: Layout
    coverage: Coverage
    options: Options

    def groups(self) -> dict[str, Periods]:
        """Return the periods and counts of each region, by its name."""
        groups = self._groups_from_counts() if self.layout.counts else self._groups_from_line_list()
        if self.options.is_prevalence:
            return {name: self.coverage.single_days(each) for name, each in groups.items()}
        return groups

    @property
    def _dates(self) -> Days:
        return self.coverage.dates.dates

    def _line(self, row: int) -> int:
        return (self.layout.counts or self.coverage.when.parts)[0].line(row)

    def _groups_from_counts(self) -> dict[str, Periods]:
        """Return the new cases of each region, for a file that has columns of counts."""
        require_dates(
            self.coverage.when, np.where(self.layout.rows, self._dates, np.datetime64(0, "D"))
        )
        series = dict(self._series_by_region())
        filled = {name: each.without_blanks() for name, each in series.items()}
        if all(each.rows.size > 1 for each in filled.values()) and self.coverage.weekdays_differ(
            [each.rows for each in filled.values()]
        ):
            series = filled  # a blank is then a day on which only other regions report
        regions = [each.rows for each in series.values()]
        groups = {name: self.coverage.of_rows(*each, regions) for name, each in series.items()}
        for name, found in groups.items():
            self._check_that_they_join(found, series[name].rows)
        if not self.coverage.is_own:
            self._tell_what_the_counts_look_like(groups)
            if not self.layout.are_regions_chosen:
                groups = _without_a_total(groups)
        new = {name: self._new_cases(each, series[name].rows) for name, each in groups.items()}
        new = self._without_gaps(new, self.options.gaps)
        # A total covers the gap before it whatever its date means.
        self.coverage.tell(list((groups if self.options.cumulative else new).values()))
        return new

    def _rows_by_region(self, rows: Indices) -> dict[str, Indices]:
        rows = rows[np.argsort(self._dates[rows], kind="stable")]
        if not (regions := self.layout.regions):
            return {"": rows}
        by_region: dict[str, list[int]] = {regions.labels[row]: [] for row in np.sort(rows)}
        for row in rows.tolist():
            by_region[regions.labels[row]].append(row)
        if unnamed := by_region.pop("", None):
            line = regions.line(min(unnamed))
            notify(f"{len(unnamed):,} row(s) from line {line} on have no group: it is 'unknown'")
            both = np.array(by_region.get("unknown", []) + unnamed)
            by_region["unknown"] = both[np.argsort(self._dates[both])].tolist()
        return {name: np.array(each) for name, each in by_region.items()}

    def _series_by_region(self) -> Iterator[tuple[str, _Series]]:
        """Yield the name and the series of each region, and refuse repeats unless they add up."""
        layout, context = self.layout, (self.columns, self.coverage.when, self._dates, self.layout)
        by_region = self._rows_by_region(np.flatnonzero(layout.rows))
        for rows in by_region.values():
            if (
                not self.options.add_up
                and (same := np.flatnonzero(np.diff(self._dates[rows]) == 0)).size
            ):
                raise repeats.refusal_of_repeats(*context, rows[same[0] : same[0] + 2])
        for column in layout.counts:
            if [each.name for each in layout.counts].count(column.name) > 1:
                raise InputError(f"has several columns called {column.name!r}: rename all but one")
            values = np.full(layout.rows.size, np.nan)
            values[layout.rows] = counts.read_counts(column.only(layout.rows))
            if self.options.add_up and column is layout.counts[0]:
                repeats.tell_what_is_added(*context)
            for region, rows in by_region.items():
                series = _Series(rows, values[rows])
                yield (
                    region or column.name,
                    self._added_up(series) if self.options.add_up else series,
                )

    def _added_up(self, series: _Series) -> _Series:
        self.coverage.require_equal_lengths(series.rows)
        firsts, sums = repeats.added_up(self._dates[series.rows], series.counts, self.options)
        return _Series(series.rows[firsts], sums)

    def _check_that_they_join(self, found: Periods, rows: Indices) -> None:
        """Refuse periods that overlap, and days without a row unless it is clear what they are."""
        if self.options.is_prevalence:
            return
        if (overlaps := np.flatnonzero(found.gaps < 0)).size:
            one, other = map(self._line, rows[overlaps[0] : overlaps[0] + 2])
            day = found.first_days[overlaps[0] + 1]
            raise InputError(f"lines {one} and {other} both cover {day}: keep one of them")
        if self.options.gaps or not (gaps := np.flatnonzero(found.gaps)).size:
            return
        if self.options.cumulative:
            notify("where days have no row, the rise to the next total covers them; see gaps")
        elif not self.coverage.is_own:
            raise InputError(
                f"has no row for {found.gaps.sum():,} day(s), the first being "
                f"{found.stops[gaps[0]]}, after line {self._line(rows[gaps[0]])}: set gaps to say "
                f"what they are. Give {as_keywords(gaps='unknown')}, or {as_keywords(gaps='zero')} "
                f"if they had no cases, or {as_keywords(gaps='covered')} if the rows include them"
            )

    def _tell_what_the_counts_look_like(self, groups: dict[str, Periods]) -> None:
        if self.options.is_prevalence or self.options.cumulative:
            return
        for column in self.layout.counts:
            if column.is_called(PREVALENCE):
                notify(
                    f"{column.name!r} may count all who are ill on a day, but is taken as new "
                    f"cases: if it does, give {as_keywords(counts='prevalence')}"
                )
        if self.options.cumulative is False:
            return
        rising = [n for n, e in groups.items() if running_totals.look_like_running_totals(e.cases)]
        named = [each.name for each in self.layout.counts if each.is_called(RUNNING_TOTAL)]
        if named or 2 * len(rising) >= sum(bool((e.cases > 0).any()) for e in groups.values()) > 0:
            notify(
                f"the counts of {(named or rising)[0]!r} look like running totals, but are taken "
                f"as new cases: give {as_keywords(cumulative=True)} for their differences, or "
                f"{as_keywords(cumulative=False)}"
            )

    def _new_cases(self, found: Periods, rows: Indices) -> Periods:
        """Turn running totals into new cases, and treat counts below 0 as `negatives` says."""
        negatives = self.options.negatives
        if self.options.cumulative:
            if negatives is None and (fall := running_totals.first_fall(found.cases)):
                raise counts.negative_count(self._line(rows[fall[0]]), fall[1])
            return running_totals.new_cases(found, self.options.gaps, negatives)
        if negatives is None and (below := np.flatnonzero(found.cases < 0)).size:
            raise counts.negative_count(self._line(rows[below[0]]), found.cases[below[0]])
        in_place = 0.0 if negatives == "zero" else np.nan
        return found._replace(cases=np.where(found.cases < 0, in_place, found.cases))

    def _groups_from_line_list(self) -> dict[str, Periods]:
        """Count the cases of each region, for a file that has a row for each patient."""
        if self.options.cumulative or self.options.negatives:
            raise InputError(
                "has one row for each case, so cumulative and negatives have no effect"
            )
        if self.options.add_up:
            notify("add_up has no effect, since the rows of a line list are always counted")
        dates, counted = self._dates, self.coverage.of_patients
        if (undated := np.flatnonzero(self.layout.rows & np.isnat(dates))).size:
            line = self._line(undated[0])
            notify(f"left out {undated.size:,} case(s) with no date, from line {line} on")
        if not (rows := np.flatnonzero(self.layout.rows & ~np.isnat(dates))).size:
            raise InputError("has no case with a date among the chosen rows")
        groups = {name: counted(dates[each]) for name, each in self._rows_by_region(rows).items()}
        self.coverage.tell(whole_file := [counted(self.coverage.distinct_dates)])
        return self._without_gaps(groups, self.options.gaps or "zero", whole_file)

    def _without_gaps(
        self, groups: dict[str, Periods], gaps: str | None, span: list[Periods] | None = None
    ) -> dict[str, Periods]:
        """Cover or fill the days without a row. Filling reaches to the ends of the `span`."""
        if self.coverage.covers_gaps and not self.options.is_prevalence:
            # A total, like the last day of a week, tells of the days before it.
            by_the_next = bool(self.options.cumulative) or self.coverage.dates_are_last
            return {n: periods.covering_gaps(e, by_the_next=by_the_next) for n, e in groups.items()}
        if gaps in (None, "covered"):
            return groups
        span = span or list(groups.values())
        ends = min(each.first_days[0] for each in span), max(each.stops[-1] for each in span)
        cases = 0.0 if gaps == "zero" else np.nan
        return {name: periods.filling_gaps(each, cases, *ends) for name, each in groups.items()}


def _without_a_total(groups: dict[str, Periods]) -> dict[str, Periods]:
    """Leave out a region that is exactly the sum of the others, and name one that nearly is."""
    by_day = {name: (each.first_days.astype(float), each.cases) for name, each in groups.items()}
    if not (found := counts.likely_total(by_day)):
        return groups
    total, is_exact = found
    if not is_exact:
        notify(
            f"{total!r} seems to be the total of the other groups, but is kept, since it is not "
            "exactly their sum: choose the groups with column"
        )
        return groups
    notify(f"left out {total!r}, which is the sum of the other groups")
    return {name: each for name, each in groups.items() if name != total}
