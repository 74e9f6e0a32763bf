"""Reported cases as arrays over date and group."""

import os
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from meanfield.core.arrays import Array, Floats, Indices
from meanfield.core.errors import InputError, located
from walkers.files.advice import as_keywords
from walkers.files.cases.read import read_cases
from walkers.scenario.calls import check_arguments
from walkers.scenario.keys import Table


class Rows(NamedTuple):
    """A flat list of periods, each with its first day number, length in days and group index."""

    first: Indices
    days: Indices
    group: Indices


class Observations(NamedTuple):
    """Reported counts, in a table with a row for each period and a column for each group."""

    first: Indices
    """The day number on which each row begins."""
    days: Indices
    """The length of each period in days, by row and group; 0 where a group has no such row."""
    cases: Floats
    """The counts by row and group, with nan where one is unknown."""
    groups: list[str] | None
    """The labels of the groups, or None for a single series."""
    names: tuple[str, ...] = ()
    """The texts in the file that could name the region of a series without groups."""

    @classmethod
    def read(cls, given: object, *, is_prevalence: bool) -> Self:
        """Read the value of the key `observed`: a file, a DataFrame or a table."""
        table = _table_from(given, "prevalence" if is_prevalence else "incidence")
        groups = list(dict.fromkeys(table["group"].astype(str))) if "group" in table else None
        first, row = np.unique(np.array(table["date"], "M8[D]").astype(int), return_inverse=True)
        column = pd.Index(groups).get_indexer(table["group"].astype(str)) if groups else 0
        shape = first.size, len(groups or [None])
        days, cases = np.zeros(shape, int), np.full(shape, np.nan)
        days[row, column], cases[row, column] = table["days"], table["cases"]
        return cls(first, days, cases, groups, tuple(table.attrs.get("names", ())))

    @property
    def last_day(self) -> int:
        return int((self.first[:, None] + self.days).max()) - 1

    @property
    def rows(self) -> Rows:
        """The periods of all cells of the table, in the order of `cases.ravel()`."""
        row, group = np.indices(self.days.shape).reshape(2, -1)
        return Rows(self.first[row], self.days.ravel(), group)

    def up_to(self, day: int) -> Self:
        """Keep the rows that have ended by this day."""
        return self._only(self.first[:, None] + self.days - 1 <= day)

    def since(self, day: int) -> Self:
        """Keep the rows that begin on this day or later."""
        return self._only(self.first[:, None] >= day)

    def up_to_the_last_count(self) -> Self:
        """Leave out the blank rows at the end, which stand for periods yet to come."""
        return self.up_to(self._only(np.isfinite(self.cases)).last_day)

    def in_order(self, labels: Sequence[str]) -> Self:
        """Put the groups in the order of these labels, if they are all among them."""
        if not (self.groups and set(self.groups) <= set(labels)):
            return self
        groups = [each for each in labels if each in self.groups]
        columns = [self.groups.index(each) for each in groups]
        days, cases = self.days.take(columns, axis=1), self.cases.take(columns, axis=1)
        return self._replace(days=days, cases=cases, groups=groups)

    def _only(self, cells: NDArray[np.bool_]) -> Self:
        """Blank all but these cells, and drop the rows that are left empty."""
        days = np.where(cells, self.days, 0)
        kept, cases = days.any(axis=1), np.where(days, self.cases, np.nan)
        return self._replace(first=self.first[kept], days=days[kept], cases=cases[kept])

    def describe(self) -> Table:
        """Return the data as plain columns, which `read` accepts again."""
        group, row = np.nonzero(self.days.T)
        return {
            "date": as_dates(self.first[row]).astype("M8[D]").astype(str).tolist(),
            "days": self.days[row, group].tolist(),
            "cases": [None if np.isnan(each) else each for each in self.cases[row, group].tolist()],
        } | ({"group": [self.groups[each] for each in group]} if self.groups else {})


def as_dates(days: Array) -> Array:
    """Convert day numbers to datetime64 values."""
    return np.asarray(days).astype(np.int64).astype("M8[D]").astype("M8[s]")


def _table_from(given: object, counts: str) -> pd.DataFrame:
    """Read the value of the key `observed`, whose `counts` are incidence or prevalence."""
    if given is None:
        raise InputError("there are no cases to fit: name their file as observed, or --observed")
    if isinstance(given, pd.DataFrame):
        _require_counts(given.attrs.get("counts", counts), counts)
    if isinstance(given, str | os.PathLike | pd.DataFrame | pd.Series):
        return read_cases(given, counts=counts)
    with located("observed"):
        if not isinstance(given, Mapping):
            raise InputError(f"must be a file or a table of cases, not {type(given).__name__}")
        if "file" not in given:
            try:
                return read_cases(pd.DataFrame(given), counts=counts)
            except InputError:
                raise
            except ValueError:
                raise InputError("needs a file, or columns of equal length") from None
        keys = {"file_or_table" if name == "file" else name: given[name] for name in given}
        check_arguments(read_cases, keys)
    _require_counts(keys.setdefault("counts", counts), counts)
    return read_cases(**keys)


def _require_counts(as_read: object, as_fitted: str) -> None:
    """Refuse data that are read as incidence and fitted as prevalence, or the reverse."""
    if as_read != as_fitted:
        raise InputError(
            f"observed is read as {as_read}, but fitted as {as_fitted}: give calibrate "
            f"{as_keywords(counts=as_read)}"
        )
