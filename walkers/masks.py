"""Sets of walkers or nodes as bits, LANES to a word."""

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from meanfield.jit import inlined
from walkers.intrinsics import LANES, lowest_bit

Bytes = NDArray[np.uint8]
Words = NDArray[np.uint64]


@inlined
def word_of(member: int) -> int:
    return uint64(member) // uint64(LANES)


@inlined
def bit_of(words: Words, member: int) -> int:
    return words[word_of(member)] >> uint64(member) % uint64(LANES) & uint64(1)


@inlined
def set_bit(words: Words, member: int) -> None:
    words[word_of(member)] |= uint64(1) << uint64(member) % uint64(LANES)


@inlined
def clear_bit(words: Words, member: int) -> None:
    words[word_of(member)] &= ~(uint64(1) << uint64(member) % uint64(LANES))


@inlined
def append_members(mask: int, first: int, members: Words, count: int) -> int:
    """Add the members whose bits are set to a list of `count`, and return its new length."""
    while mask:
        members[uint64(count)] = uint64(first) + lowest_bit(mask)
        mask &= mask - uint64(1)
        count += 1
    return count
