"""Maps of a graph and of values by node, drawn on matplotlib's axes."""

import itertools
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colorbar import Colorbar
from matplotlib.colors import Colormap, Normalize, to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.spatial import KDTree

from meanfield.core import checks
from meanfield.core.arrays import Floats
from meanfield.core.errors import InputError
from walkers.graphs.convert import GraphLike, as_graph
from walkers.graphs.csr import Graph
from walkers.graphs.subgraphs import edges_of
from walkers.plots.axes import (
    first_day,
    in_per_cent,
    is_a_share,
    label_of,
    mark_dates,
    time_coordinates,
)
from walkers.plots.bands import only_policy, require
from walkers.plots.ground import (
    Ground,
    draw_polygons,
    draw_scale_bar,
    ground_of_graph,
    ground_of_result,
)
from walkers.plots.style import BLUE, GREY, INK, MAP_RAMP, Style, as_text, axes_or_new
from walkers.results.by_node import (
    ARRIVAL,
    ATTACK_RATE,
    mappable,
    maps_in,
    typical,
    variables_by_node,
)
from walkers.scenario.node_values import as_node_values, values_by_node

_EDGE_COLOUR = "#A4A4A4"
_MOST_EDGES = 100_000
_MOST_LENGTH = 3000
"""The greatest total length of the drawn edges, in widths of the map. More would blacken it."""
_MOST_AS_VECTORS = 20_000
_MOST_NAMED, _NAMED_WIDTH = 20, 15
_BELOW: Style = {"xytext": (0, -0.6 * _NAMED_WIDTH), "textcoords": "offset points", "va": "top"}
_MISSING_LABELS = {ARRIVAL: "never reached", ATTACK_RATE: "no residents"}
"""What a missing value means in each variable, for the legend."""
_HATCHED: dict[str, Any] = {"facecolor": "white", "edgecolor": GREY, "hatch": "/////"}
_ABOVE: dict[str, Any] = {
    "loc": "lower left",
    "bbox_to_anchor": (0, 1),
    "borderaxespad": 0.2,
    "frameon": False,
    "fontsize": "small",
}


def plot_graph(
    graph: GraphLike, ax: Axes | None = None, *, values: Any = None, label: str = ""
) -> Axes:
    """Draw a graph at its `layout`. `values` colour its nodes, and `label` names them.

    They are an array in the nodes' order, a mapping, Series or DataArray by label, or an
    attribute's name. Nodes with polygons are shaded, and then no edges hide the values.

    Example:
        >>> import walkers as wk
        >>> graph = wk.barabasi_albert(100, 2)
        >>> ax = wk.plot_graph(graph, values=graph.degrees, label="degree")
        >>> ax.figure.axes[-1].get_ylabel()
        'degree'
    """
    graph, ax = as_graph(graph), axes_or_new(ax)
    draw_ground(ax, ground := ground_of_graph(graph))
    if values is None or not ground.outlines:
        draw_edges(ax, graph, ground.points)
    if values is None:
        if ground.outlines:
            draw_polygons(ax, ground.outlines, facecolor="#F2F6FA")
        draw_dots(ax, ground.points, dot_width(ground.points), color=BLUE)
    else:
        values = as_node_values("values", values)
        _draw_values(
            ax, ground, values_by_node(graph, "values", values, gaps=True), label, MAP_RAMP
        )
    return ax


def plot_risk(
    result: xr.Dataset,
    ax: Axes | None = None,
    *,
    variable: str | None = None,
    graph: GraphLike | None = None,
) -> Axes:
    """Draw the map of a prediction, of runs with `by_node`, or of a fit's `attack_rates`.

    The `variable` is by default "attack_rate" for a run with polygons, and else "arrival_by_node".
    Darker is worse. A node that is likely spared is a blue ring, or a hatched polygon.

    A result holds no edges: give the `graph` to see them.

    Example:
        >>> import walkers as wk
        >>> disease = wk.Disease(walker_infection=wk.Fixed(8), node_infection=wk.Fixed(5))
        >>> risk = wk.predict(wk.barabasi_albert(99, 2), disease, walkers=99, steps=30)
        >>> len(wk.plot_risk(risk, variable="peak_by_node").collections[0].get_offsets())
        99
    """
    if not (isinstance(result, xr.Dataset) and maps_in(result)):
        require(result, ARRIVAL, "predict, simulate with by_node, or attack_rates of a fit")
    result = only_policy(mappable(result))
    ax, wanted = axes_or_new(ax), ATTACK_RATE if variable == "attack_rate" else variable
    name = checks.choice("variable", wanted or maps_in(result)[0], variables_by_node(result))
    draw_ground(ax, ground := ground_of_result(result))
    if graph is not None:
        if (graph := as_graph(graph)).digest != result.attrs.get("graph_digest"):
            raise InputError("this is not the graph of the prediction")
        draw_edges(ax, graph, ground.points)
    values, gap = typical(result, name), _MISSING_LABELS.get(name, "no value")
    if name != ARRIVAL:
        bar = _draw_values(ax, ground, values, label_of(name, result), MAP_RAMP, gap)
        if is_a_share(name):
            in_per_cent(bar.ax.yaxis)
    elif first_day(result) is None:
        _draw_values(ax, ground, values, "time of arrival (steps)", MAP_RAMP.reversed(), gap)
    else:
        days = time_coordinates(values, result)
        bar = _draw_values(ax, ground, days, "date of arrival", MAP_RAMP.reversed(), gap)
        if np.unique(values[np.isfinite(values)]).size < 2:  # or the scale would start in 1970
            bar.mappable.set_clim(*time_coordinates([0, result["time"].max().item()], result))
        mark_dates(bar.ax.yaxis)
    if _has_node_labels(ground):
        ax.collections[-1].set_clip_on(False)  # the dots are wider than the margin
        for node, point in zip(result["node"].to_numpy(), ground.points.tolist(), strict=True):
            ax.annotate(as_text(node), point, ha="center", fontsize="x-small", color=INK, **_BELOW)
    return ax


