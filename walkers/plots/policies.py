"""Policies side by side; and for SIS and SIR, nodes one by one, capacity and the Pareto front."""

import json

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from meanfield.core import checks
from meanfield.core.errors import InputError
from walkers.contact.names import CAPACITIES
from walkers.plots.axes import in_per_cent, is_a_share, label_of, time_axis
from walkers.plots.bands import (
    band_key,
    draw_curve,
    frame_curves,
    only_policy,
    require,
)
from walkers.plots.bars import plot_bars
from walkers.plots.curves import plot_curves
from walkers.plots.style import (
    BLACK,
    BLUE,
    COLOURS,
    GREY,
    VERMILION,
    as_text,
    axes_or_new,
    label_axes,
    line_style,
)
from walkers.plots.windows import draw_windows
from walkers.results.curves import usual_curves
from walkers.results.sweeps import mean_over_replicates

_MOST_NAMED_NODES, _MOST_DRAWN_NODES = 7, 1000
_MOST_BANDS = 4


def plot_run(run: xr.Dataset, ax: Axes, variables: list[str] | None = None) -> None:
    """Draw one policy's curves with the windows of its controls. Refuse a run with no curves."""
    if "time" not in run.dims or not (variables or usual_curves(run)):
        raise InputError("this result has no curve over time, so there is nothing to plot")
    plot_curves(run, ax, variables=variables)


def plot_policies(
    result: xr.Dataset, ax: Axes | None = None, *, variable: str = "infected"
) -> Axes:
    """Draw one `variable` for each policy: a curve, or a bar.

    A curve's band holds 90% of the replicates, and the windows of the interventions are above it.
    A bar is a mean, with its 95% confidence interval. In a counterfactual it is a median, with its
    90% credible interval.

    Example:
        >>> import walkers as wk
        >>> policies = {"none": [], "jab": [wk.Vaccination(start=0, doses=25)]}
        >>> graph = wk.erdos_renyi(50, 0.2)
        >>> run = wk.sir(graph, beta=1.5, delta=0.2, steps=100, dt=0.1, policies=policies)
        >>> wk.plot_policies(run, variable="infection_load").get_xlabel()
        'infection load'
    """
    result, ax = require(result, "policy", "a run with policies"), axes_or_new(ax)
    result = result if "policy" in result.dims else result.expand_dims("policy")
    known = [str(name) for name in result if "node" not in result[name].dims]
    if "time" not in result[checks.choice("variable", variable, known)].dims:
        return plot_bars(result[variable], ax)
    names = [as_text(name) for name in result["policy"].to_numpy()]
    curves = result
    if len(names) > _MOST_BANDS and "replicate" in result.dims:
        curves = mean_over_replicates(result[variable]).to_dataset(name=variable)
    for number, name in enumerate(names):
        draw_curve(ax, curves.isel(policy=number), variable, label=name, **line_style(number))
    if variable in CAPACITIES:  # capacities stay near their maximum, far from zero
        ax.margins(x=0)
        ax.yaxis.set_major_locator(MaxNLocator("auto", integer=True))
    else:
        frame_curves(ax)
    if is_a_share(variable):
        in_per_cent(ax.yaxis)
    keys = [*band_key(curves), *draw_windows(ax, result)]
    return label_axes(ax, time_axis(ax, result), label_of(variable, result), extra=keys)


