"""What one infection adds to each share as it ages, as weights on the time grid.

Sojourns are turned into weights once, so a step of the integrator costs the same however many
there were. A row is one share. The last three are there only with latency or immunity.
"""

from typing import NamedTuple

import numpy as np

from meanfield.core.arrays import Floats
from meanfield.disease import Disease
from meanfield.solver.tally import POWERS, Tallier, Waits
from meanfield.theory.sojourn import Sojourn

INFECTED_WALKERS, DEAD_WALKERS, INFECTED_NODES, EXPOSED_WALKERS, IMMUNE_WALKERS, EXPOSED_NODES = (
    range(6)
)
WALKERS, NODES = range(2)
SIDE_OF_ROW = WALKERS, WALKERS, NODES, WALKERS, WALKERS, NODES

# Within a step the incidence is the parabola through its start, middle and end. These are the
# three basis parabolas, over the first and the second half of the step, in powers of the time
# left to that half's end, in half steps.
_FIRST_HALF = np.array([[0, 0.5, 0.5], [1, 0, -1], [0, -0.5, 0.5]])
_SECOND_HALF = np.array([[0, -0.5, 0.5], [0, 2, -1], [1, -1.5, 0.5]])
_BASIS_PRODUCTS = np.array([[4, 2, -1], [2, 16, 2], [-1, 2, 4]]) / 30


class Response(NamedTuple):
    """Each row less its limit, so that all arrays can stop where the clocks' tails do."""

    limits: Floats
    """By row. Only the dead and the immune can have one above 0."""
    at_steps: Floats
    """Shape (row, age): the value at whole steps, for an initial infection."""
    smoothed: Floats
    """Shape (row, 3, age): at the start, middle and end of a step, the parabola closest to that.
    Unlike the bare values, this gives a jump inside the step its right weight."""
    weights: Floats
    """Shape (row, 2, 3, age): what the incidence at the start, middle and end of a step adds, at
    the middle and the end of the step so many later."""
    own_step: Floats
    """Shape (row, 2, 3): `weights` at age 0, with the limit."""


def tally(waits: Waits, tallier: Tallier, disease: Disease) -> Floats:
    """Shape (kind, row, power, cell): who leaves each share, less who enters it.

    The kinds are new infections and, if they differ, the initial ones, which have no latency.
    """
    walkers, nodes, immunity = waits.walker_infection, waits.node_infection, waits.walker_immunity

    def rows(latency: Sojourn | None, node_latency: Sojourn | None) -> list[Floats]:
        ends, node_ends = (
            tallier.of(walkers.ends, walkers, latency),
            tallier.of(nodes.ends, nodes, node_latency),
        )
        kills = tallier.of(walkers.kills, walkers, latency)
        if not disease.has_stages:
            return [ends, -kills, node_ends]
        onsets, node_onsets = (
            tallier.of(e.ends, e) if e else 0 * ends for e in (latency, node_latency)
        )
        immune = (kills - ends) * bool(disease.walker_immunity)
        if immunity:
            immune += tallier.of(walkers.ends - walkers.kills, walkers, latency, immunity)
        return [ends - onsets, -kills, node_ends - node_onsets, onsets, immune, node_onsets]

    new = rows(waits.walker_latency, waits.node_latency)
    return np.array([new, rows(None, None)] if disease.has_stages else [new])


def response_of(sums: Floats, dt: float, lifelong: bool) -> Response:
    """From a `tally`, of any total weight."""
    later = np.cumsum(sums[:, :, 0, ::-1], axis=-1)[..., ::-1]
    infected_rows = [INFECTED_NODES if side else INFECTED_WALKERS for side in SIDE_OF_ROW]
    totals = later[-1, infected_rows[: later.shape[1]], :1]
    later, sums = later / totals, sums / totals[..., None]
    later = np.pad(later, ((0, 0), (0, 0), (0, 1)))
    moments = (later[:, :, None, 2:] + sums[:, :, 1:, 1:]) / POWERS[1:, None]

    by_half_step = _FIRST_HALF @ moments
    by_half_step[..., 1:] += _SECOND_HALF @ moments[..., :-1]
    weights = dt / 2 * np.stack([by_half_step[..., 0::2], by_half_step[..., 1::2]], axis=2)

    limits = np.zeros(len(totals))
    limits[DEAD_WALKERS] = -later[-1, DEAD_WALKERS, 0]
    if lifelong:
        limits[IMMUNE_WALKERS] = 1 - limits[DEAD_WALKERS]
    per_half = np.array([_FIRST_HALF, _SECOND_HALF]) @ (1 / POWERS[1:])
    own_step = weights[0, ..., 0] + limits[:, None, None] * dt / 2 * per_half.cumsum(axis=0)
    smoothed = np.linalg.solve(_BASIS_PRODUCTS, weights[-1, :, 1, ::-1] / dt)
    return Response(
        limits, np.ascontiguousarray(later[-1, :, 1:-1:2]), smoothed, weights[0], own_step
    )
