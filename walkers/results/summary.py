"""An ensemble in a few numbers, each a mean with its 95% confidence interval."""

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

_NOTICEABLE_DRIFT = 0.005


class Summary(NamedTuple):
    peak_walkers: Estimate
    """The mean of each replicate's peak prevalence of infectious walkers."""
    peak_nodes: Estimate | None
    """None without vectors."""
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
    """Infections per walker in the whole run, including the initial ones."""
    infections_averted: Estimate | None = None
    deaths_averted: Estimate | None = None
    """Per walker, compared with the first policy without interventions, or else the first."""
    attack_rate: Estimate | None = None
    """New infections per walker. Reinfections count, so it can exceed 1."""
    never_took_off: Estimate | None = None
    """The share of replicates that died out before `takeoff_size` walkers were infected."""


def takeoff_size(walkers: int) -> int:
    """An outbreak at the epidemic threshold infects on the order of this many."""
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
    of_contacts = analysis_of(result) == "contact"
    dimensions = result["infected" if of_contacts else "dead_walkers"].dims
    if set(dimensions) - {"replicate", "policy"} != {"time"}:
        found = ", ".join(map(str, dimensions))
        raise InputError(f"a summary is of curves over replicate and time, not over {found}")
    if not {"peak_infected", "died_out"} & set(result):
        result = result.assign((contact_outcomes if of_contacts else walker_outcomes)(result))
    if not of_contacts and "policy" not in result.dims:
        return _of_walkers(result)
    by_policy = result if "policy" in result.dims else _with_a_policy(result)
    runs = {str(name): by_policy.sel(policy=name) for name in by_policy["policy"].values}
    if of_contacts:
        return {name: _of_a_policy(run) for name, run in runs.items()}
    baseline = baseline_of(result)
    return {
        name: _of_walkers(run)._replace(
            **({} if name == baseline else _averted(run, runs[baseline]))
        )
        for name, run in runs.items()
    }


def baseline_of(result: xr.Dataset) -> str:
    """The policy that the others are compared with."""
    controls = json.loads(result.attrs.get("scenario", "{}")).get("policies", {})
    return min(result["policy"].to_numpy().tolist(), key=lambda name: bool(controls.get(name)))


def _averted(run: xr.Dataset, baseline: xr.Dataset) -> dict[str, Any]:
    """Replicate by replicate: with common random numbers, much of the noise cancels."""
    names = {"infections_averted": "total_infections", "deaths_averted": "final_dead"}
    return {key: mean_of(_known(baseline, name) - _known(run, name)) for key, name in names.items()}


def _with_a_policy(run: xr.Dataset) -> xr.Dataset:
    return run.expand_dims("policy") if "policy" in run.coords else run.expand_dims(policy=["none"])


def _known(run: xr.Dataset, name: str) -> Floats:
    values = run[name].to_numpy().ravel()
    return values[~np.isnan(values)]


def _of_a_policy(run: xr.Dataset) -> dict[str, Estimate]:
    shares = "infection_load", "peak_infected", "final_infected", "final_removed"
    amounts = [
        name for name in (*COSTS, "units", *(f"least_{n}" for n in CAPACITIES)) if name in run
    ]
    estimates = {name: mean_share(_known(run, name)) for name in shares}
    return estimates | {name: mean_of(_known(run, name)) for name in amounts}


def _of_walkers(result: xr.Dataset) -> Summary:
    died_out, drifts = _known(result, "died_out"), _known(result, "endemic_drift")
    lasts, has_vectors = not died_out.all(), "peak_nodes" in result
    noise = margin(drifts) if drifts.size > 1 else 0
    attack_rate = never_took_off = None
    if "attack_rate" in result:
        scenario = json.loads(result.attrs.get("scenario", "{}"))
        rates = _known(result, "attack_rate")
        attack_rate = mean_of(rates, least=0)
        if walkers := result["walkers"].item() if "walkers" in result else scenario.get("walkers"):
            small = np.rint(rates * walkers) < takeoff_size(walkers)
            never_took_off = proportion(int((died_out * small).sum()), died_out.size)
    return Summary(
        peak_walkers=mean_share(_known(result, "peak_walkers")),
        peak_nodes=mean_share(_known(result, "peak_nodes")) if has_vectors else None,
        endemic_walkers=mean_share(_known(result, "endemic_walkers")) if lasts else None,
        endemic_nodes=mean_share(_known(result, "endemic_nodes"))
        if lasts and has_vectors
        else None,
        final_dead=mean_share(_known(result, "final_dead")),
        died_out=proportion(int(died_out.sum()), died_out.size),
        total_infections=mean_of(_known(result, "total_infections"), least=0),
        attack_rate=attack_rate,
        never_took_off=never_took_off,
        drifting=lasts
        and not (drifts.size and abs(drifts.mean()) <= max(noise, _NOTICEABLE_DRIFT)),
    )
