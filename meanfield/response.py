"""What one infection adds to each share as it ages, as weights on the time grid.

Sojourns are turned into weights once, so a step of the integrator costs the same however many
there were. A row is one share: infected walkers, dead walkers, infected nodes.
"""

from typing import Any, NamedTuple

import numpy as np

from meanfield.clocks import Floats
from meanfield.sojourn import Sojourn

INFECTED_WALKERS, DEAD_WALKERS, INFECTED_NODES = ROWS = range(3)

# Within a step the incidence is the parabola through its start, middle and end. These are the
# three basis parabolas, over the first and the second half of the step, in powers of the time
# left to that half's end, in half steps.
_FIRST_HALF = np.array([[0, 0.5, 0.5], [1, 0, -1], [0, -0.5, 0.5]])
_SECOND_HALF = np.array([[0, -0.5, 0.5], [0, 2, -1], [1, -1.5, 0.5]])
_BASIS_PRODUCTS = np.array([[4, 2, -1], [2, 16, 2], [-1, 2, 4]]) / 30
_POWERS = np.arange(4)


class Response(NamedTuple):
    """Each row less its limit, so that all arrays can stop where the clocks' tails do."""

    fatal: float
    """The limit of the dead. That of the other rows is 0."""
    at_steps: Floats
    """Shape (row, age): the value at whole steps."""
    smoothed: Floats
    """Shape (row, 3, age): at the start, middle and end of a step, the parabola closest to it.
    Unlike the bare values, this gives a jump inside the step its right weight."""
    weights: Floats
    """Shape (row, 2, 3, age): what the incidence at the start, middle and end of a step adds, at
    the middle and the end of the step so many later."""
    own_step: Floats
    """Shape (row, 2, 3): `weights` at age 0, with the limit."""


def tally(walkers: Sojourn, nodes: Sojourn, half_steps: Floats, cells: int) -> Floats:
    """All that matters of the sojourns, in a form that adds up over samples.

    Of shape (row, power, cell): the chance of an end in each half step, times powers 0 to 3 of
    the part of it that has passed by then. Cell 0 is time 0.
    """
    sums = np.empty((len(ROWS), _POWERS.size, cells))
    for rows, sojourn in ((INFECTED_WALKERS, DEAD_WALKERS), walkers), ((INFECTED_NODES,), nodes):
        cell = np.searchsorted(half_steps, sojourn.times).clip(max=cells - 1)
        part = (sojourn.times / half_steps[1] - (cell - 1)).clip(0, 1)
        for row, chances in zip(rows, (sojourn.ends, -sojourn.kills), strict=False):
            for power in _POWERS:
                sums[row, power] = np.bincount(cell, chances, cells)
                chances = chances * part
    return sums


def cells_needed(sojourns: tuple[Sojourn, ...], half_steps: Floats) -> int:
    """Enough for the longest sojourn, and odd: time 0, then whole steps."""
    longest = max(sojourn.times[sojourn.ends != 0].max() for sojourn in sojourns)
    return (int(np.searchsorted(half_steps, longest)) + 2) | 1


def response_of(sums: Floats, dt: float) -> Response:
    """From a `tally`, of any total weight."""
    later = np.cumsum(sums[:, 0, ::-1], axis=-1)[:, ::-1]
    totals = later[[INFECTED_WALKERS, INFECTED_WALKERS, INFECTED_NODES], :1]
    later, sums = later / totals, sums / totals[..., None]
    later = np.pad(later, ((0, 0), (0, 1)))
    moments = (later[:, None, 2:] + sums[:, 1:, 1:]) / _POWERS[1:, None]

    by_half_step = _FIRST_HALF @ moments
    by_half_step[..., 1:] += _SECOND_HALF @ moments[..., :-1]
    weights = dt / 2 * np.stack([by_half_step[..., 0::2], by_half_step[..., 1::2]], axis=1)

    fatal = float(-later[DEAD_WALKERS, 0])
    own_step = weights[..., 0].copy()
    per_half = np.array([_FIRST_HALF, _SECOND_HALF]) @ (1 / _POWERS[1:])
    own_step[DEAD_WALKERS] += fatal * dt / 2 * per_half.cumsum(axis=0)
    smoothed: Any = np.linalg.solve(_BASIS_PRODUCTS, weights[:, 1, ::-1] / dt)
    return Response(fatal, later[:, 1:-1:2], smoothed, weights, own_step)
