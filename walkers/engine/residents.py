"""How many walkers live at each node, and how often they were infected."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meanfield.core.arrays import Floats
from meanfield.core.jit import inlined
from walkers.compiled.masks import bit_of
from walkers.engine import placement
from walkers.engine.block import Block
from walkers.engine.setup import Setup
from walkers.engine.stages import Stages
from walkers.engine.timers import Timers

KEYS = {"by_node"}


class Tables(NamedTuple):
    """By replicate and node, or empty. They follow from the last state, so none is saved."""

    first_replicate: int
    walkers: NDArray[np.int64]
    infections: NDArray[np.int64]


def tables_for(setup: Setup) -> Tables:
    shape = len(setup.replicates) * setup.scenario.by_node, setup.graph.nodes
    return Tables(setup.replicates.start, *np.zeros((2, *shape), np.int64))


def by_node(tables: Tables | None) -> dict[str, Floats]:
    if tables is None or not tables.walkers.size:
        return {}
    return {
        "residents_by_node": tables.walkers.astype(float),
        "resident_infections_by_node": tables.infections.astype(float),
    }


@inlined
def count_homes(tables: Tables | None, cdf: placement.Tables | None, everyone: Block) -> None:
    if tables is None:
        return
    if tables.walkers.size:
        walkers = tables.walkers[everyone.replicate - tables.first_replicate]
        for node in range(walkers.size):
            walkers[node] = 0
        for walker in range(everyone.stop):
            walkers[placement.home_of(cdf, walkers.size, everyone, walker)] += 1


@inlined
def count_infections(
    tables: Tables | None,
    cdf: placement.Tables | None,
    stages: Stages | None,
    timers: Timers,
    everyone: Block,
    initial: int,
) -> None:
    """At the end of a replicate. The first `initial` walkers were given one."""
    if tables is None or stages is None:
        return
    if tables.infections.size:
        infections = tables.infections[everyone.replicate - tables.first_replicate]
        for node in range(infections.size):
            infections[node] = 0
        for walker in range(everyone.stop):
            exposed = bit_of(stages.exposed_walkers.members, walker) > 0
            count = timers.infections[walker] + exposed - (walker < initial)
            if count:
                infections[placement.home_of(cdf, infections.size, everyone, walker)] += count
