"""A sweep: curves, or a phase diagram."""

from collections.abc import Hashable

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize

from meanfield.core import checks
from meanfield.core.arrays import Indices
from meanfield.core.errors import InputError
from walkers.analyses.sweep import main_outcomes
from walkers.plots.bands import frame_curves, require
from walkers.plots.curves import time_label
from walkers.plots.style import BLACK, RAMP, Style, as_text, dress, in_words, line_style, own_or_new
from walkers.results.estimates import mean_of
from walkers.results.kinds import varied_keys
from walkers.results.sweeps import mean_over_replicates

_MOST_NAMED_LINES, _MOST_TICKS = 7, 7
_CAPTIONS = {
    "r0": "$R_0$",
    "rm": "$R_M$",
    "attack_rate": "attack rate",
    "peak_walkers": "peak share of walkers infected",
    "endemic_walkers": "endemic share of walkers infected",
    "final_dead": "share dead at the end",
    "died_out": "share of outbreaks that died out",
    "peak_infected": "peak share infected",
}


def plot_sweep(result: xr.Dataset, ax: Axes | None = None, *, variable: str | None = None) -> Axes:
    """Draw a sweep's `variable` against its key, with 95% intervals; or a curve over time.

    A second key, or the policies, give several lines.

    Example:
        >>> import walkers as wk
        >>> grid = wk.sweep("granger-fig9", {"walkers": [50, 100, 500]}, steps=30)
        >>> len(wk.plot_sweep(grid, variable="infected_nodes").lines)
        3
    """
    ax, (name, values) = own_or_new(ax), _variable_of(result, variable)
    dimensions = _at_most_two(values, *{"time"} & set(values.dims), *varied_keys(result))
    across, *by = dimensions
    values = values.sortby(across) if _is_numeric(values[across]) else values
    positions = (
        values[across].to_numpy() if _is_numeric(values[across]) else _set_ticks(ax, values[across])
    )
    lines = [values.isel({by[0]: n}) for n in range(values.sizes[by[0]])] if by else [values]
    styles = _styles(ax, values[by[0]]) if by else [{"color": BLACK}]
    for line, style in zip(lines, styles, strict=True):
        if across == "time":
            mean = mean_over_replicates(line).dropna("time")
            ax.plot(mean["time"], mean, **style)
        else:
            means, margins = zip(*map(_mean_and_margin, line.transpose(across, ...)), strict=True)
            if not _is_numeric(values[across]):
                style["linestyle"] = ""
            ax.errorbar(positions, means, margins, marker="o", markersize=3.5, **style)
    if across == "time":
        frame_curves(ax)
    elif _is_geometric(values[across]):
        ax.set_xscale("log")
    label = time_label(result) if across == "time" else as_text(across)
    return dress(ax, label, _CAPTIONS.get(name, in_words(name)))


def plot_phases(result: xr.Dataset, ax: Axes | None = None, *, variable: str | None = None) -> Axes:
    """Draw the mean of a `variable` over two keys of a sweep. A point with no value is grey.

    R0 and RM get a line where they are 1.

    Example:
        >>> import walkers as wk
        >>> grid = wk.sweep("granger-fig9", {"walkers": [50, 500], "p_node": [0.1, 1]}, steps=30)
        >>> wk.plot_phases(grid, variable="peak_nodes").get_ylabel()
        'p_node'
    """
    ax, (name, values) = own_or_new(ax), _variable_of(result, variable)
    dimensions = _at_most_two(values, *varied_keys(result))
    if len(dimensions) < 2:
        raise InputError("a phase diagram needs two varied keys")
    values = mean_over_replicates(values).sortby([e for e in dimensions if _is_numeric(values[e])])
    across, up = dimensions
    cells = np.ma.masked_invalid(values.transpose(up, across).to_numpy())
    known, has_threshold = cells.compressed(), name in ("r0", "rm")
    wide = has_threshold and known.size and known.max() > 20 * known.min() > 0
    ramp = RAMP.with_extremes(bad="#BBBBBB")
    positions = _set_ticks(ax, values[across]), _set_ticks(ax, values[up], "y")
    mesh = ax.pcolormesh(*positions, cells, cmap=ramp, norm=LogNorm() if wide else None)
    if known.size and known.min() == known.max():
        mesh.set_clim(0, max(1, known.max()))
    if has_threshold and known.size and known.min() < 1 < known.max() and min(cells.shape) > 1:
        ax.clabel(ax.contour(*positions, cells, [1], colors=BLACK, linewidths=1), fmt="%g")
    ax.figure.colorbar(mesh, ax=ax, label=_CAPTIONS.get(name, in_words(name)))
    ax.set(xlabel=as_text(across), ylabel=as_text(up))
    return ax


