"""Measures against an outbreak. A policy is a list of them. Times are in steps."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

from meanfield import checks
from meanfield.errors import InputError, located
from walkers.graphs.convert import as_graph
from walkers.graphs.csr import Graph

DEPTHS = "connect", "remove", "max_contacts", "graph"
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
            if value is not None or name not in ("batch", *DEPTHS):
                object.__setattr__(self, name, check(f"{type(self).__name__} {name}", value))


@dataclass(frozen=True, kw_only=True)
class Confinement(Control):
    """For `duration` steps, nodes keep only some contacts. Give one of the last four arguments.

    connect: on a partially sorted graph, use the same draw at this lower `connect`.
    remove: remove this share of the edges, at random.
    max_contacts: remove edges at random until no node has more than this many.
    graph: use this graph, which must have the same nodes.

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
    """Every `lag` steps, `batch` nodes that have had no dose get one, until the `doses` run out.

    batch: by default all doses at once.
    efficacy: a dose turns (S, I, R) into e (1 - e, 0, e) + (1 - e) (S, I, R).
    order: "random", or "degree" for the nodes with the most contact first.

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


KINDS: dict[str, Callable[..., Control]] = {"confinement": Confinement, "vaccination": Vaccination}

Policies = dict[str, list[Control]]


def as_policies(policies: object) -> Policies:
    example = '{"none": [], "early": [Confinement(...)]}'
    if not isinstance(policies, Mapping) or not policies:
        raise InputError(f"policies must name one or more lists of controls, as in {example}")
    for name, controls in policies.items():
        if not isinstance(name, str):
            raise InputError(f"the name of a policy must be text, not {name!r}")
        with located(f"policy {name!r}"):
            if not isinstance(controls, list | tuple):
                raise InputError(f"must be a list of controls, as in {example}")
            for control in controls:
                if not isinstance(control, Confinement | Vaccination):
                    raise InputError(f"{control!r} is no Confinement or Vaccination")
    return {name: list(controls) for name, controls in policies.items()}
