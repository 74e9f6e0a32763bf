"""A forecast as the table that the hubverse's forecast hubs take."""

import datetime
import json

import numpy as np
import pandas as pd
import xarray as xr

from meanfield.core.errors import InputError, notify
from walkers.analyses.calibrate.report import day_of
from walkers.analyses.forecast.ages import is_by_age, with_the_total_of_ages
from walkers.analyses.forecast.scores import quantiles_of
from walkers.files.advice import as_keywords
from walkers.results.kinds import kind_of
from walkers.scenario.dates import as_date

_DAY = np.timedelta64(1, "D")


def hubverse_table(
    forecast: xr.Dataset,
    *,
    target: str | None = None,
    location: str = "all",
    reference_date: datetime.date | str | None = None,
) -> pd.DataFrame:
    """Return a forecast's quantiles in the columns of the hubverse, with a row for each.

    `target_end_date` is the last day of a period, and `horizon` counts the periods from the
    `reference_date` to that day.

    Args:
        target: the hub's name for what is forecast; by default "inc case", or "prev case".
        location: the hub's name for the place. If there are several groups, each is a location.
            Ages go into a column `age_group` instead, with a "total" if all are there.
        reference_date: the last day of the period whose horizon is 0. For FluSight that is the
            Saturday of the round. By default it is the day before the forecast begins.

    Example:
        >>> import walkers as wk
        >>> found = wk.forecast("island-outbreak", until="2024-04-14", simulations=200)
        >>> table = wk.hubverse_table(found, reference_date="2024-04-21")
        >>> table["horizon"].unique().tolist()
        [0, 1, 2, 3]
    """
    if not isinstance(forecast, xr.Dataset) or kind_of(forecast) != "forecast":
        raise InputError("hubverse_table takes a result of forecast")
    values, has_ages = with_the_total_of_ages(forecast)["forecast"], is_by_age(forecast)
    for name in "group", "horizon", "quantile":
        if name in values.coords and name not in values.dims:
            values = values.expand_dims(name)
    if "group" not in values.dims:
        _tell_of_summed_quantiles(forecast)
        values = values.expand_dims(group=[location])
    elif location != "all" and not has_ages:
        if values.sizes["group"] > 1:
            raise InputError("location has no effect, since each group of this forecast is one")
        values = values.assign_coords(group=[location])
    rows = values.to_dataframe(dim_order=["group", "horizon", "quantile"]).reset_index()
    reference, horizons = day_of(forecast["first_date"].min() - _DAY), rows["horizon"]
    if reference_date is not None:
        reference = str(as_date("reference_date", reference_date))
        horizons = _periods_since(pd.Timestamp(reference), rows["first_date"], rows["last_date"])
    counts = json.loads(forecast.attrs["scenario"])["calibrate"]["counts"]
    columns = {
        "reference_date": reference,
        "target": target or {"incidence": "inc case", "prevalence": "prev case"}[counts],
        "horizon": horizons,
        "location": location if has_ages else rows["group"],
        **({"age_group": rows["group"]} if has_ages else {}),
        "target_end_date": rows["last_date"].dt.strftime("%Y-%m-%d"),
        "output_type": "quantile",
        "output_type_id": rows["quantile"],
        "value": rows["forecast"],
    }
    return pd.DataFrame(columns)


def _tell_of_summed_quantiles(forecast: xr.Dataset) -> None:
    """Notify the user if the quantiles are not those of the draws, as after a sum over groups."""
    if "predicted" not in forecast or "draw" not in forecast.dims:
        return
    if (quantiles_of(forecast["predicted"], forecast["quantile"]) != forecast["forecast"]).any():
        notify(
            "the quantiles in 'forecast' are not those of the draws in 'predicted'. Quantiles do "
            "not add up: after a sum over groups, take them from the draws again"
        )


def _periods_since(reference: pd.Timestamp, first: pd.Series, last: pd.Series) -> pd.Series:
    """Count the periods from the `reference` date to the `last` day of each."""
    after, stops, lengths = reference + _DAY, last + _DAY, (last - first).dt.days + 1
    if (stops.dt.day == first.dt.day).all():  # they are months
        horizons = 12 * (stops.dt.year - after.year) + stops.dt.month - after.month
        is_an_end = after.day == stops.dt.day.iloc[0]
    else:
        horizons, rest = divmod((stops - after).dt.days, lengths)
        is_an_end = not rest.any()
    if not is_an_end:
        end = last.iloc[0]
        advice = as_keywords(reference_date=f"{end:%Y-%m-%d}")
        # This is the last day of the data that has the weekday of the reference date.
        until = first.iloc[0] - _DAY * (1 + (first.iloc[0] - after).days % 7)
        raise InputError(
            f"reference_date {reference:%A %Y-%m-%d} does not end a period of this forecast, whose "
            f"first ends on {end:%A %Y-%m-%d}: give {advice}. "
            f"If the dates of the cases end their weeks, fit with {as_keywords(dates_are='last')}; "
            f"if they are daily, fit with {as_keywords(until=f'{until:%Y-%m-%d}')}"
        )
    if horizons.max() < 0 or horizons.min() > 1:
        notify(
            f"the horizons go from {horizons.min()} to {horizons.max()}: is reference_date right?"
        )
    return horizons.astype(int)
