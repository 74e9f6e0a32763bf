"""Results by node: their labels, and the coordinates that let them be mapped without the graph."""

import xarray as xr

from walkers.graphs.csr import Graph
from walkers.graphs.layout import layout
from walkers.scenario.chosen_nodes import storable


def with_nodes(result: xr.Dataset, graph: Graph) -> xr.Dataset:
    """`x` and `y` are the graph's own coordinates, in the system `crs`, or else its layout."""
    x, y = (layout(graph) if graph.coordinates is None else graph.coordinates).T.copy()
    result = result.assign(x=("node", x), y=("node", y)).assign_coords(node=storable(graph.labels))
    return result.assign_attrs(crs=graph.crs) if graph.crs else result
