"""Plots of a fit to reported cases, of forecasts and counterfactuals, and of sensitivity."""

import json

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import date2num, num2date
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from meanfield.core.arrays import Array, Floats
from meanfield.core.errors import InputError
from walkers.analyses.counterfactual import AS_FITTED
from walkers.plots.axes import in_per_cent, label_of, mark_dates
from walkers.plots.bands import require
from walkers.plots.style import (
    BLACK,
    BLUE,
    GREY,
    INK,
    VERMILION,
    Style,
    as_text,
    in_words,
    label_axes,
    line_style,
)
from walkers.plots.windows import draw_windows

_QUANTILES = [0.05, 0.25, 0.5, 0.75, 0.95]
_DOTS: Style = {"marker": "o", "linestyle": "", "markersize": 3.5, "color": BLACK, "zorder": 4}
_BINS = 30
_HOUR = np.timedelta64(3600, "s")
_PARAMETER_LABELS = {
    "reporting": "share of infections reported",
    "background": "background (cases per day)",
    "start_date": "start date",
}
_DAILY_LABELS = {"rt": "effective reproduction number", "drift": "drift: factor on transmission"}


def plot_fit(fit: xr.Dataset, ax: Axes) -> Axes:
    """Draw the reported counts in their predictive bands, per day if periods differ in length."""
    fit = _require_one_group(require(fit, "expected", "calibrate")).dropna(
        "date", subset=["predicted"]
    )
    days = fit["days"].to_numpy()
    dates, per = _period_midpoints(fit["date"].to_numpy(), days), _count_divisors(days)
    _draw_bands(ax, dates, np.quantile(fit["predicted"], _QUANTILES, axis=0) / per, "median fit")
    ax.plot(dates, fit["observed"] / per, label="reported", **_DOTS)
    return _dress_cases(ax, fit, days)


def plot_by_day(fit: xr.Dataset, ax: Axes, *, variable: str) -> Axes:
    """Draw the credible bands of "rt" or "drift", on the days when most draws have a value."""
    values, days = fit[variable].transpose("draw", "day").to_numpy(), fit["day"].to_numpy()
    quantiles, shown = (
        np.full((len(_QUANTILES), days.size), np.nan),
        np.isfinite(values).mean(0) > 0.5,
    )
    if shown.any():
        quantiles[:, shown] = np.nanquantile(values[:, shown], _QUANTILES, axis=0)
        # A few days with hardly any infections would otherwise flatten all the others.
        usual = np.quantile(quantiles[-1, shown], 0.8)
        ax.set_ylim(0, 1.1 * max(1, min(quantiles[-1, shown].max(), 1.5 * usual)))
    _draw_bands(ax, days, quantiles, "posterior median", "credible", VERMILION)
    ax.axhline(1, color=GREY, linewidth=0.8)
    ax.set_xlim(days[0], days[-1])
    return label_axes(ax, _date_axis(ax, days), _DAILY_LABELS[variable])


def plot_forecast(result: xr.Dataset, ax: Axes) -> Axes:
    """Draw the forecast's bands after the reported counts, with any counts that were held back."""
    result = _require_one_group(require(result, "forecast", "forecast"))
    first, last = (result[name].to_numpy() for name in ("first_date", "last_date"))
    ahead, past = (last - first) / (24 * _HOUR) + 1, result["days"].to_numpy()
    per_past, per = np.split(_count_divisors(days := np.r_[past, ahead]), [past.size])
    dates, quantiles = (
        _period_midpoints(first, ahead),
        result["forecast"].sel(quantile=_QUANTILES) / per,
    )
    # The bands are drawn as steps, since a single period would otherwise have no width.
    edges = np.column_stack([first, last + 24 * _HOUR]).ravel()
    _draw_bands(ax, edges, quantiles.to_numpy().repeat(2, axis=1), "median forecast")
    before = _period_midpoints(result["date"].to_numpy(), past)
    ax.plot(before, result["observed"] / per_past, label="reported", **_DOTS)
    if result["held_back"].notnull().any():
        look: Style = _DOTS | {"markerfacecolor": "white", "markersize": 4.5}
        ax.plot(dates, result["held_back"] / per, label="held back", **look)
    return _dress_cases(ax, result, days)


