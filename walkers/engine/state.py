"""The state of one replicate."""

from typing import NamedTuple

import numpy as np

from walkers.compiled.masks import Words, new_words
from walkers.engine.direct import Carriers, new_carriers
from walkers.engine.infectors import Infectors, new_infectors
from walkers.engine.model import Model
from walkers.engine.stages import Stages, new_stages
from walkers.engine.timers import Timers, new_timers
from walkers.graphs.walk import Slots


class State(NamedTuple):
    """What it holds of nodes is for each site, by position."""

    positions: Slots
    homes: Slots
    """Empty unless walkers return there."""
    walkers: Timers
    doomed: Words
    """A bit for each walker that is dead, or will die when its infection ends."""
    nodes: Timers
    infected_nodes: Words
    """A bit for each infectious node. Walkers look here: unlike bytes, bits stay in the cache."""
    caught: Words
    """A bit for each node that a walker has infected in this step. Each thread has its own row."""
    stages: Stages | None
    infectors: Infectors | None
    carriers: Carriers | None
    all_move: bool
    """Even those that will never again take part, since they are watched."""


def new_state(
    model: Model, threads: int = 1, *, logging: bool = False, watched: bool = False
) -> State:
    walkers, nodes, plain = model.walkers, model.site_at.size, model.stages is None
    return State(
        positions=np.zeros(walkers, np.uint32),
        homes=np.zeros(walkers * model.has_homes, np.uint32),
        walkers=new_timers(walkers),
        doomed=new_words(walkers),
        nodes=new_timers(nodes),
        infected_nodes=new_words(nodes),
        caught=np.array([new_words(nodes) for _ in range(threads)]),
        stages=None if plain else new_stages(walkers, nodes),
        infectors=None if plain else new_infectors(walkers * logging, nodes * logging),
        carriers=model.direct and new_carriers(model.direct, walkers, nodes, threads, logging),
        all_move=logging or watched,
    )
