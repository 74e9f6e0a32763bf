"""What a run may use beyond the paper's model, as arrays for the kernels.

A run that uses none of it has None in their place. Each part of a kernel that takes them returns
at once for None, and Numba then compiles it to nothing.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meanfield.core.arrays import Floats, Indices
from walkers.compiled.masks import Words
from walkers.engine.tables import LengthTable
from walkers.graphs.walk import Walk


class Chances(NamedTuple):
    """Of infection in one contact: that of the slot, in the step's row, times the step's season."""

    by_slot: Floats
    row_of_step: Indices
    season: Floats


class Confined(NamedTuple):
    walks: Walk
    """The confined graphs on the model's own slots, with their groups one after the other."""
    graph_of_step: Indices
    """-1 for the model's own."""
    staying: Floats
    """By step, the share of walkers that keep their place."""


class Doses(NamedTuple):
    """Walker w has the place (w × stride + a random offset) mod walkers in the queue."""

    stride: int
    first_batch_of_step: Indices
    given_before: Indices
    """By batch, with one more entry for the end."""
    efficacies: Floats


class Tallies(NamedTuple):
    """By replicate and slot, or empty. Threads share them, but never an entry."""

    first_replicate: int
    arrivals: NDArray[np.uint32]
    infections: NDArray[np.uint32]


class Extras(NamedTuple):
    """A table of lengths is empty if the disease has no such clock."""

    walker_latency: LengthTable
    node_latency: LengthTable
    immunity: LengthTable
    lifelong: bool
    placement: Floats
    """By node, the chance to start on it or an earlier one. Empty for all alike."""
    of_walkers: Chances
    of_nodes: Chances
    confined: Confined
    doses: Doses
    tallies: Tallies


class Waits(NamedTuple):
    """Who is in one stage, as bits, and the step at which each leaves it."""

    members: Words
    ends: NDArray[np.uint32]


class Stages(NamedTuple):
    """The state that goes with the extras."""

    exposed_walkers: Waits
    waning: Waits
    """Walkers whose immunity will end. None is exposed, so the two share their `ends`."""
    protected: Words
    """Walkers that can never be infected again."""
    exposed_nodes: Waits
    infectors: Words
    """By slot, a random rank above the number of a walker that infects it. Only for a log."""
