"""Outcomes: single numbers from each replicate's curves, on which summaries and sweeps rest."""

from collections.abc import Callable, Mapping

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from meanfield.core.arrays import Floats
from walkers.contact.names import CAPACITIES

_VALUES_AT_ONCE = 2**22
_WALKER_CURVES = (
    "infected_walkers",
    "infected_nodes",
    "dead_walkers",
    "walker_recoveries",
    "exposed_walkers",
    "exposed_nodes",
)


def walker_outcomes(result: xr.Dataset) -> dict[str, xr.Variable]:
    """Return the outcomes of the walker model, over every dimension of the curves except time."""
    if "infected_nodes" not in result:
        found = walker_outcomes(result.assign(infected_nodes=result["infected_walkers"]))
        return {name: each for name, each in found.items() if not name.endswith("_nodes")}
    outcomes = _by_slabs(result, _measure_walkers, *_WALKER_CURVES)
    if "cumulative_infections" in result:
        outcomes["attack_rate"] = _last_of(result, "cumulative_infections")
    for name in ("infections_by_age", "deaths_by_age") if "infections_by_age" in result else ():
        outcomes[f"final_{name}"] = _last_of(result, name)
    return outcomes


def _last_of(result: xr.Dataset, name: str) -> xr.Variable:
    last = result.variables[name].isel(time=-1)
    return xr.Variable(last.dims, last.to_numpy().copy())


def contact_outcomes(result: xr.Dataset) -> dict[str, xr.Variable]:
    """Return the outcomes of SIS or SIR, over every dimension of the curves except time."""
    return _by_slabs(result, _measure_contacts, "infected", "removed", *CAPACITIES)


def mean_curve_outcomes(curves: xr.Dataset) -> dict[str, xr.Variable]:
    """Return the attack rate, peaks and final deaths of curves that have no replicates."""
    found = {
        "attack_rate": curves["cumulative_infections"].to_numpy()[-1],
        "peak_walkers": curves["infected_walkers"].to_numpy().max(),
        "peak_nodes": curves["infected_nodes"].to_numpy().max(),
        "final_dead": curves["dead_walkers"].to_numpy()[-1],
    }
    return {name: xr.Variable((), value) for name, value in found.items()}


def _by_slabs(
    result: xr.Dataset, measure: Callable[..., Mapping[str, ArrayLike]], *names: str
) -> dict[str, xr.Variable]:
    """Apply `measure` to those of the named curves that the result has, with time as the last axis.

    It takes a few replicates at a time, since the result may be in a file that memory cannot hold.
    """
    curves = [result.variables[name].transpose(..., "time") for name in names if name in result]
    dimensions, replicates = curves[0].dims[:-1], result.sizes.get("replicate", 1)
    size = max(1, _VALUES_AT_ONCE * replicates // curves[0].size)
    slabs = []
    for first in range(0, replicates, size):
        chosen = {"replicate": slice(first, first + size)}
        slabs.append(measure(*(each.isel(chosen, "ignore").to_numpy() for each in curves)))
    if len(slabs) == 1:
        return {name: xr.Variable(dimensions, values) for name, values in slabs[0].items()}
    axis = dimensions.index("replicate")
    return {
        name: xr.Variable(dimensions, np.concatenate([slab[name] for slab in slabs], axis))
        for name in slabs[0]
    }


def _measure_walkers(
    walkers: Floats, nodes: Floats, dead: Floats, *others: Floats
) -> dict[str, ArrayLike]:
    """Return the outcomes of these curves. `others` are recoveries, then any exposed curves.

    The exposed walkers come before the exposed nodes.
    """
    lasting = sum(each[..., -1] for each in (walkers, nodes, *others[1:])) > 0
    late_walkers, late_nodes = (each[..., each.shape[-1] // 2 :] for each in (walkers, nodes))
    second, first = np.array_split(late_walkers[..., ::-1], 2, axis=-1)
    drift = second.mean(axis=-1) - first.mean(axis=-1) if first.size else np.nan
    return {
        "peak_walkers": walkers.max(axis=-1),
        "peak_nodes": nodes.max(axis=-1),
        "endemic_walkers": np.where(lasting, late_walkers.mean(axis=-1), np.nan),
        "endemic_nodes": np.where(lasting, late_nodes.mean(axis=-1), np.nan),
        "endemic_drift": np.where(lasting, drift, np.nan),
        "final_dead": dead[..., -1].copy(),
        "total_infections": sum(each[..., -1] for each in (walkers, dead, *others[:2])),
        "died_out": 1.0 - lasting,
    }


def _measure_contacts(
    infected: Floats, removed: Floats, *capacities: Floats
) -> dict[str, ArrayLike]:
    return {
        "peak_infected": infected.max(axis=-1),
        "final_infected": infected[..., -1].copy(),
        "final_removed": removed[..., -1].copy(),
        **{
            f"least_{n}": each.min(axis=-1) for n, each in zip(CAPACITIES, capacities, strict=False)
        },
    }
