"""A forecast by age, and the total of its ages."""

import json

import numpy as np
import xarray as xr

from walkers.analyses.forecast.scores import quantiles_of

_TOTAL = "total"


def is_by_age(forecast: xr.Dataset) -> bool:
    """Check whether a forecast's groups are ages, and not places."""
    ages = _ages_of(forecast)
    return "group" in forecast.coords and set(np.atleast_1d(forecast["group"])) <= ages


def _ages_of(forecast: xr.Dataset) -> set[str]:
    return set(json.loads(forecast.attrs["scenario"]).get("ages", ()))


def with_the_total_of_ages(forecast: xr.Dataset) -> xr.Dataset:
    """Return a forecast's quantiles and held-back counts, and their total if it has every age.

    Quantiles do not add up, so those of the total come from each draw's sum.
    """
    own = forecast[[name for name in ("forecast", "held_back") if name in forecast]]
    if forecast.sizes.get("group", 1) == 1 or not {"draw", "quantile"} <= set(forecast.dims):
        return own
    if set(forecast["group"].to_numpy()) != (ages := _ages_of(forecast)) or _TOTAL in ages:
        return own
    total = own.sum("group", skipna=False)
    total["forecast"] = quantiles_of(forecast["predicted"].sum("group"), forecast["quantile"])
    both = own, total.expand_dims(group=[_TOTAL])
    return xr.concat(both, "group", coords="minimal", compat="override")
