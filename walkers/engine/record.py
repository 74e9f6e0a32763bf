"""What a run records at each step, and the shares that follow from it."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meanfield.core.arrays import Floats, Indices
from meanfield.core.jit import inlined
from meanfield.disease import STAGES
from walkers.runtime.context import count_recorded
from walkers.scenario.controls import Vaccination
from walkers.scenario.walker import WalkerScenario

Counts = Indices
"""Whole numbers of 32 bits, or of 64 where walkers are counted and not followed."""


class Record(NamedTuple):
    """The counts by run and recorded step. They stay 0 after the end of an outbreak."""

    infected_walkers: Counts
    new_walkers: Counts
    dead_walkers: Counts
    infected_nodes: Counts
    new_nodes: Counts
    infections: NDArray[np.int64]
    """The walkers infected in all steps since the recorded one before."""
    stages: Counts
    """The exposed walkers, immune walkers and exposed sites, or empty if the result has none."""
    steps: int
    every: int
    to_the_end: bool
    """Whether anything can happen once nobody is infected."""
    awaits_exposed: bool
    """Whether a run goes on while walkers are exposed and nothing else is infected."""


def new_record(runs: int, variants: Sequence[WalkerScenario]) -> Record:
    """Make a record with so many `runs` of the first variant, then of the second, and so on."""
    steps, every = variants[0].steps, variants[0].record_every
    shape = len(variants) * runs, count_recorded(steps, every)
    whole = type_of_counts(variants[0])
    arrays = *np.zeros((5, *shape), whole), np.zeros(shape, np.int64)
    stages = np.zeros((len(STAGES) if has_stages(variants[0]) else 0, *shape), whole)
    facts = steps, every, any(map(_changes_without_infection, variants)), True
    return Record._make([*arrays, stages, *facts])


def type_of_counts(scenario: WalkerScenario) -> type[np.uint32 | np.int64]:
    return np.int64 if scenario.engine == "counts" else np.uint32


def has_stages(scenario: WalkerScenario) -> bool:
    """Check whether the scenario's result has curves of the exposed and the immune."""
    starts_immune = any(each.initial_immune for each in scenario.age_groups)
    return scenario.disease.has_stages or starts_immune or bool(scenario.policies)


def _changes_without_infection(scenario: WalkerScenario) -> bool:
    disease, controls = scenario.disease, itertools.chain(*scenario.named_policies.values())
    wanes = disease.walker_immunity is not None and not disease.lifelong
    return wanes or scenario.imports > 0 or any(isinstance(each, Vaccination) for each in controls)


def write_step(
    record: Record, row: int, step: int, walkers: tuple[int, ...], nodes: tuple[int, ...]
) -> bool:
    """Store what the two turns of a step returned, and tell whether anything is left to happen."""
    # A step that is not to be recorded is overwritten by the next.
    time = (step + record.every - 1) // record.every
    infected, new, dead, exposed, immune = walkers
    infected_nodes, new_nodes, exposed_nodes = nodes
    record.infected_walkers[row, time], record.dead_walkers[row, time] = infected, dead
    record.new_walkers[row, time], record.new_nodes[row, time] = new, new_nodes
    record.infected_nodes[row, time] = infected_nodes
    record.infections[row, time] += new
    if record.stages.size:
        for stage, count in enumerate((exposed, immune, exposed_nodes)):
            record.stages[stage, row, time] = count
    return (
        record.to_the_end
        or infected + exposed * record.awaits_exposed + infected_nodes + exposed_nodes > 0
    )


write_step_compiled = inlined(write_step)


def shares_in(record: Record, walkers: int, nodes: int) -> dict[str, Floats]:
    """Return the result's curves as shares of the walkers or sites, each by run and time."""
    dead = np.maximum.accumulate(record.dead_walkers, axis=1)
    exposed, immune, exposed_nodes = record.stages if record.stages.size else (0, 0, 0)
    if record.stages.size and not record.to_the_end:
        immune = np.maximum.accumulate(immune, axis=1)
    infections = np.cumsum(record.infections, axis=1)
    not_recovered = record.infected_walkers + dead + exposed
    shares = {
        "susceptible_walkers": (walkers - immune - not_recovered) / walkers,
        "infected_walkers": record.infected_walkers / walkers,
        "dead_walkers": dead / walkers,
        "susceptible_nodes": (nodes - exposed_nodes - record.infected_nodes) / nodes,
        "infected_nodes": record.infected_nodes / nodes,
        "walker_incidence": record.new_walkers / walkers,
        "node_incidence": record.new_nodes / nodes,
        "walker_recoveries": (infections - not_recovered) / walkers,
    }
    # The initial infections were given, not passed on.
    shares["walker_incidence"][:, 0] = shares["node_incidence"][:, 0] = 0
    staged = exposed / walkers, immune / walkers, exposed_nodes / nodes
    shares |= dict(zip(STAGES, staged, strict=True)) if record.stages.size else {}
    return shares | {"cumulative_infections": (infections - infections[:, :1]) / walkers}
