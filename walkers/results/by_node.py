"""Results by node: their labels, and the places that let them be mapped without the graph."""

import json
from collections.abc import Sequence

import numpy as np
import xarray as xr

from meanfield.core.arrays import Floats
from meanfield.core.errors import InputError, notify
from walkers.graphs.csr import Graph, counted
from walkers.graphs.layout import layout
from walkers.graphs.shapes import has_polygons, simplified
from walkers.results.kinds import kind_of, varied_keys
from walkers.results.sweeps import as_a_run
from walkers.scenario.base import Scenario
from walkers.scenario.chosen_nodes import storable
from walkers.scenario.walker import WalkerScenario

ARRIVAL, ATTACK_RATE = "arrival_by_node", "attack_rate_by_node"
_USUAL_MAPS = ATTACK_RATE, ARRIVAL, "peak_by_node", "infections_by_node", "ever_infected_by_node"
_RESIDENTS, _RESIDENT_INFECTIONS = "residents_by_node", "resident_infections_by_node"
_MOST_LETTERS, _ALWAYS_KEPT = 2**26, 400
"""The most characters of WKT for all shapes, and the length that one shape may always have.

The first is divided equally, since xarray loads texts as if each were as long as the longest.
"""


def with_nodes(result: xr.Dataset, graph: Graph) -> xr.Dataset:
    """Add the nodes' labels, and as `x` and `y` the graph's coordinates or else its layout."""
    x, y = (layout(graph) if graph.coordinates is None else graph.coordinates).T.copy()
    result = result.assign(x=("node", x), y=("node", y)).assign_coords(node=storable(graph.labels))
    return result.assign_attrs(crs=graph.crs) if graph.crs else result


def with_geometry(result: xr.Dataset, scenario: Scenario) -> xr.Dataset:
    """Add the nodes' polygons, if they have any. The result need not have its variables yet."""
    if "node" not in result.dims or not isinstance(scenario, WalkerScenario):
        return result
    keys = json.loads(result.attrs["scenario"])
    if {"graph", "graph.node_table"} & set(varied_keys(result)):
        if "node_table" in result.attrs["scenario"]:
            notify("the result holds no polygons, since the node table can vary in this sweep")
        return result
    # A graph without a node table has no shapes, so it need not be made.
    if keys.get("graph") and "node_table" not in keys["graph"]:
        return result
    try:
        graph = scenario.graph.made
    except InputError as error:  # the last point of a sweep can have failed
        notify(f"the result holds no polygons, since they come with the last graph: {error}")
        return result
    if graph.geometry is None or not has_polygons(graph.geometry):
        return result
    shape_of = dict(zip(map(str, storable(graph.labels)), graph.geometry, strict=True))
    labels = list(map(str, result["node"].to_numpy()))
    if not shape_of.keys() >= set(labels):
        notify("the result holds no polygons, since the nodes vary in this sweep")
        return result
    shapes = np.array(_simplified_to_fit([shape_of[label] for label in labels], graph.crs), object)
    about = {"long_name": "shape of the node, as WKT", "units": "1"}
    return result.assign_coords(geometry=("node", shapes, about))


def _simplified_to_fit(shapes: Sequence[str], crs: str) -> Sequence[str]:
    """Return the shapes, simplifying any whose WKT is longer than its share of the limit."""
    most = max(_MOST_LETTERS // len(shapes), _ALWAYS_KEPT)
    if too_long := sum(len(each) > most for each in shapes):
        notify(f"simplified {counted(too_long, 'polygon')} in the result, to keep it small")
    return [simplified(each, most, crs) if len(each) > most else each for each in shapes]


def maps_in(result: xr.Dataset) -> list[str]:
    """Return the names of the variables that a result's figure maps.

    The attack rate is among them only if there are polygons to shade, or no vectors.
    """
    present = variables_by_node(result)
    if ARRIVAL not in result:
        return [ATTACK_RATE] if ATTACK_RATE in present else []
    names = [name for name in _USUAL_MAPS if name in present]
    has_vectors = "infections_by_node" in present
    return (
        names
        if "geometry" in result.coords or not has_vectors
        else [n for n in names if n != ATTACK_RATE]
    )


def variables_by_node(result: xr.Dataset) -> list[str]:
    """Return the names of the variables for which `typical` gives one value per node."""
    names = [
        str(name)
        for name, values in result.items()
        if set(values.dims) - {"policy", "replicate", "draw"} == {"node"}
        and name not in ("x", "y")
        and not str(name).endswith(("_sd", "_quantile"))
    ]
    if {_RESIDENTS, _RESIDENT_INFECTIONS} <= set(names):
        return [ATTACK_RATE, *names]
    return names


def typical(result: xr.Dataset, name: str) -> Floats:
    """Return one value per node of a variable: its mean over any replicates or draws.

    Arrival times have the median instead, since some arrivals never come. The attack rate is the
    residents' mean infections over their mean number.
    """
    if name == ATTACK_RATE:
        residents = typical(result, _RESIDENTS)
        return typical(result, _RESIDENT_INFECTIONS) / np.where(residents > 0, residents, np.nan)
    if name == ARRIVAL and f"{name}_quantile" in result:
        return result[f"{name}_quantile"].sel(quantile=0.5).to_numpy().ravel()
    runs = result[name].transpose(..., "node").to_numpy().reshape(-1, result.sizes["node"])
    return np.sort(runs, axis=0)[(len(runs) - 1) // 2] if name == ARRIVAL else runs.mean(axis=0)


def mappable(result: xr.Dataset) -> xr.Dataset:
    """Return the result as a single run or prediction by node, or refuse it if it is neither."""
    if keys := varied_keys(result):
        raise InputError(f"choose one {keys[0]} of the sweep first, with result.sel or --select")
    result = as_a_run(result)
    if kind_of(result) == "calibrate":
        raise InputError("a fit has nothing by node: map the result of wk.attack_rates(fit)")
    if "x" not in result or "node" not in result.coords:
        raise InputError(
            "this result has nothing to map: run the walkers with by_node = true, or predict them"
        )
    if "node" in result.dims:
        return result
    raise InputError("a map needs a list of nodes, and a single one was selected")
