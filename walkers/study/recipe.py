"""A scenario's keys, still unchecked: from a file, a ready name, a result or Python."""

import json
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from meanfield.errors import InputError, located, notify
from meanfield.provenance import ENGINE_VERSION
from walkers.files.text import read_text
from walkers.graphs.convert import as_graph
from walkers.study.keys import files_in, with_change, with_full_paths, with_key
from walkers.study.ready import ready_scenario, ready_scenarios
from walkers.study.results import RESULTS, open_result

_USERS_OWN_NAMES = "policies", "vary"
_GRAPH_KEYS = "graph", "production"


class Recipe(NamedTuple):
    table: dict[str, Any]
    """Its paths are full ones."""
    source: Path | None = None
    graph_digest: str | None = None
    """That of a stored result, for as long as its graph is not changed on purpose."""

    @property
    def files(self) -> list[Path]:
        """Those that it rests on, which no output may overwrite."""
        return [*filter(None, [self.source]), *files_in(self.table)]

    def changed(self, table: dict[str, Any]) -> "Recipe":
        same_graph = table.get("graph") is self.table.get("graph")
        return Recipe(table, self.source, self.graph_digest if same_graph else None)


def read_recipe(
    source: object, *, graph: Path | None = None, changes: Iterable[str] = ()
) -> Recipe:
    """Read it, put in another `graph` file, then apply each KEY=VALUE."""
    recipe = _read(source)
    table = recipe.table
    if graph is not None:
        table = table | {"graph": {"file": str(graph.expanduser().absolute())}}
    for change in changes:
        table = with_change(table, change)
    return recipe.changed(table)


def with_keys(recipe: Recipe, keys: Mapping[str, Any]) -> Recipe:
    """From Python, where a value can be the object itself."""
    table = recipe.table
    for key, value in keys.items():
        table = with_key(table, key, from_python(key, value))
    return recipe.changed(table)


def from_python(key: str, value: Any) -> Any:
    if key in _GRAPH_KEYS and not isinstance(value, dict | None):
        with located(key):
            return as_graph(value)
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
    table = json.loads(result.attrs["scenario"])
    if table.get("model") == "mean-field":
        raise InputError("this is a mean field: meanfield.solve takes the keys of its scenario")
    if result.attrs.get("engine_version") != ENGINE_VERSION:
        notify("this result is from another version of the engine, so a new run can differ")
    if "source" in result.coords:
        table["compare"] = True
    return Recipe(table, graph_digest=result.attrs.get("graph_digest"))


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
