"""The result of some replicates at one grid point, in memory or in a file."""

import json
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from walkers.files.bundle import Stored

QUANTILES = 0.05, 0.25, 0.5, 0.75, 0.95

_VALUES_AT_ONCE = 2**24
_NEVER = 1e300
"""An arrival that is nan comes after all others."""


class Variable(NamedTuple):
    dimensions: Sequence[str]
    data: NDArray[Any] | Stored

    @property
    def values(self) -> NDArray[Any]:
        return self.data.load() if isinstance(self.data, Stored) else self.data


class Part(NamedTuple):
    point: str
    """Its fingerprint."""
    first: int
    last: int
    """The replicate after its own."""
    attrs: dict[str, Any]
    variables: dict[str, Variable]
    """With the coordinates, which have the names of their dimensions."""


def part_of(result: xr.Dataset, point: str, replicates: range) -> Part:
    variables = {
        str(name): Variable(tuple(map(str, each.dims)), _plain(each.to_numpy()))
        for name, each in result.variables.items()
    }
    return Part(point, replicates.start, replicates.stop, result.attrs, variables)


def condensed(parts: list[Part]) -> Part:
    """All parts of a point, in order, with each curve's replicates as their mean and quantiles."""
    first, variables = parts[0], {"quantile": Variable(["quantile"], np.array(QUANTILES))}
    for name, (dimensions, _) in first.variables.items():
        pieces = [part.variables[name] for part in parts]
        if "replicate" not in dimensions:
            variables[name] = Variable(dimensions, pieces[0].values)
        elif set(dimensions) <= {"policy", "replicate"}:
            joined = np.concatenate([each.values for each in pieces], dimensions.index("replicate"))
            variables[name] = Variable(dimensions, joined)
        else:
            rest = [each for each in dimensions if each != "replicate"]
            mean, sd, *quantiles = _statistics(pieces, dimensions.index("replicate"))
            variables[name], variables[f"{name}_sd"] = Variable(rest, mean), Variable(rest, sd)
            variables[f"{name}_quantile"] = Variable(["quantile", *rest], np.array(quantiles))
    scenario = json.dumps(json.loads(first.attrs["scenario"]) | {"keep": "summary"})
    return Part(first.point, 0, parts[-1].last, first.attrs | {"scenario": scenario}, variables)


def is_condensed(part: Part) -> bool:
    return "quantile" in part.variables


def _statistics(pieces: list[Variable], axis: int) -> NDArray[Any]:
    """A slab at a time. Each row has all replicates, so no sum depends on how they were cut up."""
    shape = [size for place, size in enumerate(pieces[0].data.shape) if place != axis]
    cells, replicates = math.prod(shape), sum(each.data.shape[axis] for each in pieces)
    found, size = np.empty((2 + len(QUANTILES), cells)), max(1, _VALUES_AT_ONCE // replicates)
    for first in range(0, cells, size):
        slab = slice(first, first + size)
        columns = [
            np.moveaxis(each.values, axis, -1).reshape(cells, -1)[slab].copy() for each in pieces
        ]
        rows = np.concatenate(columns, axis=1)
        found[0, slab] = rows.mean(axis=1)
        found[1, slab] = rows.std(axis=1, ddof=1) if replicates > 1 else np.nan
        found[2:, slab] = np.quantile(
            np.nan_to_num(rows, copy=False, nan=_NEVER), QUANTILES, axis=1, overwrite_input=True
        )
    found[2:][found[2:] > _NEVER**0.5] = np.nan
    return found.reshape(-1, *shape)


def _plain(values: NDArray[Any]) -> NDArray[Any]:
    return values.astype(str) if values.dtype == object else values
