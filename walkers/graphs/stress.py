"""Points whose distances follow the lengths of the paths in a connected graph.

By stochastic descent, in which each node keeps its distance from a sample of pivots.
"""

import math

import numpy as np
from numba import float32, uint64

from meanfield.core.arrays import Floats, Indices, Singles
from meanfield.core.jit import inlined, kernel
from meanfield.core.streams import Bits, Purpose, draw, stream, uniforms
from walkers.compiled.intrinsics import scale_down
from walkers.graphs.paths import UNREACHED, Hops, count_hops

_FEWEST_PIVOTS, _WORK_FOR_PIVOTS = 100, 2**25
_ROUNDS = 30
_LAST_RATE = 0.005
_MOST_BLUR = 0.6
_PIVOTS_PER_LOCAL_PASS = 100
_TWO_HOPS_APART = 1.4


def by_stress(indptr: Indices, indices: Indices) -> Floats:
    """Shape (nodes, 2), for rows that hold each edge both ways."""
    nodes = indptr.size - 1
    if nodes <= 2:
        return np.c_[np.arange(nodes), np.zeros(nodes)]
    wanted = max(_FEWEST_PIVOTS, _WORK_FOR_PIVOTS // (nodes + indices.size))
    draws = uniforms(0, Purpose.LAYOUT, 3 * nodes).reshape(3, -1)
    pivots = np.argsort(draws[0])[:wanted]
    hops, queue = np.full((pivots.size, nodes), UNREACHED, np.uint16), np.empty(nodes, np.int32)
    for pivot, own in zip(pivots, hops, strict=True):
        count_hops(indptr, indices, pivot, own, queue)
    reach = int(hops.max())
    x, y = draws[1:].astype(np.float32)
    for number, rate in enumerate(np.geomspace(reach**2, _LAST_RATE, _ROUNDS), 1):
        _descend(indptr, indices, pivots, hops, x, y, rate, number)
    return np.c_[x, y].astype(float)


@kernel
def _descend(
    indptr: Indices,
    indices: Indices,
    pivots: Indices,
    hops: Hops,
    x: Singles,
    y: Singles,
    rate: float,
    number: int,
) -> None:
    key = stream(0, number, Purpose.LAYOUT)
    for turn in range(pivots.size):
        pivot = scale_down(draw(key, turn), pivots.size)
        _relax_to_pivot(x, y, pivots[pivot], hops[pivot], rate, x.size / pivots.size)
        if (pivots.size - 1 - turn) % _PIVOTS_PER_LOCAL_PASS == 0:
            _relax_neighbours(indptr, indices, x, y, min(rate, 1), draw(key, pivots.size + turn))


@inlined
def _relax_to_pivot(
    x: Singles, y: Singles, pivot: int, hops: Hops, rate: float, stands_for: float
) -> None:
    """Only the other nodes move, so this loop runs in vector lanes."""
    from_x, from_y = x[pivot], y[pivot]
    blur = float32(min(_MOST_BLUR, stands_for / 100))  # or each of few pivots clears a crater
    for node in range(uint64(x.size)):
        wanted = max(float32(hops[node]), float32(1))
        dx, dy = x[node] - from_x, y[node] - from_y
        # From afar a pivot speaks for the nodes around it too.
        weight = min(float32(stands_for), wanted) / (wanted * wanted)
        stretch = wanted / np.sqrt(dx * dx + dy * dy + (blur * wanted) ** 2) - float32(1)
        shift = min(float32(rate) * weight, float32(1)) * stretch
        x[node] += shift * dx
        y[node] += shift * dy


@inlined
def _relax_neighbours(
    indptr: Indices, indices: Indices, x: Singles, y: Singles, rate: float, key: Bits
) -> None:
    """Pivots alone would leave edges slack, and put all leaves of a node on one spot."""
    for node in range(x.size):
        near = _random_neighbour(indptr, indices, node, draw(key, 2 * node))
        beyond = _random_neighbour(indptr, indices, near, draw(key, 2 * node + 1))
        _relax_pair(x, y, node, near, 1.0, rate, True)
        _relax_pair(x, y, node, beyond, _TWO_HOPS_APART, rate, False)


@inlined
def _random_neighbour(indptr: Indices, indices: Indices, node: int, bits: Bits) -> int:
    return indices[uint64(indptr[node]) + scale_down(bits, indptr[node + 1] - indptr[node])]


@inlined
def _relax_pair(
    x: Singles, y: Singles, node: int, other: int, wanted: float, rate: float, pulls: bool
) -> None:
    # The offset parts two nodes that have met exactly.
    dx, dy = x[node] - x[other] + 1e-4 * np.sign(node - other), y[node] - y[other]
    stretch = wanted / math.sqrt(dx * dx + dy * dy + 1e-12) - 1
    if pulls or stretch > 0:
        x[node] += rate / 2 * stretch * dx
        y[node] += rate / 2 * stretch * dy
