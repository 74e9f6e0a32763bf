"""Which walker infects a node, for the event log."""

from numba import uint64

from meanfield.core.jit import inlined
from meanfield.core.streams import Purpose, draw, place_of
from walkers.compiled.masks import Words
from walkers.engine.block import Block, stream_of

_WALKER_BITS = 32


@inlined
def note_infector(infectors: Words | None, block: Block, walker: int, slot: int) -> None:
    """The walker of the highest random rank stays, so each of several is as likely to be named."""
    if infectors is None:
        return
    if infectors.size:
        key, bits = stream_of(block, Purpose.INFECTOR), uint64(_WALKER_BITS)
        ranked = draw(key, place_of(block.step, walker)) >> bits << bits | uint64(walker)
        infectors[slot] = max(infectors[slot], ranked)


@inlined
def infector_of(infectors: Words, slot: int) -> int:
    return infectors[slot] % (uint64(1) << uint64(_WALKER_BITS))
