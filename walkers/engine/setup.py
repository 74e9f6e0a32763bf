"""What each feature of the engine makes its tables from."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from meanfield.core.arrays import Indices
from walkers.graphs.csr import Graph
from walkers.graphs.walk import Walk
from walkers.scenario.controls import Control
from walkers.scenario.policies import phases_of
from walkers.scenario.walker import WalkerScenario

Kind = TypeVar("Kind", bound=Control)


class Setup(NamedTuple):
    scenario: WalkerScenario
    graph: Graph
    walk: Walk
    sites: Indices | None
    """The number of sites in each node, or None if each node is one site."""
    controls: Sequence[Control]
    """The interventions of the one policy that is run."""
    has_index_cases: bool = False
    """Whether the initial walkers are typical of the infected, as R0 needs, and not of all."""

    def controls_of(self, kind: type[Kind]) -> list[Kind]:
        return [each for each in self.controls if isinstance(each, kind)]


def combinations(controls: Sequence[Kind], steps: int) -> tuple[list[tuple[Kind, ...]], Indices]:
    """Return each set of controls that hold together, and the index of each step's set.

    The empty set comes first. Step t leads from time t - 1 to time t, so a control that starts at
    time s acts from step s + 1.
    """
    numbers: dict[tuple[int, ...], int] = {(): 0}
    of_step = np.zeros(steps + 1, np.int32)
    for times in phases_of(controls, steps):
        holding = tuple(n for n, each in enumerate(controls) if each.holds_at(times.start))
        of_step[times.start + 1 : times.stop + 1] = numbers.setdefault(holding, len(numbers))
    return [tuple(controls[n] for n in holding) for holding in numbers], of_step
