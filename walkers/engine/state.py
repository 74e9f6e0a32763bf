"""The state of one run: its walkers and sites, how far it has come, and what it has counted."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meanfield.core.arrays import Floats
from meanfield.core.jit import inlined
from walkers.compiled.masks import Words, new_words
from walkers.engine import drift
from walkers.engine.block import Block
from walkers.engine.direct import Carriers, new_carriers
from walkers.engine.infectors import Infectors, new_infectors
from walkers.engine.model import Model
from walkers.engine.stages import Stages, new_stages
from walkers.engine.tallies import Tallies
from walkers.engine.timers import Timers, new_timers
from walkers.engine.traits import Traits, new_traits
from walkers.graphs.walk import Slots

Header = NDArray[np.int64]
"""A run's identity, its noise, its row in the tallies, and the step that it takes next."""
IDENTITY, NOISE, ROW, NEXT_STEP = range(4)


class State(NamedTuple):
    """The arrays named after nodes have an entry for each site, by its position.

    Checkpoints store the arrays under these names.
    """

    header: Header
    positions: Slots
    """Unless `all_move`, a walker's position is left out of date where it cannot matter."""
    homes: Slots
    """The position of each walker's home. It is empty unless walkers return there."""
    walkers: Timers
    doomed: Words
    """A bit for each walker that is dead, or will die when its infection ends."""
    nodes: Timers
    infected_nodes: Words
    """A bit for each infectious site. Walkers look here: unlike bytes, bits stay in the cache."""
    caught: Words
    """A bit for each site that a walker has infected in this step. Each thread has its own row."""
    stages: Stages | None
    infectors: Infectors | None
    carriers: Carriers | None
    drift: Floats | None
    traits: Traits | None
    tallies: Tallies
    """What the run has counted, in its own row. The runs of an ensemble share the arrays."""
    all_move: bool
    """Whether all walkers move in every step, because somebody watches them."""


def new_state(
    model: Model, tallies: Tallies, threads: int, *, logging: bool, watched: bool
) -> State:
    walkers, nodes, plain = model.walkers, model.site_at.size, model.stages is None
    carriers = model.direct and new_carriers(
        model.direct, walkers, nodes, threads, logging=logging, weighted=model.traits is not None
    )
    return State(
        header=np.zeros(4, np.int64),
        positions=np.zeros(walkers, np.uint32),
        homes=np.zeros(walkers if model.has_homes else 0, np.uint32),
        walkers=new_timers(walkers),
        doomed=new_words(walkers),
        nodes=new_timers(nodes),
        infected_nodes=new_words(nodes),
        caught=np.array([new_words(nodes) for _ in range(threads)]),
        stages=None if plain else new_stages(walkers, nodes),
        infectors=None if plain else new_infectors(*((walkers, nodes) if logging else (0, 0))),
        carriers=carriers,
        drift=model.drift and drift.new_level(model.drift),
        traits=model.traits and new_traits(model.traits, walkers),
        tallies=tallies,
        all_move=logging or watched,
    )


@inlined
def in_next_step(model: Model, state: State, first: int, last: int) -> Block:
    """Return a range of members at the run's next step. Step 0 follows from the identity alone."""
    identity, step = state.header[IDENTITY], state.header[NEXT_STEP]
    noise = state.header[NOISE] if step else identity
    row, factor = state.header[ROW], drift.factor_of(state.drift)
    return Block(model.seed, identity, noise, row, step, factor, first, last)
