"""The unit of a step's work: a block of walkers or nodes, and a thread's space to work on it."""

from typing import NamedTuple

import numpy as np

from meanfield.core.arrays import Bytes, Floats
from meanfield.core.jit import inlined
from meanfield.core.streams import Bits, Purpose, stream
from walkers.compiled.intrinsics import LANES
from walkers.compiled.masks import Words, new_words
from walkers.graphs.move import PENDING
from walkers.graphs.walk import Slots

BLOCK = 8192
"""Walkers and nodes are stepped so many at a time, so that scratch space stays in the cache."""


class Block(NamedTuple):
    """Up to BLOCK walkers or nodes, at one step of one replicate."""

    seed: int
    replicate: int
    step: int
    start: int
    stop: int


class Scratch(NamedTuple):
    thread: int
    pending: Words
    members: Words
    """A list of walkers or nodes that one part of the step hands to the next."""
    words: Words
    origins: Slots
    """Where each walker's trip starts."""
    listed: Words
    positions: Slots
    homes: Slots
    """Of those that move, if they are few: their indices in the block, and their places."""
    susceptible: Words
    """A bit for each walker that can still be infected in this step."""
    draws: Floats
    death_draws: Floats
    at_risk: Bytes
    """1 for each walker that stands on an infectious node."""


def new_scratch(thread: int = 0) -> Scratch:
    pending = np.zeros(PENDING, np.uint64)
    members, words, listed = np.zeros((3, BLOCK + LANES), np.uint64)
    draws, death_draws = np.zeros((2, BLOCK))
    origins, positions, homes = np.zeros((3, BLOCK), np.uint32)
    places, at_risk = (origins, listed, positions, homes), np.zeros(BLOCK, np.uint8)
    return Scratch(
        thread, pending, members, words, *places, new_words(BLOCK), draws, death_draws, at_risk
    )


@inlined
def stream_of(block: Block, purpose: Purpose) -> Bits:
    return stream(block.seed, block.replicate, purpose)
