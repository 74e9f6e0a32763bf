"""Outcomes as bars with their intervals, by policy and by any age or group."""

import xarray as xr
from matplotlib.axes import Axes

from meanfield.core.errors import InputError
from walkers.analyses.calibrate.report import summary_of
from walkers.plots.axes import in_per_cent, is_a_share, label_of
from walkers.plots.bands import interval_key
from walkers.plots.style import INK, VERMILION, Style, as_text, label_axes, line_style
from walkers.results.ages import totals_by_age
from walkers.results.estimates import mean_of

_HEIGHT_OF_ONE, _HEIGHT_OF_SEVERAL = 0.6, 0.8
"""The share of a row that its one bar takes, or that those of all policies take together."""
_MOST_FULL_SIZE_LABELS, _POINTS_FOR_ALL_LABELS = 12, 120


def plot_ages(result: xr.Dataset, ax: Axes, *, count: str) -> Axes:
    """Draw each age's attack rate for the `count` "infections", or its number of "deaths"."""
    name = "attack_rate" if count == "infections" else count
    values = totals_by_age(result)[name].rename(f"{name}_by_age")
    return plot_bars(values, ax)


def plot_bars(values: xr.DataArray, ax: Axes) -> Axes:
    """Draw a row for each policy, or for each age or group with its policies side by side.

    A bar is the mean over any replicates, or the median of a fit's draws.
    """
    others = [each for each in values.dims if each not in ("policy", "replicate", "draw")]
    if others[1:]:
        raise InputError(f"choose one {others[0]} first, with result.sel or --select")
    rows, policies = values[others[0] if others else "policy"], values.sizes.get("policy", 1)
    height = _HEIGHT_OF_SEVERAL / policies if others else _HEIGHT_OF_ONE
    for number in range(policies):
        one, style = values.isel(policy=number, missing_dims="ignore"), line_style(number)
        if not others:
            _draw_bar(ax, one, number, height, style["color"])
            continue
        offset = (number - (policies - 1) / 2) * height
        for row in range(rows.size):
            colour = style["color"] if policies > 1 else VERMILION
            _draw_bar(ax, one.isel({rows.name: row}), row + offset, height, colour)
        if policies > 1:  # the same key as that of the policy's curves, with which it is merged
            ax.plot([], [], label=as_text(one["policy"].item()), **style)
    ax.set_yticks(range(rows.size), map(as_text, rows.to_numpy()))
    if rows.size > _MOST_FULL_SIZE_LABELS:
        ax.tick_params("y", labelsize=_POINTS_FOR_ALL_LABELS / rows.size)
    ax.set_ylim(rows.size - 0.5, -0.5)
    if values.min() >= 0:
        ax.set_xlim(left=0)
    if is_a_share(name := str(values.name)):
        in_per_cent(ax.xaxis)
    return label_axes(ax, label_of(name, values), "", extra=interval_key(values))


def _draw_bar(ax: Axes, values: xr.DataArray, place: float, height: float, colour: str) -> None:
    if not (known := values.to_numpy()[values.notnull().to_numpy()]).size:
        return
    is_posterior = "draw" in values.dims
    centre, low, high = summary_of(xr.DataArray(known)).values() if is_posterior else mean_of(known)
    reach = None if low is None or high is None else [[centre - low], [high - centre]]
    look: Style = {"color": colour, "alpha": 0.6, "ecolor": INK}
    ax.barh(place, centre, height, xerr=reach, **look)
