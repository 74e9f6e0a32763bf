"""Which curves of a result are worth drawing, and the incidence in its groups."""

import numpy as np
import xarray as xr

from walkers.contact.names import COMPARTMENTS
from walkers.results.sweeps import mean_over_replicates

_USUAL = (
    "susceptible_walkers",
    "infected_walkers",
    "infected_nodes",
    "dead_walkers",
    "exposed_walkers",
    "immune_walkers",
    *COMPARTMENTS,
)
_LEGIBLE = 0.15
"""The share of an axis's height that a curve must reach to be easy to read."""
_WEEK, _FEWEST_WEEKS = 7, 12


def usual_curves(result: xr.Dataset) -> list[str]:
    """Return the names of the compartments to draw. Of empty ones, only the infected are kept."""
    return [
        name
        for name in _USUAL
        if name in result and (name.startswith("infected") or result[name].any())
    ]


def curves_by_scale(run: xr.Dataset) -> list[list[str]]:
    """Return the usual curves in one list, or in two if large ones would flatten the prevalence."""
    peaks = {name: float(mean_over_replicates(run[name]).max()) for name in usual_curves(run)}
    prevalence = peaks.get("infected_walkers", peaks.get("infected", 0))
    large = [
        name
        for name, peak in peaks.items()
        if 0 < prevalence < _LEGIBLE * peak and not name.startswith(("infected", "exposed"))
    ]
    return [[name for name in peaks if name not in large], *filter(None, [large])]


def varies(values: xr.DataArray) -> bool:
    """Tell whether a variable's means over any replicates differ by more than rounding."""
    means = mean_over_replicates(values).to_numpy()
    known = means[np.isfinite(means)]
    return bool(known.size and np.ptp(known) > 1e-9 * np.abs(known).max())


def incidence_by_group(result: xr.Dataset, dimension: str = "group") -> xr.Dataset:
    """Return the new infections per resident and step, as `walker_incidence` over "group" or "age".

    Each value is the mean of the period that ends at its time. Daily counts in a small group are
    mostly noise, so a long dated run is taken by the week.
    """
    times = result["time"].to_numpy()
    is_daily = "date" in result.coords and (np.diff(times) == 1).all()
    every = _WEEK if is_daily and times.size > _WEEK * _FEWEST_WEEKS else 1
    ends = np.unique(np.r_[0 : times.size : every, times.size - 1])
    so_far = result[f"infections_by_{dimension}"].isel(time=ends)
    residents = result[f"walkers_by_{dimension}"]
    if "replicate" not in so_far.dims:
        residents = mean_over_replicates(residents)
    rates = so_far.diff("time") / so_far["time"].diff("time") / residents.where(residents > 0)
    from_zero = xr.concat([0 * rates.isel(time=[0]), rates], "time").assign_coords(so_far.coords)
    attrs = result.attrs | {"is_weekly_mean": every == _WEEK}
    return from_zero.to_dataset(name="walker_incidence").assign_attrs(attrs)
