"""Scenarios: a call of `simulate` or `compare`, written as TOML."""

import functools
import tomllib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import xarray as xr

from meanfield.disease import Disease
from meanfield.errors import InputError, located, notify, unknown
from meanfield.machine import thread_count
from walkers.comparison.compare import Options, compare
from walkers.engine.schedule import Progress
from walkers.engine.settings import Settings
from walkers.engine.simulate import simulate
from walkers.graphs.csr import Graph
from walkers.study.ready import ready_scenario, ready_scenarios
from walkers.study.tables import check_keys, disease_from, graph_maker
from walkers.text import read_text

_MODELS = ["walkers"]
_COMPARE_KEYS = [field.name for field in fields(Options)]


@dataclass(frozen=True)
class Scenario:
    """A checked scenario. Only its graph is still to be made."""

    settings: Settings
    disease: Disease
    make_graph: "functools.partial[Graph]"
    threads: int
    comparing: dict[str, Any]
    """The keys that only `compare` reads."""
    files: tuple[Path, ...]
    """The files that it names, which no output may overwrite."""

    @classmethod
    def from_table(cls, table: dict[str, Any], folder: Path = Path()) -> "Scenario":
        """Paths in `table` are relative to `folder`."""
        keys = dict(table)
        if (model := keys.pop("model", "walkers")) not in _MODELS:
            raise unknown("model", model, _MODELS)
        check_keys(Settings, keys, "model", "graph", "disease", "threads", *_COMPARE_KEYS)
        comparing = {key: keys.pop(key) for key in _COMPARE_KEYS if key in keys}
        Options(**comparing)
        graph, disease = keys.pop("graph", None), keys.pop("disease", None)
        threads = thread_count(keys.pop("threads", None))
        settings = Settings(**keys)
        return cls(
            settings,
            disease_from(disease, folder),
            graph_maker(graph, folder, settings.seed),
            threads,
            comparing,
            tuple(folder / Path(name).expanduser() for name in _files_in(table)),
        )

    def run(self, progress: Progress | None = None) -> xr.Dataset:
        if self.comparing:
            notify(f"only a comparison reads {', '.join(self.comparing)}")
        return self._call(simulate, progress=progress)

    def compare(self, progress: Progress | None = None) -> xr.Dataset:
        return self._call(compare, progress=progress, **self.comparing)

    def _call(self, function: Callable[..., xr.Dataset], **options: Any) -> xr.Dataset:
        with located("graph"):
            graph = self.make_graph()
        return function(graph, self.disease, **vars(self.settings), threads=self.threads, **options)


def load_scenario(name: str, *, graph: Path | None = None, changes: Iterable[str] = ()) -> Scenario:
    """Load a file or a ready scenario, put in another `graph` file, then apply each KEY=VALUE."""
    is_path = Path(name).is_file() or Path(name).name != name or Path(name).suffix
    path = Path(name) if is_path and name not in ready_scenarios() else None
    path = path or ready_scenario(name)
    with located(name):
        try:
            table = tomllib.loads(read_text(path))
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"is not valid TOML: {error}") from None
    if graph is not None:
        table["graph"] = {"file": str(graph.expanduser().absolute())}
    for change in changes:
        _apply(change, table)
    return Scenario.from_table(table, path.parent)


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
    elif key == "file":  # typed in a shell, so relative to the working folder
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


def _files_in(table: dict[str, Any]) -> Iterable[str]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _files_in(value)
        elif key == "file":
            yield value
