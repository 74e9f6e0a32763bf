"""Replicate 0, one step at a time, with every walker and node in view."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from walkers.engine.state import Model, new_scratch, new_state
from walkers.engine.step import mark_initial_nodes, step_nodes, step_walkers
from walkers.graphs.csr import Indices


class Moment(NamedTuple):
    """The end of a step."""

    places: Indices
    """The node of each walker."""
    infected: NDArray[np.bool_]
    dead: NDArray[np.bool_]
    infected_nodes: NDArray[np.bool_]


def watch(model: Model, steps: int, every: int = 1) -> Iterator[Moment]:
    """Steps 0 to `steps`. Only `every` so-manieth walker is reported."""
    state, scratch, chosen = new_state(model), new_scratch(), slice(0, model.walkers, every)
    mark_initial_nodes(model, state, 0)
    for step in range(steps + 1):
        step_walkers(model, state, scratch, 0, step, 0, state.walkers.ends.size)
        step_nodes(model, state, scratch, 0, step, 0, state.nodes.ends.size)
        infected = state.walkers.steps_left[chosen] > 0
        doomed = np.unpackbits(state.doomed.view(np.uint8), bitorder="little")[chosen] > 0
        yield Moment(
            places=model.walk.node_at[state.positions[chosen]],
            infected=infected,
            dead=doomed & ~infected,
            infected_nodes=state.nodes.steps_left[model.walk.slot_of] > 0,
        )
