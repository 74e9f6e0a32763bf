"""Reported cases as arrays over date and group."""

import os
from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from meanfield.core.arrays import Array, Floats, Indices
from meanfield.core.errors import InputError, located
from walkers.files.cases.read import read_cases
from walkers.scenario.calls import check_arguments
from walkers.scenario.keys import Table


class Rows(NamedTuple):
    """Stretches of days in a group, in a flat list. Days count as `day_number` does."""

    first: Indices
    days: Indices
    group: Indices


class Observations(NamedTuple):
    first: Indices
    """The first day of each row."""
    days: Indices
    """By row and group; 0 where a group has no such row."""
    cases: Floats
    """By row and group; nan where unknown."""
    groups: list[str] | None

    @classmethod
    def read(cls, given: object, *, is_prevalence: bool) -> Self:
        table = _table_from(given)
        groups = list(dict.fromkeys(table["group"].astype(str))) if "group" in table else None
        first, row = np.unique(np.array(table["date"], "M8[D]").astype(int), return_inverse=True)
        column = pd.Index(groups).get_indexer(table["group"].astype(str)) if groups else 0
        shape = first.size, len(groups or [None])
        days, cases = np.zeros(shape, int), np.full(shape, np.nan)
        days[row, column], cases[row, column] = (
            1 if is_prevalence else table["days"],
            table["cases"],
        )
        return cls(first, days, cases, groups)

    @property
    def last_day(self) -> int:
        return int((self.first[:, None] + self.days).max()) - 1

    @property
    def rows(self) -> Rows:
        """One for each cell."""
        row, group = np.indices(self.days.shape).reshape(2, -1)
        return Rows(self.first[row], self.days.ravel(), group)

    def up_to(self, day: int) -> Self:
        """The rows that have ended by then."""
        days = np.where(self.first[:, None] + self.days - 1 <= day, self.days, 0)
        kept, cases = days.any(axis=1), np.where(days, self.cases, np.nan)
        return self._replace(first=self.first[kept], days=days[kept], cases=cases[kept])

    def describe(self) -> Table:
        """As columns, which `read` takes again."""
        group, row = np.nonzero(self.days.T)
        return {
            "date": as_dates(self.first[row]).astype("M8[D]").astype(str).tolist(),
            "days": self.days[row, group].tolist(),
            "cases": [None if np.isnan(each) else each for each in self.cases[row, group].tolist()],
        } | ({"group": [self.groups[each] for each in group]} if self.groups else {})


def as_dates(days: Array) -> Array:
    return np.asarray(days).astype(np.int64).astype("M8[D]").astype("M8[s]")


def _table_from(given: object) -> pd.DataFrame:
    if given is None:
        raise InputError("there are no cases to fit: name their file as observed, or --observed")
    if isinstance(given, str | os.PathLike | pd.DataFrame | pd.Series):
        return read_cases(given)
    with located("observed"):
        if not isinstance(given, Mapping):
            raise InputError(f"must be a file or a table of cases, not {type(given).__name__}")
        if "file" not in given:
            try:
                return read_cases(pd.DataFrame(given))
            except InputError:
                raise
            except ValueError:
                raise InputError("needs a file, or columns of equal length") from None
        keys = {"file_or_table" if name == "file" else name: given[name] for name in given}
        check_arguments(read_cases, keys)
    return read_cases(**keys)
