"""An ensemble in a few numbers, each with its 95% interval."""

from typing import Any, NamedTuple

import xarray as xr

from meanfield.clocks import Floats
from meanfield.errors import InputError
from walkers.contact.names import CAPACITIES, COSTS
from walkers.estimates import Estimate, margin, mean_of, mean_share, proportion

_NOTICEABLE_DRIFT = 0.005


class Summary(NamedTuple):
    peak_walkers: Estimate
    """The mean of each replicate's largest share of infected walkers."""
    peak_nodes: Estimate
    endemic_walkers: Estimate | None
    """The mean share over the second half of the run, in the replicates that did not die out."""
    endemic_nodes: Estimate | None
    dead_walkers: Estimate
    """At the last step."""
    died_out: Estimate
    """The share of replicates in which nobody is infected at the last step."""
    drifting: bool
    """Whether the endemic level of the walkers still rises or falls, and so is none."""


def summarize(result: xr.Dataset) -> Any:
    """The main figures of a run, as means over its replicates with their 95% intervals.

    For `simulate`, a `Summary`. For `sis` and `sir`, a dict of figures for each policy by name.
    """
    if isinstance(result, xr.Dataset) and "infection_load" in result and "infected" in result:
        by_policy = result if "policy" in result.dims else _with_a_policy(result)
        return {
            str(name): _of_a_policy(by_policy.sel(policy=name))
            for name in by_policy["policy"].values
        }
    if not isinstance(result, xr.Dataset) or "dead_walkers" not in result:
        raise InputError("only a result of simulate, sis or sir has a summary")
    if set(dimensions := result["dead_walkers"].dims) - {"replicate"} != {"time"}:
        found = ", ".join(map(str, dimensions))
        raise InputError(f"a summary is of curves over replicate and time, not over {found}")
    return _of_walkers(result)


def _with_a_policy(run: xr.Dataset) -> xr.Dataset:
    return run.expand_dims("policy") if "policy" in run.coords else run.expand_dims(policy=["none"])


def _of_a_policy(run: xr.Dataset) -> dict[str, Estimate]:
    figures = {
        "infection_load": run["infection_load"],
        "peak_infected": run["infected"].max("time"),
        "final_infected": run["infected"].isel(time=-1),
        "final_removed": run["removed"].isel(time=-1),
    }
    shares = {name: mean_share(values.to_numpy().ravel()) for name, values in figures.items()}
    figures = {name: run[name] for name in (*COSTS, "units") if name in run}
    figures |= {f"least_{name}": run[name].min("time") for name in CAPACITIES if name in run}
    return shares | {name: mean_of(values.to_numpy().ravel()) for name, values in figures.items()}


def _of_walkers(result: xr.Dataset) -> Summary:
    walkers, nodes, dead = (
        result[name].transpose(..., "time").to_numpy().reshape(-1, result.sizes["time"])
        for name in ("infected_walkers", "infected_nodes", "dead_walkers")
    )
    lasting = walkers[:, -1] + nodes[:, -1] > 0
    late = slice(walkers.shape[1] // 2, None)
    return Summary(
        peak_walkers=mean_share(walkers.max(axis=1)),
        peak_nodes=mean_share(nodes.max(axis=1)),
        endemic_walkers=mean_share(walkers[lasting, late].mean(axis=1)) if lasting.any() else None,
        endemic_nodes=mean_share(nodes[lasting, late].mean(axis=1)) if lasting.any() else None,
        dead_walkers=mean_share(dead[:, -1]),
        died_out=proportion(int((~lasting).sum()), lasting.size),
        drifting=bool(lasting.any() and _drifts(walkers[lasting, late])),
    )


def _drifts(curves: Floats) -> bool:
    middle = curves.shape[1] // 2
    if not middle:
        return True
    changes = curves[:, middle:].mean(axis=1) - curves[:, :middle].mean(axis=1)
    noise = margin(changes) if changes.size > 1 else 0
    return bool(abs(changes.mean()) > max(noise, _NOTICEABLE_DRIFT))
