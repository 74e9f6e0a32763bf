"""`plot`: the right figure for any result, and saving it."""

import itertools
import os
from collections.abc import Callable, Iterable
from typing import Any

import matplotlib
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from meanfield.core.errors import InputError
from walkers.analyses.base import Panel, PlotName, find
from walkers.files.output import as_path, check_writable, replacing
from walkers.plots import fits
from walkers.plots.bars import plot_ages, plot_bars
from walkers.plots.curves import plot_clocks, plot_comparison, plot_curves
from walkers.plots.endings import PICTURES
from walkers.plots.finish import finish, match_heights
from walkers.plots.groups import plot_groups
from walkers.plots.maps import plot_risk
from walkers.plots.policies import plot_capacity, plot_front, plot_nodes, plot_policies, plot_run
from walkers.plots.style import as_text, blocks_of_panels, heading
from walkers.plots.sweeps import plot_phases, plot_sweep
from walkers.results.kinds import kind_of
from walkers.results.sweeps import as_a_run

_PLOTS: dict[PlotName, Callable[..., object]] = {
    "ages": plot_ages,
    "bars": plot_bars,
    "capacity": plot_capacity,
    "clocks": plot_clocks,
    "comparison": plot_comparison,
    "curves": plot_curves,
    "front": plot_front,
    "groups": plot_groups,
    "nodes": plot_nodes,
    "phases": plot_phases,
    "policies": plot_policies,
    "risk": plot_risk,
    "run": plot_run,
    "sweep": plot_sweep,
    "averted": fits.plot_averted,
    "by day": fits.plot_by_day,
    "counterfactual": fits.plot_counterfactual,
    "fit": fits.plot_fit,
    "forecast": fits.plot_forecast,
    "posterior": fits.plot_posterior,
    "sensitivity": fits.plot_sensitivity,
}
_OF_COUNTS = "fit", "forecast"
"""The plots that keep their own y range, since one group's counts can be many times another's."""
_DOTS_PER_INCH = 200
_MOST_IN_ONE_BLOCK = 4
_SAVE_SETTINGS: dict[Any, Any] = {"pdf.fonttype": 42, "svg.hashsalt": "walkers"}
"""Settings for saving: many journals refuse Type 3 fonts, and a fixed salt repeats SVG ids."""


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
    figure = figure_of(list(panels_for(result, variable)))
    if file is not None:
        save_figure(figure, file)
    return figure


def figure_of(chosen: list[Panel]) -> Figure:
    """Return a finished figure with the `chosen` panels."""
    counts = _block_sizes(chosen)
    figure, axes = blocks_of_panels(counts, 2 if set(counts) <= {2, 4} else 3)
    draw_panels(chosen, axes)
    return finish(figure)


def _block_sizes(chosen: list[Panel]) -> list[int]:
    """Split the panels into blocks that each start a new row, and return the blocks' sizes.

    In a large figure, maps form a block, as do the panels of one plot by policy or group.
    """
    if len(chosen) <= _MOST_IN_ONE_BLOCK:
        return [len(chosen)]

    def series(panel: Panel) -> object:
        if panel.title and panel.plot not in ("comparison", "clocks"):
            return panel.plot, panel.options.get("variable")
        return panel.plot if panel.plot in ("risk", "groups") else None

    return [len(list(block)) for _, block in itertools.groupby(chosen, series)]


def draw_panels(chosen: list[Panel], axes: list[Axes]) -> None:
    """Draw each panel on its axes, and match the y ranges of titled panels that are alike."""
    for panel, ax in zip(chosen, axes, strict=True):
        draw = _PLOTS[panel.plot] if isinstance(panel.plot, str) else panel.plot
        draw(panel.subject, ax, **panel.options)
        if panel.title:
            heading(ax, panel.title if panel.title_has_math else as_text(panel.title))
    pairs = zip(axes, chosen, strict=True)
    match_heights(ax for ax, panel in pairs if panel.title and panel.plot not in _OF_COUNTS)


def save_figure(figure: Figure, file: str | os.PathLike[str]) -> None:
    check_writable(path := as_path("file", file), PICTURES)
    with matplotlib.rc_context(_SAVE_SETTINGS), replacing(path) as stream:
        figure.savefig(stream, format=path.suffix[1:].lower(), dpi=_DOTS_PER_INCH)


def panels_for(result: xr.Dataset, variable: str | None = None) -> Iterable[Panel]:
    """Return the panels that the result's analysis draws, for one `variable` if it is given."""
    kind = kind_of(result := as_a_run(result))
    shown_by = find("run" if kind == "mean-field" else kind)
    return shown_by.panels_of(result, variable) if variable else shown_by.panels(result)
