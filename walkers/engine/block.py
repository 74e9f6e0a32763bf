"""The unit of a step's work: a block of walkers or sites, and a thread's space to work on it."""

from typing import NamedTuple

import numpy as np
from numba import uint64

from meanfield.core.arrays import Bytes, Floats
from meanfield.core.jit import inlined
from meanfield.core.streams import Bits, Purpose, place_of, skip, stream
from walkers.compiled.intrinsics import LANES
from walkers.compiled.masks import Words, list_members, word_of
from walkers.graphs.move import PENDING
from walkers.graphs.walk import Slots
from walkers.scenario.walker import MOST_CLASSES

BLOCK = 8192
"""Walkers and sites are stepped so many at a time, so that scratch space stays in the cache."""


class Block(NamedTuple):
    """The walkers or sites from `start` up to `stop`, at one step of one run."""

    seed: int
    identity: int
    noise: int
    """This and `identity` name the run's two sources of random numbers: see `interface`."""
    row: int
    """The row of the tallies in which the run counts."""
    step: int
    drift: float
    """The drift's factor on all probabilities of transmission in this step."""
    start: int
    stop: int


class Scratch(NamedTuple):
    """One thread's working arrays, which have room for a block, or for all classes."""

    thread: int
    pending: Words
    """The working space of `move`."""
    members: Words
    """A list of walkers or sites that one part of the step hands to the next."""
    masks: Words
    """A bit for each member that is about to be listed."""
    words: Words
    """A second list, for use within one part of the step."""
    origins: Slots
    """The position from which each walker's trip starts."""
    movers: Words
    """A bit for each walker that has to move."""
    listed: Words
    """The indices in the block of the walkers that move, if only some of them do."""
    positions: Slots
    homes: Slots
    """The homes of the `listed` walkers, as `positions` has their positions."""
    susceptible: Words
    """A bit for each walker that can still be infected in this step."""
    draws: Floats
    death_draws: Floats
    at_risk: Bytes
    """A byte for each walker, which is 1 if something on its site is infectious."""
    probabilities: Floats
    """The probability of infection for each class, as `traits.tabulate` leaves it."""
    age_counts: Slots
    """A number of walkers for each age, for use within one part of the step."""


def new_scratch(thread: int = 0) -> Scratch:
    pending = np.zeros(PENDING, np.uint64)
    members, words, listed = np.zeros((3, BLOCK + LANES), np.uint64)
    draws, death_draws = np.zeros((2, BLOCK))
    origins, positions, homes = np.zeros((3, BLOCK), np.uint32)
    masks, movers, susceptible = np.zeros((3, BLOCK // LANES), np.uint64)
    places = origins, movers, listed, positions, homes
    contacts = susceptible, draws, death_draws, np.zeros(BLOCK, np.uint8)
    classes = np.zeros(MOST_CLASSES), np.zeros(MOST_CLASSES, np.uint32)
    return Scratch(thread, pending, members, masks, words, *places, *contacts, *classes)


@inlined
def block_from(whole: Block, start: int) -> Block:
    """Return the part of a larger range that begins at `start`, with at most BLOCK members."""
    seed, identity, noise, row, step, drift, _, stop = whole
    return Block(seed, identity, noise, row, step, drift, start, min(start + BLOCK, stop))


@inlined
def clear_at_risk(scratch: Scratch, block: Block) -> None:
    for index in range(uint64(block.stop - block.start)):
        scratch.at_risk[index] = 0


@inlined
def list_masked(scratch: Scratch, block: Block, members: Words) -> int:
    """List and count the block's members whose bits are set in `scratch.masks`."""
    return list_members(scratch.masks[: word_of(block.stop - block.start)], block.start, members)


@inlined
def stream_of(block: Block, purpose: Purpose) -> Bits:
    """Return the stream for numbers that are drawn as time passes."""
    return stream(block.seed, block.noise, purpose)


@inlined
def draws_of(block: Block, purpose: Purpose) -> Bits:
    """Return the stream whose output i is this step's number for the block's member i."""
    return skip(stream_of(block, purpose), place_of(block.step, block.start))


@inlined
def trait_stream_of(block: Block, purpose: Purpose) -> Bits:
    """Return the stream for what a walker keeps for life, which is drawn again and not stored."""
    return stream(block.seed, block.identity, purpose)
