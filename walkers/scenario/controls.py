"""Controls, which are interventions against an outbreak.

A policy is a list of controls. Times are in steps.
"""

import datetime
from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence, Set
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np

from meanfield.core import checks
from meanfield.core.arrays import Floats, Indices
from meanfield.core.errors import InputError, located, unknown
from walkers.graphs.convert import as_graph
from walkers.graphs.csr import Graph
from walkers.graphs.kinds import connect_of
from walkers.graphs.subgraphs import on_the_nodes_of
from walkers.scenario.ages import as_age_name
from walkers.scenario.chosen_nodes import as_labels, distinct_indices
from walkers.scenario.dates import date_in, time_of
from walkers.scenario.keys import (
    Count,
    NotNegative,
    Probability,
    Table,
    Whole,
    check_fields,
    document_keys,
    key,
)

KINDS: dict[str, type["Control"]] = {}
"""The controls by `kind`. Each subclass of `Control` registers itself here."""
DEPTHS = "connect", "remove", "max_contacts", "graph", "stay"
"""The keys that say which contacts a confinement leaves. It takes exactly one of them."""


def _as_start(name: str, value: object) -> int | datetime.date:
    if isinstance(value, str) and not date_in(value):
        raise InputError(
            f"{name} must be a whole number, or a date such as 2024-01-31, not {value!r}"
        )
    return date_in(value) or checks.whole(name, value)


@dataclass(frozen=True, kw_only=True)
class Control(ABC):
    kind: ClassVar[str]
    start: Annotated[
        int | datetime.date | str,
        key(
            "When the intervention starts: a time, or a date if there is a `start_date`. It "
            "first acts in the step that begins then.",
            _as_start,
        ),
    ]

    def __init_subclass__(cls) -> None:
        KINDS.setdefault(cls.kind, cls)

    def __post_init__(self) -> None:
        check_fields(self)

    def on_the_calendar(self, start_date: datetime.date | None) -> Self:
        """Return the control with its start as a time, converting a date by `start_date`."""
        if not isinstance(self.start, datetime.date):
            return self
        if (time := time_of(self.start, start_date)) < 0:
            raise InputError(
                f"the {self.kind} starts on {self.start}, before the run does on {start_date}"
            )
        return replace(self, start=time)

    @property
    def first_step(self) -> int:
        if not isinstance(self.start, int):
            raise InputError(f"only a scenario's start_date tells the step of {self.start}")
        return self.start

    @property
    @abstractmethod
    def last_step(self) -> int: ...

    def check_on(self, graph: Graph) -> None:  # noqa: B027
        """Refuse the control if it cannot be applied to this graph."""

    def holds_at(self, time: int) -> bool:
        return self.first_step <= time <= self.last_step

    def describe(self) -> Table:
        """Return the control as the table that a scenario would give."""
        given = {name: value for name, value in vars(self).items() if value is not None}
        return {"kind": self.kind} | {
            name: dict(value.origin) if isinstance(value, Graph) else value
            for name, value in given.items()
        }


@document_keys
@dataclass(frozen=True, kw_only=True)
class Confinement(Control):
    """An intervention that reduces contacts or movement for `duration` steps.

    Give exactly one of `connect`, `remove`, `max_contacts`, `graph` and `stay`.

    Example:
        >>> Confinement(start=100, duration=200, remove=0.5).describe()
        {'kind': 'confinement', 'start': 100, 'duration': 200, 'remove': 0.5}
    """

    kind = "confinement"
    duration: Annotated[Count, key("The number of steps that it lasts.")]
    connect: Annotated[
        NotNegative | None,
        key("On a partially sorted graph, use the same draw at this lower `connect`."),
    ] = None
    remove: Annotated[Probability | None, key("Remove this share of the edges, at random.")] = None
    max_contacts: Annotated[
        Whole | None, key("Remove edges at random until no node has more than this many.")
    ] = None
    graph: Annotated[
        Graph | None, key("Use this graph, which has the same nodes.", lambda _, g: as_graph(g))
    ] = None
    stay: Annotated[
        Probability | None,
        key("The share of walkers that do not move. SIS and SIR do not take it."),
    ] = None

    def __post_init__(self) -> None:
        given = [name for name in DEPTHS if getattr(self, name) is not None]
        if len(given) != 1:
            raise InputError(
                f"Confinement takes one of {', '.join(DEPTHS)}; "
                f"it was given {', '.join(given) or 'none'}"
            )
        super().__post_init__()

    @property
    def last_step(self) -> int:
        return self.first_step + self.duration - 1

    @property
    def depth(self) -> tuple[str, Any]:
        """The name and the value of the one key that says which contacts are left."""
        return next((name, value) for name in DEPTHS if (value := getattr(self, name)) is not None)

    def check_on(self, graph: Graph) -> None:
        if self.graph is not None:
            with located("graph"):
                on_the_nodes_of(graph, self.graph)
                left, own = self.graph.strengths.sum(), graph.strengths.sum()
                if left > own * (1 + 1e-9):
                    raise InputError(
                        f"must be sparser, but its contacts sum to {left:g}, not {own:g}"
                    )
        if self.connect is None:
            return
        if connect_of(graph) is None:
            raise InputError(
                "connect needs a whole partially sorted graph: use remove, max_contacts or graph"
            )
        if self.connect > (own := graph.origin["connect"]):
            raise InputError(f"connect is {self.connect:g}, above the graph's own {own:g}")


