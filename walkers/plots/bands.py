"""One curve of a result, with a band for its spread or its error."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from meanfield.core.errors import InputError
from walkers.plots.axes import times_of
from walkers.plots.style import GREY, INK

_BAND_QUANTILES = 0.05, 0.95
_OPACITY = 0.14


def draw_curve(ax: Axes, result: xr.Dataset, name: str, **line: Any) -> None:
    """Draw the variable `name` over time, as the mean over any replicates.

    Its band holds 90% of the replicates, or else spans two standard errors on each side, if the
    result has those.
    """
    curve = result[name]
    if others := set(map(str, curve.dims)) - {"replicate", "time"}:
        raise InputError(f"choose one {min(others)} first, with result.sel or --select")
    times, runs = times_of(result), np.atleast_2d(curve.transpose(..., "time"))
    mean, band = runs.mean(axis=0), None
    (drawn,) = ax.plot(times, mean, **line)
    if len(runs) > 1:
        band = np.quantile(runs, _BAND_QUANTILES, axis=0)
    elif f"{name}_quantile" in result and result.sizes.get("quantile", 0) > 1:
        band = result[f"{name}_quantile"].reindex(quantile=list(_BAND_QUANTILES)).to_numpy()
    elif f"{name}_error" in result:
        band = mean + np.outer([-2, 2], result[f"{name}_error"])
    if band is not None:
        ax.fill_between(times, *band, color=drawn.get_color(), alpha=_OPACITY, linewidth=0)


def band_key(result: xr.Dataset) -> list[Patch]:
    """Return the legend's entry for the bands of `draw_curve`, or [] if there are none."""
    if (runs := result.sizes.get("replicate", 1)) > 1:
        return [Patch(color=GREY, alpha=0.35, linewidth=0, label=f"90% range of {runs:,} runs")]
    if any(str(name).endswith("_error") for name in result):
        return [Patch(color=GREY, alpha=0.35, linewidth=0, label="mean ± 2 standard errors")]
    return []


def interval_key(values: xr.DataArray) -> list[Line2D]:
    """Return the legend's entry for the error bars of `values`, or [] for a single replicate."""
    if values.sizes.get("replicate", 1) == 1 and "draw" not in values.dims:
        return []
    label = "90% credible interval of a bar" if "draw" in values.dims else "95% CI of the mean"
    look: dict[str, Any] = {"color": INK, "linestyle": "", "marker": "|", "markersize": 10}
    return [Line2D([], [], markeredgewidth=1.5, label=label, **look)]


def frame_curves(ax: Axes) -> None:
    """Start the y axis at zero, and remove the margins of the time axis."""
    ax.margins(x=0)
    ax.set_ylim(bottom=0)


def only_policy(result: xr.Dataset) -> xr.Dataset:
    """Return the result without its policy dimension, and refuse one with several policies."""
    if result.sizes.get("policy", 1) > 1:
        raise InputError("choose one policy first, with result.sel or --select")
    return result.isel(policy=0, missing_dims="ignore")


def require(result: object, name: str, source: str) -> xr.Dataset:
    """Return `result` if it has the variable `name`, or raise an error that points to `source`."""
    if not isinstance(result, xr.Dataset) or name not in result.variables:
        raise InputError(f"this plot needs {name}, as in a result of {source}")
    return result
