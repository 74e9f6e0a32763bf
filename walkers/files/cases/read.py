"""`read_cases`: reported cases as a table of date, days and cases."""

import contextlib
import os
from collections.abc import Iterable

import numpy as np
import pandas as pd

from meanfield.core import checks
from meanfield.core.errors import InputError, located
from walkers.files.cases import counts, periods
from walkers.files.cases.layout import find_layout
from walkers.files.cases.periods import Periods
from walkers.files.cases.rows import CaseFile
from walkers.files.columns import find_column, read_columns
from walkers.files.dated import find_dates, read_dates
from walkers.files.dates import WEEK_SYSTEMS
from walkers.files.output import as_path
from walkers.files.table import counts_up

_OWN_COLUMNS = {"date", "days", "cases"}


def read_cases(
    file_or_table: str | os.PathLike[str] | pd.DataFrame | pd.Series,
    column: str | Iterable[str] | None = None,
    gaps: str | None = None,
    *,
    day_first: bool | None = None,
    weeks: str | None = None,
    cumulative: bool | None = None,
    negatives: str | None = None,
    date_column: str | None = None,
    group_column: str | None = None,
    line_list: bool | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read reported cases from a text file, a workbook, Parquet or a pandas table.

    A row covers the days from its date up to the next row's, and the last has the usual length.
    What is in doubt is refused, with the option that settles it.

    Args:
        column: a column of counts or a region, or a list of these.
        gaps: whether days that lack a row are "zero", "unknown", or "covered" by the row before.
        day_first: whether 01/02/2024 is in February.
        weeks: whether numbered weeks are "iso", from Monday, or "cdc", from Sunday.
        cumulative: True takes the differences of running totals; False declares them new cases.
        negatives: whether a count below 0, which corrects earlier ones, is "zero" or "unknown".
        date_column, group_column: the columns of the dates and of the regions.
        line_list: whether each row is one case.
        sheet, encoding: of a workbook with several sheets, and of a text that is not UTF-8.

    Returns:
        The columns `date`, the first day of a row; `days`, its length; `cases`, which is nan where
        unknown; and `group`, as text, if there are several regions. Such a table passes unchanged.

    Example:
        >>> import pandas as pd, walkers as wk
        >>> table = pd.DataFrame({"Date": ["7/1/24", "14/1/24", "28/1/24"], "Cases": [3, 8, 5]})
        >>> wk.read_cases(table, gaps="unknown")
                date  days  cases
        0 2024-01-07     7    3.0
        1 2024-01-14     7    8.0
        2 2024-01-21     7    NaN
        3 2024-01-28     7    5.0
    """
    choices = {"gaps": periods.GAPS, "weeks": WEEK_SYSTEMS, "negatives": counts.NEGATIVES}
    for (name, known), choice in zip(choices.items(), (gaps, weeks, negatives), strict=True):
        if choice is not None:
            checks.choice(name, choice, known)
    switches = {"day_first": day_first, "cumulative": cumulative, "line_list": line_list}
    for name, switch in switches.items():
        if switch is not None:
            checks.switch(name, switch)
    names, source = _as_names(column), file_or_table
    if isinstance(source, pd.Series):
        source = source.to_frame("cases" if source.name is None else source.name)
    is_table = isinstance(source, pd.DataFrame)
    source = source if is_table else as_path("a case file", source)

    with contextlib.nullcontext() if is_table else located(str(source)):
        columns = read_columns(source, _as_text(sheet), _as_text(encoding))
        is_own = {each.name for each in columns} - {"group"} == _OWN_COLUMNS
        when = find_dates(columns, _as_text(date_column))
        if days := find_column(columns, "days"):
            when.all.append(days)
            if len(columns[0].texts) > 2 and counts_up(days.texts) and not is_own:
                days = None  # they are the numbers of the days, and no lengths
        dates = read_dates(when, day_first, weeks)
        grouping = _as_text(group_column)
        if is_own and not names and len(columns) > len(_OWN_COLUMNS):
            grouping = grouping or "group"
        layout = find_layout(columns, when, dates.dates, names, grouping, line_list)
        file = CaseFile(columns, when, dates, days, layout, gaps, cumulative, negatives, is_own)
        table = _as_table(file.groups(), labelled=bool(layout.regions) or len(layout.counts) > 1)
    asks_nothing = not (names or cumulative or negatives) and len(table) == len(dates.dates)
    if is_table and is_own and asks_nothing and gaps != "covered" and _has_own_types(source):
        return pd.DataFrame(source).copy()
    return table


def _as_text(name: object) -> str | None:
    """A DataFrame can have a number as the name of a column."""
    return None if name is None else str(name)


def _as_names(column: object) -> list[str]:
    if column is None:
        return []
    if isinstance(column, str) or not isinstance(column, Iterable):
        return [str(column)]
    if not (names := list(map(str, column))):
        raise InputError("column is an empty list: name a column of counts or a region")
    return names


def _has_own_types(table: pd.DataFrame) -> bool:
    kinds = {name: table[name].dtype.kind for name in _OWN_COLUMNS if name in table}
    return kinds.get("date") == "M" and all(kinds.get(n) in ("i", "f") for n in ("days", "cases"))


def _as_table(groups: dict[str, Periods], *, labelled: bool) -> pd.DataFrame:
    dates, days, cases = map(np.concatenate, zip(*groups.values(), strict=True))
    table = pd.DataFrame({"date": dates.astype("datetime64[s]"), "days": days, "cases": cases})
    if labelled:
        table["group"] = [name for name, each in groups.items() for _ in range(each.days.size)]
    return table
