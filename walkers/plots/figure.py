"""`plot`: the right figure for any result, and saving it."""

import contextlib
import itertools
import json
import math
import os
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from meanfield.core.errors import InputError, notify
from meanfield.disease import Disease
from walkers.contact.names import CAPACITIES
from walkers.files.output import as_path, check_writable, replacing
from walkers.plots.curves import plot_clocks, plot_comparison, plot_curves, usual_curves
from walkers.plots.endings import PICTURES
from walkers.plots.maps import RISKS, plot_risk
from walkers.plots.policies import (
    plot_capacity,
    plot_front,
    plot_nodes,
    plot_policies,
    shade_controls,
)
from walkers.plots.style import as_text, heading, match_scales, panels
from walkers.plots.sweeps import plot_phases, plot_sweep
from walkers.results.outcomes import outcomes_of
from walkers.results.sweeps import as_a_run, main_variables, varied_keys

Panel = tuple[Callable[[Axes], object], str]
"""What draws it, and its title."""

_DOTS_PER_INCH = 200
_MOST_PANELS = 18
_FOR_JOURNALS: dict[Any, Any] = {"pdf.fonttype": 42, "svg.hashsalt": "walkers"}
"""Many refuse Type 3 fonts. With a fixed salt, the same figure is the same file."""


def plot(
    result: xr.Dataset, file: str | os.PathLike[str] | None = None, *, variable: str | None = None
) -> Figure:
    """Draw the figure that suits a result, and save it if a .png, .svg or .pdf `file` is given.

    With a `variable`, only that is drawn. The functions `plot_...` draw on axes of your own.

    Example:
        >>> import walkers as wk
        >>> run = wk.sir(wk.erdos_renyi(50, 0.2), beta=1.5, delta=0.2, steps=100, dt=0.1)
        >>> len(wk.plot(run).axes)
        1
    """
    if not isinstance(result, xr.Dataset):
        raise InputError(f"a result must be an xarray Dataset, not {type(result).__name__}")
    chosen = list(panels_for(result, variable))
    figure, axes = panels(len(chosen), 2 if len(chosen) == 4 else 3)
    draw_panels(chosen, axes)
    if file is not None:
        save_figure(figure, file)
    return figure


def draw_panels(chosen: list[Panel], axes: list[Axes]) -> None:
    for (draw, title), ax in zip(chosen, axes, strict=True):
        draw(ax)
        if title:
            heading(ax, title)
    match_scales(axes)


def save_figure(figure: Figure, file: str | os.PathLike[str]) -> None:
    check_writable(path := as_path("file", file), PICTURES)
    with matplotlib.rc_context(_FOR_JOURNALS), replacing(path) as stream:
        figure.savefig(stream, format=path.suffix[1:].lower(), dpi=_DOTS_PER_INCH)


def panels_for(result: xr.Dataset, variable: str | None = None) -> Iterator[Panel]:
    if varied_keys(result):
        yield from _of_a_sweep(result, variable)
    elif "failure" in result:
        yield from panels_for(as_a_run(result), variable)
    elif variable in RISKS:
        yield partial(plot_risk, result, variable=variable), ""
    elif variable and result.sizes.get("policy", 1) > 1 and "best" not in result:
        yield partial(plot_policies, result, variable=variable), ""
    elif variable:
        one = result.isel(policy=0, source=0, mortality=-1, missing_dims="ignore")
        yield partial(plot_curves, one, variables=[variable]), ""
    elif "best" in result:
        yield partial(plot_front, result), ""
    elif "source" in result.dims:
        yield from _of_a_comparison(result)
    elif "time" not in result.dims or not usual_curves(result):
        raise InputError("this result has no curve over time, so there is nothing to plot")
    elif result.sizes.get("policy", 1) > 1:
        yield from _of_policies(result)
    else:
        yield from _of_one_run(result.isel(policy=0, missing_dims="ignore"))


def _of_a_sweep(result: xr.Dataset, variable: str | None) -> Iterator[Panel]:
    """Beyond two keys or the policies, each further value gets a panel of its own."""
    keys, policies = varied_keys(result), ["policy"] * ("policy" in result.dims)
    curve = "infected" if "infected" in result else "infected_walkers"
    names = main_variables(result)
    if len(keys + policies) == 1:
        names = [curve, *names]
    elif len(keys) > 1 and len(keys + policies) > 2:
        names = names[:1]
    for name in [variable] if variable else names:
        over_time = name in result and "time" in result[name].dims
        draw = plot_phases if len(keys) > 1 and not over_time else plot_sweep
        apart = (keys + policies)[1 if over_time else 2 :]
        count = math.prod(sizes := [result.sizes[each] for each in apart])
        if (every := -(-count // _MOST_PANELS)) > 1:
            notify(f"drew 1 in {every} of {count:,} panels: select one {apart[-1]} for the others")
        for places in itertools.islice(np.ndindex(*sizes), 0, None, every):
            one = result.isel(dict(zip(apart, places, strict=True)))
            title = ", ".join(f"{each} = {one[each].item()}" for each in apart)
            yield partial(draw, one, variable=name), as_text(title)


def _of_a_comparison(result: xr.Dataset) -> Iterator[Panel]:
    titles = {
        "without": "Without deaths, $R_0$ = {r0:.3g}",
        "with": "With deaths, $R_M$ = {rm:.3g}",
    }
    numbers = {name: result[name].item() for name in ("r0", "rm")}
    for case in result["mortality"].to_numpy().ravel().tolist():
        yield partial(plot_comparison, result, mortality=case), titles[case].format(**numbers)
    if "prediction" in result["source"]:
        yield partial(plot_comparison, result, source="prediction"), "Predicted, with no fit"
    with contextlib.suppress(InputError, KeyError):  # not every clock can be written down
        disease = Disease.described(json.loads(result.attrs["scenario"])["disease"])
        yield partial(plot_clocks, disease), "Clocks"


def _of_policies(result: xr.Dataset) -> Iterator[Panel]:
    if "walker_recoveries" in result and "total_infections" not in result:
        result = result.assign(outcomes_of(result))
    of_walkers = "infected_walkers", "infected_nodes", "dead_walkers", "total_infections"
    for name in *of_walkers, "infected", "infection_load", "health_cost", *CAPACITIES:
        if name in result:
            yield partial(plot_policies, result, variable=name), ""
    for name, draw in ("infected_by_node", plot_nodes), ("arrival_by_node", plot_risk):
        for policy in result["policy"].to_numpy().tolist() if name in result else []:
            yield partial(draw, result.sel(policy=policy)), as_text(policy)


def _of_one_run(run: xr.Dataset) -> Iterator[Panel]:
    def curves(ax: Axes) -> None:
        shade_controls(ax, run)
        plot_curves(run, ax)

    yield curves, ""
    if "arrival_by_node" in run:
        yield from ((partial(plot_risk, run, variable=name), "") for name in RISKS if name in run)
    if "infected_by_node" in run:
        yield partial(plot_nodes, run), ""
    if "units" in run:
        yield partial(plot_capacity, run), ""
