"""What the axes say: each quantity with its unit, shares in per cent, and dates."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.dates import HOURLY, AutoDateLocator, ConciseDateFormatter, date2num, num2date
from matplotlib.ticker import FuncFormatter
from numpy.typing import ArrayLike

from meanfield.core.arrays import Array, Floats
from walkers.contact.names import COMPARTMENTS
from walkers.plots.style import in_words
from walkers.results.kinds import analysis_of

Timed = xr.Dataset | xr.DataArray

_SHARE_LABELS = {
    "walker_incidence": "incidence\n(share of walkers per {step})",
    "node_incidence": "incidence\n(share of nodes per {step})",
    "infected_walkers": "prevalence (share of walkers)",
    "infected_nodes": "prevalence (share of nodes)",
    "dead_walkers": "deaths so far (share of walkers)",
    **{f"{state}_walkers": f"share of walkers {state}" for state in ("susceptible", "exposed")},
    **{f"{state}_nodes": f"share of nodes {state}" for state in ("susceptible", "exposed")},
    "immune_walkers": "share of walkers immune",
    **{name: f"share of nodes {name}" for name in COMPARTMENTS},
    "attack_rate": "attack rate",
    "attack_rate_by_age": "attack rate, by age",
    "peak_walkers": "peak prevalence\n(share of walkers)",
    "peak_nodes": "peak prevalence\n(share of nodes)",
    "endemic_walkers": "endemic prevalence\n(share of walkers)",
    "endemic_nodes": "endemic prevalence\n(share of nodes)",
    "final_dead": "share of walkers dead at the end",
    "died_out": "share of outbreaks that died out",
    "peak_infected": "peak prevalence (share of nodes)",
    "infection_load": "infection load",
    "attack_rate_by_node": "attack rate of residents",
    "peak_by_node": "peak probability of being infected",
    "ever_infected_by_node": "probability of ever being infected",
}
_OTHER_LABELS = {
    "r0": "$R_0$",
    "rm": "$R_M$",
    "total_infections": "infections per walker",
    "cumulative_infections": "infections so far, per walker",
    "deaths_by_age": "deaths, by age",
    "infections_averted_by_age": "infections averted, by age",
    "deaths_averted": "expected deaths averted",
    "deaths_averted_by_age": "expected deaths averted, by age",
    "health_cost": "health cost (time infected)",
    "cumulative_capacity": "active nodes",
    "majority_capacity": "units with a majority active",
    "fragility_capacity": "units with all active",
    "infections_by_node": "number of vector infections",
}
_MOST_DATE_TICKS, _INCHES_PER_LETTER = 6, 0.09


def label_of(name: str, result: Timed) -> str:
    """Return the axis label of the variable `name`, with rates per day if `result` has dates."""
    label = (_SHARE_LABELS | _OTHER_LABELS).get(name) or in_words(name.removesuffix("_by_node"))
    if result.attrs.get("is_weekly_mean"):
        label = label.replace("incidence", "incidence, weekly mean")
    return label.replace("{step}", "step" if first_day(result) is None else "day")


def is_a_share(name: str) -> bool:
    return name in _SHARE_LABELS


def in_per_cent(axis: Axis) -> None:
    """Label the ticks of `axis` in per cent. The data stay shares from 0 to 1."""
    axis.set_major_formatter(FuncFormatter(lambda share, _: f"{round(100 * share, 10):,g}%"))


def first_day(result: Timed) -> np.datetime64 | None:
    """Return the date of time 0, or None if there is none or it varies in a sweep."""
    if "date" not in result.coords or result["date"].dims != ("time",):
        return None
    date, time = result["date"].to_numpy()[0], int(result["time"][0])
    day: np.datetime64 = date.astype("datetime64[D]") - np.timedelta64(time, "D")
    return None if np.isnat(day) else day


def times_of(result: Timed) -> Array:
    """Return the result's times, as dates if it has a start date."""
    times, start = result["time"].to_numpy(), first_day(result)
    return times if start is None else start + times.astype("timedelta64[D]")


def time_coordinates(times: ArrayLike, result: Timed) -> Floats:
    """Convert `times` to numeric coordinates on the time axis of the result's curves."""
    start = first_day(result)
    return np.asarray(times, float) + (0 if start is None else date2num(start))  # type: ignore[no-untyped-call]


class _DatesThatFit(AutoDateLocator):
    """Matplotlib's ticks of dates, less every other one where a panel is too narrow for all."""

    def __call__(self) -> list[float]:
        ticks = list(super().__call__())  # type: ignore[no-untyped-call]
        if len(ticks) < 4 or not isinstance(self.axis, XAxis):
            return ticks
        low, high = self.axis.get_view_interval()
        days = np.diff(ticks).min()
        inches = self.axis.axes.bbox.width / self.axis.axes.figure.dpi * days / abs(high - low)
        letters = len("15 Nov" if days < 28 else "2026")
        if inches > letters * _INCHES_PER_LETTER:
            return ticks
        # Ticks that were all on the 15th would be labelled by their months alone.
        return max(ticks[::2], ticks[1::2], key=_firsts_among)


def _firsts_among(ticks: list[float]) -> tuple[int, int]:
    """Count the ticks on the first day of a year, and those on the first day of a month."""
    firsts = [each for each in num2date(ticks) if each.day == 1]  # type: ignore[no-untyped-call]
    return sum(each.month == 1 for each in firsts), len(firsts)


def mark_dates(axis: Axis) -> None:
    locator = _DatesThatFit(minticks=3, maxticks=_MOST_DATE_TICKS)  # type: ignore[no-untyped-call]
    locator.intervald[HOURLY] = [24]  # a step has no hours
    axis.set_major_locator(locator)
    days = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S"]
    firsts = ["", "%b\n%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]
    axis.set_major_formatter(
        ConciseDateFormatter(locator, formats=days, zero_formats=firsts, show_offset=False)  # type: ignore[no-untyped-call]
    )


def time_axis(ax: Axes, result: xr.Dataset) -> str:
    """Mark any dates on the x axis, and return the label for that axis."""
    if (start := first_day(result)) is not None:
        mark_dates(ax.xaxis)
        return f"date (from {start})"
    return "time (unit of the rates)" if analysis_of(result) == "contact" else "time (steps)"
