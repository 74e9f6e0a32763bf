"""Infections and deaths by age: their estimates over the replicates, and their table."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from meanfield.core.arrays import Floats
from meanfield.core.errors import InputError
from walkers.results.estimates import Estimate, mean_of
from walkers.results.report import can_kill, table, with_margin
from walkers.results.summary import baseline_of
from walkers.results.sweeps import as_a_run


class AgeSummary(NamedTuple):
    """The outcomes in one age group. All but the attack rate are numbers of walkers or events."""

    walkers: Estimate
    attack_rate: Estimate | None
    """The new infections per walker of this age, or None if no replicate has such a walker."""
    infections: Estimate
    """The new infections, which leave out the initial ones."""
    deaths: Estimate
    infections_averted: Estimate | None = None
    """This and `deaths_averted` are against the baseline policy, for which they are None."""
    deaths_averted: Estimate | None = None


_COLUMNS = {
    "walkers": ("walkers", 0),
    "attack_rate": ("attack rate", 3),
    "infections": ("new infections", 0),
    "infections_averted": ("averted", 0),
    "deaths": ("deaths", 1),
    "deaths_averted": ("averted", 1),
}
"""The title and the number of decimals of each column in the table."""


def summarize_ages(result: xr.Dataset) -> Any:
    """Summarize a run by age, as means over its replicates with their 95% confidence intervals.

    Returns:
        An `AgeSummary` for each age by name, or with policies, such a dict for each policy. What a
        policy averts is its difference from the baseline of `summarize`, within each replicate.

    Example:
        >>> import walkers as wk
        >>> run = wk.run("whom-to-vaccinate", engine="counts")
        >>> wk.summarize_ages(run)["old first"]["65+"].deaths_averted.low > 0
        True
    """
    if not isinstance(result, xr.Dataset) or "walkers_by_age" not in (result := as_a_run(result)):
        raise InputError("only a run of a scenario with ages has a summary by age")
    if other := set(result["walkers_by_age"].dims) - {"replicate", "policy", "age"}:
        raise InputError(f"a summary is of one run: select a value of {min(map(str, other))}")
    totals = totals_by_age(result)
    if "policy" not in result.dims:
        return _by_age(totals, None)
    baseline = baseline_of(result)
    return {
        name: _by_age(
            totals.sel(policy=name), None if name == baseline else totals.sel(policy=baseline)
        )
        for name in result["policy"].to_numpy().tolist()
    }


def totals_by_age(result: xr.Dataset) -> xr.Dataset:
    """Return each age's `population`, `infections`, `deaths` and `attack_rate` at the last step."""
    totals = xr.Dataset({"population": result["walkers_by_age"]})  # a sweep can vary "walkers"
    for name in "infections", "deaths":
        totals[name] = result[f"{name}_by_age"].isel(time=-1, drop=True, missing_dims="ignore")
        if f"final_{name}_by_age" in result:  # unlike a summary's curves, it has each replicate
            totals[name] = result[f"final_{name}_by_age"]
    totals["attack_rate"] = totals["infections"] / totals["population"].where(lambda n: n > 0)
    totals = totals.drop_vars("date", errors="ignore")  # which a sweep has if start_date varies
    return totals if "age" in totals.dims else totals.expand_dims("age")


def age_lines(result: xr.Dataset) -> list[str]:
    """Return the table by any policy and age, or no lines if the result has no ages."""
    if "walkers_by_age" not in result:
        return []
    has_policies, found = "policy" in result.dims, summarize_ages(result)
    left_out = () if can_kill(result) else ("deaths", "deaths_averted")
    columns = {
        name: look
        for name, look in _COLUMNS.items()
        if name not in left_out and (has_policies or not name.endswith("averted"))
    }
    rows = [["policy", "age", *(title for title, _ in columns.values())]]
    for policy, by_age in (found if has_policies else {"": found}).items():
        for age, summary in by_age.items():
            cells = (
                with_margin(estimate, decimals) if (estimate := getattr(summary, name)) else ""
                for name, (_, decimals) in columns.items()
            )
            rows.append([policy, age, *cells])
    return ["", *table(rows if has_policies else [each[1:] for each in rows])]


def _by_age(run: xr.Dataset, baseline: xr.Dataset | None) -> dict[str, AgeSummary]:
    summaries = {}
    for number, age in enumerate(run["age"].to_numpy().tolist()):
        walkers, infections, deaths = _counts_of(run, number)
        if not walkers.size:  # this age was selected, and only other points of a sweep have it
            continue
        rates = run["attack_rate"].isel(age=number).to_numpy()
        rates = rates[~np.isnan(rates)]
        averted = []
        if baseline is not None:
            _, *otherwise = _counts_of(baseline, number)
            averted = list(map(mean_of, np.subtract(otherwise, [infections, deaths])))
        summaries[age] = AgeSummary(
            Estimate(float(walkers.mean())),
            mean_of(rates, least=0) if rates.size else None,
            mean_of(infections, least=0),
            mean_of(deaths, least=0),
            *averted,
        )
    return summaries


def _counts_of(totals: xr.Dataset, age: int) -> Floats:
    """Return the walkers, infections and deaths of one age, in each replicate that was run."""
    names = "population", "infections", "deaths"
    counts = np.array([totals[name].isel(age=age).to_numpy().ravel() for name in names])
    return counts[:, ~np.isnan(counts).any(axis=0)]
