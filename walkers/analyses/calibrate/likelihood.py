"""Kernels for the likelihood of reported cases, given a trajectory.

`totals[trajectory, group, t]` is the sum, over the steps before t, of what would be reported if
nothing were missed. So any row takes two look-ups, on whatever day the run started.
"""

import math
from typing import NamedTuple

from meanfield.core.arrays import Array, Floats, Indices
from meanfield.core.jit import inlined, kernel
from walkers.analyses.calibrate.observations import Rows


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
    totals: Floats, known: KnownCounts, starts: Indices, parameters: Floats, found: Floats
) -> None:
    """Fill `found` with the negative binomial log likelihood, by trajectory and draw.

    The constant sum of log(cases!) is not subtracted. `starts` has each draw's start day, and
    `parameters` has reporting, dispersion and background, each by trajectory and draw.
    """
    rows, cases, completeness = known
    for trajectory in range(starts.shape[0]):
        for draw in range(starts.shape[1]):
            reporting = parameters[0, trajectory, draw]
            dispersion = parameters[1, trajectory, draw]
            background = parameters[2, trajectory, draw]
            total, log_gamma = 0.0, math.lgamma(dispersion)
            for row in range(cases.size):
                infections = _in_row(totals, trajectory, rows, row, starts[trajectory, draw])
                mean = (reporting * infections + background * rows.days[row]) * completeness[row]
                odds = mean / dispersion
                total -= (cases[row] + dispersion) * math.log1p(odds)
                if cases[row]:
                    total += cases[row] * math.log(odds)
                    total += math.lgamma(cases[row] + dispersion) - log_gamma
                    if not odds:
                        break
            found[trajectory, draw] = total


@inlined
def _in_row(totals: Floats, trajectory: int, rows: Rows, row: int, start: int) -> float:
    """Return what complete reporting would count in a row, if the run starts on day `start`."""
    first, group = rows.first[row] - start, rows.group[row]
    last = max(first + rows.days[row], 0)
    return totals[trajectory, group, last] - totals[trajectory, group, max(first, 0)]
