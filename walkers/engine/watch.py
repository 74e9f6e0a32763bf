"""Replicate 0, one step at a time, with every walker and node in view."""

from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from meanfield.core.arrays import Bytes, Indices
from meanfield.core.jit import inlined, kernel
from walkers.compiled.masks import bit_of
from walkers.engine.block import new_scratch
from walkers.engine.model import Model
from walkers.engine.stages import Stages
from walkers.engine.state import State, new_state
from walkers.engine.step import mark_initial_nodes, step_nodes, step_walkers


class Health(IntEnum):
    SUSCEPTIBLE = 0
    INFECTED = 1
    EXPOSED = 2
    IMMUNE = 3
    DEAD = 4


class Moment(NamedTuple):
    """The end of a step."""

    positions: Indices
    """The node of each walker."""
    walkers: Bytes
    nodes: Bytes
    """Their `Health`."""


def watch(model: Model, steps: int, every: int = 1) -> Iterator[Moment]:
    """Steps 0 to `steps`. Only each `every`-th walker is reported."""
    state, scratch = new_state(model), new_scratch()
    mark_initial_nodes(model, state, 0)
    for step in range(steps + 1):
        step_walkers(model, state, scratch, 0, step, 0, state.walkers.ends.size)
        step_nodes(model, state, scratch, 0, step, 0, state.nodes.ends.size)
        positions = model.walk.node_at[state.positions[: model.walkers : every]]
        moment = Moment(
            positions, np.empty(positions.size, np.uint8), np.empty(model.nodes, np.uint8)
        )
        _look(model, state, every, moment)
        yield moment


@kernel
def _look(model: Model, state: State, every: int, moment: Moment) -> None:
    for index in range(moment.walkers.size):
        moment.walkers[index] = walker_health(state.stages, state, index * every)
    for node in range(model.nodes):
        moment.nodes[node] = node_health(state.stages, state, model.walk.slot_of[node])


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
