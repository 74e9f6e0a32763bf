"""Kernels for the likelihood of reported cases, given a trajectory.

`totals[trajectory, series, t]` is the sum, over the steps before t, of what would be reported if
nothing were missed. So any row takes two look-ups, on whatever day the run started.
"""

import math
from typing import NamedTuple

from meanfield.core.arrays import Array, Floats, Indices
from meanfield.core.jit import inlined, kernel
from walkers.analyses.calibrate.observations import Rows
from walkers.analyses.calibrate.reporting import Series


class KnownCounts(NamedTuple):
    """The rows whose count is known, with the share of each one's reports that has come in."""

    rows: Rows
    cases: Floats
    completeness: Floats

    def only(self, chosen: Array | slice) -> "KnownCounts":
        rows = Rows(*(each[chosen] for each in self.rows))
        return KnownCounts(rows, self.cases[chosen], self.completeness[chosen])


@kernel
def add_up_delayed(daily: Floats, delay: Floats, totals: Floats) -> None:
    """Fill one trajectory's `totals` with the cumulative sums of `daily`, after the delay.

    `daily` is by group and step, and `delay` has the probability of each number of days.
    """
    for group in range(daily.shape[0]):
        for step in range(daily.shape[1]):
            reported = 0.0
            for days in range(min(step + 1, delay.size)):
                reported += delay[days] * daily[group, step - days]
            totals[group, step + 1] = totals[group, step] + reported


@kernel
def log_likelihoods(
    totals: Floats,
    known: KnownCounts,
    series: Series,
    starts: Indices,
    parameters: Floats,
    found: Floats,
) -> None:
    """Fill `found` with the negative binomial log likelihood, by trajectory and draw.

    The constant sum of log(cases!) is not subtracted. `starts` has each draw's start day, and
    `parameters` has each reporting, dispersion and background, all by trajectory and draw.
    """
    rows, cases, completeness = known
    for trajectory in range(starts.shape[0]):
        for draw in range(starts.shape[1]):
            dispersion = parameters[-2, trajectory, draw]
            background = parameters[-1, trajectory, draw]
            total, log_gamma = 0.0, math.lgamma(dispersion)
            for row in range(cases.size):
                reported, first = 0.0, rows.first[row] - starts[trajectory, draw]
                for each in series_of(series, rows.group[row]):
                    infections = _in_row(totals[trajectory, each], first, rows.days[row])
                    reported += parameters[series.parameter[each], trajectory, draw] * infections
                mean = (reported + background * rows.days[row]) * completeness[row]
                odds = mean / dispersion
                total -= (cases[row] + dispersion) * math.log1p(odds)
                if cases[row]:
                    total += cases[row] * math.log(odds)
                    total += math.lgamma(cases[row] + dispersion) - log_gamma
                    if not odds:
                        break
            found[trajectory, draw] = total


@inlined
def series_of(series: Series, column: int) -> range:
    return range(column * series.per_column, (column + 1) * series.per_column)


@inlined
def _in_row(totals: Floats, first: int, days: int) -> float:
    """Return what complete reporting would count of a series, in so many days from step `first`."""
    return totals[max(first + days, 0)] - totals[max(first, 0)]
