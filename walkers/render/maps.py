"""A graph, drawn on matplotlib's axes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from meanfield.errors import InputError
from walkers.graphs.convert import as_graph
from walkers.graphs.csr import Floats, Graph
from walkers.graphs.layout import layout
from walkers.graphs.subgraphs import edges_of
from walkers.render.style import BLUE, RAMP, own_or_new

_EDGE_COLOUR = "#A4A4A4"
_MOST_EDGES = 100_000
_MOST_LENGTH = 3000
"""Of all drawn edges together, in widths of the picture. More would only blacken it."""
_MOST_AS_VECTORS = 20_000


def plot_graph(
    graph: Any, ax: Axes | None = None, *, values: ArrayLike | None = None, label: str = ""
) -> Axes:
    """Draw a graph at its `layout`. `values`, one for each node, colour it; `label` names them.

    Example:
        >>> import walkers as wk
        >>> graph = wk.barabasi_albert(100, 2)
        >>> ax = wk.plot_graph(graph, values=graph.degrees, label="degree")
        >>> ax.figure.axes[-1].get_ylabel()
        'degree'
    """
    graph, ax = as_graph(graph), own_or_new(ax)
    points = layout(graph)
    if values is not None and np.shape(values) != (graph.nodes,):
        raise InputError(f"values must be {graph.nodes:,} numbers, not of shape {np.shape(values)}")
    draw_map(ax, points)
    draw_edges(ax, graph, points)
    colours: dict[str, Any] = {"color": BLUE}
    if values is not None:
        ramp = RAMP.with_extremes(bad="#DDDDDD")
        colours = {"c": np.asarray(values, float), "cmap": ramp, "plotnonfinite": True}
    dots = draw_dots(ax, points, dot_width(points), **colours)
    if values is not None:
        ax.figure.colorbar(dots, ax=ax, label=label, shrink=0.8)
    return ax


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
