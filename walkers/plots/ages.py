"""Infections and deaths by age, as bars."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from walkers.plots.axes import in_per_cent
from walkers.plots.bands import interval_key
from walkers.plots.style import INK, VERMILION, Style, as_text, label_axes, line_style
from walkers.results.ages import totals_by_age
from walkers.results.estimates import margin

_LABELS = {"infections": "attack rate, by age", "deaths": "deaths, by age"}
_ROOM = 0.8
"""The share of the distance between two ages that the bars of one take."""


def plot_ages(result: xr.Dataset, ax: Axes, *, count: str) -> None:
    """Draw each age's attack rate for the `count` "infections", or its number of "deaths"."""
    values = totals_by_age(result)["attack_rate" if count == "infections" else count]
    if count == "infections":
        in_per_cent(ax.xaxis)
    policies = values.sizes.get("policy", 1)
    for number in range(policies):
        by_age = values.isel(policy=number, missing_dims="ignore").transpose("age", ...).to_numpy()
        colour = line_style(number)["color"] if policies > 1 else VERMILION
        offset = (number + 0.5) * _ROOM / policies - _ROOM / 2
        for age, each in enumerate(by_age.reshape(len(by_age), -1)):
            if (known := each[~np.isnan(each)]).size:
                reach = margin(known) if known.size > 1 else None
                look: Style = {"color": colour, "alpha": 0.6, "ecolor": INK}
                ax.barh(age + offset, known.mean(), _ROOM / policies, xerr=reach, **look)
        if policies > 1:  # the same key as that of the policy's curves, with which it is merged
            ax.plot([], [], label=as_text(values["policy"].values[number]), **line_style(number))
    ax.set_yticks(range(values.sizes["age"]), map(as_text, values["age"].to_numpy()))
    ax.set_ylim(values.sizes["age"] - 0.5, -0.5)
    ax.set_xlim(left=0)
    label_axes(ax, _LABELS[count], "", extra=interval_key(values))
