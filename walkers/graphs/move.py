"""The kernel that moves walkers."""

from numba import uint64

from meanfield.jit import inlined
from meanfield.streams import Bits
from walkers.graphs.alias import choose
from walkers.graphs.walk import Slots, Walk, row_of
from walkers.intrinsics import prefetch, scale_down
from walkers.masks import Bytes, Words, bit_of

LOOK_AHEAD = 24
_CACHED_BYTES = 2**19


@inlined
def move(
    walk: Walk, positions: Slots, bits: Words, walkers: int, marked: Words, on_marked: Bytes
) -> None:
    """Move the first `walkers` by their random `bits`, and note who arrives on a `marked` slot.

    `bits` is overwritten. It and `positions` must go on for LOOK_AHEAD entries more.
    """
    if walk.columns.size:
        _move_looking_ahead(walk, positions, bits, walkers, marked, on_marked, True)
    elif walk.targets.nbytes > _CACHED_BYTES:
        _move_looking_ahead(walk, positions, bits, walkers, marked, on_marked, False)
    else:
        for walker in range(walkers):
            slot = walk.targets[_arc(walk, positions[walker], bits[walker])]
            positions[walker], on_marked[walker] = slot, bit_of(marked, slot)


@inlined
def _move_looking_ahead(
    walk: Walk,
    positions: Slots,
    bits: Words,
    walkers: int,
    marked: Words,
    on_marked: Bytes,
    weighted: bool,
) -> None:
    """Each arc is asked for some walkers ahead of its use, so that many loads are under way."""
    for walker in range(LOOK_AHEAD):
        _ask_for_arc(walk, positions, bits, walker, weighted)
    for walker in range(uint64(walkers)):
        _ask_for_arc(walk, positions, bits, walker + uint64(LOOK_AHEAD), weighted)
        if weighted:
            slot = _weighted_target(walk, positions[walker], bits[walker])
        else:
            slot = walk.targets[bits[walker]]
        positions[walker], on_marked[walker] = slot, bit_of(marked, slot)


@inlined
def _ask_for_arc(walk: Walk, positions: Slots, bits: Words, walker: int, weighted: bool) -> None:
    arc = _arc(walk, positions[walker], bits[walker])
    if weighted:
        prefetch(walk.columns, arc)
    else:
        prefetch(walk.targets, arc)
        bits[walker] = arc  # all that is still needed of them


@inlined
def _arc(walk: Walk, slot: int, bits: Bits) -> int:
    first, degree = row_of(walk, slot)
    return first + scale_down(bits, degree)


@inlined
def _weighted_target(walk: Walk, slot: int, bits: Bits) -> int:
    _, degree = row_of(walk, slot)
    # The upper half of this product chose the column; the lower half is still uniform.
    return choose(walk.columns[_arc(walk, slot, bits)], bits * degree)
