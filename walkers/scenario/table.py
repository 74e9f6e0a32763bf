"""Changing one key of a scenario by its dotted name, and writing objects as a scenario would."""

import tomllib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from meanfield.core.errors import InputError, unknown
from walkers.files.output import expanded
from walkers.graphs.csr import Graph, as_texts
from walkers.scenario.keys import Table
from walkers.scenario.node_values import by_label

PATH_KEYS = "file", "node_table", "observed"
RANGE_KEYS = "from", "to", "count", "log"


def with_key(table: Table, dotted: str, value: object) -> Table:
    """Return a copy with a dotted key set, or removed for None. A number in it indexes a list."""

    def changed(parent: Any, name: str, *parts: str) -> Any:
        key, *rest = parts
        parent = as_table_if_known(parent)
        if isinstance(parent, list | tuple):
            if not (key.isdecimal() and int(key) < len(parent)):
                raise InputError(f"cannot set {dotted}: {name} is a list of {len(parent)}, from 0")
            new = changed(parent[int(key)], key, *rest) if rest else value
            return [*parent[: int(key)], *([] if new is None else [new]), *parent[int(key) + 1 :]]
        if not isinstance(parent, dict):
            raise InputError(f"cannot set {dotted}: {name} is not a table")
        are_ages = name == "ages" and dotted.startswith("ages.")
        if are_ages:  # whose names can be given as numbers
            parent = {str(each): keys for each, keys in parent.items()}
        key, *rest = _with_dotted_name(parent, key, *rest)
        if are_ages and parent and key not in parent and rest:
            raise unknown("age", key, parent)
        if rest:
            return parent | {key: changed(parent.get(key, {}), key, *rest)}
        if value is not None:
            return parent | {key: value}
        return {each: parent[each] for each in parent if each != key}

    return changed(table, "", *dotted.split("."))


def _with_dotted_name(table: Table, *parts: str) -> list[str]:
    """Join the first parts of a key where they make a name in the table, such as "0.5-4"."""
    for count in range(len(parts), 1, -1):
        if (name := ".".join(parts[:count])) in table and parts[0] not in table:
            return [name, *parts[count:]]
    return list(parts)


def require_key(table: Any, dotted: str) -> None:
    """Refuse a dotted key that is to be removed, if its table does not have it."""
    *parents, key = dotted.split(".")
    for parent in parents:
        table = dict(enumerate(table)) if isinstance(table, list) else table
        table = as_table_if_known(
            table.get(int(parent) if parent.isdecimal() and parent not in table else parent, {})
        )
        if not isinstance(table, dict | list):
            return
    if isinstance(table, dict) and key not in table:
        raise unknown("key to remove", key, table)


def split_change(change: str, wanted: str) -> tuple[str, str]:
    """Split KEY=VALUE into its two texts. `wanted` begins the message if it is malformed."""
    dotted, equals, text = (part.strip() for part in change.partition("="))
    if not (dotted and equals and text):
        raise InputError(f"{wanted}, not {change!r}")
    return dotted, text


def typed_value(key: str, text: str) -> object:
    """Parse a value from the command line. "none" is None; paths start at the working folder."""
    return None if text.lower() == "none" else with_full_paths(_parse_value(text), Path(), key)


def with_full_paths(value: Any, folder: Path, key: str = "") -> Any:
    return with_paths(value, lambda path: str((folder / expanded(Path(path))).absolute()), key)


def with_paths(value: Any, change: Callable[[str], object], key: str = "") -> Any:
    """Return a copy with `change(path)` in place of each file's path, at any depth."""
    if isinstance(value, dict):
        return {name: with_paths(each, change, str(name)) for name, each in value.items()}
    if isinstance(value, list):
        return [with_paths(each, change, key) for each in value]
    if isinstance(value, str | Path) and key.rpartition(".")[2] in PATH_KEYS:
        return change(str(value))
    return value


def files_in(value: object) -> list[Path]:
    paths: list[str] = []
    with_paths(value, paths.append)
    return list(map(Path, paths))


def flattened(vary: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    """Yield each varied key, dotted, with its values, undoing TOML's nesting of unquoted keys."""
    for key, given in vary.items():
        if isinstance(given, Mapping) and given and not given.keys() & set(RANGE_KEYS):
            yield from flattened(given, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", given


def as_table_if_known(value: Any) -> Any:
    """Return the table of a disease, clock, control or graph that has one, or else the value."""
    if isinstance(value, Graph):
        return dict(value.origin) or value
    own = type(value).__module__.startswith(("meanfield.", "walkers."))
    return value.describe() if own and hasattr(value, "describe") else value


def as_plain_tables(value: Any) -> Any:
    """Return a copy with tables in place of objects at any depth, as a scenario would write it."""
    if isinstance(value, pd.Series | xr.DataArray):
        value = by_label("a value by node", value) or np.asarray(value).tolist()
    if isinstance(value, dict):
        return dict(zip(as_texts(list(value)), map(as_plain_tables, value.values()), strict=True))
    if isinstance(value, list | tuple):
        return [as_plain_tables(each) for each in value]
    return {} if isinstance(value := as_table_if_known(value), Graph) else value


def _parse_value(text: str) -> object:
    """Parse a TOML value. A bare word counts as text, since the shell removes quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        if text.startswith("[") and text.endswith("]"):
            return [_parse_value(item.strip()) for item in text[1:-1].split(",")]
        return {"true": True, "false": False}.get(text.lower(), text)
