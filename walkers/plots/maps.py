"""A graph, drawn on matplotlib's axes."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Colormap
from scipy.spatial import KDTree

from meanfield.core import checks
from meanfield.core.arrays import Floats
from meanfield.core.errors import InputError
from walkers.graphs.attributes import in_degrees
from walkers.graphs.convert import GraphLike, as_graph
from walkers.graphs.csr import Graph
from walkers.graphs.layout import in_one_piece, layout, longitude_scale
from walkers.graphs.subgraphs import edges_of
from walkers.plots.bands import only_policy, require
from walkers.plots.style import BLUE, RAMP, own_or_new
from walkers.results.by_node import MAPS
from walkers.scenario.node_values import as_node_values, values_by_node

_EDGE_COLOUR = "#A4A4A4"
_MOST_EDGES = 100_000
_MOST_LENGTH = 3000
"""Of all drawn edges together, in widths of the picture. More would only blacken it."""
_MOST_AS_VECTORS = 20_000


def plot_graph(
    graph: GraphLike, ax: Axes | None = None, *, values: Any = None, label: str = ""
) -> Axes:
    """Draw a graph at its `layout`. `values` colour its nodes, and `label` names them.

    They are an array in the nodes' order, a mapping, Series or DataArray by label, or an
    attribute's name.

    Example:
        >>> import walkers as wk
        >>> graph = wk.barabasi_albert(100, 2)
        >>> ax = wk.plot_graph(graph, values=graph.degrees, label="degree")
        >>> ax.figure.axes[-1].get_ylabel()
        'degree'
    """
    graph, ax = as_graph(graph), own_or_new(ax)
    points = layout(graph)
    draw_map(ax, points)
    draw_edges(ax, graph, points)
    if values is None:
        draw_dots(ax, points, dot_width(points), color=BLUE)
    else:
        values = as_node_values("values", values)
        _draw_values(ax, points, values_by_node(graph, "values", values, gaps=True), label, RAMP)
    return ax


def plot_risk(
    result: xr.Dataset,
    ax: Axes | None = None,
    *,
    variable: str = "arrival_by_node",
    graph: GraphLike | None = None,
) -> Axes:
    """Draw the map of a prediction, or of runs with `by_node`.

    Darker is worse, and a node that is likely spared is grey.

    A result holds no edges: give the `graph` to see them.

    Example:
        >>> import walkers as wk
        >>> disease = wk.Disease(walker_infection=wk.Fixed(8), node_infection=wk.Fixed(5))
        >>> risk = wk.predict(wk.barabasi_albert(99, 2), disease, walkers=99, steps=30)
        >>> len(wk.plot_risk(risk, variable="peak_by_node").collections[0].get_offsets())
        99
    """
    result, ax = (
        require(result, "arrival_by_node", "predict, or simulate with by_node"),
        own_or_new(ax),
    )
    name, points = (
        checks.choice("variable", variable, [each for each in MAPS if each in result]),
        np.c_[result["x"], result["y"]],
    )
    if geographic := in_degrees(points, {}, result.attrs.get("crs", "")):
        points = in_one_piece(points)
    draw_map(ax, points)
    if geographic:
        ax.set_aspect(1 / longitude_scale(points))
    if graph is not None:
        if (graph := as_graph(graph)).digest != result.attrs.get("graph_digest"):
            raise InputError("this is not the graph of the prediction")
        draw_edges(ax, graph, points)
    ramp = RAMP.reversed() if name == "arrival_by_node" else RAMP
    _draw_values(ax, points, _typical(only_policy(result), name), MAPS[name], ramp)
    return ax


def _typical(result: xr.Dataset, name: str) -> Floats:
    """Over any replicates: the median of arrivals, of which some never come, or else the mean."""
    if name == "arrival_by_node" and f"{name}_quantile" in result:
        return result[f"{name}_quantile"].sel(quantile=0.5).to_numpy().ravel()
    runs = result[name].to_numpy().reshape(-1, result.sizes["node"])
    return (
        np.sort(runs, axis=0)[(len(runs) - 1) // 2]
        if name == "arrival_by_node"
        else runs.mean(axis=0)
    )


def _draw_values(ax: Axes, points: Floats, values: Floats, label: str, ramp: Colormap) -> None:
    colours = {"c": values, "cmap": ramp.with_extremes(bad="#CCCCCC"), "plotnonfinite": True}
    dots = draw_dots(ax, points, 1.2 * dot_width(points), **colours)
    ax.figure.colorbar(dots, ax=ax, label=label, shrink=0.8, panchor=False)


def draw_map(ax: Axes, points: Floats) -> None:
    """Bare axes at equal scales, which hold all `points`."""
    margin = 0.04 * extent_of(points)
    (left, bottom), (right, top) = points.min(axis=0) - margin, points.max(axis=0) + margin
    ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    ax.set_axis_off()


def draw_edges(ax: Axes, graph: Graph, points: Floats, like: Graph | None = None) -> LineCollection:
    """The more there are, the fainter, and then only an even sample.

    With `like`, as faint and as few as those of that graph would be, so that the two compare.
    """
    sources, targets, _ = edges_of(like or graph)
    length = np.hypot(*(points[sources] - points[targets]).T).sum() / extent_of(points)
    every = int(max(sources.size / _MOST_EDGES, length / _MOST_LENGTH)) + 1
    sources, targets, _ = edges_of(graph)
    lines = LineCollection(
        list(np.stack([points[sources[::every]], points[targets[::every]]], axis=1)),
        color=_EDGE_COLOUR,
        linewidth=0.6 if length < 100 else 0.4,
        alpha=float(np.clip(90 * every / (length + 1), 0.04, 0.8)),
        rasterized=sources.size > _MOST_AS_VECTORS,
        zorder=1,
    )
    ax.add_collection(lines, autolim=False)
    return lines


def draw_dots(ax: Axes, points: Floats, width: float, **style: Any) -> Any:
    """`width` is in typographic points."""
    (x, y), many = points.T, len(points) > _MOST_AS_VECTORS
    return ax.scatter(x, y, width**2, linewidths=0, rasterized=many, zorder=2, **style)


def dot_width(points: Floats) -> float:
    return float(
        np.clip(220 * spacing_of(points) / extent_of(points), 0.8 + 60 / len(points) ** 0.5, 9)
    )


def extent_of(points: Floats) -> float:
    return float(np.ptp(points, axis=0).max()) or 1.0


def spacing_of(points: Floats) -> float:
    """The usual distance from a point to the next."""
    distinct = np.unique(points, axis=0)
    if len(distinct) < 2:
        return 1.0
    sample = distinct[:: len(distinct) // 2000 + 1]
    return float(np.median(KDTree(distinct).query(sample, k=2)[0][:, 1]))
