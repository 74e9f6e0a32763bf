"""`predict`: check the arguments, follow the outbreak in expectation, label the result."""

from collections.abc import Hashable, Iterable
from typing import Any

import xarray as xr

from meanfield.core import checks
from meanfield.core.errors import notify
from meanfield.core.machine import require_memory
from meanfield.disease import Disease, as_disease
from walkers.engine.settings import Settings
from walkers.graphs.convert import as_graph
from walkers.graphs.csr import Graph
from walkers.graphs.structure import tell_of_parts
from walkers.prediction.accuracy import tell_if_poor
from walkers.prediction.by_degree import forecast_by_degree
from walkers.prediction.by_node import forecast_by_node
from walkers.prediction.outbreak import curves_of, outbreak_on
from walkers.prediction.threshold import reproduction_numbers
from walkers.results.by_node import with_nodes
from walkers.results.provenance import provenance_on
from walkers.runtime.context import recorded_steps
from walkers.runtime.threads import Progress, in_shares

METHODS = {"node": forecast_by_node, "degree": forecast_by_degree}

_OF_A_RUN_ONLY = "replicates", "seed", "by_node"
_BYTES_PER_STEP = 300


def predict(
    graph: Any,
    disease: Disease,
    *,
    walkers: int,
    steps: int,
    initial_nodes: int | Iterable[Hashable] | None = None,
    initial_walkers: int = 0,
    p_walker: Any = 1.0,
    p_node: Any = 1.0,
    season: Any = None,
    placement: Any = "uniform",
    policies: Any = None,
    reinfect_nodes_at_once: bool = False,
    record_every: int = 1,
    method: str = "node",
    progress: Progress | None = None,
) -> xr.Dataset:
    """Predict the mean curves of `simulate` from the graph and the disease, with no run or fit.

    Args:
        method: "node" follows the walkers' density over the graph. "degree" knows only the
            degrees: it is instant, and good where the graph mixes fast.
        others: as for `simulate`. A count of `initial_nodes` gives each node the same chance.
            `policies` are refused.

    Returns:
        The variables of `simulate` over `time`, and the reproduction numbers `r0` and `rm`. By
        node also, over `node`: `peak_by_node`, its highest chance of being infected;
        `ever_infected_by_node`; `arrival_by_node`, the step at which that passes one half, or nan;
        and `x` and `y`, its place on a map.

    Example:
        >>> import networkx as nx, walkers as wk
        >>> disease = wk.Disease(walker_infection=wk.Fixed(8), node_infection=wk.Fixed(5))
        >>> risk = wk.predict(nx.cycle_graph(9), disease, walkers=90, steps=20, initial_nodes=[0])
        >>> risk["arrival_by_node"].sel(node=[0, 1, 2]).values
        array([0., 2., 3.])
    """
    settings = Settings(
        walkers=walkers,
        steps=steps,
        initial_nodes=initial_nodes,
        initial_walkers=initial_walkers,
        p_walker=p_walker,
        p_node=p_node,
        season=season,
        placement=placement,
        policies=policies,
        reinfect_nodes_at_once=reinfect_nodes_at_once,
        record_every=record_every,
    )
    method = checks.choice("method", method, METHODS)
    return predict_with(
        as_graph(graph), as_disease(disease), settings, method, in_shares(progress, settings.steps)
    )


def predict_with(
    graph: Graph, disease: Disease, settings: Settings, method: str, progress: Progress
) -> xr.Dataset:
    outbreak = outbreak_on(graph, disease, settings)
    if not (outbreak.initial.any() or settings.initial_walkers):
        notify("no node and no walker is infected at the start, so there is no outbreak")
    require_memory({f"{settings.steps:,} steps": settings.steps * _BYTES_PER_STEP})
    if method == "degree":
        tell_of_parts(graph)
    elif graph.directed and not graph.strengths.all():
        notify("walkers gather in the graph's sinks, so R0 and RM are mainly those of the sinks")
    forecast = METHODS[method](outbreak, progress)
    times = recorded_steps(settings.steps, settings.record_every)
    curves = {name: ("time", curve[times]) for name, curve in curves_of(outbreak, forecast).items()}
    tell_if_poor(outbreak, disease, method)
    result = xr.Dataset(curves, {"time": times})
    result = result.assign(reproduction_numbers(outbreak, disease, method))
    if forecast.by_node:
        by_node = {name: ("node", values) for name, values in forecast.by_node.items()}
        result = with_nodes(result.assign(by_node), graph)
    given = {k: v for k, v in settings.describe(graph).items() if k not in _OF_A_RUN_ONLY}
    scenario = {"model": "walkers", "predict": True, "method": method, **given}
    return result.assign_attrs(provenance_on(graph, scenario | {"disease": disease.describe()}))
