"""The result of a sweep: its means, its failures, and one point of it."""

import json

import numpy as np
import xarray as xr

from meanfield.core.errors import InputError
from walkers.results.kinds import analysis_of, varied_keys
from walkers.scenario.grid import labels_of
from walkers.scenario.table import with_key


def has_failures(result: xr.Dataset) -> bool:
    return "failure" in result and bool((result["failure"] != "").any())


def mean_over_replicates(values: xr.DataArray) -> xr.DataArray:
    """Return the mean over the replicates that have a value, if there are replicates at all."""
    if "replicate" not in values.dims:
        return values
    count = values.count("replicate")
    return values.sum("replicate") / count.where(count > 0)


def as_a_run(point: xr.Dataset) -> xr.Dataset:
    """Return a selected point of a sweep with its own scenario and attributes, and no nan padding.

    Any other result stays as it is.
    """
    if "failure" not in point or varied_keys(point) or "scenario" not in point.attrs:
        return point
    if cause := point["failure"].item():
        raise InputError(f"this point of the sweep failed: {cause}")
    scenario = json.loads(point.attrs["scenario"])
    for key, values in sorted(scenario.pop("vary").items(), key=lambda each: each[0].count(".")):
        if (
            key in point.coords
            and (places := np.flatnonzero(labels_of(values) == point[key].item())).size
        ):
            scenario = with_key(scenario, key, values[places[0]])
    attrs = {name: point[name].item() for name in ("graph_nodes", "graph_digest") if name in point}
    known = max(point.values(), key=lambda each: "time" in each.dims).notnull()
    own = {each: known.any(set(known.dims) - {each}).to_numpy() for each in known.dims}
    for dimension, name in ("node", "x"), ("age", "walkers_by_age"):
        if name in point and dimension in point.dims:
            own[dimension] = point[name].count(set(point[name].dims) - {dimension}).to_numpy() > 0
            if not own[dimension].any():  # only other points have it
                point = point.drop_dims(dimension)
                del own[dimension]
    attrs |= {"kind": analysis_of(point), "scenario": json.dumps(scenario)}
    return point.drop_vars("failure").isel(own).assign_attrs(attrs)
