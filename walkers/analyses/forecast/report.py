"""The summary of a forecast, for people and as JSON."""

import numpy as np
import xarray as xr

from walkers.analyses.calibrate.report import day_of, warning_lines, warnings_in
from walkers.analyses.forecast.ages import with_the_total_of_ages
from walkers.results.report import Report, number, table

_SCORES = {
    "wis": "this forecast",
    "baseline_wis": "the last count, with the spread of past changes",
    "baseline_error": "the last count alone",
}


def forecast_report(result: xr.Dataset) -> Report:
    shown = with_the_total_of_ages(result)
    by_group = shown if "group" in shown.dims else shown.expand_dims("group")
    records, rows = [], [["from", "to", "median", "50% interval", "90% interval", "held back"]]
    labels = np.atleast_1d(shown["group"]).tolist() if "group" in result.coords else [None]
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
    scores = _mean_scores(result) if is_scored else {}
    if scores:
        lines += ["", "Mean weighted interval score, in cases; lower is better:"]
        lines += table([[f"  {_SCORES[name]}", number(each, 3)] for name, each in scores.items()])
        if 0 < (compared := int(result["baseline_wis"].count())) < int(result["wis"].count()):
            lines += [f"These means are over the {compared} counts that have a last count before."]
    record = {"forecast": records, "level": 0.9, **scores, "warnings": warnings_in(result)}
    return Report([*lines, *warning_lines(result)], record)


def _mean_scores(result: xr.Dataset) -> dict[str, float]:
    """Average the scores over the same cells, since a group with no past counts has no baseline."""
    has_baseline = result["baseline_wis"].notnull()
    cells = has_baseline if has_baseline.any() else result["wis"].notnull()
    return {name: result[name].where(cells).mean().item() for name in _SCORES}
