"""Tables by date: which columns say when, and the days that each row stands for."""

import datetime
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meanfield.core.errors import InputError, located, notify
from walkers.files.columns import Column, column_called, listed, read_columns
from walkers.files.dates import Unit, month_number, parse_dates, spelling_of

Days = NDArray[np.datetime64]

_DATE = r"\w*date|date\w*|day|time\w*|fecha|data|datum|jour|dt|period|onset|start|end|ending"
_START = r"start\w*|\w*start|begin\w*|from|commencing|inicio|debut"
_END = r"end|ends|ended|ending|enddate|weekend\w*|to|until|fin|fim"
_BEFORE_A_PART = r"(current)?(epi[a-z]*?|iso|mmwr|cdc|calendar|report(ing)?|onset|year|num|no)?"
_AFTER_A_PART = r"(number|num|no|nr|ofyear|epi[a-z]*|iso|name)?"
_PARTS = {
    "year": "year|yr|ano|anio|annee|jahr",
    "week": "week|wk|semana|semaine|woche|kw|ew|se|sem",
    "month": "month|mes|mois|monat",
    "day": "day|dia|jour|tag",
}


class DateColumns(NamedTuple):
    parts: list[Column]
    """One column of dates; or a year with a week, a month, or a month and a day."""
    end: Column | None
    """Of each row's last day, beside its first."""
    all: list[Column]
    """Every column that tells of time, in use or not."""

    @property
    def are_last_days(self) -> bool:
        """As under "week ending"."""
        return self.parts[0].is_called(_END) and not self.parts[0].is_called(_START)


class RowDates(NamedTuple):
    dates: Days
    """NaT where a row has none."""
    ends: Days | None
    unit: Unit


def read_series(
    file: Path, column: str | None = None, day_first: bool | None = None
) -> dict[datetime.date, float]:
    """One number of 0 or more for each date, in the order of the dates.

    A week or a month stands for its first day. `column` is needed if several hold numbers.
    """
    with located(str(file)):
        columns = read_columns(file)
        when = find_dates(columns, remedy="keep only one")
        others = [each for each in columns if each not in when.all]
        values = _only_numbers(others) if column is None else column_called(columns, column)
        if values in when.parts:
            raise InputError(f"the column {values.name!r} holds the dates, and not their numbers")
        dates = read_dates(when, day_first).dates
        require_dates(when, dates)
        rows: dict[datetime.date, int] = {}
        for row, date in enumerate(dates.tolist()):
            if (earlier := rows.setdefault(date, row)) != row:
                lines = f"lines {values.line(earlier)} and {values.line(row)}"
                raise InputError(f"{lines} both have the date {date}: keep one row for each date")
        numbers = values.cells.amounts(values.indices, values.name)
        return {date: float(numbers[rows[date]]) for date in sorted(rows)}


def find_dates(
    columns: list[Column], name: str | None = None, *, remedy: str = "name one as date_column"
) -> DateColumns:
    days = [each for each in columns if _is_spelt_as(each, "day")]
    periods = [each for each in columns if _is_spelt_as(each, "period")]
    numbers = [each for each in columns if _is_spelt_as(each, "number")]
    named = [each for each in numbers if each.is_called(_DATE) or _part_in(each)]
    whole = days + periods + named
    parts = {part: each for each in columns if each not in whole and (part := _part_in(each))}
    if days and "year" not in parts and "week" in parts and parts["week"].words == "se":
        del parts["week"]  # Sweden or Sergipe, and no semana epidemiológica
    every = [*whole, *parts.values()]

    if name is not None:
        chosen = column_called(columns, name)
        if chosen in parts.values() and (found := _joined(parts, last=chosen)):
            return DateColumns(found, None, every)
        return DateColumns([chosen], None, [*every, chosen])
    compact = [each for each in numbers[:1] if len(each.sample[0]) == len("yyyymmdd")]
    if not _varying(days) and _varying(found := _joined(parts)):
        return DateColumns(found, None, every)
    candidates = _varying(days) or _varying(named + periods) or whole
    if not candidates and (found := _joined(parts) or compact):
        return DateColumns(found, None, every + found)
    if not candidates:
        raise InputError(
            f"has no dates among its columns {listed(columns)}: it needs dates such as 2024-01-31, "
            "or a year with a week or a month"
        )
    starts, ends = ([each for each in candidates if each.is_called(end)] for end in (_START, _END))
    if len(candidates) == 2 and len(starts) == len(ends) == 1 and starts != ends:
        return DateColumns(starts, ends[0], every)
    return DateColumns([_main_dates(candidates, remedy)], None, every)


