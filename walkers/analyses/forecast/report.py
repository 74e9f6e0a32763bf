"""A forecast as text, and as the table that forecast hubs take."""

import json

import numpy as np
import pandas as pd
import xarray as xr

from meanfield.core.errors import InputError
from walkers.analyses.calibrate.report import day_of, warning_lines, warnings_in
from walkers.results.kinds import kind_of
from walkers.results.report import Report, number, table

_SCORES = {
    "wis": "this forecast",
    "baseline_wis": "the last count, with the spread of past changes",
    "baseline_error": "the last count alone",
}


def forecast_report(result: xr.Dataset) -> Report:
    by_group = result if "group" in result.dims else result.expand_dims("group")
    records, rows = [], [["from", "to", "median", "50% interval", "90% interval", "held back"]]
    labels = np.atleast_1d(result["group"]).tolist() if "group" in result.coords else [None]
    for group, horizon in np.ndindex(len(labels), result.sizes["horizon"]):
        cell = by_group.isel(group=group, horizon=horizon)
        at = dict(
            zip(cell["quantile"].values.tolist(), cell["forecast"].values.tolist(), strict=True)
        )
        dates, held_back = (
            [day_of(cell[n]) for n in ("first_date", "last_date")],
            cell["held_back"].item(),
        )
        intervals = [
            f"{at[low]:,.0f} to {at[high]:,.0f}" for low, high in [(0.25, 0.75), (0.05, 0.95)]
        ]
        rows.append([*dates, f"{at[0.5]:,.0f}", *intervals, number(held_back)])
        records.append(
            {"group": labels[group], "first_date": dates[0], "last_date": dates[1]}
            | {"median": at[0.5], "low": at[0.05], "high": at[0.95], "held_back": held_back}
        )
    is_scored = bool(result["held_back"].notnull().any())
    rows = rows if is_scored else [each[:-1] for each in rows]
    if "group" in result.coords:
        names = ["group", *(str(each["group"]) for each in records)]
        rows = [[name, *each] for name, each in zip(names, rows, strict=True)]
    effective = f"{result.attrs['effective_draws']:,.0f} effective draws"
    lines = [
        f"Reported cases, with predictive intervals, from a fit of {effective}",
        "",
        *table(rows),
    ]
    scores = {name: result[name].mean().item() for name in _SCORES} if is_scored else {}
    if scores:
        lines += ["", "Mean weighted interval score, in cases; lower is better:"]
        lines += table([[f"  {_SCORES[name]}", number(each, 3)] for name, each in scores.items()])
    record = {"forecast": records, "level": 0.9, **scores, "warnings": warnings_in(result)}
    return Report([*lines, *warning_lines(result)], record)


def hubverse_table(
    forecast: xr.Dataset, *, target: str | None = None, location: str = "all"
) -> pd.DataFrame:
    """A forecast's quantiles in the columns of the hubverse, with a row for each.

    `reference_date` is the last day of the data, and `target_end_date` that of a period.

    Args:
        target: the hub's name for what is forecast; by default "inc case", or "prev case".
        location: for a forecast without groups. Otherwise each group is a location.

    Example:
        >>> import walkers as wk
        >>> found = wk.forecast("island-outbreak", until="2024-04-14", simulations=200)
        >>> list(wk.hubverse_table(found))[-4:]
        ['target_end_date', 'output_type', 'output_type_id', 'value']
    """
    if not isinstance(forecast, xr.Dataset) or kind_of(forecast) != "forecast":
        raise InputError("hubverse_table takes a result of forecast")
    values = forecast["forecast"]
    if "group" in values.coords and location != "all":
        raise InputError("location has no effect, since each group of this forecast is one")
    if "group" not in values.dims:
        values = values.expand_dims("group" if "group" in values.coords else {"group": [location]})
    rows = values.to_dataframe(dim_order=["group", "horizon", "quantile"]).reset_index()
    counts = json.loads(forecast.attrs["scenario"])["calibrate"]["counts"]
    columns = {
        "reference_date": day_of(forecast["first_date"].min() - np.timedelta64(1, "D")),
        "target": target or {"incidence": "inc case", "prevalence": "prev case"}[counts],
        "horizon": rows["horizon"],
        "location": rows["group"],
        "target_end_date": rows["last_date"].dt.strftime("%Y-%m-%d"),
        "output_type": "quantile",
        "output_type_id": rows["quantile"],
        "value": rows["forecast"],
    }
    return pd.DataFrame(columns)