def _variable_of(result: xr.Dataset, variable: str | None) -> tuple[str, xr.DataArray]:
    """Of a comparison's curves, the simulated ones, with deaths if there are any."""
    result = require(result, "failure", "sweep")
    known = [str(name) for name in result if result[name].dtype.kind == "f"]
    name = checks.choice("variable", variable or main_outcomes(result)[0], known)
    values = result[name].isel(source=0, missing_dims="ignore", drop=True)
    if "mortality" in values.dims:
        values = values.isel(mortality=-1, drop=True).fillna(values.isel(mortality=0, drop=True))
    return name, values


def _at_most_two(values: xr.DataArray, *first: Hashable) -> list[Hashable]:
    """Its dimensions, in this order."""
    dimensions = [*first, *(each for each in values.dims if each not in (*first, "replicate"))]
    if len(dimensions) > 2:
        raise InputError(f"choose one {dimensions[-1]} first, as in result.sel, or with --select")
    if not dimensions:
        raise InputError("no key is left to plot against")
    return dimensions


def _mean_and_margin(runs: xr.DataArray) -> tuple[float, float]:
    known = runs.to_numpy()[np.isfinite(runs.to_numpy())]
    value, _, high = mean_of(known) if known.size else (np.nan, None, None)
    return value, 0 if high is None else high - value


def _styles(ax: Axes, labels: xr.DataArray) -> list[Style]:
    """Many numbers get a colour bar in place of a legend."""
    values = labels.to_numpy()
    if labels.size <= _MOST_NAMED_LINES or not _is_numeric(labels):
        key = "" if labels.name == "policy" else f"{labels.name} = "
        names = (as_text(f"{key}{_short(each)}") for each in values)
        return [line_style(number) | {"label": name} for number, name in enumerate(names)]
    norm = (LogNorm if _is_geometric(labels) else Normalize)(values.min(), values.max())
    scale = ScalarMappable(norm, colormaps["viridis"])
    ax.figure.colorbar(scale, ax=ax, label=as_text(labels.name))
    return [{"color": colour} for colour in scale.to_rgba(values)]


def _set_ticks(ax: Axes, labels: xr.DataArray, axis: str = "x") -> Indices:
    """Evenly spaced positions, with the labels as their ticks."""
    positions, numeric = np.arange(labels.size), _is_numeric(labels)
    shown = positions[:: -(-labels.size // _MOST_TICKS) if numeric else 1]
    names = [as_text(_short(each)) for each in labels.to_numpy()[shown]]
    slanted = {"rotation": 25, "ha": "right"} if axis == "x" and len("".join(names)) > 36 else {}
    getattr(ax, f"set_{axis}ticks")(shown, names, **slanted)
    return positions


def _short(label: object) -> str:
    text = f"{label:.6g}" if isinstance(label, float) else str(label)
    return text if len(text) <= 30 else f"{text[:10]}…{text[-19:]}"


def _is_numeric(labels: xr.DataArray) -> bool:
    return labels.dtype.kind in "iuf"


def _is_geometric(labels: xr.DataArray) -> bool:
    values = np.sort(labels.to_numpy())
    if not _is_numeric(labels) or values.size < 3 or not values[-1] >= 10 * values[0] > 0:
        return False
    ratios, gaps = np.diff(np.log(values)), np.diff(values)
    return bool(ratios.std() / ratios.mean() < gaps.std() / gaps.mean())