def read_dates(when: DateColumns, day_first: bool | None, weeks: str | None = None) -> RowDates:
    first = when.parts[0]
    texts = first.texts if len(when.parts) == 1 else _joined_texts(when.parts)
    missing = np.any([part.is_missing for part in when.parts], axis=0)
    if when.end:  # either column can show which of day and month comes first
        texts, missing = texts + when.end.texts, np.r_[missing, when.end.is_missing]
    lines: dict[str, int] = {}
    for row in np.flatnonzero(~missing).tolist():
        if texts[row] not in lines:
            lines[texts[row]] = first.line(row % first.indices.size)
    if not lines:
        raise InputError(f"the column {first.name!r} has no dates")
    header = " ".join(part.words for part in when.parts)
    first_days, unit = parse_dates(lines, day_first=day_first, weeks=weeks, header=header)
    if weeks and unit != "week":
        notify(f"weeks has no effect, since {first.name!r} holds no numbers of weeks")
    as_numpy = {text: np.datetime64(day) for text, day in first_days.items()}
    dates = np.array([as_numpy.get(text) for text in texts], "datetime64[D]")
    size = first.indices.size
    return RowDates(dates[:size], dates[size:] if when.end else None, unit)


def require_dates(when: DateColumns, dates: Days) -> None:
    if (undated := np.flatnonzero(np.isnat(dates))).size:
        raise InputError(f"line {when.parts[0].line(undated[0])}: a date is missing")


def _only_numbers(columns: list[Column]) -> Column:
    numeric = [each for each in columns if each.is_numeric] or columns
    if not numeric:
        raise InputError("has no column of numbers beside its dates")
    if len(numeric) > 1:
        raise InputError(f"has the columns {listed(numeric)}: choose one with column")
    return numeric[0]


def _is_spelt_as(column: Column, spelling: str) -> bool:
    return column.mostly(lambda text: spelling_of(text) == spelling)


def _part_in(column: Column) -> str | None:
    name = column.words.replace(" ", "")
    for part, words in _PARTS.items():
        if re.fullmatch(f"{_BEFORE_A_PART}({words}){_AFTER_A_PART}", name):
            # The CDC's "Current week" holds cases, beside its "Current MMWR Year".
            return part if part == "year" or not name.startswith("current") else None
    return None


def _joined(parts: dict[str, Column], last: Column | None = None) -> list[Column]:
    for names in ("year", "month", "day"), ("year", "week"), ("year", "month"):
        if set(names) <= set(parts) and last in (None, parts[names[-1]]):
            return [parts[name] for name in names]
    return []


def _joined_texts(parts: list[Column]) -> list[str]:
    def number_in(text: str) -> str:
        """Of "Week 7", "7.0" or "July"."""
        return re.sub(r"^\D+(?=\d)|\.0$", "", month_number(text))

    numbers = [{text: number_in(text) for text in set(part.texts)} for part in parts]
    rows = zip(*(part.texts for part in parts), strict=True)
    return ["-".join(map(dict.__getitem__, numbers, row)) for row in rows]


def _varying(columns: list[Column]) -> list[Column]:
    """The day of the download is the same in every row."""
    return [each for each in columns if len(set(each.texts)) > 1]


def _main_dates(candidates: list[Column], remedy: str) -> Column:
    if all(each.texts == candidates[0].texts for each in candidates):
        return candidates[0]
    for fitting in (
        [each for each in candidates if each.words == "date"],
        [each for each in candidates if re.search("onset|sintoma|sin pri", each.words)],
    ):
        if len(fitting) == 1:
            notify(f"took the dates from {fitting[0].name!r}, of {listed(candidates)}")
            return fitting[0]
    raise InputError(f"has dates in the columns {listed(candidates)}: {remedy}")
