"""`read_cases`: reported cases as a table of date, days and cases."""

import contextlib
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from meanfield.core.errors import located, remark
from walkers.files.cases.coverage import Coverage
from walkers.files.cases.layout import Layout, find_layout
from walkers.files.cases.options import Options
from walkers.files.cases.periods import Periods
from walkers.files.cases.rows import CaseFile
from walkers.files.cases.stated_periods import with_stated_periods
from walkers.files.cases.where import select_rows
from walkers.files.columns import Column, as_names, find_column, listed, read_columns
from walkers.files.date_columns import find_dates, tell_which_dates
from walkers.files.dated import read_dates, tell_if_weeks_are_unused
from walkers.files.output import as_path
from walkers.files.table import counts_up

_OWN_COLUMNS = {"date", "days", "cases"}


def read_cases(
    file_or_table: str | os.PathLike[str] | pd.DataFrame | pd.Series,
    column: str | Iterable[str] | None = None,
    gaps: str | None = None,
    *,
    dates_are: str | None = None,
    where: Mapping[str, object] | None = None,
    add_up: bool | None = None,
    counts: str | None = None,
    day_first: bool | None = None,
    weeks: str | None = None,
    cumulative: bool | None = None,
    negatives: str | None = None,
    date_column: str | Iterable[str] | None = None,
    group_column: str | None = None,
    line_list: bool | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read reported cases from a text file, a workbook, Parquet or a pandas table.

    Each count is put on the days that it covers. What was assumed comes as a `Notice`, and what is
    in doubt is refused, with the option that settles it.

    Args:
        column: a column of counts or a region, or a list of these.
        gaps: whether days that lack a row are "zero", "unknown", or "covered" by a neighbour.
        dates_are: whether a row's date is the "first" or the "last" day of its period.
        where: a value, or a list of values, for some columns. Only rows that have them are read.
        add_up: whether to sum the rows that share a date and a region.
        counts: "incidence" for new cases, or "prevalence" for those who are ill on a day.
        day_first: whether 01/02/2024 is in February.
        weeks: whether numbered weeks are "iso", from Monday, or "cdc", from Sunday.
        cumulative: True takes the differences of running totals; False declares them new cases.
        negatives: whether a count below 0, which corrects earlier ones, is "zero" or "unknown".
        date_column: the column of the dates; or a list of the columns of the year, the month or
            week, and perhaps the day; or of those of the first and the last day.
        group_column: the column of the regions, or of other groups such as ages.
        line_list: whether each row is one case.
        sheet, encoding: of a workbook with several sheets, and of a text that is not UTF-8.

    Returns:
        The columns `date`, the first day of a row; `days`, its length; `cases`, which is nan where
        unknown; and `group`, as text, if there are several groups. Such a table passes unchanged.
        Its `attrs` keep what a fit needs to know of the file, such as a single region's name.

    Example:
        >>> import pandas as pd, walkers as wk
        >>> table = pd.DataFrame({"Date": ["7/1/24", "14/1/24", "28/1/24"], "Cases": [3, 8, 5]})
        >>> wk.read_cases(table, gaps="unknown", dates_are="first")
                date  days  cases
        0 2024-01-07     7    3.0
        1 2024-01-14     7    8.0
        2 2024-01-21     7    NaN
        3 2024-01-28     7    5.0
    """
    options = Options(
        column=as_names("column", column),
        group_column=_as_text(group_column),
        gaps=gaps,
        weeks=weeks,
        negatives=negatives,
        dates_are=dates_are,
        counts=counts,
        day_first=day_first,
        cumulative=cumulative,
        line_list=line_list,
        add_up=add_up,
    )
    date_names, source = as_names("date_column", date_column), file_or_table
    if isinstance(source, pd.Series):
        source = source.to_frame("cases" if source.name is None else source.name)
    is_table = isinstance(source, pd.DataFrame)
    source = source if is_table else as_path("a case file", source)
    if is_table and options.is_prevalence:
        source = _on_the_dates_of_its_file(source)

    with contextlib.nullcontext() if is_table else located(str(source)):
        columns = read_columns(source, _as_text(sheet), _as_text(encoding))
        table = _read(*select_rows(columns, where), date_names, options)
    if not isinstance(source, pd.DataFrame) or set(source) - {"group"} != _OWN_COLUMNS:
        return table
    # What an earlier reading found out is no longer in the cells.
    attrs = source.attrs | table.attrs
    table = pd.DataFrame(source).copy() if _is_read_already(source, table) else table
    table.attrs = attrs
    return table


def _read(
    columns: list[Column], selectors: list[Column], date_names: list[str], options: Options
) -> pd.DataFrame:
    """Return the table of date, days and cases for the columns of a file."""
    is_own = {each.name for each in columns} - {"group"} == _OWN_COLUMNS
    if is_own and not (options.column or options.group_column) and len(columns) > len(_OWN_COLUMNS):
        options = replace(options, group_column="group")
    when = find_dates(columns, date_names, options.weeks)
    if (lengths := find_column(columns, "days")) and lengths not in when.parts:
        when.all.append(lengths)
    if lengths in when.parts or (lengths and not is_own and _numbers_the_days(lengths)):
        lengths = None
    dates = read_dates(when, options.day_first, options.weeks)
    layout = find_layout(columns, when, dates.dates, options, selectors)
    if layout.counts and not (lengths or options.is_prevalence):
        when, dates = with_stated_periods(when, dates, options)

    remark(f"the dates are in {listed(when.used)}")
    if not date_names:
        tell_which_dates(when)
    tell_if_weeks_are_unused(when, dates.unit, options.weeks)
    _tell_which_counts(layout, options)
    coverage = Coverage(when, dates, lengths, layout.rows, options, is_own)
    groups = CaseFile(columns, layout, coverage, options).groups()

    table = _as_table(groups, labelled=bool(layout.regions) or len(layout.counts) > 1)
    if "group" not in table and layout.names:
        table.attrs["names"] = layout.names
    if options.is_prevalence:
        table.attrs["counts"] = "prevalence"
    elif coverage.dates_are_last and (table["days"] > 1).any():
        table.attrs["last_days"] = sorted(set(_last_days(table).dt.strftime("%Y-%m-%d")))
    return table


def _as_text(name: object) -> str | None:
    """Return a name as text, since a DataFrame can have a number as the name of a column."""
    return None if name is None else str(name)


def _numbers_the_days(days: Column) -> bool:
    """Tell a column that counts the days 1, 2, 3 from one that gives each row's length."""
    return len(days.texts) > 2 and counts_up(days.texts)


def _tell_which_counts(layout: Layout, options: Options) -> None:
    if layout.counts:
        kind = "running totals" if options.cumulative else "counts"
        remark(f"the {kind} are in {listed(layout.counts)}")
    if layout.regions:
        remark(f"the groups are in {layout.regions.name!r}")


def _last_days(table: pd.DataFrame) -> pd.Series:
    return table["date"] + pd.to_timedelta(table["days"] - 1, "D")


def _on_the_dates_of_its_file(table: pd.DataFrame) -> pd.DataFrame:
    """Move the rows back to their last days, if an earlier reading took those from a file.

    That reading gave each row its whole period, which is right for new cases only.
    """
    if "last_days" not in table.attrs or not _has_own_types(table):
        return table
    last_days = _last_days(table)
    is_unchanged = last_days.dt.strftime("%Y-%m-%d").isin(table.attrs["last_days"]).all()
    return table.assign(date=last_days, days=1) if is_unchanged else table


def _has_own_types(table: pd.DataFrame) -> bool:
    """Check whether date, days and cases are there, with the types that `read_cases` gives."""
    kinds = {name: table[name].dtype.kind for name in _OWN_COLUMNS if name in table}
    return kinds.get("date") == "M" and all(kinds.get(n) in ("i", "f") for n in ("days", "cases"))


def _is_read_already(source: pd.DataFrame, table: pd.DataFrame) -> bool:
    """Check whether reading changed nothing but the order and the types of the `source`."""
    if not _has_own_types(source) or source["date"].dt.tz or source.shape != table.shape:
        return False

    def rows_of(each: pd.DataFrame) -> list[tuple[object, ...]]:
        numbers = each[["days", "cases"]].astype(float).fillna(-np.inf)
        return sorted(zip(each["date"], numbers["days"], numbers["cases"], strict=True))

    return rows_of(source) == rows_of(table)


def _as_table(groups: dict[str, Periods], *, labelled: bool) -> pd.DataFrame:
    dates, days, cases = map(np.concatenate, zip(*groups.values(), strict=True))
    table = pd.DataFrame({"date": dates.astype("datetime64[s]"), "days": days, "cases": cases})
    if labelled:
        table["group"] = [name for name, each in groups.items() for _ in range(each.days.size)]
    return table
