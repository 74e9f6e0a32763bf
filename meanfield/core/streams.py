"""Random numbers as a pure function of (seed, replicate, purpose, counter, member).

The generator is SplitMix64 (Steele, Lea and Flood 2014), whose n-th output costs no more than
its first. Seed, replicate and purpose give the key of a stream, and each (counter, member) has
its own place in that stream. No state is kept, so the order of draws does not matter.
"""

from enum import IntEnum
from typing import Any

import numpy as np
from numba import int64, uint64
from numpy.typing import NDArray

from meanfield.core.jit import inlined, kernel

Bits = Any
"""An unsigned 64-bit integer in compiled code."""

_STRIDE = np.uint64(0x9E3779B97F4A7C15)
# More than there can be members. It is no power of two, so that one member's successive places
# differ in all their bits.
_PLACES_PER_COUNTER = np.uint64(5_000_000_029)


class Purpose(IntEnum):
    """What a number is drawn for. Results depend on these values: add to them, never renumber."""

    GRAPH = 0
    INITIAL_NODES = 1
    MOVE = 2
    WALKER_CONTACT = 3
    NODE_CONTACT = 4
    WALKER_INFECTION = 5
    NODE_INFECTION = 6
    DEATH = 7
    BOOTSTRAP = 8
    GRAPH_SEED = 9
    BETA = 10
    DELTA = 11
    CONFINEMENT = 12
    VACCINATION = 13
    LAYOUT = 14
    WALKER_LATENCY = 15
    NODE_LATENCY = 16
    IMMUNITY = 17
    STAYING = 18
    EFFICACY = 19
    INFECTOR = 20
    SITE = 21
    ROUTE = 22
    JUMP = 23
    INITIAL_IMMUNITY = 24
    IMPORT = 25
    DIRECT_CONTACT = 26
    DIRECT_INFECTOR = 27
    DRIFT = 28
    AGE = 29
    EXPOSURE = 30


@inlined
def _mix(bits: Bits) -> Bits:
    bits = (bits ^ (bits >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> uint64(27))) * uint64(0x94D049BB133111EB)
    return bits ^ (bits >> uint64(31))


@inlined
def skip(key: Bits, places: int) -> Bits:
    """Return the key of the same stream, with its first `places` outputs left off."""
    return uint64(key) + uint64(places) * _STRIDE


@inlined
def draw(key: Bits, place: int) -> Bits:
    """Return output number `place`, counted from 0, of the stream `key`."""
    return _mix(skip(key, uint64(place) + uint64(1)))


@inlined
def place_of(counter: int, member: int) -> Bits:
    """Return the place in a stream that belongs to this counter and this walker or site."""
    return uint64(counter) * _PLACES_PER_COUNTER + uint64(member)


@inlined
def stream(seed: int, replicate: int, purpose: Purpose) -> Bits:
    """Return the key from which all numbers for one purpose in one replicate follow."""
    return draw(draw(draw(0, seed), replicate), purpose.value)


@inlined
def uniform(key: Bits, place: int) -> float:
    """Return a number strictly between 0 and 1: the middle of one of 2^52 equal cells."""
    return as_uniform(draw(key, place))


@inlined
def as_uniform(bits: Bits) -> float:
    """Return the number that `uniform` makes of an output of a stream."""
    return (float(int64(bits >> uint64(12))) + 0.5) * 2.0**-52


def uniforms(
    seed: int, purpose: Purpose, members: int, *, replicate: int = 0, counter: int = 0
) -> NDArray[np.float64]:
    """Return the numbers that the kernels draw for members 0 to `members` - 1."""
    out = np.empty(members)
    _fill_uniforms(seed, replicate, purpose, counter, out)
    return out


@kernel
def _fill_uniforms(
    seed: int, replicate: int, purpose: Purpose, counter: int, out: NDArray[np.float64]
) -> None:
    key = stream(seed, replicate, purpose)
    for member in range(out.size):
        out[member] = uniform(key, place_of(counter, member))
