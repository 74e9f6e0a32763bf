"""The arrays that the contact kernels work on. All that concerns nodes is in the order of slots."""

from typing import NamedTuple

import numpy as np

from meanfield.core.arrays import Floats, Indices
from walkers.compiled.lanes import LanesArray, new_lanes
from walkers.contact.names import CAPACITIES, COMPARTMENTS
from walkers.contact.policies import Doses, Phases
from walkers.contact.setup import Replicate
from walkers.graphs.csr import Graph
from walkers.graphs.gather import Rows, rows_of
from walkers.graphs.structure import component_of_each
from walkers.runtime.context import count_recorded

BLOCK = 512
"""Sums over nodes go block by block, in one order, whichever threads made the blocks' parts."""


class Units(NamedTuple):
    """The components of the production graph. The arrays are empty if there is none."""

    of_slot: Indices
    sizes: Floats
    majorities: Floats
    """How many active members make a majority."""
    theta: float


class Model(NamedTuple):
    rows: Rows
    emits: Floats
    takes: Floats
    """The force on slot i is takes_i × Σ_j A_ij emits_j I_j."""
    delta: Floats
    relapses: bool
    """Whether what recovers is susceptible again, as in SIS."""
    dt: float
    stages: int
    phases: Phases
    doses: Doses
    units: Units
    watched: Indices
    record_every: int


class State(NamedTuple):
    nodes: LanesArray
    """Shape (compartment, slot)."""
    peaks: LanesArray
    emitted: LanesArray
    """Shape (2, slot): emits × I. A stage reads one row and writes the other."""
    between: LanesArray
    """Shape (4, slot), for RK4: a stage's S and I, and the step's infections and recoveries."""
    block_sums: LanesArray
    """Shape (block, 6): of each compartment, then of their squares."""
    active: LanesArray
    """By unit."""


class Record(NamedTuple):
    """The sums are by time, the others by recorded time."""

    sums: LanesArray
    capacities: LanesArray
    watched: LanesArray


def new_model(replicate: Replicate, graphs: list[Graph], phases: Phases, doses: Doses) -> Model:
    rows, scenario = rows_of(graphs), replicate.setup.scenario
    emits, takes = replicate.transmission()
    return Model(
        rows=rows,
        emits=emits[rows.node_at],
        takes=takes[rows.node_at],
        delta=replicate.delta[rows.node_at],
        relapses=replicate.setup.scenario.model == "sis",
        dt=scenario.dt,
        stages=4 if scenario.method == "rk4" else 1,
        phases=phases,
        doses=doses,
        units=_units(replicate, rows),
        watched=rows.slot_of[replicate.setup.watched],
        record_every=scenario.record_every,
    )


def new_state(model: Model, initial_nodes: Indices, width: int) -> State:
    slots = model.delta.size
    nodes = new_lanes((len(COMPARTMENTS), slots), width)
    susceptible, infected, _ = nodes["lanes"]
    infected[model.rows.slot_of[initial_nodes]] = 1
    np.subtract(1, infected, out=susceptible)
    return State(
        nodes=nodes,
        peaks=new_lanes(slots, width),
        emitted=new_lanes((2, slots), width),
        between=new_lanes((4, slots if model.stages > 1 else 0), width),
        block_sums=new_lanes((-(-slots // BLOCK), 2 * len(COMPARTMENTS)), width),
        active=new_lanes(model.units.sizes.size, width),
    )


def new_record(model: Model, width: int) -> Record:
    steps = model.phases.of_step.size
    times = count_recorded(steps, model.record_every)
    return Record(
        new_lanes((steps + 1, 2 * len(COMPARTMENTS)), width),
        new_lanes((times, len(CAPACITIES)), width),
        new_lanes((times, len(COMPARTMENTS), model.watched.size), width),
    )


def _units(replicate: Replicate, rows: Rows) -> Units:
    if (production := replicate.production()) is None:
        return Units(np.empty(0, np.int32), np.empty(0), np.empty(0), 0.0)
    unit_of_node = component_of_each(production)
    sizes, thresholds = np.bincount(unit_of_node).astype(float), replicate.setup.scenario.thresholds
    majorities = np.ceil(thresholds["majority"] * sizes - 1e-9)  # 0.28 × 25 rounds to above 7
    return Units(
        unit_of_node[rows.node_at].astype(np.int32), sizes, majorities, thresholds["theta"]
    )
