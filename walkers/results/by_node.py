"""Results by node: their labels, and the coordinates that let them be mapped without the graph."""

import xarray as xr

from walkers.graphs.csr import Graph
from walkers.graphs.layout import layout
from walkers.scenario.chosen_nodes import storable

MAPS = {
    "arrival_by_node": "step of arrival",
    "peak_by_node": "peak probability of being infected",
    "infections_by_node": "infections",
    "ever_infected_by_node": "probability of ever being infected",
}
"""The variables that can be mapped, with their captions."""


def with_nodes(result: xr.Dataset, graph: Graph) -> xr.Dataset:
    """`x` and `y` are the graph's own coordinates, in the system `crs`, or else its layout."""
    x, y = (layout(graph) if graph.coordinates is None else graph.coordinates).T.copy()
    result = result.assign(x=("node", x), y=("node", y)).assign_coords(node=storable(graph.labels))
    return result.assign_attrs(crs=graph.crs) if graph.crs else result


def maps_in(result: xr.Dataset) -> list[str]:
    return [name for name in MAPS if name in result] if "arrival_by_node" in result else []
