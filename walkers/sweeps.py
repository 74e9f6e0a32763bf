"""What a sweep's report and its plots share."""

import xarray as xr

_MAIN_VARIABLES = {
    "r0": ["r0", "rm", "peak_walkers", "final_dead"],
    "died_out": ["peak_walkers", "endemic_walkers", "final_dead", "died_out"],
    "infection_load": ["infection_load", "peak_infected", "health_cost"],
}
"""By a variable that only this kind of result has."""


def varied_keys(result: xr.Dataset) -> list[str]:
    """Those of which no single value has been selected."""
    return list(map(str, result["failure"].dims)) if "failure" in result else []


def main_variables(result: xr.Dataset) -> list[str]:
    kinds = [names for mark, names in _MAIN_VARIABLES.items() if mark in result]
    return [name for names in kinds[:1] for name in names if name in result]


def mean_over_replicates(values: xr.DataArray) -> xr.DataArray:
    """Of those that have a value."""
    if "replicate" not in values.dims:
        return values
    count = values.count("replicate")
    return values.sum("replicate") / count.where(count > 0)
