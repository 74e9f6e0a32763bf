"""Measures against an outbreak. A policy is a list of them. Times are in steps."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from meanfield.core import checks
from meanfield.core.arrays import Floats
from meanfield.core.errors import InputError
from walkers.graphs.convert import as_graph
from walkers.graphs.csr import Graph
from walkers.scenario.chosen_nodes import as_labels, distinct_indices

DEPTHS = "connect", "remove", "max_contacts", "graph", "stay"
"""The ways to say which contacts a confinement leaves."""


@dataclass(frozen=True, kw_only=True)
class Control(ABC):
    kind: ClassVar[str]
    start: int
    """The first step that it acts in: the one from time `start` × dt on."""

    @property
    @abstractmethod
    def last_step(self) -> int: ...

    def describe(self) -> dict[str, Any]:
        """The control as a scenario writes it."""
        given = {key: value for key, value in vars(self).items() if value is not None}
        return {"kind": self.kind} | {
            key: dict(value.origin) if isinstance(value, Graph) else value
            for key, value in given.items()
        }

    def _check(self, **checkers: Callable[[str, Any], object]) -> None:
        for name, check in (checkers | {"start": checks.whole}).items():
            value = getattr(self, name)
            if value is not None or name not in ("batch", "nodes", "busiest", *DEPTHS):
                object.__setattr__(self, name, check(f"{type(self).__name__} {name}", value))


@dataclass(frozen=True, kw_only=True)
class Confinement(Control):
    """For `duration` steps, nodes keep only some contacts. Give one of the last five arguments.

    connect: on a partially sorted graph, use the same draw at this lower `connect`.
    remove: remove this share of the edges, at random.
    max_contacts: remove edges at random until no node has more than this many.
    graph: use this graph, which must have the same nodes.
    stay: for walkers only: this share of them keep their place.

    Example:
        >>> Confinement(start=100, duration=200, remove=0.5).describe()
        {'kind': 'confinement', 'start': 100, 'duration': 200, 'remove': 0.5}
    """

    kind = "confinement"
    duration: int
    connect: float | None = None
    remove: float | None = None
    max_contacts: int | None = None
    graph: Any = None
    stay: float | None = None

    def __post_init__(self) -> None:
        given = [name for name in DEPTHS if getattr(self, name) is not None]
        if len(given) != 1:
            raise InputError(
                f"Confinement takes one of {', '.join(DEPTHS)}; "
                f"it was given {', '.join(given) or 'none'}"
            )
        self._check(
            duration=partial(checks.whole, least=1),
            connect=checks.not_negative,
            remove=checks.probability,
            max_contacts=checks.whole,
            stay=checks.probability,
            graph=lambda _, graph: as_graph(graph),
        )

    @property
    def last_step(self) -> int:
        return self.start + self.duration - 1

    @property
    def depth(self) -> tuple[str, Any]:
        """The argument that says which contacts are left, and its value."""
        return next((name, value) for name in DEPTHS if (value := getattr(self, name)) is not None)


@dataclass(frozen=True, kw_only=True)
class Vaccination(Control):
    """Every `lag` steps, `batch` that have had no dose get one, until the `doses` run out.

    They are nodes in SIS and SIR, and otherwise walkers.

    batch: by default all doses at once.
    efficacy: a dose turns (S, I, R) into e (1 - e, 0, e) + (1 - e) (S, I, R). It makes a walker
        immune for life with this chance.
    order: "random", or in SIS and SIR, "degree" for the nodes with the most contact first.

    Example:
        >>> Vaccination(start=100, doses=500, batch=10, lag=6, efficacy=0.9).last_step
        394
    """

    kind = "vaccination"
    doses: int
    batch: int | None = None
    lag: int = 1
    efficacy: float = 1.0
    order: str = "random"

    def __post_init__(self) -> None:
        at_least_1 = partial(checks.whole, least=1)
        self._check(
            doses=at_least_1,
            batch=at_least_1,
            lag=at_least_1,
            efficacy=checks.probability,
            order=partial(checks.choice, known=("random", "degree")),
        )
        if self.batch is None and self.lag != 1:
            raise InputError("Vaccination lag needs a batch: without one, all doses go at once")

    @property
    def last_step(self) -> int:
        return self.start + (self.doses - 1) // (self.batch or self.doses) * self.lag

    def batches(self, before: int) -> Iterator[tuple[int, int]]:
        """The step and the size of each batch that comes `before` a step."""
        batch, steps = self.batch or self.doses, range(self.start, before, self.lag)
        for step, left in zip(steps, range(self.doses, 0, -batch), strict=False):
            yield step, min(batch, left)


@dataclass(frozen=True, kw_only=True)
class VectorControl(Control):
    """For `duration` steps, a walker's chance to infect a node is multiplied by `factor`.

    It holds on all nodes, or on those of one of the last two arguments.

    nodes: their labels.
    busiest: how many of those with the most edges, or weight, that lead to them.

    Example:
        >>> VectorControl(start=50, duration=100, factor=0.2, busiest=30).last_step
        149
    """

    kind = "vector-control"
    duration: int
    factor: float
    nodes: Any = None
    busiest: int | None = None

    def __post_init__(self) -> None:
        if self.nodes is not None and self.busiest is not None:
            raise InputError("VectorControl takes nodes or busiest, not both")
        at_least_1 = partial(checks.whole, least=1)
        self._check(
            duration=at_least_1, factor=checks.probability, nodes=_as_nodes, busiest=at_least_1
        )

    @property
    def last_step(self) -> int:
        return self.start + self.duration - 1

    def factors_on(self, graph: Graph) -> Floats:
        """For each node."""
        chosen: Any = slice(None)
        if self.nodes is not None:
            chosen = distinct_indices("nodes", graph, list(self.nodes))
        elif self.busiest is not None:
            checks.whole("busiest", self.busiest, most=graph.nodes)
            arriving = graph.to_scipy().sum(axis=0)
            chosen = np.argsort(-arriving, kind="stable")[: self.busiest]
        factors = np.ones(graph.nodes)
        factors[chosen] = self.factor
        return factors


def _as_nodes(name: str, value: object) -> tuple[Hashable, ...]:
    if isinstance(value, str) or not isinstance(value, Iterable) or not (nodes := list(value)):
        raise InputError(f"{name} must list one or more labels; for a count, use busiest")
    return tuple(as_labels(name, nodes))


KINDS: dict[str, Callable[..., Control]] = {
    each.kind: each for each in (Confinement, Vaccination, VectorControl)
}
