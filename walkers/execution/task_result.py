"""The result of a task, or of some of its replicates, in memory or in a file."""

import json
import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from meanfield.core.arrays import Array
from walkers.files.bundle import Stored
from walkers.scenario.keys import Table

QUANTILES = 0.05, 0.25, 0.5, 0.75, 0.95

_VALUES_AT_ONCE = 2**24
_NEVER = 1e300
"""A stand-in for nan in quantiles, so that an arrival that never comes sorts after all others."""


class Variable(NamedTuple):
    dimensions: Sequence[str]
    data: Array | Stored

    @property
    def values(self) -> Array:
        return self.data.load() if isinstance(self.data, Stored) else self.data


class TaskResult(NamedTuple):
    """The result of a task for the replicates in `range(first, last)`."""

    key: str
    first: int
    last: int
    attrs: Table
    variables: dict[str, Variable]
    """The data variables and the coordinates. A coordinate has the name of its dimension."""

    @classmethod
    def of(cls, result: xr.Dataset, key: str, replicates: range) -> Self:
        """Convert a Dataset. A dimension with no labels gets its indices as labels."""
        variables = {
            str(name): Variable(tuple(map(str, each.dims)), _plain(each.to_numpy()))
            for name, each in result.variables.items()
        }
        for name in map(str, result.sizes.keys() - result.variables.keys()):
            variables[name] = Variable([name], np.arange(result.sizes[name]))
        return cls(key, replicates.start, replicates.stop, result.attrs, variables)

    def split(self, keys: Sequence[str]) -> list["TaskResult"]:
        """Split a joint task's result along its first dimension, `task`, into one for each key."""
        attrs = self.attrs | {"scenario": "{}"}  # the scenario is that of only one task
        results = [self._replace(key=key, attrs=attrs, variables={}) for key in keys]
        for name, variable in self.variables.items():
            if "task" not in variable.dimensions:
                for result in results:
                    result.variables[name] = variable
            elif name != "task":
                for result, values in zip(results, variable.values, strict=True):
                    result.variables[name] = Variable(variable.dimensions[1:], values)
        return results

    def to_dataset(self) -> xr.Dataset:
        variables = {name: (each.dimensions, each.values) for name, each in self.variables.items()}
        return xr.Dataset(variables, attrs=dict(self.attrs))


def condensed(chunks: list[TaskResult]) -> TaskResult:
    """Join a task's chunks, replacing each curve's replicates with their mean, sd and quantiles.

    `chunks` must be all of them, in order. A variable with one number per replicate, policy
    and age keeps its replicates.
    """
    first, variables = chunks[0], {"quantile": Variable(["quantile"], np.array(QUANTILES))}
    for name, (dimensions, _) in first.variables.items():
        stored = [chunk.variables[name] for chunk in chunks]
        if "replicate" not in dimensions:
            variables[name] = Variable(dimensions, stored[0].values)
        elif set(dimensions) <= {"policy", "replicate", "age"}:
            joined = np.concatenate([each.values for each in stored], dimensions.index("replicate"))
            variables[name] = Variable(dimensions, joined)
        else:
            rest = [each for each in dimensions if each != "replicate"]
            mean, sd, *quantiles = _statistics(stored, dimensions.index("replicate"))
            variables[name], variables[f"{name}_sd"] = Variable(rest, mean), Variable(rest, sd)
            variables[f"{name}_quantile"] = Variable(["quantile", *rest], np.array(quantiles))
    scenario = json.dumps(json.loads(first.attrs["scenario"]) | {"keep": "summary"})
    return TaskResult(
        first.key, 0, chunks[-1].last, first.attrs | {"scenario": scenario}, variables
    )


def is_condensed(chunk: TaskResult) -> bool:
    return "quantile" in chunk.variables


def _statistics(stored: list[Variable], axis: int) -> Array:
    """Return the mean, the sd and the `QUANTILES` over the replicates on `axis`, stacked.

    It takes a slab of cells at a time to bound memory. Each slab has all replicates, so no sum
    depends on how they were cut into chunks.
    """
    shape = [size for index, size in enumerate(stored[0].data.shape) if index != axis]
    cells, replicates = math.prod(shape), sum(each.data.shape[axis] for each in stored)
    found, size = np.empty((2 + len(QUANTILES), cells)), max(1, _VALUES_AT_ONCE // replicates)
    for first in range(0, cells, size):
        slab = slice(first, first + size)
        columns = [
            np.moveaxis(each.values, axis, -1).reshape(cells, -1)[slab].copy() for each in stored
        ]
        rows = np.concatenate(columns, axis=1)
        found[0, slab] = rows.mean(axis=1)
        found[1, slab] = rows.std(axis=1, ddof=1) if replicates > 1 else np.nan
        found[2:, slab] = np.quantile(
            np.nan_to_num(rows, copy=False, nan=_NEVER), QUANTILES, axis=1, overwrite_input=True
        )
    found[2:][found[2:] > _NEVER**0.5] = np.nan
    return found.reshape(-1, *shape)


def _plain(values: Array) -> Array:
    return values.astype(str) if values.dtype == object else values
