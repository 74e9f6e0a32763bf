"""The units and long names of the curves, which the walkers and their mean field share."""

from collections.abc import Callable

import xarray as xr

Metadata = dict[str, str]

CURVES = {
    "time": ("time", "steps"),
    "susceptible_walkers": ("share of walkers that are susceptible", "1"),
    "exposed_walkers": ("share of walkers in the latent period", "1"),
    "infected_walkers": ("prevalence of infectious walkers", "1"),
    "immune_walkers": ("share of walkers that are immune", "1"),
    "dead_walkers": ("share of walkers that have died", "1"),
    "susceptible_nodes": ("share of nodes that are susceptible", "1"),
    "exposed_nodes": ("share of nodes in the latent period", "1"),
    "infected_nodes": ("prevalence of infectious nodes", "1"),
    "walker_incidence": ("incidence: new infections per walker", "1/step"),
    "node_incidence": ("incidence: new infections per node", "1/step"),
    "walker_recoveries": ("recoveries so far, per walker", "1"),
    "cumulative_infections": ("new infections so far, per walker", "1"),
}
"""The long name and the units of each."""

_STATISTICS = {
    "error": "standard error",
    "sd": "standard deviation over replicates",
    "quantile": "quantiles over replicates",
    "interval": "95% confidence interval",
}


def look_up(name: str, known: dict[str, tuple[str, str]] = CURVES) -> Metadata:
    """Empty for a name that is not `known`, nor a statistic of one, as `dead_walkers_sd` is."""
    if name in known:
        return dict(zip(("long_name", "units"), known[name], strict=True))
    of, _, statistic = name.rpartition("_")
    if statistic in _STATISTICS and (found := look_up(of, known)):
        return found | {"long_name": f"{found['long_name']}, {_STATISTICS[statistic]}"}
    return {}


def add_metadata(
    result: xr.Dataset, metadata_of: Callable[[str], Metadata] = look_up
) -> xr.Dataset:
    """In place. What a variable has already stays."""
    for name, variable in result.variables.items():
        variable.attrs = metadata_of(str(name)) | variable.attrs
    return result
