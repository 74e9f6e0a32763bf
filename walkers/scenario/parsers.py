"""From the tables of a scenario to Python calls: each key is the argument of that name."""

import functools
import inspect
import math
import weakref
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from meanfield.clocks import distributions
from meanfield.clocks.scipy_clock import as_clock
from meanfield.core import checks
from meanfield.core.errors import InputError, located, unknown
from meanfield.disease import CLOCKS, Disease
from walkers.graphs.csr import Graph
from walkers.graphs.kinds import GENERATORS
from walkers.graphs.read import read_graph
from walkers.graphs.structure import largest_component
from walkers.scenario.controls import KINDS, Control
from walkers.scenario.durations import read_durations
from walkers.scenario.table import PATH_KEYS

Made = TypeVar("Made")


class Graphs(weakref.WeakValueDictionary[str, Graph]):
    """By their tables. Each is made once for as long as anything uses it."""


def check_keys(function: Callable[..., Any], table: Mapping[str, Any], *also: str) -> None:
    """`table` must hold all that `function` needs, and no more than it or `also` names."""
    parameters = inspect.signature(function).parameters.values()
    named = [each for each in parameters if each.kind != each.VAR_KEYWORD]
    known = [*(each.name for each in named), *also]
    for key in table:
        if key not in known and len(named) == len(parameters):
            raise unknown("key", key, known)
    for each in named:
        if each.default is each.empty and each.name not in table:
            raise InputError(f"the key {each.name!r} is missing")


def graph_maker(name: str, table: object, seed: int, graphs: Graphs) -> Callable[[], Graph]:
    """The call that will make the graph. It is put off, so that all cheap checks come first."""
    if isinstance(table, Graph):
        return lambda: table
    with located(name):
        if table == {}:
            raise InputError("it came from Python, and a result cannot hold that: give it again")
        keys = as_table(table, 'kind = "erdos-renyi", nodes = 100, p = 0.1')
        call: Callable[[], Graph]
        if "file" not in keys:
            only_the_largest = checks.switch(
                "largest_component", keys.pop("largest_component", False)
            )
            generate = call_by_kind(GENERATORS, {"seed": seed} | keys, "file")
            call = (lambda: largest_component(generate())) if only_the_largest else generate
        elif "kind" in keys:
            raise InputError("give a file or a kind, not both")
        else:
            call = _call_on_file(read_graph, keys)
    identity = repr((table, None if "file" in keys else keys.get("seed", seed)))

    def make() -> Graph:
        if (graph := graphs.get(identity)) is None:
            with located(name):
                graph = graphs[identity] = call()
        return graph

    return make


def disease_from(table: object) -> Disease:
    if isinstance(table, Disease):
        return table
    with located("disease"):
        keys = as_table(table, "walker_infection = { ... }, node_infection = { ... }")
        check_keys(Disease, keys)
    return Disease(**{name: clock_from(f"disease.{name}", value) for name, value in keys.items()})


def clock_from(name: str, table: object) -> distributions.Clock:
    if isinstance(table, str | float) and table in ("lifelong", math.inf):
        return distributions.Lifelong()
    if hasattr(table, "cdf"):
        return as_clock(name, table)
    with located(name):
        keys = as_table(table, 'kind = "gamma", mean = 8, rate = 10')
        if "file" in keys and keys.get("kind") == "observed":
            del keys["kind"]
            return _call_on_file(read_durations, keys)()
        return call_by_kind(CLOCKS, keys)()


def policies_from(
    table: object, maker: Callable[..., Callable[[], Graph]]
) -> dict[str, list[Control]]:
    """`maker` is `graph_maker`, with the scenario's seed and graphs."""

    def control(given: object) -> Control:
        if isinstance(given, Control):
            return given
        keys = as_table(given, 'kind = "confinement", start = 100, duration = 200, remove = 0.5')
        return call_by_kind(KINDS, with_its_graph(keys, maker))()

    with located("policies"):
        policies = as_table(table, "none = [], early = [{ kind = ... }]")
    for name, controls in policies.items():
        with located(f"policy {name!r}"):
            if not isinstance(controls, list | tuple):
                raise InputError('must be a list, such as [{ kind = "confinement", ... }] or []')
            policies[name] = list(map(control, controls))
    return policies


def with_its_graph(
    keys: dict[str, Any], maker: Callable[..., Callable[[], Graph]]
) -> dict[str, Any]:
    return keys | {"graph": maker("graph", keys["graph"])()} if "graph" in keys else keys


def as_table(value: object, example: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        found = "it is missing" if value is None else f"it is {value!r}"
        raise InputError(f"must be a table such as {{ {example} }}, but {found}")
    return dict(value)


def call_by_kind(
    kinds: Mapping[str, Callable[..., Made]], keys: dict[str, Any], *instead: str
) -> "functools.partial[Made]":
    if "kind" not in keys:
        wanted = " or ".join(map(repr, ["kind", *instead]))
        raise InputError(f"the key {wanted} is missing; the kinds are {', '.join(kinds)}")
    kind = keys.pop("kind")
    kind = checks.choice("kind", kind.strip().lower() if isinstance(kind, str) else kind, kinds)
    check_keys(kinds[kind], keys, "kind")
    return functools.partial(kinds[kind], **keys)


def _call_on_file(reader: Callable[..., Made], keys: dict[str, Any]) -> "functools.partial[Made]":
    check_keys(reader, keys)
    for key in keys.keys() & PATH_KEYS:
        if not isinstance(keys[key], str):
            raise InputError(f"{key} must be a path in quotes, not {keys[key]!r}")
        keys[key] = Path(keys[key])
    return functools.partial(reader, **keys)
