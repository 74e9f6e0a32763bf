"""A scenario's keys as they were given: from a file, a ready name or Python, still unchecked."""

import re
import tomllib
from collections.abc import Collection, Iterator, Mapping, Set
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import pandas as pd
import xarray as xr

from meanfield.clocks.scipy_clock import as_clock
from meanfield.core.errors import InputError, located
from walkers.files.text import read_text
from walkers.graphs.convert import as_graph
from walkers.scenario.dates import date_in
from walkers.scenario.graph_source import Graphs
from walkers.scenario.keys import Table
from walkers.scenario.ready import ready_scenario, ready_scenarios
from walkers.scenario.table import (
    RANGE_KEYS,
    files_in,
    flattened,
    require_key,
    split_change,
    typed_value,
    with_full_paths,
    with_key,
)

_CASE_SENSITIVE_TABLES = "policies", "ages", "reporting", "vary"
"""The tables whose keys keep their case, at any depth of a scenario."""
_LABELLED_TABLES = "policies", "p_walker", "p_node", "p_direct", "placement", "sites", "groups"
"""The keys whose tables go by the user's own labels: first of policies, then of nodes."""
_GRAPH_KEYS = "graph", "production"


@dataclass(frozen=True)
class RawScenario:
    """The unchecked keys of a scenario, and where they came from."""

    table: Table
    """The keys as given, with every path made absolute."""
    path: Path | None = None
    graph_digests: Collection[str] = ()
    """The digests of a stored result's graphs. Setting `graph`, `seed` or `vary` clears them."""
    graphs: Graphs = field(default_factory=Graphs)
    """The cache of graphs, shared with all derived scenarios, such as the points of a sweep."""
    fit: xr.Dataset | None = None
    """The fit whose draws are to be run on, if the scenario came from one."""
    made_by: tuple[str, int] | None = None
    """The analysis and engine version of the stored result that the scenario came from, if any."""

    @classmethod
    def from_toml(cls, name: str) -> Self:
        """Read the TOML file or the ready scenario that has this name."""
        path = Path(name)
        if name in ready_scenarios() or not (path.is_file() or path.name != name or path.suffix):
            path = ready_scenario(name)
        with located(name):
            return cls(with_full_paths(_in_lower_case(_parse(path)), path.parent), path)

    @property
    def files(self) -> list[Path]:
        """The scenario's own file and all files that it names, which no output may overwrite."""
        return [*filter(None, [self.path]), *files_in(self.table)]

    def with_table(self, table: Table) -> Self:
        return replace(self, table=table)

    def with_key(self, key: str, value: object) -> Self:
        """Return a copy with a dotted key set, or removed for None. That key no longer varies."""
        table, vary = with_key(self.table, key, value), self.table.get("vary")
        if isinstance(vary, Mapping) and key in (flat := dict(flattened(vary))):
            del flat[key]
            table = with_key(table, "vary", flat or None)
        same = all(table.get(each) is self.table.get(each) for each in ("graph", "seed", "vary"))
        return replace(self, table=table, graph_digests=self.graph_digests if same else ())

    def with_keys(self, keys: Mapping[str, object]) -> Self:
        """Return a copy with dotted keys set to Python values, such as graphs or distributions."""
        for key, value in keys.items():
            self = self.with_key(key, value if key == "vary" else from_python(key, value))
        return self

    def with_change(self, change: str) -> Self:
        """Return a copy with one KEY=VALUE from the command line applied."""
        key, text = split_change(change, "a change must be KEY=VALUE, such as walkers=5000")
        if (value := typed_value(key, text)) is None:
            require_key(self.table, key)
        return self.with_key(key, value)


def from_python(key: str, value: object) -> object:
    """Convert a key's Python value to a form that can be read more than once, and stored."""
    if key.rpartition(".")[2] in _GRAPH_KEYS and not isinstance(value, dict | None):
        with located(key):
            return as_graph(value)
    if "priors" in key.split("."):  # a prior is no clock: it can be negative
        return value
    if key == "season" and isinstance(value, pd.Series) and not any(map(date_in, value.index[:1])):
        return value.tolist()
    if isinstance(value, dict) and key not in _LABELLED_TABLES:
        return {name: from_python(str(name), each) for name, each in value.items()}
    if hasattr(value, "cdf"):
        return as_clock(key, value)
    if isinstance(value, Iterator | Set | range):
        value = list(value)
    return value if key in _LABELLED_TABLES[1:] else with_full_paths(value, Path(), key)


def _parse(path: Path) -> Table:
    try:
        return tomllib.loads(read_text(path).replace("\xa0", " "))
    except tomllib.TOMLDecodeError as error:
        is_bad_escape = re.search("scape|hex", str(error))
        hint = "; write a Windows path in 'single quotes'" if is_bad_escape else ""
        raise InputError(f"is not valid TOML: {error}{hint}") from None
    except RecursionError:
        raise InputError("is nested too deeply") from None


def _in_lower_case(value: Any, path: tuple[str, ...] = ()) -> Any:
    """Return a copy with keys in lower case, except the user's own names and varied keys."""
    if isinstance(value, list):
        return [_in_lower_case(each, (*path, "")) for each in value]
    if not isinstance(value, dict):
        return value
    is_by_node = ".".join(path) in _LABELLED_TABLES or path[::2] == ("ages", "share")
    table = path[-1] if path else ""
    names = {name: name if is_by_node else _key_in_lower_case(table, name) for name in value}
    if len(set(names.values())) < len(names):
        raise InputError(f"two of the keys {', '.join(names)} differ only in case")
    return {new: _in_lower_case(value[name], (*path, new)) for name, new in names.items()}


def _key_in_lower_case(table: str, key: str) -> str:
    """Return a key of the named table in lower case, but for any name that it is or has in it."""
    if table in _CASE_SENSITIVE_TABLES and not (table == "reporting" and key.lower() in RANGE_KEYS):
        return key
    first, dot, rest = key.strip().partition(".")
    if dot and (first := first.lower()) in _CASE_SENSITIVE_TABLES:
        name, dot, rest = rest.partition(".")
        return f"{first}.{name}{dot}{rest.lower()}"
    return key.strip().lower()
