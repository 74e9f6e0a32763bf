"""A scenario as a call of `simulate` or `compare`."""

from collections.abc import Callable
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
        self.steps_in_all = self.settings.replicates * (self.settings.steps + 1)

    @property
    def disease(self) -> Disease:
        return self._disease

    def run(self, progress: Progress = None) -> xr.Dataset:
        if self._comparing:
            notify(f"only a comparison reads {', '.join(self._comparing)}")
        return self._call(simulate, progress=progress)

    def compare(self, progress: Progress = None) -> xr.Dataset:
        return self._call(compare, progress=progress, **self._comparing)

    def _call(self, function: Callable[..., xr.Dataset], **options: Any) -> xr.Dataset:
        arguments = vars(self.settings) | options
        return function(self.make_graph(), self.disease, threads=self.threads, **arguments)
