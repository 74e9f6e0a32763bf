"""Expectations over a set of nodes, from a result that kept their state."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import xarray as xr

from meanfield.errors import InputError
from walkers.inputs.chosen_nodes import as_labels
from walkers.outputs.names import COMPARTMENTS


def expectation(
    result: xr.Dataset, nodes: Iterable[Hashable] | None = None, values: Any = 1
) -> xr.Dataset:
    """Σ_k S_k(t) f_k over a set of nodes, and the same with I and with R.

    Args:
        result: of `sis` or `sir` with `by_node`.
        nodes: their labels; by default all that the result holds.
        values: f, as one number or one for each of the `nodes`. With 1, the sums are the
            expected numbers of susceptible, infected and removed nodes in the set.

    Example:
        >>> import walkers as wk
        >>> options = {"beta": 1, "delta": 0.2, "steps": 50, "dt": 0.1, "initial_nodes": [0, 1]}
        >>> run = wk.sir(wk.erdos_renyi(9, 1), by_node=True, **options)
        >>> float(wk.expectation(run, [1, 2], values=[30, 70])["infected"][0])
        30.0
    """
    if not isinstance(result, xr.Dataset) or "infected_by_node" not in result:
        raise InputError("an expectation needs a result of sis or sir that was run with by_node")
    states = xr.Dataset({name: result[f"{name}_by_node"] for name in COMPARTMENTS})
    if nodes is not None:
        if isinstance(nodes, str) or not isinstance(nodes, Iterable):
            raise InputError(f"nodes must be a list, such as [{nodes!r}]")
        places = {str(label): place for place, label in enumerate(result["node"].to_numpy())}
        wanted = list(map(str, as_labels("nodes", nodes)))
        if missing := [label for label in wanted if label not in places]:
            raise InputError(f"the result holds no node {missing[0]}")
        states = states.isel(node=np.array([places[label] for label in wanted], int))
    factors = np.asarray(values)
    if factors.dtype.kind not in "biuf" or factors.shape not in [(), (states.sizes["node"],)]:
        raise InputError(f"values must be one number, or {states.sizes['node']}: one for each node")
    return (states * xr.DataArray(factors, dims=["node"][: factors.ndim])).sum("node", skipna=False)
