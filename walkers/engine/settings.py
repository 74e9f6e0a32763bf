"""The arguments of a simulation, checked. Most checks need no graph, so they can come first."""

from dataclasses import dataclass
from typing import Any

from meanfield.core import checks
from meanfield.core.errors import InputError
from meanfield.core.machine import require_memory
from walkers.engine.state import BYTES_PER_WALKER, BYTES_PER_WALKER_OF_EXTRAS
from walkers.graphs.csr import Graph
from walkers.runtime.context import count_recorded
from walkers.scenario.chosen_nodes import count_or_labels, initial_nodes_on
from walkers.scenario.controls import Control, Vaccination
from walkers.scenario.node_values import values_by_node
from walkers.scenario.places import as_chance, as_placement, as_season
from walkers.scenario.policies import Policies, as_policies, described

BYTES_PER_RECORD = 2 * 9 * 8
"""The nine shares, twice: once more for making them, and later for saving them."""

_MOST_STEPS = 2**31 - 2  # so that the end of any infection fits in 32 bits
_MOST_WALKERS = 2**32 - 1  # so that counts do


@dataclass(kw_only=True)
class Settings:
    """See `simulate` for the meaning of each."""

    walkers: int
    steps: int
    initial_nodes: Any = None
    initial_walkers: int = 0
    p_walker: Any = 1.0
    p_node: Any = 1.0
    season: Any = None
    placement: Any = "uniform"
    policies: Any = None
    by_node: bool = False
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
        self.p_walker = as_chance("p_walker", self.p_walker)
        self.p_node = as_chance("p_node", self.p_node)
        self.season = as_season(self.season)
        self.placement = as_placement("placement", self.placement)
        self.by_node = checks.switch("by_node", self.by_node)
        if self.policies is not None:
            self.policies = as_policies(self.policies, self.steps, _check_control)
        for name, controls in self.named_policies.items():
            doses = sum(each.doses for each in controls if isinstance(each, Vaccination))
            if doses > self.walkers:
                raise InputError(
                    f"policy {name!r}: there are {doses:,} doses, but only {self.walkers:,} walkers"
                )
        self.reinfect_nodes_at_once = checks.switch(
            "reinfect_nodes_at_once", self.reinfect_nodes_at_once
        )
        self.seed = checks.seed(self.seed)
        if self.initial_walkers > self.walkers:
            raise InputError(
                f"initial_walkers is {self.initial_walkers}, "
                f"but there are only {self.walkers} walkers"
            )
        require_memory(
            {
                f"the curves of {self.steps:,} steps": self.steps
                / self.record_every
                * BYTES_PER_RECORD
            }
        )
        checks.whole("steps", self.steps, most=_MOST_STEPS)

    @property
    def named_policies(self) -> Policies:
        return self.policies or {"none": []}

    @property
    def steps_in_all(self) -> int:
        return len(self.named_policies) * self.replicates * (self.steps + 1)

    @property
    def is_plain(self) -> bool:
        """Whether these are settings of the paper's own model."""
        alike = isinstance(self.p_walker, float) and isinstance(self.p_node, float)
        return (
            alike
            and self.placement == "uniform"
            and not (self.season or self.policies or self.by_node)
        )

    def describe(self, graph: Graph) -> dict[str, Any]:
        """As a scenario writes them. Values by label become a list."""
        keys = {key: value for key, value in vars(self).items() if value is not None}
        for name in "p_walker", "p_node", "placement":
            if isinstance(keys[name], dict):
                keys[name] = values_by_node(graph, name, keys[name])
        return keys | ({"policies": described(self.policies)} if self.policies else {})

    def require_room(self) -> None:
        """For the walkers of one run. A prediction holds none."""
        require_memory(self.memory(states=1, replicates=1))
        checks.whole("walkers", self.walkers, most=_MOST_WALKERS)

    def memory(self, states: int, replicates: int, extras: bool = False) -> dict[str, float]:
        """Bytes for the walkers of so many replicates at a time, and for the result."""
        per_walker = BYTES_PER_WALKER + extras * BYTES_PER_WALKER_OF_EXTRAS
        replicates *= len(self.named_policies)
        records = replicates * count_recorded(self.steps, self.record_every)
        return {
            f"{self.walkers:,} walkers": states * self.walkers * per_walker,
            f"the curves of {replicates:,} × {self.steps:,} steps": records * BYTES_PER_RECORD,
        }

    def initial_nodes_on(self, graph: Graph) -> tuple[int, list[int]]:
        """How many initial nodes to draw, and the indices of those that were named."""
        if self.initial_nodes is None and self.initial_walkers:
            return 0, []
        return initial_nodes_on(graph, self.initial_nodes)


def _check_control(control: Control) -> None:
    if isinstance(control, Vaccination) and control.order != "random":
        raise InputError("walkers have no degree, so their doses go in random order")
