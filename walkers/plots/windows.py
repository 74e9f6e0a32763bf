"""The window of each intervention, the time in which it acts, as a bar above the curves."""

import json
from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import date2num
from matplotlib.patches import Patch, Rectangle
from numpy.typing import ArrayLike

from meanfield.core.arrays import Floats
from walkers.plots.axes import time_coordinates
from walkers.plots.style import GREY, Style, line_style
from walkers.results.kinds import kind_of
from walkers.results.sweeps import as_a_run
from walkers.scenario.controls import Vaccination
from walkers.scenario.dates import date_in, time_of
from walkers.scenario.keys import Table

_HATCHES = {"confinement": "xxxxx", "vector-control": "/////", "vaccination": "|||||"}
_TIMING = "start", "duration", "doses", "batch", "lag"
_ROW, _ALL_ROWS = 0.055, 0.33
"""The greatest height of one row of bars, and of all rows together, as shares of the axes."""


def draw_windows(ax: Axes, result: xr.Dataset) -> list[Patch]:
    """Draw a bar for each intervention, and return the entries for the legend.

    Call it after drawing the curves, as it makes room above them. Each policy with an
    intervention has a row, in the colour of its curve if there are several policies.
    """
    policies = np.atleast_1d(result["policy"]).tolist() if "policy" in result.coords else []
    windows_of = _windows_after_a_fit if kind_of(result) == "counterfactual" else _windows
    windows = {number: list(windows_of(result, name)) for number, name in enumerate(policies)}
    if not (rows := {number: each for number, each in windows.items() if each}):
        return []
    height, (bottom, top) = min(_ROW, _ALL_ROWS / len(rows)), ax.get_ylim()
    for row, (number, own) in enumerate(rows.items()):
        colour = line_style(number)["color"] if len(policies) > 1 else GREY
        for kind, (start, end) in own:
            corner, look = (start, 1 - height * (row + 0.8)), _bar_style(kind, colour)
            bar = Rectangle(corner, end - start, 0.7 * height, **look)
            ax.add_artist(bar).set(transform=ax.get_xaxis_transform(), gid=kind)
            if len(policies) == 1:
                shade = Rectangle((start, 0), end - start, 1, color=GREY, alpha=0.1, linewidth=0)
                ax.add_artist(shade).set(transform=ax.get_xaxis_transform(), zorder=0)
    ax.set_ylim(bottom, bottom + (top - bottom) / (1 - height * len(rows)))
    kinds = dict.fromkeys(kind for own in rows.values() for kind, _ in own)
    return [
        Patch(label=f"{kind.replace('-', ' ')} period", **_bar_style(kind, GREY)) for kind in kinds
    ]


def _bar_style(kind: str, colour: str) -> Style:
    hatch = _HATCHES.get(kind, "....")
    return {"facecolor": "none", "edgecolor": colour, "hatch": hatch, "linewidth": 0.7}


def _windows(result: xr.Dataset, policy: str) -> Iterator[tuple[str, Floats]]:
    """Yield the kind of each control that acts in the run, and its two ends on the time axis."""
    scenario = json.loads(as_a_run(result).attrs.get("scenario", "{}"))
    for control in (scenario.get("policies") or {}).get(policy) or []:
        start = control["start"]
        if date := date_in(start):  # a sweep stores its controls as they were given
            start = time_of(date, date_in(scenario["start_date"]))
        times = np.multiply([start, start + _duration_of(control)], scenario.get("dt", 1))
        if times[0] < (last := float(result["time"][-1])):
            yield control["kind"], time_coordinates(times.clip(max=last), result)


def _windows_after_a_fit(result: xr.Dataset, policy: str) -> Iterator[tuple[str, Floats]]:
    """Yield the kind of each control in a counterfactual, and its two ends on the axis of dates.

    Steps count from the draws' median start. A control that was followed is left out if its timing
    was fitted.
    """
    scenario = json.loads(result.attrs["scenario"])
    controls, fit = scenario["counterfactual"]["policies"].get(policy), scenario["calibrate"]
    if controls is None:
        policies = scenario.get("policies") or {"none": []}
        followed = fit.get("policy", next(iter(policies)))
        controls = [
            each
            for number, each in enumerate(policies[followed])
            if not any(f"policies.{followed}.{number}.{key}" in fit["priors"] for key in _TIMING)
        ]
    dates = _on_the_axis(result["date"])
    origin = _on_the_axis(
        np.datetime64(result.attrs.get("median_start_date", scenario["start_date"]))
    )
    for control in controls:
        date = date_in(control["start"])
        start = _on_the_axis(np.datetime64(date)) if date else origin + control["start"]
        if start < dates[-1]:
            yield control["kind"], np.array([start, min(start + _duration_of(control), dates[-1])])


def _on_the_axis(dates: ArrayLike) -> Floats:
    """Return where dates lie on a time axis."""
    return np.asarray(date2num(np.asarray(dates)))  # type: ignore[no-untyped-call]


def _duration_of(control: Table) -> int:
    if control["kind"] == Vaccination.kind:
        keys = {name: value for name, value in control.items() if name not in ("kind", "start")}
        return Vaccination(start=0, **keys).last_step + 1
    return int(control["duration"])
