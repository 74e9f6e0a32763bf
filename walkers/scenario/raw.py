"""A scenario's keys, still unchecked: from a file, a ready name, a result or Python."""

import json
import os
import re
import tomllib
from collections.abc import Collection, Iterable, Iterator, Mapping, Set
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from meanfield.clocks.scipy_clock import as_clock
from meanfield.core.errors import InputError, located, notify
from meanfield.core.provenance import ENGINE_VERSION
from walkers.files.output import expanded
from walkers.files.text import read_text
from walkers.graphs.convert import as_graph
from walkers.graphs.csr import Graph
from walkers.results.files import RESULTS, open_result
from walkers.results.sweeps import as_a_run, varied_keys
from walkers.scenario.ready import ready_scenario, ready_scenarios
from walkers.scenario.table import (
    files_in,
    flattened,
    require_key,
    split_change,
    typed_value,
    with_full_paths,
    with_key,
)

_USERS_OWN_NAMES = "policies", "vary"
_GRAPH_KEYS = "graph", "production"


class Recipe(NamedTuple):
    table: dict[str, Any]
    """Its paths are full ones."""
    source: Path | None = None
    graph_digests: Collection[str] = ()
    """Those of a stored result, for as long as its graphs are not changed on purpose."""

    @property
    def files(self) -> list[Path]:
        """Those that it rests on, which no output may overwrite."""
        return [*filter(None, [self.source]), *files_in(self.table)]

    def changed(self, table: dict[str, Any]) -> "Recipe":
        same = all(table.get(key) is self.table.get(key) for key in ("graph", "seed", "vary"))
        return Recipe(table, self.source, self.graph_digests if same else ())

    def with_key(self, key: str, value: Any) -> "Recipe":
        """A key that is set no longer varies."""
        table, vary = with_key(self.table, key, value), self.table.get("vary")
        if isinstance(vary, Mapping) and key in (flat := dict(flattened(vary))):
            table = with_key(
                table, "vary", {each: flat[each] for each in flat if each != key} or None
            )
        return self.changed(table)

    def check_graph(self, graph: Graph) -> None:
        if self.graph_digests and graph.digest not in self.graph_digests:
            raise InputError(
                "the graph is no longer that of the stored result: to use it anyway, name it again"
            )


def read_recipe(
    source: object, *, graph: Path | None = None, changes: Iterable[str] = ()
) -> Recipe:
    """Read it, put in another `graph` file, then apply each KEY=VALUE."""
    recipe = _read(source)
    if graph is not None:
        recipe = recipe.with_key("graph", {"file": str(expanded(graph).absolute())})
    for change in changes:
        key, text = split_change(change, "a change must be KEY=VALUE, such as walkers=5000")
        if (value := typed_value(key, text)) is None:
            require_key(recipe.table, key)
        recipe = recipe.with_key(key, value)
    return recipe


def with_keys(recipe: Recipe, keys: Mapping[str, Any]) -> Recipe:
    """From Python, where a value can be the object itself."""
    for key, value in keys.items():
        recipe = recipe.with_key(key, value if key == "vary" else from_python(key, value))
    return recipe


def from_python(key: str, value: Any) -> Any:
    """In a form that can be read more than once, and written down."""
    if key.rpartition(".")[2] in _GRAPH_KEYS and not isinstance(value, dict | None):
        with located(key):
            return as_graph(value)
    if isinstance(value, dict) and key != "policies":
        return {name: from_python(str(name), each) for name, each in value.items()}
    if hasattr(value, "cdf"):
        return as_clock(key, value)
    if isinstance(value, Iterator | Set | range):
        value = list(value)
    return with_full_paths(value, Path(), key)


def _read(source: object) -> Recipe:
    if isinstance(source, Recipe):
        return source
    if isinstance(source, xr.Dataset):
        return _of_a_result(source)
    if isinstance(source, Mapping):
        return with_keys(Recipe({}), source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            "a scenario must be a file, a ready name, a dict of its keys or a result, "
            f"not {type(source).__name__}"
        )
    name, path = os.fspath(source), Path(source)
    if path.suffix.lower() in RESULTS:
        with open_result(path) as result, located(name):
            return _of_a_result(result)._replace(source=path)
    if name in ready_scenarios() or not (path.is_file() or path.name != name or path.suffix):
        path = ready_scenario(name)
    with located(name):
        return Recipe(with_full_paths(_in_lower_case(_parse(path)), path.parent), path)


def _of_a_result(result: xr.Dataset) -> Recipe:
    if "scenario" not in result.attrs:
        raise InputError("this result holds no scenario")
    if "failure" in result and not varied_keys(result):
        result = as_a_run(result)
    table = json.loads(result.attrs["scenario"])
    if table.get("model") == "mean-field":
        raise InputError("this is a mean field: meanfield.solve takes the keys of its scenario")
    if result.attrs.get("engine_version") != ENGINE_VERSION:
        notify("this result is from another version of the engine, so a new run can differ")
    if "source" in result.coords:
        table["compare"] = True
    digests = (
        result["graph_digest"] if varied_keys(result) else result.attrs.get("graph_digest", "")
    )
    # A point that failed has none, and any graph may be its own.
    digests = set(np.ravel(digests).tolist())
    return Recipe(table, graph_digests=() if "" in digests else digests)


def _parse(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path).replace("\xa0", " "))
    except tomllib.TOMLDecodeError as error:
        hint = "; write a Windows path in 'single quotes'" * bool(
            re.search("scape|hex", str(error))
        )
        raise InputError(f"is not valid TOML: {error}{hint}") from None
    except RecursionError:
        raise InputError("is nested too deeply") from None


def _in_lower_case(value: Any, key: str = "") -> Any:
    """All keys but the names of policies, and the varied keys, which can hold such names."""
    if isinstance(value, list):
        return [_in_lower_case(each) for each in value]
    if not isinstance(value, dict):
        return value
    names = {name: name if key in _USERS_OWN_NAMES else name.strip().lower() for name in value}
    if len(set(names.values())) < len(names):
        raise InputError(f"two of the keys {', '.join(names)} differ only in case")
    return {new: _in_lower_case(value[name], new) for name, new in names.items()}
