"""The edge of the outbreak: which nodes it has reached, in pairs of neighbours.

A node is reached once it is infected, or an infected walker has stood on it. Taken one by one,
nodes would let a fraction of a walker run ahead and multiply there. But an infected walker comes
from a reached node, and if the next is reached too, as it often is, the outbreak gains nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from meanfield.jit import inlined, kernel
from walkers.graphs.csr import Floats, Indices
from walkers.graphs.gather import Rows
from walkers.prediction.flow import Flow

BYTES_PER_ARC = 90
"""With what it takes to find the reverse arcs."""

_TINY = 1e-300
_ALMOST_SURE = 1 - 1e-12


class Pairs(NamedTuple):
    reached: Floats
    """By node."""
    behind: Floats
    """By arc: the chance that its start is reached, given that its end is not."""
    reverse: Indices
    spared: Floats
    """By arc: the chance that it brings no infected walker in this step, given the same."""


class Leaving(NamedTuple):
    """By node: one walker's density along each unit of weight."""

    infected: Floats
    """Given that the node is reached."""
    susceptible_if_reached: Floats
    susceptible_if_not: Floats


class Arriving(NamedTuple):
    """By node. The first three are given that it was not reached."""

    reach: Floats
    """The chance that it is now."""
    infection: Floats
    infected: Floats
    """One walker's density."""
    susceptible: Floats
    """That of one walker being here, susceptible, with the node reached."""


def new_pairs(flow: Flow, reached: Floats) -> Pairs:
    behind = reached[flow.rows.targets]
    return Pairs(reached, behind, flow.reverse_arcs(), np.empty(behind.size))


def advance(flow: Flow, pairs: Pairs, densities: Floats, walkers: int, p_node: float) -> Arriving:
    """`densities` are of infected walkers, and of susceptible ones on reached and other nodes."""
    conditions = np.maximum([pairs.reached, pairs.reached, 1 - pairs.reached], _TINY)
    leaving = Leaving(*np.minimum(densities / conditions, 1) * flow.per_weight)
    arriving = Arriving(*np.empty((4, pairs.reached.size)))
    _cross(flow.rows, pairs, leaving, np.empty((2, pairs.reached.size)), walkers, p_node, arriving)
    _update(flow.rows, pairs, arriving.reach)
    return arriving


@kernel
def _cross(
    rows: Rows,
    pairs: Pairs,
    leaving: Leaving,
    by_start: Floats,
    walkers: int,
    p_node: float,
    out: Arriving,
) -> None:
    reached = pairs.reached
    for start in range(reached.size):  # without weights, all arcs from a node are alike
        by_start[0, start] = _any_of(walkers, leaving.infected[start])
        by_start[1, start] = _any_of(walkers, p_node * leaving.infected[start])
    for end in range(reached.size):
        reach = infection = infected = susceptible = 0.0
        for arc in range(rows.starts[0, end], rows.starts[0, end + 1]):
            start, behind = rows.targets[arc], pairs.behind[arc]
            weight, comes, infects = 1.0, by_start[0, start], by_start[1, start]
            if rows.weights.size:
                weight = rows.weights[arc]
                comes = _any_of(walkers, weight * leaving.infected[start])
                infects = _any_of(walkers, p_node * weight * leaving.infected[start])
            pairs.spared[arc] = 1 - behind * comes
            reach += (1 - reach) * behind * comes
            infection += (1 - infection) * behind * infects
            infected += behind * weight * leaving.infected[start]
            both = max(0.0, reached[start] - behind * (1 - reached[end]))
            only_the_end = max(0.0, reached[end] - both)
            susceptible += weight * both * leaving.susceptible_if_reached[start]
            susceptible += weight * only_the_end * leaving.susceptible_if_not[start]
        out.reach[end], out.infection[end] = reach, infection
        out.infected[end], out.susceptible[end] = infected, susceptible


@kernel
def _update(rows: Rows, pairs: Pairs, reach: Floats) -> None:
    """An end that is still not reached has sent nobody back, and was sent nobody."""
    for arc in range(pairs.behind.size):
        back = pairs.spared[pairs.reverse[arc]] if pairs.reverse[arc] >= 0 else 1.0
        from_elsewhere = max(0.0, (reach[rows.targets[arc]] - (1 - back)) / back)
        clear = (1 - pairs.behind[arc]) / pairs.spared[arc]
        pairs.behind[arc] = max(0.0, 1 - clear) + min(clear, 1.0) * min(from_elsewhere, 1.0)


@inlined
def _any_of(walkers: int, chance: float) -> float:
    return min(-math.expm1(walkers * math.log1p(-min(chance, _ALMOST_SURE))), _ALMOST_SURE)
