"""The panels in the figure of a run or a prediction of the walkers."""

from collections.abc import Iterator

import xarray as xr

from walkers.analyses.base import Panel, map_panels
from walkers.results.by_node import maps_in
from walkers.results.curves import curves_by_scale, incidence_by_group, varies
from walkers.results.outcomes import walker_outcomes

_INCIDENCE = "walker_incidence"
_MOST_GROUP_PANELS = 6


def run_panels(result: xr.Dataset) -> Iterator[Panel]:
    if result.sizes.get("policy", 1) > 1:
        yield from _panels_comparing_policies(result)
        maps = maps_in(result)[:1]
    else:
        yield from _panels_of_one_policy(result := result.isel(policy=0, missing_dims="ignore"))
        maps = maps_in(result)
    if "infections_by_group" in result and result["infections_by_group"].any():
        yield from group_panels(result)
    if "infections_by_age" in result:
        yield from age_panels(result, "infections", "deaths")
    for name in maps:
        yield from map_panels(result, name)


def group_panels(result: xr.Dataset) -> Iterator[Panel]:
    """Yield a panel of incidence for each group, or for many groups a heat map for each policy."""
    rates = incidence_by_group(result)
    rates = rates if "group" in rates.dims else rates.expand_dims("group")
    has_policies = rates.sizes.get("policy", 1) > 1
    if rates.sizes["group"] > _MOST_GROUP_PANELS:
        if has_policies:
            for policy in rates["policy"].to_numpy().tolist():
                yield Panel("groups", rates, policy, {"policy": policy})
        else:
            yield Panel("groups", rates, options={"policy": None})
        return
    yield from _incidence_panels(rates, "group", "")


def _incidence_panels(rates: xr.Dataset, dimension: str, prefix: str) -> Iterator[Panel]:
    """Yield a panel for each label of a dimension, whose title is the `prefix` and that label."""
    rates = rates if dimension in rates.dims else rates.expand_dims(dimension)
    for place, label in enumerate(rates[dimension].to_numpy().tolist()):
        if (one := rates.isel({dimension: place}))[_INCIDENCE].isel(time=-1).isnull().all():
            continue  # it has no walkers
        if rates.sizes.get("policy", 1) > 1:
            yield Panel("policies", one, f"{prefix}{label}", {"variable": _INCIDENCE})
        else:
            one = one.isel(policy=0, missing_dims="ignore")
            yield Panel("run", one, f"{prefix}{label}", {"variables": [_INCIDENCE]})


def age_panels(result: xr.Dataset, *counts: str) -> Iterator[Panel]:
    """Yield bars by age for each of the `counts` that is not 0, or else for the first."""
    shown = [each for each in counts if result[f"{each}_by_age"].any()]
    for count in shown or counts[:1]:
        yield Panel("ages", result, options={"count": count})
    has_curves = (
        result.sizes.get("time", 0) > 1 and result.sizes.get("age", 1) <= _MOST_GROUP_PANELS
    )
    if "infections" in shown and has_curves:
        yield from _incidence_panels(incidence_by_group(result, "age"), "age", "age ")


def with_outcomes(result: xr.Dataset) -> xr.Dataset:
    """Return the result with each replicate's outcomes, if they are missing and can be computed."""
    if "walker_recoveries" in result and "total_infections" not in result:
        return result.assign(walker_outcomes(result))
    return result


def _panels_of_one_policy(run: xr.Dataset) -> Iterator[Panel]:
    curves = curves_by_scale(run) if "time" in run.dims else [[]]
    is_applied = len(curves) > 1 or {"policy", "date"} & set(run.coords)
    if is_applied and _INCIDENCE in run and varies(run[_INCIDENCE]):
        curves.append([_INCIDENCE])
    for names in curves:
        yield Panel("run", run, options={"variables": names})


def _panels_comparing_policies(result: xr.Dataset) -> Iterator[Panel]:
    result = with_outcomes(result)
    total = "attack_rate" if "attack_rate" in result else "total_infections"
    names = _INCIDENCE, "infected_walkers", "infected_nodes", "dead_walkers", total
    shown = [name for name in names if name in result and result[name].any()]
    for name in shown or ["infected_walkers"]:
        yield Panel("policies", result, options={"variable": name})
