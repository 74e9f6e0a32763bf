"""The arguments of SIS and SIR, checked as far as that needs no graph."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from meanfield.core import checks
from meanfield.core.errors import InputError
from walkers.scenario.chosen_nodes import as_labels, count_or_labels
from walkers.scenario.controls import Confinement, Control, VectorControl
from walkers.scenario.policies import Policies, as_policies
from walkers.scenario.rates import as_rate


@dataclass(kw_only=True)
class Settings:
    """See `sir` for the meaning of each."""

    beta: Any
    delta: Any
    steps: int
    dt: float
    initial_nodes: Any = None
    method: str = "euler"
    rate_of: str = "source"
    divide_by_density: bool = False
    policies: Any = None
    production: Any = None
    theta: Any = None
    majority: Any = None
    by_node: Any = False
    replicates: int | None = None
    redraw_graph: bool = False
    record_every: int = 1
    seed: Any = None

    def __post_init__(self) -> None:
        self.beta, self.delta = as_rate("beta", self.beta), as_rate("delta", self.delta)
        self.steps = checks.whole("steps", self.steps, 1, 2**31 - 2)
        self.record_every = checks.whole("record_every", self.record_every, 1, 2**31 - 2)
        self.dt = checks.positive("dt", self.dt)
        self.initial_nodes = count_or_labels(self.initial_nodes)
        self.method = checks.choice("method", self.method, ("euler", "rk4"))
        self.rate_of = checks.choice("rate_of", self.rate_of, ("source", "target"))
        self.divide_by_density = checks.switch("divide_by_density", self.divide_by_density)
        self.redraw_graph = checks.switch("redraw_graph", self.redraw_graph)
        self.seed = checks.seed(self.seed)
        if isinstance(self.by_node, Iterable) and not isinstance(self.by_node, str):
            self.by_node = as_labels("by_node", self.by_node)
        else:
            self.by_node = checks.switch("by_node, if it is no list,", self.by_node)
        if self.replicates is not None:
            self.replicates = checks.whole("replicates", self.replicates, 1)
        elif self.redraw_graph:
            raise InputError("redraw_graph has no effect without replicates")
        self._check_production()
        if self.policies is not None:
            self.policies = as_policies(self.policies, self.steps, _check_control)

    @property
    def named_policies(self) -> Policies:
        return self.policies or {"none": []}

    @property
    def all_replicates(self) -> range:
        return range(self.replicates or 1)

    def _check_production(self) -> None:
        for name in "theta", "majority":
            value = getattr(self, name)
            if self.production is not None:
                setattr(self, name, checks.probability(name, 0.5 if value is None else value))
            elif value is not None:
                raise InputError(f"{name} has no effect without a production graph: remove it too")


def _check_control(control: Control) -> None:
    if isinstance(control, VectorControl):
        raise InputError("SIS and SIR have no vectors to control")
    if isinstance(control, Confinement) and control.stay is not None:
        raise InputError("SIS and SIR have no walkers that could stay: confine by another depth")
