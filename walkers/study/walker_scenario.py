"""A scenario as a call of `simulate` or `compare`."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import xarray as xr

from meanfield.disease import Disease
from meanfield.errors import notify
from walkers.comparison.compare import Options, compare
from walkers.engine.settings import Settings
from walkers.engine.simulate import simulate
from walkers.study.runnable import COMMON_KEYS, Progress, Scenario
from walkers.study.tables import check_keys, disease_from, graph_maker

_COMPARE_KEYS = [field.name for field in fields(Options)]


class WalkerScenario(Scenario):
    def __init__(self, table: dict[str, Any], folder: Path) -> None:
        others = *COMMON_KEYS, "disease", *_COMPARE_KEYS
        check_keys(Settings, table, *others)
        super().__init__(table, folder)
        self.settings = Settings(**{key: table[key] for key in table if key not in others})
        self._comparing = {key: table[key] for key in _COMPARE_KEYS if key in table}
        Options(**self._comparing)
        self._disease = disease_from(table.get("disease"), folder)
        self.make_graph = graph_maker("graph", table.get("graph"), folder, self.settings.seed)
        self.steps = self.settings.steps
        self.steps_in_all = self.settings.replicates * (self.steps + 1)

    @property
    def disease(self) -> Disease:
        return self._disease

    def arguments(self) -> dict[str, Any]:
        given = {"graph": self.make_graph(), "disease": self.disease, "threads": self.threads}
        return vars(self.settings) | given

    def run(self, progress: Progress = None) -> xr.Dataset:
        if self._comparing:
            notify(f"only a comparison reads {', '.join(self._comparing)}")
        return simulate(progress=progress, **self.arguments())

    def compare(self, progress: Progress = None) -> xr.Dataset:
        return compare(progress=progress, **self._comparing, **self.arguments())