def _as_age_names(name: str, value: object) -> tuple[str, ...]:
    if isinstance(value, Set):
        raise InputError(f"{name} must be a list, since its order counts")
    listed = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not (names := tuple(map(as_age_name, listed))):
        raise InputError(f"{name} must list one or more age groups")
    if repeated := [each for each in names if names.count(each) > 1]:
        raise InputError(f"{name} lists {repeated[0]!r} more than once")
    return names


@document_keys
@dataclass(frozen=True, kw_only=True)
class Vaccination(Control):
    """A vaccination campaign, which gives `batch` doses every `lag` steps until all are used.

    The doses go to walkers, or in SIS and SIR to nodes. Nobody gets more than one.

    Example:
        >>> Vaccination(start=100, doses=500, batch=10, lag=6, efficacy=0.9).last_step
        394
    """

    kind = "vaccination"
    doses: Annotated[Count, key("The total number of doses.")]
    batch: Annotated[
        Count | None, key("The number of doses given at a time. The default is all of them.")
    ] = None
    lag: Annotated[Count, key("The number of steps between batches.")] = 1
    efficacy: Annotated[
        Probability,
        key(
            "The vaccine efficacy e: the probability that a dose makes a walker immune for "
            "life. In SIS and SIR, a dose turns a node's (S, I, R) into e (1 - e, 0, e) + (1 "
            "- e) (S, I, R)."
        ),
    ] = 1.0
    order: Annotated[
        Literal["random", "degree"],
        key(
            'The order of vaccination: "random", or in SIS and SIR "degree", which takes the '
            "nodes with the most contact first."
        ),
    ] = "random"
    ages: Annotated[
        Sequence[str] | None,
        key(
            "The age groups that get the doses, in this order. Doses beyond their walkers are "
            "not used. The default is all walkers at once.",
            _as_age_names,
        ),
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.batch is None and self.lag != 1:
            raise InputError("Vaccination lag needs a batch: without one, all doses go at once")

    @property
    def last_step(self) -> int:
        return self.first_step + (self.doses - 1) // (self.batch or self.doses) * self.lag

    def check_ages(self, known: Collection[str]) -> None:
        """Refuse any of `ages` that is not among the scenario's."""
        if self.ages and not known:
            raise InputError("the vaccination is by age, but the scenario has no ages")
        for name in self.ages or ():
            if name not in known:
                raise unknown("age", name, known)

    def batches(self, before: int) -> Iterator[tuple[int, int]]:
        """Yield the step and the number of doses of each batch before the step `before`."""
        batch, steps = self.batch or self.doses, range(self.first_step, before, self.lag)
        for step, left in zip(steps, range(self.doses, 0, -batch), strict=False):
            yield step, min(batch, left)


def _as_nodes(name: str, value: object) -> tuple[Hashable, ...]:
    if isinstance(value, str) or not isinstance(value, Iterable) or not (nodes := list(value)):
        raise InputError(f"{name} must list one or more labels; for a count, use busiest")
    return tuple(as_labels(name, map(checks.scalar, nodes)))


@document_keys
@dataclass(frozen=True, kw_only=True)
class VectorControl(Control):
    """An intervention that multiplies `p_node` by `factor` for `duration` steps.

    It applies to all nodes, unless `nodes` or `busiest` selects some.

    Example:
        >>> VectorControl(start=50, duration=100, factor=0.2, busiest=30).last_step
        149
    """

    kind = "vector-control"
    duration: Annotated[Count, key("The number of steps that it lasts.")]
    factor: Annotated[
        Probability,
        key("The factor on `p_node`, the transmission probability from walker to node."),
    ]
    nodes: Annotated[
        Iterable[Hashable] | None, key("The labels of the nodes to treat.", _as_nodes)
    ] = None
    busiest: Annotated[
        Count | None,
        key("The number of nodes to treat, taking those with the most incoming edges or weight."),
    ] = None

    def __post_init__(self) -> None:
        if self.nodes is not None and self.busiest is not None:
            raise InputError("VectorControl takes nodes or busiest, not both")
        super().__post_init__()

    @property
    def last_step(self) -> int:
        return self.first_step + self.duration - 1

    def check_on(self, graph: Graph) -> None:
        self.factors_on(graph)

    def factors_on(self, graph: Graph) -> Floats:
        """Return the factor on `p_node` at each node, which is 1 where the node is not treated."""
        chosen: slice | list[int] | Indices = slice(None)
        if self.nodes is not None:
            chosen = distinct_indices("nodes", graph, list(self.nodes))
        elif self.busiest is not None:
            checks.whole("busiest", self.busiest, most=graph.nodes)
            arriving = graph.to_scipy().sum(axis=0)
            chosen = np.argsort(-arriving, kind="stable")[: self.busiest]
        factors = np.ones(graph.nodes)
        factors[chosen] = self.factor
        return factors
