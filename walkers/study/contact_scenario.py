"""A scenario as a call of `sis`, `sir` or `optimize`."""

from dataclasses import replace
from functools import partial
from typing import Any

import xarray as xr

from meanfield.core import checks
from meanfield.core.errors import InputError, located
from walkers.contact.case import Study
from walkers.contact.goal import Goal
from walkers.contact.models import run_portion
from walkers.contact.optimize import optimize
from walkers.contact.record import Tables
from walkers.contact.schedule import is_large, work_of_stage
from walkers.contact.settings import Settings
from walkers.runtime.threads import Progress, unheard
from walkers.scenario.parsers import (
    Graphs,
    as_table,
    check_keys,
    clock_from,
    graph_maker,
    policies_from,
    with_its_graph,
)
from walkers.study.runnable import COMMON_KEYS, Job, Scenario

_NOT_FOR_A_SEARCH = "policies", "production", "theta", "majority", "by_node"
_ARCS_PER_MOVE = 6


class ContactScenario(Scenario):
    def __init__(self, table: dict[str, Any], graphs: Graphs) -> None:
        others = *COMMON_KEYS, "optimize"
        check_keys(Settings, table, *others)
        super().__init__(table)
        keys = {key: table[key] for key in table if key not in others}
        keys["seed"] = checks.seed(table.get("seed"))
        self._maker = partial(graph_maker, seed=keys["seed"], graphs=graphs)
        for name in "beta", "delta":
            if isinstance(keys[name], dict) and "kind" in keys[name]:
                keys[name] = clock_from(name, keys[name])
        if "production" in keys:
            keys["production"] = self._maker("production", keys["production"])
        if "policies" in keys:
            keys["policies"] = policies_from(keys["policies"], self._maker)
        self.settings = Settings(**keys)
        with located("optimize"):
            self._search = as_table(table.get("optimize", {}), "budget = 100")
            check_keys(Goal, self._search, "replicates")
        self.make_graph = self._maker("graph", table.get("graph"))
        self.steps, self.replicates = self.settings.steps, len(self.settings.all_replicates)
        self.divisible = self.settings.replicates is not None
        if self.compares or self.predicts:
            raise InputError(
                f"only walkers have a mean field or a prediction, and this model is {self.model}"
            )
        if self.condenses and not self.divisible:
            raise InputError("keep has no effect without replicates")

    def arguments(self) -> dict[str, Any]:
        given = {"graph": self.make_graph(), "threads": self.threads}
        return vars(self._with_production()) | given

    def job(self) -> Job:
        study = Study(self.model, self.make_graph(), self._with_production())
        work, policies = work_of_stage(study.graph), len(self.settings.named_policies)
        steps, stages = policies * (self.steps + 1), 4 if self.settings.method == "rk4" else 1
        return Job(
            compute=partial(run_portion, study),
            graph=study.graph,
            steps=steps,
            work=steps * stages * work / _ARCS_PER_MOVE,
            result_bytes=sum(Tables.memory(study, range(1)).values()),
            large=is_large(work * policies),
        )

    def optimize(self, progress: Progress = unheard) -> xr.Dataset:
        given = vars(self.settings).items()
        arguments = {key: value for key, value in given if key not in _NOT_FOR_A_SEARCH}
        arguments |= self._search | {"threads": self.threads, "progress": progress}
        if isinstance(confinement := arguments.get("confinement"), dict):
            arguments["confinement"] = with_its_graph(confinement, self._maker)
        return optimize(self.make_graph(), model=self.model, **arguments)

    def _with_production(self) -> Settings:
        make = self.settings.production
        return replace(self.settings, production=make()) if make else self.settings
