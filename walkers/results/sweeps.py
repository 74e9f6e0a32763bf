"""The result of a sweep: its labels, its main variables, and one point of it."""

import json
import numbers
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from meanfield.core.errors import InputError
from walkers.graphs.csr import Graph
from walkers.scenario.table import with_key, written_out

_MAIN_VARIABLES = {
    "r0": ["r0", "rm", "attack_rate", "peak_walkers", "final_dead"],
    "died_out": ["attack_rate", "peak_walkers", "endemic_walkers", "final_dead", "died_out"],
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


def as_a_run(point: xr.Dataset) -> xr.Dataset:
    """One point of a sweep, with its own scenario and attributes, and without the gaps."""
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
    known = point["infected" if "infected" in point else "infected_walkers"].notnull()
    own = {each: known.any(set(known.dims) - {each}).to_numpy() for each in known.dims}
    if "x" in point:
        own["node"] = point["x"].notnull().to_numpy()
        if not own["node"].any():
            point = point.drop_dims("node")
            del own["node"]
    return point.drop_vars("failure").isel(own).assign_attrs(attrs, scenario=json.dumps(scenario))


def labels_of(values: list[Any]) -> NDArray[Any]:
    """Numbers if all are, and otherwise text."""
    labels = np.array(list(map(_as_text, values)))
    if all(isinstance(each, numbers.Real) and not isinstance(each, bool) for each in values):
        labels = np.array(values) if np.array(values).dtype != object else labels
    elif len(set(labels)) < len(values) and not all(
        isinstance(v, str | bool | None) for v in values
    ):
        return np.array([f"{place}: {label}" for place, label in enumerate(labels)])
    distinct, counts = np.unique(labels, return_counts=True)
    if counts.max() > 1:
        raise InputError(f"the value {distinct[counts.argmax()]} is given twice")
    return labels


def _as_text(value: Any) -> str:
    if value is None or isinstance(value, str):
        return "none" if value is None else value
    if isinstance(value, Graph) and not value.origin:
        return repr(value)
    return json.dumps(written_out(value), default=str).replace('"', "")