def plot_nodes(result: xr.Dataset, ax: Axes | None = None, *, variable: str = "infected") -> Axes:
    """Draw each node's probability of being in a compartment, for one policy and replicate 0.

    For a summary, which keeps no single replicate, the mean over replicates is drawn.

    Example:
        >>> import walkers as wk
        >>> graph = wk.erdos_renyi(50, 0.2)
        >>> run = wk.sis(graph, beta=1.5, delta=0.2, steps=100, dt=0.1, by_node=[3, 17])
        >>> [line.get_label() for line in wk.plot_nodes(run).lines]
        ['node 3', 'node 17', 'mean of all nodes']
    """
    result, ax = require(result, "infected_by_node", "sis or sir with by_node"), axes_or_new(ax)
    known = [name for name in COLOURS if f"{name}_by_node" in result]
    name = f"{checks.choice('variable', variable, known)}_by_node"
    run = only_policy(result).isel(replicate=0, missing_dims="ignore")
    times, curves = run["time"].to_numpy(), np.atleast_2d(run[name].transpose(..., "time"))
    if len(curves) <= _MOST_NAMED_NODES:
        for number, node in enumerate(np.atleast_1d(run["node"])):
            ax.plot(times, curves[number], label=as_text(f"node {node}"), **line_style(number + 1))
    else:
        shown = curves[:: -(-len(curves) // _MOST_DRAWN_NODES)]
        lines = LineCollection(
            list(np.stack(np.broadcast_arrays(times, shown), axis=-1)),
            color=COLOURS[variable],
            alpha=min(0.7, 4 / len(shown) ** 0.5),
            linewidth=0.5,
            rasterized=len(shown) > 100,
        )
        ax.add_collection(lines)
        ax.plot(
            [],
            [],
            color=COLOURS[variable],
            linewidth=0.7,
            label=f"{len(shown):,} nodes, {variable}",
        )
    ax.plot(times, run[variable], color=BLACK, linewidth=2, label="mean of all nodes")
    frame_curves(ax)
    if len(curves) > _MOST_NAMED_NODES and (usual := np.quantile(curves, 0.9, axis=0).max()):
        ax.set_ylim(0, min(1.02, 2 * usual))  # the few initial nodes would flatten all others
    in_per_cent(ax.yaxis)
    label = f"probability of being {variable}"
    return label_axes(ax, time_axis(ax, run), label, extra=draw_windows(ax, run))


def plot_capacity(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Draw the three measures of production in one policy, each as a share of its maximum.

    Example:
        >>> import walkers as wk
        >>> graph, firms = wk.erdos_renyi(50, 0.2), wk.erdos_renyi(50, 0.02)
        >>> run = wk.sis(graph, beta=1.5, delta=0.2, steps=100, dt=0.1, production=firms)
        >>> len(wk.plot_capacity(run).lines)
        3
    """
    result, ax = require(result, "units", "sis or sir with production"), axes_or_new(ax)
    run = only_policy(result)
    # A summary has no replicates in its curves, but keeps each one's number of units.
    units = run["units"] if "replicate" in run[CAPACITIES[0]].dims else run["units"].mean()
    shares = run[list(CAPACITIES)] / units
    shares[CAPACITIES[0]] = run[CAPACITIES[0]] / result.attrs["graph_nodes"]
    for number, name in enumerate(CAPACITIES):
        draw_curve(ax, shares, name, label=label_of(name, run), **line_style(number))
    ax.margins(x=0)
    in_per_cent(ax.yaxis)
    keys = [*band_key(shares), *draw_windows(ax, run)]
    return label_axes(ax, time_axis(ax, run), "share of full capacity", extra=keys)


def plot_front(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Draw the harm against the cost of the controls, for the policies that `optimize` kept.

    Example:
        >>> import walkers as wk
        >>> options = {"beta": 1.5, "delta": 0.5, "steps": 40, "dt": 0.25, "seed": 1}
        >>> front = wk.optimize(wk.erdos_renyi(100, 0.1, seed=1), model="sir", **options)
        >>> wk.plot_front(front).get_ylabel()
        'cost of the outbreak (units of the prices)'
    """
    result, ax = require(result, "best", "optimize"), axes_or_new(ax)
    points = result["control_cost"], result["harm"]
    ax.plot(*points, ".-", drawstyle="steps-post", color=BLUE, linewidth=1, label="Pareto front")
    best = [each.where(result["policy"] == result["best"]) for each in points]
    ax.plot(*best, "*", color=VERMILION, markersize=14, label="best")
    scenario = json.loads(result.attrs.get("scenario", "{}"))
    if (budget := scenario.get("optimize", {}).get("budget")) is not None:
        ax.axvline(budget, color=GREY, linestyle=":", label="budget")
    return label_axes(
        ax,
        "cost of the interventions (units of the prices)",
        "cost of the outbreak (units of the prices)",
    )
