"""Plots of a sweep: curves, or a phase diagram."""

import re
from collections.abc import Hashable

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.patches import Patch

from meanfield.core import checks
from meanfield.core.arrays import Indices
from meanfield.core.errors import InputError
from walkers.analyses.sweep import main_outcomes
from walkers.plots.axes import in_per_cent, is_a_share, label_of, time_axis, times_of
from walkers.plots.bands import frame_curves, interval_key, require
from walkers.plots.style import (
    BLACK,
    GREY,
    MAP_RAMP,
    Style,
    as_text,
    axes_or_new,
    label_axes,
    line_style,
)
from walkers.results.estimates import mean_of
from walkers.results.kinds import varied_keys
from walkers.results.sweeps import mean_over_replicates

_MOST_NAMED_LINES, _MOST_TICKS = 7, 7
_NO_VALUE = "#BBBBBB"
_UNITS = {
    r"disease\.\w+(\.(mean|median|sd|value|scale))?": "steps",
    r"disease\.\w+\.rate|imports": "per step",
    r"policies\..*\.(start|duration|lag)|season\.(period|peak)|drift\.every": "steps",
}
"""The unit of each key that has one, by a regular expression for the key's name."""


def plot_sweep(result: xr.Dataset, ax: Axes | None = None, *, variable: str | None = None) -> Axes:
    """Draw a sweep's `variable` against its key, or its mean curve over time.

    Error bars are 95% confidence intervals of the mean. A second key, or the policies, give
    several lines.

    Example:
        >>> import walkers as wk
        >>> grid = wk.sweep("granger-fig9", {"walkers": [50, 100, 500]}, steps=30)
        >>> len(wk.plot_sweep(grid, variable="infected_nodes").lines)
        3
    """
    ax, (name, values) = axes_or_new(ax), _variable_of(result, variable)
    dimensions = _plotted_dimensions(values, *{"time"} & set(values.dims), *varied_keys(result))
    across, *by = dimensions
    values = values.sortby(across) if _is_numeric(values[across]) else values
    positions = (
        values[across].to_numpy() if _is_numeric(values[across]) else _set_ticks(ax, values[across])
    )
    lines = [values.isel({by[0]: n}) for n in range(values.sizes[by[0]])] if by else [values]
    styles = _line_styles(ax, values[by[0]]) if by else [{"color": GREY}]
    for line, style in zip(lines, styles, strict=True):
        if across == "time":
            mean = mean_over_replicates(line).dropna("time")
            ax.plot(times_of(mean) if mean.size else [], mean, **style)
        else:
            means, margins = zip(*map(_mean_and_margin, line.transpose(across, ...)), strict=True)
            if not _is_numeric(values[across]):
                style["linestyle"] = ""
            label = style.pop("label", None)
            bars = ax.errorbar(positions, means, margins, marker="o", markersize=3.5, **style)
            bars.lines[0].set_label(label)
    if is_a_share(name):
        in_per_cent(ax.yaxis)
    if across == "time":
        frame_curves(ax)
        return label_axes(ax, time_axis(ax, result), label_of(name, result))
    if ax.get_ylim()[0] < 0 <= values.min():  # a wide interval from few replicates can dip below 0
        ax.set_ylim(bottom=0)
    if _is_geometric(values[across]):
        ax.set_xscale("log")
        shown = positions[:: -(-positions.size // _MOST_TICKS)]
        ax.set_xticks(shown, [f"{each:,}" if each % 1 == 0 else f"{each:.3g}" for each in shown])
        ax.set_xticks([], minor=True)
    return label_axes(
        ax, _key_label(values[across]), label_of(name, result), extra=interval_key(values)
    )


def plot_phases(result: xr.Dataset, ax: Axes | None = None, *, variable: str | None = None) -> Axes:
    """Draw the mean of a `variable` over two keys of a sweep. A cell with no value is grey.

    R0 and RM get a line where they are 1.

    Example:
        >>> import walkers as wk
        >>> grid = wk.sweep("granger-fig9", {"walkers": [50, 500], "p_node": [0.1, 1]}, steps=30)
        >>> wk.plot_phases(grid, variable="peak_nodes").get_ylabel()
        'p_node'
    """
    ax, (name, values) = axes_or_new(ax), _variable_of(result, variable)
    dimensions = _plotted_dimensions(values, *varied_keys(result))
    if len(dimensions) < 2:
        raise InputError("a phase diagram needs two varied keys")
    values = mean_over_replicates(values).sortby([e for e in dimensions if _is_numeric(values[e])])
    across, up = dimensions
    cells = np.ma.masked_invalid(values.transpose(up, across).to_numpy())
    known, has_threshold = cells.compressed(), name in ("r0", "rm")
    wide = has_threshold and known.size and known.max() > 20 * known.min() > 0
    ramp = MAP_RAMP.with_extremes(bad=_NO_VALUE)
    positions = _set_ticks(ax, values[across]), _set_ticks(ax, values[up], "y")
    mesh = ax.pcolormesh(*positions, cells, cmap=ramp, norm=LogNorm() if wide else None)
    if known.size and known.min() == known.max():
        mesh.set_clim(0, max(1, known.max()))
    if has_threshold and known.size and known.min() < 1 < known.max() and min(cells.shape) > 1:
        ax.clabel(ax.contour(*positions, cells, [1], colors=BLACK, linewidths=1), fmt="%g")
    bar = ax.figure.colorbar(mesh, ax=ax, label=label_of(name, result))
    if is_a_share(name):
        in_per_cent(bar.ax.yaxis)
    keys = [Patch(color=_NO_VALUE, label="no value")] if known.size < cells.size else []
    return label_axes(ax, _key_label(values[across]), _key_label(values[up]), extra=keys)


def _key_label(labels: xr.DataArray) -> str:
    units = (unit for pattern, unit in _UNITS.items() if re.fullmatch(pattern, str(labels.name)))
    unit = next(units, None) if _is_numeric(labels) else None
    return as_text(f"{labels.name} ({unit})" if unit else labels.name)


def _variable_of(result: xr.Dataset, variable: str | None) -> tuple[str, xr.DataArray]:
    """Return the name and values of `variable`, or of the sweep's main outcome.

    Of a comparison's curves, take the simulated ones, with deaths if there are any.
    """
    result = require(result, "failure", "sweep")
    known = [str(name) for name in result if result[name].dtype.kind == "f"]
    name = checks.choice("variable", variable or main_outcomes(result)[0], known)
    values = result[name].isel(source=0, missing_dims="ignore", drop=True)
    if "mortality" in values.dims:
        values = values.isel(mortality=-1, drop=True).fillna(values.isel(mortality=0, drop=True))
    return name, values


def _plotted_dimensions(values: xr.DataArray, *first: Hashable) -> list[Hashable]:
    """Return the one or two dimensions to plot over, starting with `first`, or raise an error.

    The dimension of replicates does not count.
    """
    dimensions = [*first, *(each for each in values.dims if each not in (*first, "replicate"))]
    if len(dimensions) > 2:
        raise InputError(f"choose one {dimensions[-1]} first, as in result.sel, or with --select")
    if not dimensions:
        raise InputError("no key is left to plot against")
    return dimensions


def _mean_and_margin(runs: xr.DataArray) -> tuple[float, float]:
    """Return the mean of the finite values, and half the width of its 95% confidence interval."""
    known = runs.to_numpy()[np.isfinite(runs.to_numpy())]
    value, _, high = mean_of(known) if known.size else (np.nan, None, None)
    return value, 0 if high is None else high - value


def _line_styles(ax: Axes, labels: xr.DataArray) -> list[Style]:
    """Return a line style for each label. Many numeric labels get a colour bar, not a legend."""
    values = labels.to_numpy()
    if labels.size <= _MOST_NAMED_LINES or not _is_numeric(labels):
        key = "" if labels.name == "policy" else f"{labels.name} = "
        names = (as_text(f"{key}{_short_label(each)}") for each in values)
        return [line_style(number) | {"label": name} for number, name in enumerate(names)]
    norm = (LogNorm if _is_geometric(labels) else Normalize)(values.min(), values.max())
    # The scale joins the axes, since `finish` looks there for colour bars that panels can share.
    scale = LineCollection([], array=values, norm=norm, cmap=colormaps["viridis"])
    ax.add_collection(scale, autolim=False)
    ax.figure.colorbar(scale, ax=ax, label=_key_label(labels))
    return [{"color": colour} for colour in scale.to_rgba(values)]


def _set_ticks(ax: Axes, labels: xr.DataArray, axis: str = "x") -> Indices:
    """Put `labels` as ticks at the positions 0, 1, 2 and so on, and return those positions."""
    positions, numeric = np.arange(labels.size), _is_numeric(labels)
    shown = positions[:: -(-labels.size // _MOST_TICKS)] if numeric else positions
    names = [as_text(_short_label(each)) for each in labels.to_numpy()[shown]]
    slanted = {"rotation": 25, "ha": "right"} if axis == "x" and len("".join(names)) > 36 else {}
    getattr(ax, f"set_{axis}ticks")(shown, names, **slanted)
    return positions


def _short_label(label: object) -> str:
    text = f"{label:.6g}" if isinstance(label, float) else str(label)
    return text if len(text) <= 30 else f"{text[:10]}…{text[-19:]}"


def _is_numeric(labels: xr.DataArray) -> bool:
    return labels.dtype.kind in "iuf"


def _is_geometric(labels: xr.DataArray) -> bool:
    """Return whether `labels` span a factor of ten, and are more evenly spaced on a log scale."""
    values = np.sort(labels.to_numpy())
    if not _is_numeric(labels) or values.size < 3 or not values[-1] >= 10 * values[0] > 0:
        return False
    ratios, gaps = np.diff(np.log(values)), np.diff(values)
    return bool(ratios.std() / ratios.mean() < gaps.std() / gaps.mean())
