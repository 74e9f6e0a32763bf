"""The prediction that stands beside the fitted mean field."""

import numpy as np

from meanfield.core.arrays import Floats
from meanfield.disease import Disease
from walkers.engine.schedule import work_of_step
from walkers.engine.settings import Settings
from walkers.graphs.csr import Graph
from walkers.prediction.by_degree import is_alike
from walkers.prediction.by_node import work_by_node
from walkers.prediction.outbreak import curves_of, outbreak_on
from walkers.prediction.predict import METHODS
from walkers.runtime.threads import unheard

_LITTLE_WORK = 2**30
"""In moves of a walker: a few seconds."""


def affordable_method(graph: Graph, disease: Disease, settings: Settings) -> str | None:
    """By node, unless that is slow, and slower than the ensemble."""
    ensemble = settings.replicates * settings.steps * work_of_step(settings.walkers, graph.nodes)
    longest = outbreak_on(graph, disease.without_death(), settings)
    if work_by_node(longest) <= max(_LITTLE_WORK, ensemble):
        return "node"
    return None if graph.directed or not is_alike(settings) else "degree"


def predicted_curves(
    graph: Graph, disease: Disease, settings: Settings, method: str, times: Floats
) -> dict[str, Floats]:
    """At `times`, which can lie between steps."""
    outbreak = outbreak_on(graph, disease, settings)
    curves = curves_of(outbreak, METHODS[method](outbreak, unheard))
    return {name: np.interp(times, np.arange(each.size), each) for name, each in curves.items()}
