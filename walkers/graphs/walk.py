"""The random walk: tables made once from a graph, and the kernel that moves walkers by them."""

from typing import Any, NamedTuple

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from meanfield.errors import notify
from meanfield.jit import inlined, kernel
from walkers.graphs.csr import Floats, Graph, Indices, counted
from walkers.intrinsics import prefetch, scale_down
from walkers.masks import Bytes, Words, bit_of

# One column of Walker's alias method. In one record, a weighted step waits for memory only once.
_COLUMN = np.dtype([("keep", np.uint64), ("target", np.uint32), ("alias", np.uint32)])
_CACHED_BYTES = 2**19
_STAGE = 24
LOOK_AHEAD = 2 * _STAGE

Positions = NDArray[np.uint32]


class Walk(NamedTuple):
    """A graph's rows, with a self-loop on each sink so that every node has a way to go.

    The indices are unsigned, which spares Numba's test for a negative one at each use.
    """

    indptr: Indices
    targets: Positions
    columns: NDArray[np.void]
    """One for each arc, or empty if the graph has no weights."""
    outgrows_cache: bool


def walk_bytes(graph: Graph) -> int:
    """The most memory that `walk_on` takes."""
    arcs = graph.indices.size
    copied = 0 if graph.degrees.all() else 6 * arcs + 32 * graph.nodes
    return copied if graph.weights is None else copied + 24 * arcs


def walk_on(graph: Graph) -> Walk:
    """The tables for a walk on `graph`. A notice names the nodes that a walker cannot leave."""
    targets: NDArray[Any] = graph.indices
    indptr, weights = graph.indptr, graph.weights
    no_way_out = empty = graph.degrees == 0
    if empty.any():
        loops = np.flatnonzero(empty)
        targets = np.insert(targets, indptr[loops], loops)
        weights = None if weights is None else np.insert(weights, indptr[loops], 0)
        indptr = indptr + np.r_[0, np.cumsum(empty)]
        indptr = indptr.astype(np.int32 if targets.size < 2**31 else np.int64)
    indptr, targets = _unsigned(indptr), _unsigned(targets)

    columns = np.empty(0 if weights is None else targets.size, _COLUMN)
    if weights is not None:
        heaviest = np.maximum.reduceat(weights, indptr[:-1].astype(np.intp))
        no_way_out = heaviest == 0
        widest = int(np.diff(indptr).max())
        scratch = np.empty(widest), np.empty(widest, np.int64)
        _fill_columns(indptr, targets, _read_only(weights), heaviest, *scratch, columns)

    if (sinks := np.flatnonzero(no_way_out)).size:
        notify(
            f"walkers stay on {counted(sinks.size, 'sink')} (no way out): {graph.name_some(sinks)}"
        )
    size = indptr.nbytes + max(targets.nbytes, columns.nbytes)
    return Walk(indptr, targets, columns, outgrows_cache=size > _CACHED_BYTES)


def _unsigned(array: Indices) -> NDArray[Any]:
    return _read_only(array.view(f"u{array.itemsize}"))


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    """A graph's own arrays are read-only; copies that were not would be compiled for anew."""
    array.flags.writeable = False
    return array


@kernel
def _fill_columns(
    indptr: Indices,
    targets: Positions,
    weights: Floats,
    heaviest: Floats,
    heights: Floats,
    queue: NDArray[np.int64],
    columns: NDArray[Any],
) -> None:
    for node in range(indptr.size - 1):
        row = slice(indptr[node], indptr[node + 1])
        if heaviest[node] == 0:
            for column in columns[row]:
                column["keep"], column["target"], column["alias"] = 0, node, node
        else:
            _scale_to_mean_one(weights[row], heaviest[node], heights)
            _level_columns(targets[row], heights, queue, columns[row])


@inlined
def _scale_to_mean_one(weights: Floats, heaviest: float, heights: Floats) -> None:
    total = 0.0
    for weight in weights:
        total += weight / heaviest  # the plain sum could overflow
    for arc in range(weights.size):
        heights[arc] = weights[arc] / heaviest * weights.size / total


@inlined
def _level_columns(
    targets: Positions, heights: Floats, queue: NDArray[np.int64], columns: NDArray[Any]
) -> None:
    """Vose's method: fill each low column from a high one. Low ones queue first, high ones last."""
    low, high = 0, targets.size
    for arc in range(targets.size):
        columns[arc]["keep"] = 0
        columns[arc]["target"] = columns[arc]["alias"] = targets[arc]
        if heights[arc] < 1:
            queue[low] = arc
            low += 1
        else:
            high -= 1
            queue[high] = arc
    for place in range(targets.size):
        if place == high or high == targets.size:
            break  # what is left is full, to within rounding
        short, donor = queue[place], queue[high]
        columns[short]["keep"] = uint64(heights[short] * 2.0**64)
        columns[short]["alias"] = targets[donor]
        heights[donor] = (heights[donor] + heights[short]) - 1
        high += heights[donor] < 1  # the donor is low now, and so joins the end of that queue


@inlined
def move(
    walk: Walk, positions: Positions, bits: Words, walkers: int, marked: Words, on_marked: Bytes
) -> None:
    """Move the first `walkers` by their random `bits`, and note who arrives on a `marked` node.

    `bits` is overwritten. It and `positions` must go on for LOOK_AHEAD entries more.
    """
    if walk.columns.size:
        _move_in_stages(walk, positions, bits, walkers, marked, on_marked, True)
    elif walk.outgrows_cache:
        _move_in_stages(walk, positions, bits, walkers, marked, on_marked, False)
    else:
        for walker in range(walkers):
            node = walk.targets[_arc(walk, positions[walker], bits[walker])]
            positions[walker], on_marked[walker] = node, bit_of(marked, node)


@inlined
def _move_in_stages(
    walk: Walk,
    positions: Positions,
    bits: Words,
    walkers: int,
    marked: Words,
    on_marked: Bytes,
    weighted: bool,
) -> None:
    """A move waits for memory twice: for the node's row, then for the arc.

    Each is asked for a stage ahead of its use, so that many loads are always under way.
    """
    for walker in range(_STAGE):
        _ask_for_arc(walk, positions, bits, walker, weighted)
    for walker in range(uint64(walkers)):
        prefetch(walk.indptr, positions[walker + uint64(2 * _STAGE)])
        _ask_for_arc(walk, positions, bits, walker + uint64(_STAGE), weighted)
        if weighted:
            node = _weighted_target(walk, positions[walker], bits[walker])
        else:
            node = walk.targets[bits[walker]]
        positions[walker], on_marked[walker] = node, bit_of(marked, node)


@inlined
def _ask_for_arc(
    walk: Walk, positions: Positions, bits: Words, walker: int, weighted: bool
) -> None:
    arc = _arc(walk, positions[walker], bits[walker])
    if weighted:
        prefetch(walk.columns, arc)
    else:
        prefetch(walk.targets, arc)
        bits[walker] = arc  # all that is still needed of them


@inlined
def _degree(walk: Walk, node: int) -> Any:
    return uint64(walk.indptr[node + uint64(1)]) - uint64(walk.indptr[node])


@inlined
def _arc(walk: Walk, node: int, bits: int) -> Any:
    return uint64(walk.indptr[node]) + scale_down(bits, _degree(walk, node))


@inlined
def _weighted_target(walk: Walk, node: int, bits: int) -> Any:
    column = walk.columns[_arc(walk, node, bits)]
    target, alias = column["target"], column["alias"]
    # The upper half of this product chose the column; the lower half is still uniform.
    return target if bits * _degree(walk, node) < column["keep"] else alias
