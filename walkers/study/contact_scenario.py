"""A scenario as a call of `sis`, `sir` or `optimize`."""

from pathlib import Path
from typing import Any

import xarray as xr

from meanfield import checks
from meanfield.errors import InputError, located
from walkers.contact.goal import Goal
from walkers.contact.models import run_model
from walkers.contact.optimize import optimize
from walkers.contact.settings import Settings
from walkers.controls import KINDS, Control
from walkers.study.runnable import COMMON_KEYS, Progress, Scenario
from walkers.study.tables import as_table, call_by_kind, check_keys, clock_from, graph_maker

_NOT_FOR_A_SEARCH = "policies", "production", "theta", "majority", "by_node"


class ContactScenario(Scenario):
    def __init__(self, table: dict[str, Any], folder: Path) -> None:
        others = *COMMON_KEYS, "optimize"
        check_keys(Settings, table, *others)
        super().__init__(table, folder)
        self._folder, self._seed = folder, checks.seed(table.get("seed"))
        keys = {key: table[key] for key in table if key not in others}
        keys["seed"] = self._seed
        for name in "beta", "delta":
            if isinstance(keys[name], dict):
                keys[name] = clock_from(name, keys[name], folder)
        if "production" in keys:
            keys["production"] = graph_maker("production", keys["production"], folder, self._seed)
        if "policies" in keys:
            with located("policies"):
                policies = as_table(keys["policies"], "none = [], early = [{ kind = ... }]")
            keys["policies"] = {name: self._controls(name, each) for name, each in policies.items()}
        self.settings = Settings(**keys)
        with located("optimize"):
            self._search = as_table(table.get("optimize", {}), "budget = 100")
            check_keys(Goal, self._search, "replicates")
        self.make_graph = graph_maker("graph", table.get("graph"), folder, self._seed)
        self.steps = self.settings.steps
        self.steps_in_all = self.settings.runs * (self.steps + 1)

    def arguments(self) -> dict[str, Any]:
        arguments = {**vars(self.settings), "graph": self.make_graph(), "threads": self.threads}
        if make_production := arguments["production"]:
            arguments["production"] = make_production()
        return arguments

    def run(self, progress: Progress = None) -> xr.Dataset:
        return run_model(self.model, progress=progress, **self.arguments())

    def optimize(self, progress: Progress = None) -> xr.Dataset:
        given = vars(self.settings).items()
        arguments = {key: value for key, value in given if key not in _NOT_FOR_A_SEARCH}
        arguments |= self._search | {"threads": self.threads, "progress": progress}
        if isinstance(confinement := arguments.get("confinement"), dict):
            arguments["confinement"] = self._with_its_graph(confinement)
        return optimize(self.make_graph(), model=self.model, **arguments)

    def _controls(self, name: str, tables: object) -> list[Control]:
        with located(f"policy {name!r}"):
            if not isinstance(tables, list):
                raise InputError('must be a list, such as [{ kind = "confinement", ... }] or []')
            example = 'kind = "confinement", start = 100, duration = 200, remove = 0.5'
            keys = [self._with_its_graph(as_table(each, example)) for each in tables]
            return [call_by_kind(KINDS, each)() for each in keys]

    def _with_its_graph(self, keys: dict[str, Any]) -> dict[str, Any]:
        if "graph" not in keys:
            return keys
        return keys | {"graph": graph_maker("graph", keys["graph"], self._folder, self._seed)()}
