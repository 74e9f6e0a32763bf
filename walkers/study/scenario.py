"""Scenarios: a call of one of the models, written as TOML."""

import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from meanfield import checks
from meanfield.errors import InputError, located, unknown
from walkers.contact.names import MODELS
from walkers.files.text import read_text
from walkers.study.ready import ready_scenario, ready_scenarios
from walkers.study.runnable import Scenario
from walkers.study.tables import PATH_KEYS


def scenario_from(table: dict[str, Any], folder: Path = Path()) -> Scenario:
    """Paths in `table` are relative to `folder`. Each model's code loads only if it is needed."""
    if checks.choice("model", table.get("model", "walkers"), ["walkers", *MODELS]) == "walkers":
        from walkers.study.walker_scenario import WalkerScenario

        return WalkerScenario(table, folder)
    from walkers.study.contact_scenario import ContactScenario

    return ContactScenario(table, folder)


def load_scenario(name: str, *, graph: Path | None = None, changes: Iterable[str] = ()) -> Scenario:
    """Load a file or a ready scenario, put in another `graph` file, then apply each KEY=VALUE."""
    is_path = Path(name).is_file() or Path(name).name != name or Path(name).suffix
    path = Path(name) if is_path and name not in ready_scenarios() else None
    path = path or ready_scenario(name)
    with located(name):
        try:
            table = _in_lower_case(tomllib.loads(read_text(path).replace("\xa0", " ")))
        except tomllib.TOMLDecodeError as error:
            hint = "; write a Windows path in 'single quotes'" * bool(
                re.search("scape|hex", str(error))
            )
            raise InputError(f"is not valid TOML: {error}{hint}") from None
        except RecursionError:
            raise InputError("is nested too deeply") from None
    if graph is not None:
        table["graph"] = {"file": str(graph.expanduser().absolute())}
    for change in changes:
        _apply(change, table)
    return scenario_from(table, path.parent)


def _in_lower_case(value: Any, key: str = "") -> Any:
    """All keys but the names of policies, which are the user's own."""
    if isinstance(value, list):
        return [_in_lower_case(each) for each in value]
    if not isinstance(value, dict):
        return value
    names = {name: name if key == "policies" else name.strip().lower() for name in value}
    if len(set(names.values())) < len(names):
        raise InputError(f"two of the keys {', '.join(names)} differ only in case")
    return {new: _in_lower_case(value[name], new) for name, new in names.items()}


def _apply(change: str, table: dict[str, Any]) -> None:
    dotted, equals, text = (part.strip() for part in change.partition("="))
    if not (dotted and equals and text):
        raise InputError(f"a change must be KEY=VALUE, such as walkers=5000, not {change!r}")
    *parents, key = dotted.split(".")
    for parent in parents:
        table = table.setdefault(parent, {})
        if not isinstance(table, dict):
            raise InputError(f"cannot set {dotted}: {parent} is not a table")
    if text.lower() == "none":
        if table.pop(key, None) is None:
            raise unknown("key to remove", key, table)
    elif key in PATH_KEYS:  # typed in a shell, so relative to the working folder
        table[key] = str(Path(str(_parse_value(text))).expanduser().absolute())
    else:
        table[key] = _parse_value(text)


def _parse_value(text: str) -> Any:
    """A TOML value; a bare word, whose quotes the shell has eaten, is text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        if text.startswith("[") and text.endswith("]"):
            return [_parse_value(item.strip()) for item in text[1:-1].split(",")]
        return {"true": True, "false": False}.get(text.lower(), text)
