"""What a run records at each step, and the Dataset made from it."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from meanfield.jit import inlined
from walkers.portion import count_recorded, recorded_steps

BYTES_PER_RECORD = 2 * 8 * 8
"""The eight shares, twice: once more for making them, and later for saving them."""

Counts = NDArray[np.uint32]


class Record(NamedTuple):
    """Counts by replicate and recorded step. They stay 0 after the end of an outbreak."""

    infected_walkers: Counts
    new_walkers: Counts
    dead_walkers: Counts
    infected_nodes: Counts
    new_nodes: Counts
    infections: NDArray[np.int64]
    """Of walkers, in all steps since the recorded one before."""
    first_replicate: int
    steps: int
    every: int


def new_record(replicates: range, steps: int, every: int) -> Record:
    shape = len(replicates), count_recorded(steps, every)
    counts = np.zeros((5, *shape), np.uint32)
    return Record._make([*counts, np.zeros(shape, np.int64), replicates.start, steps, every])


def write_step(
    record: Record, replicate: int, step: int, walkers: tuple[int, ...], nodes: tuple[int, ...]
) -> bool:
    """Store what the two turns of a step returned, and tell whether anyone is still infected."""
    # A step that is not to be recorded is overwritten by the next.
    at = replicate - record.first_replicate, (step + record.every - 1) // record.every
    record.infections[at] += walkers[1]
    record.infected_walkers[at], record.new_walkers[at], record.dead_walkers[at] = walkers
    record.infected_nodes[at], record.new_nodes[at] = nodes
    return walkers[0] + nodes[0] > 0


write_step_compiled = inlined(write_step)


def to_dataset(record: Record, walkers: int, nodes: int) -> xr.Dataset:
    dead = np.maximum.accumulate(record.dead_walkers, axis=1)
    infected_or_dead = record.infected_walkers + dead
    recoveries = np.cumsum(record.infections, axis=1) - infected_or_dead
    shares = {
        "susceptible_walkers": (walkers - infected_or_dead) / walkers,
        "infected_walkers": record.infected_walkers / walkers,
        "dead_walkers": dead / walkers,
        "susceptible_nodes": (nodes - record.infected_nodes) / nodes,
        "infected_nodes": record.infected_nodes / nodes,
        "walker_incidence": record.new_walkers / walkers,
        "node_incidence": record.new_nodes / nodes,
        "walker_recoveries": recoveries / walkers,
    }
    # The initial infections were given, not passed on.
    shares["walker_incidence"][:, 0] = shares["node_incidence"][:, 0] = 0
    replicates = record.first_replicate + np.arange(len(dead))
    return xr.Dataset(
        {name: (("replicate", "time"), share) for name, share in shares.items()},
        coords={"replicate": replicates, "time": recorded_steps(record.steps, record.every)},
    )