def plot_posterior(fit: xr.Dataset, ax: Axes, *, parameter: str) -> Axes:
    """Draw a histogram of a parameter's draws and its prior, on the prior's own scale."""
    draws, prior = fit[parameter].to_numpy(), fit["prior"].sel(parameter=parameter).to_numpy()
    is_date = draws.dtype.kind == "M"
    if is_date:
        draws, prior = date2num(draws), date2num(prior.astype(int).astype("M8[D]"))  # type: ignore[no-untyped-call]
    given = json.loads(fit.attrs["scenario"])["calibrate"]["priors"][parameter]
    edges = _bin_edges(np.r_[draws, prior], is_log=given.get("log", False))
    counts, _ = np.histogram(draws, edges)
    ax.stairs(counts / draws.size, edges, fill=True, color=VERMILION, alpha=0.75, label="posterior")
    if (prior % 1).any():
        shares = np.diff(np.interp(edges, prior, fit["quantile"]))
    elif "from" in given and not given.get("log"):
        shares = np.diff(np.interp(edges, [prior[0] - 0.5, prior[-1] + 0.5], [0, 1]))
    else:
        shares = np.histogram(prior, edges)[0] / prior.size
    ax.stairs(shares, edges, color=INK, linestyle=(0, (4, 2)), label="prior")
    if given.get("log"):
        ax.set_xscale("log")
        few_decades = edges[-1] / edges[0] < 500
        has_long_labels = edges[0] < 0.002 and edges[-1] / edges[0] > 10
        subs = (1, 3) if has_long_labels else (1, 2, 5)
        ax.xaxis.set_major_locator(LogLocator(subs=subs) if few_decades else LogLocator(numticks=4))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        ax.xaxis.set_minor_formatter(NullFormatter())
    if is_date:
        ticks = np.unique(np.linspace(prior[0], prior[-1], 4).round())
        ax.set_xticks(ticks, [f"{day:%d %b}\n{day:%Y}" for day in num2date(ticks)])  # type: ignore[no-untyped-call]
    in_per_cent(ax.yaxis)
    unit = {"steps": " (days)", "1/step": " (per day)"}.get(
        fit[parameter].attrs.get("units", ""), ""
    )
    return label_axes(
        ax, _PARAMETER_LABELS.get(parameter) or as_text(parameter) + unit, "probability in each bin"
    )


def plot_counterfactual(result: xr.Dataset, ax: Axes) -> Axes:
    """Draw each policy's median daily infections, with a 90% credible interval.

    The windows of the interventions are above the curves.
    """
    curves, dates = (
        require(result, "daily_infections", "counterfactual")["daily_infections"],
        result["date"],
    )
    for number, policy in enumerate(_policies_in(result)):
        low, median, high = curves.sel(policy=policy, quantile=[0.05, 0.5, 0.95])
        (line,) = ax.plot(dates, median, label=as_text(policy), **line_style(number))
        ax.fill_between(dates, low, high, color=line.get_color(), alpha=0.14, linewidth=0)
    band = Patch(color=GREY, alpha=0.35, linewidth=0, label="90% credible interval")
    label = _date_axis(ax, dates.to_numpy())
    return label_axes(ax, label, "infections per day", extra=[band, *draw_windows(ax, result)])


def plot_averted(result: xr.Dataset, ax: Axes) -> Axes:
    """Draw the median and 90% interval of the cases averted by each policy that was tried."""
    policies = _policies_in(require(result, "cases_averted", "counterfactual"))
    first = int(policies[0] == AS_FITTED)
    for number, policy in enumerate(policies[first:], first):
        low, median, high = result["cases_averted"].sel(policy=policy).quantile([0.05, 0.5, 0.95])
        colour = line_style(number)["color"]
        ax.plot(
            [low, high], [number] * 2, color=colour, alpha=0.3, linewidth=9, solid_capstyle="butt"
        )
        ax.plot(median, number, "o", color=colour)
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.set_yticks(range(first, len(policies)), map(as_text, policies[first:]))
    ax.set_ylim(len(policies) - 0.4, first - 0.6)
    what = "days of illness" if _is_prevalence(result) else "cases"
    return label_axes(ax, f"reported {what} averted", "")


