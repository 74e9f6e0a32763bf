"""The arguments of a simulation, checked. Most checks need no graph, so they can come first."""

from dataclasses import dataclass
from typing import Any

from meanfield import checks
from meanfield.errors import InputError
from meanfield.machine import require_memory
from walkers.chosen_nodes import count_or_labels, initial_nodes_on
from walkers.engine.record import BYTES_PER_RECORD
from walkers.engine.state import BYTES_PER_WALKER
from walkers.graphs.csr import Graph
from walkers.portion import count_recorded

_MOST_STEPS = 2**31 - 2  # so that the end of any infection fits in 32 bits
_MOST_WALKERS = 2**32 - 1  # so that counts do


@dataclass(kw_only=True)
class Settings:
    """See `simulate` for the meaning of each."""

    walkers: int
    steps: int
    initial_nodes: Any = None
    initial_walkers: int = 0
    p_walker: float = 1.0
    p_node: float = 1.0
    reinfect_nodes_at_once: bool = False
    replicates: int = 1
    record_every: int = 1
    seed: Any = None

    def __post_init__(self) -> None:
        self.walkers = checks.whole("walkers", self.walkers, 1)
        self.steps = checks.whole("steps", self.steps, 1)
        self.replicates = checks.whole("replicates", self.replicates, 1)
        self.record_every = checks.whole("record_every", self.record_every, 1, _MOST_STEPS)
        self.initial_nodes = count_or_labels(self.initial_nodes)
        self.initial_walkers = checks.whole("initial_walkers", self.initial_walkers)
        self.p_walker = checks.probability("p_walker", self.p_walker)
        self.p_node = checks.probability("p_node", self.p_node)
        self.reinfect_nodes_at_once = checks.switch(
            "reinfect_nodes_at_once", self.reinfect_nodes_at_once
        )
        self.seed = checks.seed(self.seed)
        if self.initial_walkers > self.walkers:
            raise InputError(
                f"initial_walkers is {self.initial_walkers}, "
                f"but there are only {self.walkers} walkers"
            )
        require_memory({f"{self.steps:,} steps": self.steps / self.record_every * BYTES_PER_RECORD})
        checks.whole("steps", self.steps, most=_MOST_STEPS)

    def require_room(self) -> None:
        """For the walkers of one run. A prediction holds none."""
        require_memory(self.memory(states=1, replicates=1))
        checks.whole("walkers", self.walkers, most=_MOST_WALKERS)

    def memory(self, states: int, replicates: int) -> dict[str, float]:
        """Bytes for the walkers of so many replicates at a time, and for the result."""
        records = replicates * count_recorded(self.steps, self.record_every)
        return {
            f"{self.walkers:,} walkers": states * self.walkers * BYTES_PER_WALKER,
            f"the curves of {replicates:,} × {self.steps:,} steps": records * BYTES_PER_RECORD,
        }

    def initial_nodes_on(self, graph: Graph) -> tuple[int, list[int]]:
        """How many initial nodes to draw, and the indices of those that were named."""
        if self.initial_nodes is None and self.initial_walkers:
            return 0, []
        return initial_nodes_on(graph, self.initial_nodes)
