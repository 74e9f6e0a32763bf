"""A scenario as a call of `simulate`, `compare` or `predict`."""

from functools import partial
from typing import Any

import xarray as xr

from meanfield.core import checks
from meanfield.core.errors import InputError, notify
from meanfield.disease import Disease
from walkers.engine.schedule import is_large, work_of_step
from walkers.engine.settings import BYTES_PER_RECORD, Settings
from walkers.engine.simulate import BYTES_PER_TALLY, simulate_portion
from walkers.graphs.csr import Graph
from walkers.runtime.context import Portion, count_recorded
from walkers.runtime.threads import in_shares
from walkers.scenario.parsers import Graphs, check_keys, disease_from, graph_maker, policies_from
from walkers.study.runnable import COMMON_KEYS, Job, Scenario

_COMPARE_KEYS = "fit", "align", "prediction", "method", "dt", "samples"
_METHODS_OF_PREDICTION = "node", "degree"
_WORK_OF_A_FIT, _WORK_OF_A_PREDICTED_STEP = 2**27, 2**14


class WalkerScenario(Scenario):
    def __init__(self, table: dict[str, Any], graphs: Graphs) -> None:
        others = *COMMON_KEYS, "disease", *_COMPARE_KEYS
        check_keys(Settings, table, *others)
        super().__init__(table)
        keys = {key: table[key] for key in table if key not in others}
        keys["seed"] = checks.seed(table.get("seed"))
        maker = partial(graph_maker, seed=keys["seed"], graphs=graphs)
        if "policies" in keys:
            keys["policies"] = policies_from(keys["policies"], maker)
        self.settings = Settings(**keys)
        self._comparing = {key: table[key] for key in _COMPARE_KEYS if key in table}
        if self._comparing.get("method") in _METHODS_OF_PREDICTION:  # the two share this key
            self._comparing["prediction"] = self._comparing.pop("method")
        if self._comparing:
            from walkers.analyses.compare.analysis import Options  # slow to import, for a plain run

            Options(**self._comparing)
        self.divisible = not (self.compares or self.predicts)
        if self.condenses and not self.divisible:
            raise InputError("this result has no replicates, so keep has no effect: remove it")
        if not self.predicts:
            self.settings.require_room()
        self._disease = disease_from(table.get("disease"))
        self.make_graph = maker("graph", table.get("graph"))
        self.steps, self.replicates = (
            self.settings.steps,
            1 if self.predicts else self.settings.replicates,
        )

    @property
    def disease(self) -> Disease:
        return self._disease

    def arguments(self) -> dict[str, Any]:
        given = {"graph": self.make_graph(), "disease": self.disease, "threads": self.threads}
        return vars(self.settings) | given

    def job(self) -> Job:
        if self.predicts:
            return self._prediction()
        graph, settings = self.make_graph(), self.settings
        policies = len(settings.named_policies)
        work, steps = work_of_step(settings.walkers, graph.nodes), policies * (self.steps + 1)
        size = BYTES_PER_RECORD * count_recorded(self.steps, settings.record_every)
        size = policies * (size + settings.by_node * graph.nodes * BYTES_PER_TALLY)
        compute = partial(simulate_portion, graph, self.disease, settings)
        job = Job(compute, graph, steps, work * steps, size, is_large(work))
        if not self.compares:
            if self._comparing:
                notify(f"only a comparison reads {', '.join(self._comparing)}")
            return job
        ensembles = 2 if self.disease.death else 1
        return job._replace(
            compute=partial(_compare, self.arguments() | self._comparing),
            steps=1,
            work=ensembles * job.work + _WORK_OF_A_FIT / self.replicates,
            result_bytes=8 * size / self.replicates,
        )

    def _prediction(self) -> Job:
        graph, method = self.make_graph(), self._comparing.get("prediction") or "node"
        size = BYTES_PER_RECORD * (self.steps + graph.nodes * (method == "node"))
        work = self.steps * (
            graph.indices.size * 4 * (method == "node") + _WORK_OF_A_PREDICTED_STEP
        )
        compute = partial(_predict, graph, self.disease, self.settings, method)
        return Job(compute, graph, self.steps, work, size, is_large(work // self.steps))


def _predict(
    graph: Graph, disease: Disease, settings: Settings, method: str, portion: Portion
) -> xr.Dataset:
    from walkers.prediction.predict import predict_with

    return predict_with(graph, disease, settings, method, portion.progress)


def _compare(arguments: dict[str, Any], portion: Portion) -> xr.Dataset:
    from walkers.analyses.compare.analysis import compare

    by_replicates = in_shares(portion.progress, 1 / len(portion.replicates))
    arguments = arguments | {"threads": portion.threads, "progress": by_replicates}
    return compare(**arguments)
