"""The summary of a run's replicates: a few means, each with its 95% confidence interval."""

import json
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from meanfield.core.arrays import Floats
from meanfield.core.errors import InputError
from walkers.contact.names import CAPACITIES, COSTS
from walkers.results.estimates import Estimate, margin, mean_of, mean_share, proportion
from walkers.results.kinds import analysis_of
from walkers.results.outcomes import contact_outcomes, walker_outcomes
from walkers.results.sweeps import as_a_run

_NOTICEABLE_DRIFT = 0.005


class Summary(NamedTuple):
    """The outcomes of the walker model, as estimates over the replicates of one run or policy."""

    peak_walkers: Estimate
    """The mean of each replicate's peak prevalence of infectious walkers."""
    peak_nodes: Estimate | None
    """The mean of each replicate's peak prevalence of infectious nodes, or None without vectors."""
    endemic_walkers: Estimate | None
    """The mean prevalence over the second half of the run, in replicates that did not die out."""
    endemic_nodes: Estimate | None
    final_dead: Estimate
    """Cumulative mortality: the share of walkers that are dead at the last step."""
    died_out: Estimate
    """The share of replicates in which nobody is infected at the last step."""
    drifting: bool
    """Whether the walkers' prevalence still rises or falls, and so is not yet endemic."""
    total_infections: Estimate
    """The infections per walker in the whole run, including the initial ones."""
    infections_averted: Estimate | None = None
    """The infections per walker that this policy averts, or None for the baseline.

    The baseline is the first policy without interventions, or else the first policy.
    """
    deaths_averted: Estimate | None = None
    """The deaths per walker that this policy averts, or None for the baseline."""
    attack_rate: Estimate | None = None
    """The new infections per walker. Reinfections count, so it can exceed 1."""
    never_took_off: Estimate | None = None
    """The share of replicates that died out before `takeoff_size` walkers were infected."""


def takeoff_size(walkers: int) -> int:
    """Return the number of infections from which an outbreak counts as having taken off.

    An outbreak at the epidemic threshold infects on the order of this many.
    """
    return round(walkers ** (2 / 3))


def summarize(result: xr.Dataset) -> Any:
    """Summarize a run as means over its replicates, each with its 95% confidence interval.

    The interval is the error of the mean, not the range of outcomes. A result of `simulate` gives a
    `Summary`, or one for each policy by name. A result of `sis` or `sir` gives a dict of figures
    for each policy.

    Example:
        >>> import walkers as wk
        >>> value, low, high = wk.summarize(wk.run("granger-fig9")).final_dead
        >>> round(value, 1), low < value < high
        (0.2, True)
    """
    if not isinstance(result, xr.Dataset) or not {"infected", "dead_walkers"} & set(result):
        raise InputError("only a result of simulate, sis or sir has a summary")
    of_contacts = analysis_of(result := as_a_run(result)) == "contact"
    dimensions = result["infected" if of_contacts else "dead_walkers"].dims
    if set(dimensions) - {"replicate", "policy"} != {"time"}:
        found = ", ".join(map(str, dimensions))
        raise InputError(f"a summary is of curves over replicate and time, not over {found}")
    if not {"peak_infected", "died_out"} & set(result):
        result = result.assign((contact_outcomes if of_contacts else walker_outcomes)(result))
    if not of_contacts and "policy" not in result.dims:
        return _walker_summary(result)
    by_policy = result if "policy" in result.dims else _with_a_policy(result)
    runs = {str(name): by_policy.sel(policy=name) for name in by_policy["policy"].values}
    if of_contacts:
        return {name: _contact_summary(run) for name, run in runs.items()}
    baseline = baseline_of(result)
    return {
        name: _walker_summary(run)._replace(
            **({} if name == baseline else _averted(run, runs[baseline]))
        )
        for name, run in runs.items()
    }


def baseline_of(result: xr.Dataset) -> str:
    """Return the baseline policy: the first without interventions, or else the first of all."""
    controls = json.loads(result.attrs.get("scenario", "{}")).get("policies", {})
    return min(result["policy"].to_numpy().tolist(), key=lambda name: bool(controls.get(name)))


def _averted(run: xr.Dataset, baseline: xr.Dataset) -> dict[str, Any]:
    """Estimate the infections and deaths per walker that a policy averts against the baseline.

    Differences are taken within each replicate, where common random numbers cancel much noise.
    """
    names = {"infections_averted": "total_infections", "deaths_averted": "final_dead"}
    return {
        key: mean_of(_without_nan(baseline, name) - _without_nan(run, name))
        for key, name in names.items()
    }


def _with_a_policy(run: xr.Dataset) -> xr.Dataset:
    return run.expand_dims("policy") if "policy" in run.coords else run.expand_dims(policy=["none"])


def _without_nan(run: xr.Dataset, name: str) -> Floats:
    """Return a variable's values as a flat array, without those that are nan."""
    values = run[name].to_numpy().ravel()
    return values[~np.isnan(values)]


def _contact_summary(run: xr.Dataset) -> dict[str, Estimate]:
    shares = "infection_load", "peak_infected", "final_infected", "final_removed"
    amounts = [
        name for name in (*COSTS, "units", *(f"least_{n}" for n in CAPACITIES)) if name in run
    ]
    estimates = {name: mean_share(_without_nan(run, name)) for name in shares}
    return estimates | {name: mean_of(_without_nan(run, name)) for name in amounts}


def _walker_summary(result: xr.Dataset) -> Summary:
    died_out, drifts = _without_nan(result, "died_out"), _without_nan(result, "endemic_drift")
    lasts, has_vectors = not died_out.all(), "peak_nodes" in result
    noise = margin(drifts) if drifts.size > 1 else 0
    attack_rate = never_took_off = None
    if "attack_rate" in result:
        scenario = json.loads(result.attrs.get("scenario", "{}"))
        rates = _without_nan(result, "attack_rate")
        attack_rate = mean_of(rates, least=0)
        if walkers := result["walkers"].item() if "walkers" in result else scenario.get("walkers"):
            small = np.rint(rates * walkers) < takeoff_size(walkers)
            never_took_off = proportion(int((died_out * small).sum()), died_out.size)
    return Summary(
        peak_walkers=mean_share(_without_nan(result, "peak_walkers")),
        peak_nodes=mean_share(_without_nan(result, "peak_nodes")) if has_vectors else None,
        endemic_walkers=mean_share(_without_nan(result, "endemic_walkers")) if lasts else None,
        endemic_nodes=mean_share(_without_nan(result, "endemic_nodes"))
        if lasts and has_vectors
        else None,
        final_dead=mean_share(_without_nan(result, "final_dead")),
        died_out=proportion(int(died_out.sum()), died_out.size),
        total_infections=mean_of(_without_nan(result, "total_infections"), least=0),
        attack_rate=attack_rate,
        never_took_off=never_took_off,
        drifting=lasts
        and not (drifts.size and abs(drifts.mean()) <= max(noise, _NOTICEABLE_DRIFT)),
    )
