"""The kernel that moves walkers."""

from numba import uint64

from meanfield.jit import inlined
from meanfield.streams import Bits, draw
from walkers.graphs.alias import choose
from walkers.graphs.walk import Slots, Walk, row_of
from walkers.intrinsics import prefetch, scale_down
from walkers.masks import Bytes, Words, bit_of

LOOK_AHEAD = 64
_CACHED_BYTES = 2**19


@inlined
def move(
    walk: Walk, positions: Slots, key: Bits, pending: Words, marked: Words, on_marked: Bytes
) -> None:
    """Move walker i by output i of the stream `key`, and note who arrives on a `marked` slot.

    `on_marked` has an entry for each walker to move. `positions`, and the scratch space `pending`,
    must go on for LOOK_AHEAD entries more.
    """
    if walk.columns.size:
        _move_looking_ahead(walk, positions, key, pending, marked, on_marked, True)
    elif walk.targets.nbytes > _CACHED_BYTES:
        _move_looking_ahead(walk, positions, key, pending, marked, on_marked, False)
    else:
        for walker in range(on_marked.size):
            slot = walk.targets[_arc(walk, positions[walker], draw(key, walker))]
            positions[walker], on_marked[walker] = slot, bit_of(marked, slot)


@inlined
def _move_looking_ahead(
    walk: Walk,
    positions: Slots,
    key: Bits,
    pending: Words,
    marked: Words,
    on_marked: Bytes,
    weighted: bool,
) -> None:
    """Each arc is asked for some walkers ahead of its use, so that many loads are under way.

    The random numbers are drawn in this loop too, in time that would be spent waiting.
    """
    for walker in range(LOOK_AHEAD):
        _ask_for_arc(walk, positions, key, pending, walker, weighted)
    for walker in range(uint64(on_marked.size)):
        _ask_for_arc(walk, positions, key, pending, walker + uint64(LOOK_AHEAD), weighted)
        if weighted:
            slot = _weighted_target(walk, positions[walker], pending[walker])
        else:
            slot = walk.targets[pending[walker]]
        positions[walker], on_marked[walker] = slot, bit_of(marked, slot)


@inlined
def _ask_for_arc(
    walk: Walk, positions: Slots, key: Bits, pending: Words, walker: int, weighted: bool
) -> None:
    bits = draw(key, walker)
    arc = _arc(walk, positions[walker], bits)
    if weighted:
        prefetch(walk.columns, arc)
        pending[walker] = bits
    else:
        prefetch(walk.targets, arc)
        pending[walker] = arc


@inlined
def _arc(walk: Walk, slot: int, bits: Bits) -> int:
    first, degree = row_of(walk, slot)
    return first + scale_down(bits, degree)


@inlined
def _weighted_target(walk: Walk, slot: int, bits: Bits) -> int:
    _, degree = row_of(walk, slot)
    # The upper half of this product chose the column; the lower half is still uniform.
    return choose(walk.columns[_arc(walk, slot, bits)], bits * degree)
