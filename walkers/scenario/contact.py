"""The keys of SIS and SIR."""

from collections.abc import Hashable, Iterable
from typing import Annotated, ClassVar, Literal

from meanfield.core import checks
from meanfield.core.errors import InputError
from walkers.scenario.base import Scenario
from walkers.scenario.chosen_nodes import as_labels
from walkers.scenario.controls import Confinement, Control, Vaccination, VectorControl
from walkers.scenario.graph_source import GraphSource
from walkers.scenario.keys import Count, Positive, Probability, as_given, key
from walkers.scenario.rates import Rate, as_rate

_RATE = "a number, values by node, or a distribution from which each node's rate is drawn."


def _all_or_listed(name: str, value: object) -> bool | list[Hashable]:
    if isinstance(value := checks.scalar(value), Iterable) and not isinstance(value, str):
        return as_labels(name, value)
    return checks.switch(f"{name}, if it is no list,", value)


class ContactScenario(Scenario, frozen=True, kw_only=True):
    GRAPH_KEYS: ClassVar[tuple[str, ...]] = "graph", "production"

    model: Annotated[
        Literal["sis", "sir"],
        key('The model: a node that recovers is susceptible again in "sis", and removed in "sir".'),
    ]
    beta: Annotated[Rate, key(f"The transmission rate per unit of time: {_RATE}", as_rate)]
    delta: Annotated[Rate, key(f"The recovery rate per unit of time: {_RATE}", as_rate)]
    dt: Annotated[Positive, key("The length of a step, in the time unit of the rates.")]
    method: Annotated[
        Literal["euler", "rk4"],
        key('The integration method: "euler", as in the papers, or "rk4" (Runge-Kutta).'),
    ] = "euler"
    rate_of: Annotated[
        Literal["source", "target"],
        key(
            'Whose beta applies to a contact: that of the infectious "source", or of the '
            'susceptible "target".'
        ),
    ] = "source"
    divide_by_density: Annotated[
        bool,
        key(
            "Divide beta by the graph's density: the sum of its adjacency matrix over the "
            "squared number of nodes."
        ),
    ] = False
    production: Annotated[
        GraphSource | None,
        key("A graph on the same nodes, whose components are units of production.", as_given),
    ] = None
    theta: Annotated[
        Probability | None,
        key(
            "A node is active in production while its probability of being infected is below "
            "this threshold. The default is 0.5."
        ),
    ] = None
    majority: Annotated[
        Probability | None,
        key(
            "The share of a unit's nodes that must be active to count as a majority. The "
            "default is 0.5."
        ),
    ] = None
    by_node: Annotated[
        bool | list[Hashable],
        key(
            "Record the state of every node (true), or of the nodes in a list of labels.",
            _all_or_listed,
        ),
    ] = False
    replicates: Annotated[
        Count | None,
        key(
            "The number of runs, each with a new draw of the rates, initial nodes and "
            "interventions."
        ),
    ] = None
    redraw_graph: Annotated[bool, key("Draw each generated graph anew in each replicate.")] = False

    def check(self) -> None:
        super().check()
        if self.redraw_graph and self.replicates is None:
            raise InputError("redraw_graph has no effect without replicates")
        for name in "theta", "majority":
            if self.production is None and getattr(self, name) is not None:
                raise InputError(f"{name} has no effect without a production graph: remove it too")

    def check_control(self, control: Control) -> None:
        if isinstance(control, VectorControl):
            raise InputError("SIS and SIR have no vectors to control")
        if isinstance(control, Confinement) and control.stay is not None:
            raise InputError(
                "SIS and SIR have no walkers that could stay: confine with remove, max_contacts, "
                "connect or graph"
            )
        if isinstance(control, Vaccination) and control.ages:
            raise InputError("SIS and SIR have no ages to vaccinate by")
        if not isinstance(control, Confinement | Vaccination):
            super().check_control(control)

    @property
    def thresholds(self) -> dict[str, float]:
        """The production thresholds `theta` and `majority`, with their defaults filled in."""
        given = {"theta": self.theta, "majority": self.majority}
        return {name: 0.5 if value is None else value for name, value in given.items()}

    def describe(self) -> dict[str, object]:
        return super().describe() | (self.thresholds if self.production else {})
