"""The kernels of the particle filter: weighing particles by counts, and resampling them.

`logs[particle, draw]` is the log weight of a particle together with one inner draw, which is a
value of each observation parameter. A particle's own weight is the sum over those draws.
"""

import math

from numba import int64

from meanfield.core.arrays import Floats
from meanfield.core.jit import inlined, kernel
from walkers.analyses.calibrate.likelihood import KnownCounts, series_of
from walkers.analyses.calibrate.reporting import Series
from walkers.engine.many_runs import History
from walkers.engine.packed import IDLE, Numbers
from walkers.engine.tables import first_to_reach

_LEAST_POSITIVE = math.ulp(0)
_NEGLIGIBLE = -40.0
"""A weight with a lower log than this is lost in rounding when it is added to 1."""


@kernel
def weigh_by_counts(
    logs: Floats,
    history: History,
    segment: int,
    known: KnownCounts,
    start: int,
    series: Series,
    first_series: int,
    reported_within: Floats,
    parameters: Floats,
    shared: Floats,
    reported: Floats,
) -> None:
    """Add the negative binomial log likelihood of some counts, but for their log factorials.

    The runs began on the day `start`, and have reached the end of `segment`. `reported_within[d]`
    is the probability of a delay of at most d days. `parameters` has each reporting, dispersion and
    background by inner draw, and `shared` has a term for each inner draw that is added as well.
    `reported` is working space of that size.
    """
    dispersion, background = parameters[-2], parameters[-1]
    rows = known.rows
    for row, cases in enumerate(known.cases):
        first, days, share = rows.first[row] - start, rows.days[row], known.completeness[row]
        for draw, size in enumerate(dispersion):
            shared[draw] += math.lgamma(cases + size) - math.lgamma(size)
        for particle in range(len(logs)):
            own, whose = logs[particle], (history, segment, particle)
            for draw in range(own.size):
                reported[draw] = 0.0
            for each in series_of(series, rows.group[row]):
                due = _reports_due(*whose, first_series + each, first, days, reported_within)
                reporting = parameters[series.parameter[each]]
                for draw in range(own.size):
                    reported[draw] += reporting[draw] * due
            for draw in range(own.size):
                odds = (reported[draw] + background[draw] * days) * share / dispersion[draw]
                own[draw] -= (cases + dispersion[draw]) * math.log(1 + odds)
                if cases:
                    own[draw] += cases * math.log(odds)
    for particle in range(len(logs)):
        for draw in range(shared.size):
            logs[particle, draw] += shared[draw]


@kernel
def normalise(logs: Floats, weights: Floats) -> tuple[float, float]:
    """Scale all weights to add up to 1, and put those of the particles into `weights`.

    Return the log of what they added up to, and the effective number of particles.
    """
    highest, total, squares = -math.inf, 0.0, 0.0
    for value in logs.flat:
        highest = max(highest, value)
    if highest == -math.inf:
        return highest, 0.0
    for particle in range(len(logs)):
        weight = 0.0
        for value in logs[particle]:
            if value - highest > _NEGLIGIBLE:
                weight += math.exp(value - highest)
        weights[particle] = weight
        total, squares = total + weight, squares + weight**2
    log_total = highest + math.log(total)
    for particle in range(len(logs)):
        weights[particle] /= total
        for draw in range(logs.shape[1]):
            logs[particle, draw] -= log_total
    return log_total, total**2 / squares


@kernel
def resample(logs: Floats, weights: Floats, u: float, parents: Numbers, copies: Numbers) -> None:
    """Choose `parents` by systematic resampling, with the uniform number `u`, and even out `logs`.

    A particle that is chosen keeps its place, and its further copies take those of the others.
    """
    count, last, so_far, chosen = weights.size, 0, 0.0, 0
    for particle in range(count):
        last = particle if weights[particle] else last
    for particle in range(count):
        so_far += weights[particle]
        up_to_here = count if particle >= last else min(count, math.ceil(so_far * count - u))
        copies[particle], chosen = up_to_here - chosen, up_to_here
        parents[particle] = particle if copies[particle] else IDLE
    free = 0
    for particle in range(count):
        if copies[particle]:
            excess = math.log(weights[particle] * count)
            for draw in range(logs.shape[1]):
                logs[particle, draw] -= excess
        for _ in range(copies[particle] - 1):
            while parents[free] != IDLE:
                free += 1
            parents[free] = particle
            for draw in range(logs.shape[1]):
                logs[free, draw] = logs[particle, draw]


@inlined
def _reports_due(
    history: History, segment: int, run: int, series: int, first: int, days: int, within: Floats
) -> float:
    """Return a run's count under complete reporting, in so many days from the step `first`."""
    total, last, longest = 0.0, first + days - 1, within.size - 1
    shortest = first_to_reach(within, _LEAST_POSITIVE, 0, longest)  # later steps may be yet to come
    for step in range(last - int64(shortest), max(first - longest, 0) - 1, -1):
        while step < history.first_steps[segment]:
            run, segment = history.parents[segment, run], segment - 1
        too_soon = within[first - 1 - step] if step < first else 0.0
        total += (within[min(last - step, longest)] - too_soon) * history.counts[step, run, series]
    return total