def plot_sensitivity(result: xr.Dataset, ax: Axes) -> Axes:
    """Draw each parameter's first-order and total Sobol index as bars, the largest total on top."""
    result = require(result, "total_order", "sensitivity")
    result = result.sortby(-result["total_order"])
    places = np.arange(result.sizes["parameter"])
    for name, shift, colour in ("first_order", -0.19, BLUE), ("total_order", 0.19, VERMILION):
        ax.barh(places + shift, result[name], 0.36, color=colour, label=in_words(name))
        label = "95% bootstrap interval" if shift > 0 else ""
        ax.hlines(
            places + shift, *result[f"{name}_interval"].T, color=BLACK, linewidth=1.2, label=label
        )
    ax.set_yticks(places, map(as_text, result["parameter"].to_numpy()))
    ax.invert_yaxis()
    in_per_cent(ax.xaxis)
    outcome = label_of(result.attrs["outcome"], result).partition("\n")[0]
    return label_axes(ax, f"Sobol index: share of the variance in\n{outcome}", "")


def _draw_bands(
    ax: Axes,
    dates: Array,
    quantiles: Floats,
    median: str,
    kind: str = "predictive",
    colour: str = BLUE,
) -> None:
    """Draw a median and its 50% and 90% bands, from a row for each of `_QUANTILES`."""
    ax.plot(dates, quantiles[2], color=colour, label=median)
    for low, high, opacity, level in (1, 3, 0.4, "50%"), (0, 4, 0.18, "90%"):
        look: Style = {"color": colour, "alpha": opacity, "linewidth": 0}
        ax.fill_between(
            dates, quantiles[low], quantiles[high], label=f"{level} {kind} interval", **look
        )


def _dress_cases(ax: Axes, result: xr.Dataset, days: Floats) -> Axes:
    """Label a plot of reported counts whose periods are `days` long."""
    length = 1 if np.ptp(days) else days[0]
    per = {1: "day", 7: "week"}.get(length, f"{length:.0f} days")
    label = "people ill" if _is_prevalence(result) else f"reported cases per {per}"
    for line in ax.lines:
        line.set_clip_on(False)  # a count of 0 lies on the axis
    return label_axes(ax, _date_axis(ax, result["date"].to_numpy()), label)


def _date_axis(ax: Axes, dates: Array) -> str:
    """Mark dates on the x axis, start the y axis at zero, and return the x axis's label."""
    mark_dates(ax.xaxis)
    ax.margins(x=0.02)
    ax.set_ylim(bottom=0)
    return f"date (from {dates[0].astype('M8[D]')})" if dates.size else "date"


def _period_midpoints(first: Array, days: Floats) -> Array:
    """Return the time halfway from each period's `first` day to its last, given its `days`."""
    return first + (12 * (days - 1)).astype(int) * _HOUR


def _count_divisors(days: Floats) -> Floats:
    """Return what to divide counts by: their periods' `days` if those differ, and else ones."""
    return days if np.ptp(days) else np.ones(days.size)


def _bin_edges(values: Floats, *, is_log: bool) -> Floats:
    low, high = values.min(), values.max()
    if (values % 1 == 0).all() and not is_log:
        width = -(-(high - low + 1) // _BINS)
        return np.arange(low - 0.5, high + width, width)
    return (np.geomspace if is_log else np.linspace)(low, high, _BINS + 1)


def _is_prevalence(result: xr.Dataset) -> bool:
    return bool(json.loads(result.attrs["scenario"])["calibrate"]["counts"] == "prevalence")


def _require_one_group(result: xr.Dataset) -> xr.Dataset:
    if "group" in result.dims:
        raise InputError("choose one group first, with result.sel or --select")
    return result


def _policies_in(result: xr.Dataset) -> list[str]:
    if "policy" not in result.dims:
        raise InputError("this plot compares policies, so select no single one")
    return list(result["policy"].to_numpy().tolist())
