"""The arrays that the kernels work on: the fixed model, and the state of one replicate."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meanfield.core.arrays import Bytes, Floats
from walkers.compiled.intrinsics import LANES
from walkers.compiled.masks import Words
from walkers.engine.extras import Extras, Stages, Waits
from walkers.engine.tables import DeathTable, LengthTable
from walkers.graphs.move import PENDING
from walkers.graphs.walk import MOST_SLOTS_PER_NODE, Slots, Walk

BLOCK = 8192
"""Walkers and nodes are stepped so many at a time, so that scratch space stays in the cache."""

BYTES_PER_WALKER = 13.125
BYTES_PER_WALKER_OF_EXTRAS = 4.375
BYTES_PER_NODE = 9.125 * MOST_SLOTS_PER_NODE
BYTES_PER_NODE_AND_THREAD = 0.125 * MOST_SLOTS_PER_NODE


class Model(NamedTuple):
    """All that stays fixed during an ensemble. Threads share it."""

    walk: Walk
    walkers: int
    nodes: int
    walker_lengths: LengthTable
    node_lengths: LengthTable
    death: DeathTable
    p_walker: float
    p_node: float
    reinfect_nodes_at_once: bool
    initial_walkers: int
    random_initial_nodes: int
    listed_initial_nodes: NDArray[np.uint32]
    seed: int
    extras: Extras | None


class Timers(NamedTuple):
    """The infections of all walkers or of all nodes. Padded, so that masks are always whole."""

    steps_left: Bytes
    """0 for a member that is not infected. One byte, because each step reads it."""
    ends: NDArray[np.uint32]
    """The step at which an infection ends, kept only for those too long for a byte."""
    infections: NDArray[np.uint32]
    """How often the member has been infected: the counter for its next clocks."""


class State(NamedTuple):
    """All that concerns nodes is in the order of the walk's slots."""

    positions: Slots
    walkers: Timers
    doomed: Words
    """A bit for each walker that is dead, or will die when its infection ends."""
    nodes: Timers
    infected_nodes: Words
    """A bit for each infected node. Walkers look here: unlike bytes, bits stay in the cache."""
    caught: Words
    """A bit for each node that a walker has infected in this step. Each thread has its own row."""
    stages: Stages | None


class Scratch(NamedTuple):
    """One thread's work space for one block."""

    thread: int
    pending: Words
    members: Words
    places: Words
    draws: Floats
    death_draws: Floats
    at_risk: Bytes
    """1 for each walker that stands on an infected node."""


class Block(NamedTuple):
    """Up to BLOCK walkers or nodes, at one step of one replicate."""

    replicate: int
    step: int
    start: int
    stop: int


def new_state(model: Model, threads: int = 1, *, logging: bool = False) -> State:
    walkers, nodes = model.walkers, model.walk.node_at.size
    node_words = _padded(nodes) // LANES
    return State(
        positions=np.zeros(walkers, np.uint32),
        walkers=_new_timers(walkers),
        doomed=np.zeros(_padded(walkers) // LANES, np.uint64),
        nodes=_new_timers(nodes),
        infected_nodes=np.zeros(node_words, np.uint64),
        caught=np.zeros((threads, node_words), np.uint64),
        stages=model.extras and _new_stages(_padded(walkers), _padded(nodes), logging),
    )


def new_scratch(thread: int = 0) -> Scratch:
    pending = np.zeros(PENDING, np.uint64)
    members, places = np.zeros((2, BLOCK + LANES), np.uint64)
    draws, death_draws = np.zeros((2, BLOCK))
    return Scratch(thread, pending, members, places, draws, death_draws, np.zeros(BLOCK, np.uint8))


def _new_stages(walkers: int, nodes: int, logging: bool) -> Stages:
    exposed, waning, protected = (np.zeros(walkers // LANES, np.uint64) for _ in range(3))
    ends = np.zeros(walkers, np.uint32)
    return Stages(
        exposed_walkers=Waits(exposed, ends),
        waning=Waits(waning, ends),
        protected=protected,
        exposed_nodes=Waits(np.zeros(nodes // LANES, np.uint64), np.zeros(nodes, np.uint32)),
        infectors=np.zeros(nodes * logging, np.uint64),
    )


def _padded(members: int) -> int:
    return -(-members // LANES) * LANES


def _new_timers(members: int) -> Timers:
    size = _padded(members)
    return Timers(np.zeros(size, np.uint8), np.zeros(size, np.uint32), np.zeros(size, np.uint32))
