"""Replicate 0, one step at a time, with every walker and node in view."""

from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from meanfield.core.arrays import Bytes, Floats, Indices
from meanfield.core.jit import inlined, kernel
from walkers.compiled.masks import bit_of
from walkers.engine import sites
from walkers.engine.block import Scratch, new_scratch
from walkers.engine.model import Model
from walkers.engine.stages import Stages
from walkers.engine.state import State, new_state
from walkers.engine.step import take_step


class Health(IntEnum):
    SUSCEPTIBLE = 0
    INFECTED = 1
    EXPOSED = 2
    IMMUNE = 3
    DEAD = 4


class Moment(NamedTuple):
    """The end of a step."""

    positions: Indices
    homes: Indices
    """Both as the node of each walker."""
    walkers: Bytes
    nodes: Bytes
    """Their `Health`. A node has the worst among its sites."""
    node_prevalence: Floats
    """The share of each node's sites that are infectious."""


def watch(model: Model, steps: int, every: int = 1) -> Iterator[Moment]:
    """Steps 0 to `steps`. Only each `every`-th walker is reported."""
    state, scratch = new_state(model, watched=True), new_scratch()
    shown, homes = -(-model.walkers // every), None
    for step in range(steps + 1):
        positions, health = np.empty(shown, np.uint32), np.empty(shown, np.uint8)
        homes = positions if homes is None else homes
        moment = Moment(
            positions, homes, health, np.zeros(model.nodes, np.uint8), np.zeros(model.nodes)
        )
        _step_and_look(model, state, scratch, step, every, moment)
        yield moment


@kernel
def _step_and_look(
    model: Model, state: State, scratch: Scratch, step: int, every: int, moment: Moment
) -> None:
    take_step(model, state, scratch, 0, step)
    for index in range(moment.walkers.size):
        moment.positions[index] = node_at(model, state.positions[index * every])
        moment.walkers[index] = walker_health(state.stages, state, index * every)
    for position in model.position_of:
        health = node_health(state.stages, state, position)
        if health != Health.SUSCEPTIBLE.value:
            node = node_at(model, position)
            if moment.nodes[node] != Health.INFECTED.value:
                moment.nodes[node] = health
            sites_here = sites.count_at(model.sites, model.walk.slot_of[node])
            moment.node_prevalence[node] += (health == Health.INFECTED.value) / sites_here


@inlined
def node_at(model: Model, position: int) -> int:
    return model.walk.node_at[sites.slot_at(model.sites, position)]


@inlined
def walker_health(stages: Stages | None, state: State, walker: int) -> int:
    if state.walkers.steps_left[walker]:
        return Health.INFECTED.value
    if bit_of(state.doomed, walker):
        return Health.DEAD.value
    if stages is None:
        return Health.SUSCEPTIBLE.value
    if bit_of(stages.exposed_walkers.members, walker):
        return Health.EXPOSED.value
    immune = bit_of(stages.waning.members, walker) or bit_of(stages.protected, walker)
    return Health.IMMUNE.value if immune else Health.SUSCEPTIBLE.value


@inlined
def node_health(stages: Stages | None, state: State, slot: int) -> int:
    if state.nodes.steps_left[slot]:
        return Health.INFECTED.value
    if stages is None:
        return Health.SUSCEPTIBLE.value
    exposed = bit_of(stages.exposed_nodes.members, slot)
    return Health.EXPOSED.value if exposed else Health.SUSCEPTIBLE.value
