"""A scenario as a call of `simulate` or `compare`."""

from functools import partial
from typing import Any

import xarray as xr

from meanfield.disease import Disease
from meanfield.errors import InputError, notify
from walkers.engine.record import BYTES_PER_RECORD
from walkers.engine.schedule import is_large, work_of_step
from walkers.engine.settings import Settings
from walkers.engine.simulate import simulate_portion
from walkers.portion import Portion, count_recorded
from walkers.study.runnable import COMMON_KEYS, Job, Scenario
from walkers.study.tables import Graphs, check_keys, disease_from, graph_maker

_COMPARE_KEYS = "fit", "align", "method", "dt", "samples"
_WORK_OF_A_FIT = 2**26


class WalkerScenario(Scenario):
    def __init__(self, table: dict[str, Any], graphs: Graphs) -> None:
        others = *COMMON_KEYS, "disease", *_COMPARE_KEYS
        check_keys(Settings, table, *others)
        super().__init__(table)
        self.settings = Settings(**{key: table[key] for key in table if key not in others})
        self._comparing = {key: table[key] for key in _COMPARE_KEYS if key in table}
        if self._comparing:
            from walkers.comparison.compare import Options  # slow to import, for a plain run

            Options(**self._comparing)
        if self.compares and self.condenses:
            raise InputError("a comparison keeps no replicates, so keep has no effect: remove it")
        self._disease = disease_from(table.get("disease"))
        self.make_graph = graph_maker("graph", table.get("graph"), self.settings.seed, graphs)
        self.steps, self.replicates = self.settings.steps, self.settings.replicates
        self.divisible = not self.compares

    @property
    def disease(self) -> Disease:
        return self._disease

    def arguments(self) -> dict[str, Any]:
        given = {"graph": self.make_graph(), "disease": self.disease, "threads": self.threads}
        return vars(self.settings) | given

    def job(self) -> Job:
        graph, settings = self.make_graph(), self.settings
        work, steps = work_of_step(settings.walkers, graph.nodes), self.steps + 1
        size = BYTES_PER_RECORD * count_recorded(self.steps, settings.record_every)
        compute = partial(simulate_portion, graph, self.disease, settings)
        job = Job(compute, graph, steps, work * steps, size, is_large(work))
        if not self.compares:
            if self._comparing:
                notify(f"only a comparison reads {', '.join(self._comparing)}")
            return job
        ensembles = 2 if self.disease.death else 1
        return job._replace(
            compute=partial(_compare, self.arguments() | self._comparing),
            steps=ensembles * steps,
            work=ensembles * job.work + _WORK_OF_A_FIT / self.replicates,
            result_bytes=8 * size / self.replicates,
        )


def _compare(arguments: dict[str, Any], portion: Portion) -> xr.Dataset:
    from walkers.comparison.compare import compare

    arguments = arguments | {"threads": portion.threads, "progress": portion.progress}
    return compare(**arguments)
