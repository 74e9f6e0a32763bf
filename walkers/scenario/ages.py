"""Age groups: their keys, and their shares of the walkers at each node."""

import numbers
from collections.abc import Mapping
from typing import Annotated, NamedTuple

import numpy as np

from meanfield.clocks.distributions import Clock, Lifelong
from meanfield.core import checks
from meanfield.core.arrays import Floats
from meanfield.core.errors import InputError, located
from walkers.graphs.csr import Graph
from walkers.scenario.calls import as_table
from walkers.scenario.disease import clock_from
from walkers.scenario.keys import Keys, Probability, Table, key
from walkers.scenario.node_values import NodeValues, as_node_values, values_by_node

_LARGEST_FACTOR = 1e6
_EXAMPLE = 'young = { share = 0.2, susceptibility = 1.5 }, old = { share = "adults" }'


def _as_share(name: str, given: object) -> NodeValues:
    if isinstance(share := as_node_values(name, given), float):
        return checks.not_negative(name, share)
    return share


def _as_factor(name: str, given: object) -> float:
    wanted = f"from 0 to {_LARGEST_FACTOR:,.0f}"
    return checks.number(name, given, wanted, lambda factor: 0 <= factor <= _LARGEST_FACTOR)


def _as_death(name: str, given: object) -> Clock:
    if isinstance(clock := clock_from(name, given), Lifelong):
        raise InputError(f"only walker_immunity can be lifelong, not {name}")
    return clock


class Age(Keys, frozen=True, kw_only=True):
    """The keys of one age group, as they were given."""

    share: Annotated[
        NodeValues,
        key(
            "The group's share of each node's residents: a number, or values by node. The shares "
            "of all groups are scaled to add up to 1, so they can be numbers of people.",
            _as_share,
        ),
    ]
    susceptibility: Annotated[
        float, key("The factor on the hazard with which its walkers are infected.", _as_factor)
    ] = 1.0
    infectiousness: Annotated[
        float,
        key("The factor on the hazard with which its walkers infect sites and others.", _as_factor),
    ] = 1.0
    initial_immune: Annotated[
        Probability | None, key("Its own `initial_immune`, in place of the scenario's.")
    ] = None
    death: Annotated[
        Clock | None, key("Its own time to death, in place of the disease's.", _as_death)
    ] = None
    stay: Annotated[Probability | None, key("Its own `stay`, in place of the movement's.")] = None

    def describe(self) -> Table:
        return self.values()


Ages = dict[str, Age]


class AgeGroup(NamedTuple):
    """What holds for the walkers of an age group, with the scenario's values where it has none."""

    susceptibility: float
    infectiousness: float
    initial_immune: float
    death: Clock | None
    stay: float

    def overridden_by(self, age: Age) -> "AgeGroup":
        return self._replace(**{k: v for k, v in age.values().items() if k in self._fields})


def as_age_name(given: object) -> str:
    """Return the name of an age group as text. A whole number stands for its digits."""
    if isinstance(given := checks.scalar(given), bool) or not (
        isinstance(given, str | numbers.Integral) and str(given).strip()
    ):
        raise InputError(f"the name of an age group must be text, not {given!r}")
    return str(given)


def as_ages(name: str, given: object) -> Ages:
    """Check the age groups as far as is possible without the graph."""
    if not isinstance(given, Mapping):
        found = type(given).__name__
        raise InputError(f"{name} must be a table or dict, not {found}: write {_EXAMPLE}")
    if not given:
        raise InputError(f"{name} must name one or more age groups, as in {_EXAMPLE}")
    ages: Ages = {}
    for label, keys in given.items():
        if (label := as_age_name(label)) in ages:
            raise InputError(f"{name} has two groups with the name {label!r}")
        with located(f"age {label!r}"):
            is_checked = isinstance(keys, Age)
            ages[label] = keys if is_checked else Age.from_table(as_table(keys, "share = 0.2"))
    if all(each.share == 0.0 for each in ages.values()):
        raise InputError(f"the shares of the {name} add up to 0")
    return ages


def age_shares_on(graph: Graph, ages: Ages | None, placement: Floats | None) -> Floats:
    """Return the shares by node and age, in a single row if no share is given by node.

    They may add up to 0 only at nodes where the `placement` is 0. Without ages, there is one group.
    """
    given = {label: each.share for label, each in ages.items()} if ages else {"": 1.0}
    if all(isinstance(each, float) for each in given.values()):
        weights = np.array([list(given.values())])
    else:
        weights = np.transpose([_by_node(graph, *pair) for pair in given.items()])
        is_empty = ~weights.any(axis=1)
        if (bad := np.flatnonzero(is_empty & (placement is None or placement > 0))).size:
            raise InputError(
                f"the shares of the ages add up to 0 at {graph.name_some(bad)}, where walkers "
                "live: give it a share, or a placement of 0"
            )
        weights[is_empty] = 1
    weights /= weights.max(axis=1, keepdims=True)  # so that their sum cannot overflow
    return np.ascontiguousarray(weights / weights.sum(axis=1, keepdims=True))


def _by_node(graph: Graph, label: str, share: NodeValues) -> Floats:
    with located(f"age {label!r}"):
        values = values_by_node(graph, "share", share)
        if (bad := np.flatnonzero(values < 0)).size:
            raise InputError(f"share must be 0 or more, but is not at {graph.name_some(bad)}")
    return values