def _has_node_labels(ground: Ground) -> bool:
    """Return whether the map has only a few dots, which are then drawn large and labelled."""
    return len(ground.points) <= _MOST_NAMED and not ground.outlines


def _draw_values(
    ax: Axes, ground: Ground, values: Floats, label: str, ramp: Colormap, gap: str = "no value"
) -> Colorbar:
    """Colour the nodes by `values`, and return the colour bar. `gap` labels nan in the legend."""
    known, dotted = np.isfinite(values), ~ground.is_polygon
    low, high = (values[known].min(), values[known].max()) if known.any() else (0, 1)
    if low == high:
        low, high = sorted((0, high or 1))
    norm = Normalize(low, high)
    colours = {"cmap": ramp.with_extremes(bad="white"), "norm": norm}
    keys: list[Artist] = []
    if ground.outlines:
        unshaded = colours | {"cmap": ramp.with_extremes(bad="none")}
        drawn = draw_polygons(ax, ground.outlines, array=values[~dotted], **unshaded)
        if gaps := list(itertools.compress(ground.outlines, ~known[~dotted])):
            draw_polygons(ax, gaps, **_HATCHED)
            keys.append(Patch(label=gap, linewidth=0.4, **_HATCHED))
    if dotted.any():
        width = _NAMED_WIDTH if _has_node_labels(ground) else 1.2 * dot_width(ground.points)
        drawn = draw_dots(
            ax, ground.points[dotted], width, c=values[dotted], plotnonfinite=True, **colours
        )
        if not known[dotted].all():
            drawn.set_edgecolor(np.where(known[dotted, None], 0.0, to_rgba(BLUE)))
            drawn.set_linewidth(min(1, width / 7))
            ring: dict[str, Any] = {"marker": "o", "color": BLUE, "markerfacecolor": "white"}
            keys.append(Line2D([], [], linestyle="", label=gap, **ring))
    if keys:
        ax.legend(handles=keys, **_ABOVE)
    return ax.figure.colorbar(drawn, ax=ax, label=label, shrink=0.8, panchor=False)


def draw_ground(ax: Axes, ground: Ground, *, scale_bar: bool = True) -> None:
    """Set up bare axes that hold `ground` true to scale, with an optional scale bar."""
    draw_map(ax, ground.corners)
    ax.set_aspect(ground.aspect)
    if scale_bar:
        draw_scale_bar(ax, ground)


def draw_map(ax: Axes, points: Floats) -> None:
    """Set up bare axes that hold all `points`, with equal scales in x and y."""
    margin = 0.04 * extent_of(points)
    (left, bottom), (right, top) = points.min(axis=0) - margin, points.max(axis=0) + margin
    ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    ax.set_axis_off()
    ax.set_anchor("N")  # so that the titles in a row are level


def draw_edges(ax: Axes, graph: Graph, points: Floats, like: Graph | None = None) -> LineCollection:
    """Draw the edges: fainter the more there are, and only an even sample of very many.

    With `like`, that graph sets the faintness and the sampling, so that the two can be compared.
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
    """Draw a dot at each of `points`, with a `width` in typographic points."""
    (x, y), many = points.T, len(points) > _MOST_AS_VECTORS
    return ax.scatter(x, y, width**2, linewidths=0, rasterized=many, zorder=2, **style)


def dot_width(points: Floats) -> float:
    """Return a width for dots, in typographic points, that suits the spacing of `points`."""
    return float(
        np.clip(220 * spacing_of(points) / extent_of(points), 0.8 + 60 / len(points) ** 0.5, 9)
    )


def extent_of(points: Floats) -> float:
    """Return the longer side of the box around `points`, or 1 if they all coincide."""
    return float(np.ptp(points, axis=0).max()) or 1.0


def spacing_of(points: Floats) -> float:
    """Return the median distance between nearest distinct points, or 1 if they all coincide."""
    distinct = np.unique(points, axis=0)
    if len(distinct) < 2:
        return 1.0
    sample = distinct[:: len(distinct) // 2000 + 1]
    return float(np.median(KDTree(distinct).query(sample, k=2)[0][:, 1]))
