"""Which share of infections is reported: one `reporting` for all, or one for each group.

A *series* is the infections of one group, or of all walkers, on their way into the counts. Each
column of the data has one series. But a single column has one for each age, if `reporting` goes by
age. A group's own parameter is called "reporting.GROUP".
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from meanfield.core.arrays import Indices
from meanfield.core.errors import InputError, unknown
from walkers.analyses.calibrate.options import CalibrateOptions

COMMON = "reporting"


class Series(NamedTuple):
    """The series as the kernels take them. Column c has those from c × `per_column` on."""

    parameter: Indices
    """The index of each series' parameter in `Reporting.names`."""
    per_column: int


class Reporting(NamedTuple):
    names: tuple[str, ...]
    """The parameters, each once."""
    groups: list[str]
    """The group of each series. It is empty if the one series is of all walkers."""
    series: Series

    @classmethod
    def of(cls, options: CalibrateOptions, columns: Sequence[str], ages: Sequence[str]) -> Self:
        """Return the series of data with these `columns`, and refuse an unknown group."""
        own = _groups_with_their_own(options)
        groups = list(columns or (ages if own else ()))
        if own and options.counts == "prevalence":
            raise InputError("prevalence cannot be fitted with a reporting by group")
        if own and not groups:
            raise InputError(
                f"reporting is given for the group {own[0]!r}, but the data have no groups and the "
                "scenario has no ages"
            )
        for label in own:
            if label not in groups:
                raise unknown(f"{'group' if columns else 'age'} in reporting", label, groups)
        of_series = [name_of(each) if each in own else COMMON for each in groups] or [COMMON]
        names = tuple(dict.fromkeys(of_series))
        parameter = np.array([names.index(each) for each in of_series])
        return cls(names, groups, Series(parameter, 1 if columns else len(of_series)))

    def of_rows(self, columns: Indices) -> Indices:
        """Return the series of rows in these `columns`, of shape (rows, series per column)."""
        per_column = self.series.per_column
        return columns[:, None] * per_column + np.arange(per_column)


def name_of(group: str) -> str:
    return f"{COMMON}.{group}"


def is_reporting(name: object) -> bool:
    return str(name).partition(".")[0] == COMMON


def _groups_with_their_own(options: CalibrateOptions) -> list[str]:
    known = options.reporting if isinstance(options.reporting, dict) else {}
    fitted = (name for name in options.priors or {} if is_reporting(name) and name != COMMON)
    return [*known, *(name.partition(".")[2] for name in fitted)]
