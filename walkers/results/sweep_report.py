"""The mean outcomes at each point of a sweep, for people and as JSON."""

import pandas as pd
import xarray as xr

from walkers.graphs.csr import counted
from walkers.results.ages import totals_by_age
from walkers.results.kinds import varied_keys
from walkers.results.report import (
    OUTLASTS_THE_RUN,
    Report,
    can_kill,
    has_lifelong_immunity,
    number,
    table,
)
from walkers.results.summary import baseline_of
from walkers.results.sweeps import mean_over_replicates

_ROWS_SHOWN, _ROWS_SHOWN_BY_AGE = 30, 60


def sweep_report(result: xr.Dataset, outcomes: list[str]) -> Report:
    """Tabulate the variables named in `outcomes`, and then any infections and deaths by age."""
    failures, seed = result["failure"], result.attrs.get("seed")
    title = f"{counted(failures.size, 'point')} over {', '.join(map(str, failures.dims))}"
    if seed is not None:
        title += f"; seed {seed}"
    if failed := int((failures != "").sum()):
        title += f"; {failed:,} failed"
    rows = _means(result, result[[*outcomes, "failure"]])
    left_out = inapplicable_outcomes(result, outcomes)
    shown = rows.drop(columns=["failure", *left_out])
    lines = [title, "", *_first_rows(shown, failures.ndim, _ROWS_SHOWN)]
    record = {"seed": seed, "failed": failed, "points": rows.to_dict("records")}
    notes = ["Values are means over the replicates."] * (result.sizes.get("replicate", 1) > 1)
    if "walkers_by_age" in result:
        totals = totals_by_age(result)
        record["ages"] = _rows_by_age(result, totals).to_dict("records")
        by_age = _rows_by_age(result, _with_the_total(totals))
        if "final_dead" in left_out:
            by_age = by_age.drop(columns=["deaths", "deaths_averted"], errors="ignore")
        lines += ["", *_first_rows(by_age, failures.ndim, _ROWS_SHOWN_BY_AGE)]
        notes.append("The counts by age are numbers, not shares.")
        if "infections_averted" in by_age:
            notes.append(f"Averted is the difference from {baseline_of(result)!r}.")
            if (rows["died_out"] < 0.5).any():
                notes.append(OUTLASTS_THE_RUN)
    return Report([*lines, "", *notes] if notes else lines, record)


def _with_the_total(totals: xr.Dataset) -> xr.Dataset:
    """Return the `totals` by age with one more age, which is all of them together."""
    whole = totals.sum("age", min_count=1)
    whole["attack_rate"] = whole["infections"] / whole["population"]
    return xr.concat([totals, whole.expand_dims(age=["total"])], "age")


def _rows_by_age(result: xr.Dataset, totals: xr.Dataset) -> pd.DataFrame:
    """Return each age's means, with what is averted if all points have the same policies."""
    outcomes = totals[["attack_rate"]]
    for name in "infections", "deaths":
        outcomes[name] = counts = totals[name]
        if "policy" in result.dims and "policies" not in result.coords:
            baseline = baseline_of(result)
            averted = counts.sel(policy=baseline, drop=True) - counts
            outcomes[f"{name}_averted"] = averted.where(averted["policy"] != baseline)
    return _means(result, outcomes).dropna(subset="infections")


def _means(result: xr.Dataset, outcomes: xr.Dataset) -> pd.DataFrame:
    """Return a row of mean `outcomes` for each point of the sweep, and for any policy and age."""
    order = [*result["failure"].dims, *(e for e in ("policy", "age") if e in outcomes.dims)]
    return outcomes.map(mean_over_replicates).to_dataframe(order).reset_index()


def _first_rows(rows: pd.DataFrame, keys: int, most: int) -> list[str]:
    """Format the start of a table. The first `keys` columns, of varied values, are not rounded."""
    cells = [
        [*map(str, row[:keys]), *map(number, row[keys:])]
        for row in rows.head(most).itertuples(index=False)
    ]
    lines = table([list(rows.columns), *cells])
    if len(rows) > most:
        lines.append(f"and {len(rows) - most:,} more rows, which --json prints")
    return lines


def inapplicable_outcomes(result: xr.Dataset, outcomes: list[str]) -> list[str]:
    """Return those of the `outcomes` that the disease rules out at every point."""
    varied = varied_keys(result)
    if "final_dead" not in outcomes or "disease" in varied:
        return []
    clocks = {key.split(".")[1] for key in varied if key.startswith("disease.")}
    names = []
    may_vary = any(map(_can_set_an_ages_death, varied))
    if not ("death" in clocks or may_vary or can_kill(result)):
        names += ["final_dead", "rm"]
    if "walker_immunity" not in clocks and has_lifelong_immunity(result):
        names.append("endemic_walkers")
    return [name for name in names if name in outcomes]


def _can_set_an_ages_death(key: str) -> bool:
    """Check whether a key is that of all ages, of one whole age, or of an age's time to death."""
    return key.partition(".")[0] == "ages" and (key.count(".") < 2 or ".death" in key)
