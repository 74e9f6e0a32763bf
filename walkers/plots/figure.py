"""`plot`: the right figure for any result, and saving it."""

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
from walkers.plots.curves import plot_clocks, plot_comparison, plot_curves
from walkers.plots.endings import PICTURES
from walkers.plots.maps import plot_risk
from walkers.plots.policies import plot_capacity, plot_front, plot_nodes, plot_policies, plot_run
from walkers.plots.style import as_text, heading, match_scales, panels
from walkers.plots.sweeps import plot_phases, plot_sweep
from walkers.results.kinds import kind_of
from walkers.results.sweeps import as_a_run

_PLOTS: dict[PlotName, Callable[..., object]] = {
    "capacity": plot_capacity,
    "clocks": plot_clocks,
    "comparison": plot_comparison,
    "curves": plot_curves,
    "front": plot_front,
    "nodes": plot_nodes,
    "phases": plot_phases,
    "policies": plot_policies,
    "risk": plot_risk,
    "run": plot_run,
    "sweep": plot_sweep,
}
_DOTS_PER_INCH = 200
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
    for panel, ax in zip(chosen, axes, strict=True):
        draw = _PLOTS[panel.plot] if isinstance(panel.plot, str) else panel.plot
        draw(panel.subject, ax, **panel.options)
        if panel.title:
            heading(ax, panel.title if panel.title_has_math else as_text(panel.title))
    match_scales(axes)


def save_figure(figure: Figure, file: str | os.PathLike[str]) -> None:
    check_writable(path := as_path("file", file), PICTURES)
    with matplotlib.rc_context(_FOR_JOURNALS), replacing(path) as stream:
        figure.savefig(stream, format=path.suffix[1:].lower(), dpi=_DOTS_PER_INCH)


def panels_for(result: xr.Dataset, variable: str | None = None) -> Iterable[Panel]:
    kind = kind_of(result := as_a_run(result))
    shown_by = find("run" if kind == "mean-field" else kind)
    return shown_by.panels_of(result, variable) if variable else shown_by.panels(result)
