"""The edge of the outbreak: which nodes it has reached, in pairs of neighbours.

A node is reached once it is infected, or an infected walker has stood on it. Taken one by one,
nodes would let a fraction of a walker run ahead and multiply there. But an infected walker comes
from a reached node, and if the next is reached too, as it often is, the outbreak gains nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from meanfield.core.arrays import Floats, Indices
from meanfield.core.jit import inlined, kernel
from walkers.graphs.gather import Rows
from walkers.prediction.flow import Flow

BYTES_PER_ARC = 90
"""With what it takes to find the reverse arcs."""

_TINY = 1e-200
_ALMOST_SURE = 1 - 1e-12


class Pairs(NamedTuple):
    reached: Floats
    """By node."""
    behind: Floats
    """By arc: the chance that its start is reached, given that its end is not; 0 on a loop."""
    reverse: Indices
    spared: Floats
    """By arc: the chance that it brings no infected walker in this step, given the same."""


class Leaving(NamedTuple):
    """By node. Densities are those of one walker."""

    infected: Floats
    lasting: Floats
    sent: Floats
    """The infected that left in the step before, along each unit of weight."""
    if_reached: Floats
    """Turns a density into that along a unit of weight, given that the node is reached."""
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


class Front:
    def __init__(self, flow: Flow, reached: Floats, walkers: int) -> None:
        """`reached` is the caller's to keep up to date."""
        self._flow, self._walkers = flow, walkers
        reverse = flow.reverse_arcs()
        is_loop = reverse == np.arange(reverse.size)
        behind = np.where(is_loop, 0, reached[flow.rows.targets])
        self._pairs = Pairs(reached, behind, reverse, np.empty(behind.size))
        self._sent = np.zeros(reached.size)

    def advance(
        self,
        infected: Floats,
        lasting: Floats,
        susceptible: tuple[Floats, Floats],
        p_node: Floats,
        onsets: Floats,
    ) -> Arriving:
        """From the densities after the last step; the `susceptible` on reached nodes and on others.

        `lasting` is the share of the infected walkers that arrived then who still are. `onsets`
        is each node's chance to be reached by a walker whose latency ends there.
        """
        rows, per_weight, reached = self._flow.rows, self._flow.per_weight, self._pairs.reached
        if_reached, if_not = (
            per_weight / np.maximum(each, _TINY) for each in (reached, 1 - reached)
        )
        leaving = Leaving(
            infected=infected,
            lasting=lasting,
            sent=self._sent,
            if_reached=if_reached,
            susceptible_if_reached=np.minimum(susceptible[0] * if_reached, per_weight),
            susceptible_if_not=np.minimum(susceptible[1] * if_not, per_weight),
        )
        arriving = Arriving(*np.empty((4, reached.size)))
        _cross(rows, self._pairs, leaving, self._walkers, p_node, arriving)
        arriving.reach[:] += (1 - arriving.reach) * onsets
        _update(rows, self._pairs, arriving.reach)
        self._sent = infected * per_weight
        return arriving


@kernel
def _cross(
    rows: Rows, pairs: Pairs, leaving: Leaving, walkers: int, p_node: Floats, out: Arriving
) -> None:
    reached = pairs.reached
    for end in range(reached.size):
        reach = infection = infected = susceptible = 0.0
        for arc in range(rows.starts[0, end], rows.starts[0, end + 1]):
            start, behind, weight = rows.targets[arc], pairs.behind[arc], _weight_of(rows, arc)
            density = comes = infects = 0.0
            if behind > 0 and reached[end] < _ALMOST_SURE:
                density = weight * _onward(rows, leaving, start, end, pairs.reverse[arc])
                comes = _any_of(walkers, density)
                infects = comes if p_node[end] == 1 else _any_of(walkers, p_node[end] * density)
            pairs.spared[arc] = 1 - behind * comes
            reach += (1 - reach) * behind * comes
            infection += (1 - infection) * behind * infects
            infected += behind * density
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
        if pairs.reverse[arc] == arc:
            continue
        back = pairs.spared[pairs.reverse[arc]] if pairs.reverse[arc] >= 0 else 1.0
        from_elsewhere = max(0.0, (reach[rows.targets[arc]] - (1 - back)) / back)
        clear = (1 - pairs.behind[arc]) / pairs.spared[arc]
        pairs.behind[arc] = max(0.0, 1 - clear) + min(clear, 1.0) * min(from_elsewhere, 1.0)


@inlined
def _onward(rows: Rows, leaving: Leaving, start: int, end: int, reverse: int) -> float:
    """Infected walkers, along a unit of weight. An end that is not reached sent none of them."""
    infected = leaving.infected[start]
    if reverse >= 0:
        infected -= _weight_of(rows, reverse) * leaving.sent[end] * leaving.lasting[start]
    return max(0.0, infected) * leaving.if_reached[start]


@inlined
def _weight_of(rows: Rows, arc: int) -> float:
    return rows.weights[arc] if rows.weights.size else 1.0


@inlined
def _any_of(walkers: int, chance: float) -> float:
    return min(-math.expm1(walkers * math.log1p(-min(chance, _ALMOST_SURE))), _ALMOST_SURE)
