"""Putting the parts together: one Dataset, with a dimension for each varied key."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from meanfield.core.provenance import provenance
from walkers.execution.store import Store
from walkers.execution.task import in_words
from walkers.execution.task_result import Part, Variable
from walkers.scenario.fingerprint import digest_of
from walkers.scenario.grid import Point
from walkers.scenario.table import written_out
from walkers.study.pieces.plan import Plan

_BY_POINT = "graph_nodes", "graph_edges", "replicates_used", "replicates_died_out", "fitted_from"
"""Attributes of a run that become variables in a sweep."""


class Assembly:
    """Where points differ in their times, replicates or policies, the gaps hold nan."""

    def __init__(self, plan: Plan, store: Store) -> None:
        self._plan, self._store, keys = plan, store, list(plan.grid.labels)
        self.dimensions: dict[str, list[str]] = {}
        """Of each variable."""
        labels: dict[str, dict[Any, None]] = {}
        self._given: dict[str, int] = {}
        self._digests = np.full(plan.grid.shape, "", object)
        self._systems: set[str] = set()
        for point, part in self._parts():
            self._systems.add(part.attrs.get("crs", ""))
            self._digests[point], self._attrs = part.attrs["graph_digest"], part.attrs
            for name, variable in part.variables.items():
                if name in variable.dimensions:
                    labels.setdefault(name, {}).update(dict.fromkeys(variable.values.tolist()))
                    continue
                self.dimensions[name] = [*keys, *variable.dimensions]
                self._given[name] = self._given.get(name, 0) + math.prod(variable.data.shape)
        self._places = {
            name: {label: place for place, label in enumerate(_in_order(name, list(each)))}
            for name, each in labels.items()
        }
        self._coordinates = plan.grid.labels | {
            n: np.array(list(e)) for n, e in self._places.items()
        }

    @property
    def bytes(self) -> int:
        return 8 * sum(math.prod(self.shape_of(name)) for name in self.dimensions)

    def shape_of(self, name: str) -> list[int]:
        return [self._coordinates[each].size for each in self.dimensions[name]]

    def has_gaps(self, name: str) -> bool:
        return self._given[name] < math.prod(self.shape_of(name))

    def frame(self) -> xr.Dataset:
        """All but the numbers."""
        plan, keys = self._plan, list(self._plan.grid.labels)
        if not keys:
            return xr.Dataset(coords=self._coordinates, attrs=self._attrs)
        failures = np.full(plan.grid.shape, "", object)
        for point, (name, _) in plan.points.items():
            failures[point] = in_words(plan.failures[name]) if name in plan.failures else ""
        table = {
            key: value
            for key, value in plan.recipe.table.items()
            if key not in ("threads", "optimize")
        }
        attrs = provenance(written_out(table | {"vary": plan.grid.values}))
        attrs |= {} if "seed" in keys else {"seed": table["seed"]}
        if len(self._systems) == 1 and all(self._systems):
            attrs["crs"] = min(self._systems)
        if not plan.failures:
            sizes = {name: each.size for name, each in self._coordinates.items()}
            attrs["fingerprint"] = mark_of(
                plan, sizes, [*self.dimensions, "graph_digest", "failure"]
            )
        texts = {"graph_digest": self._digests, "failure": failures}
        variables = {name: (keys, each.astype(str)) for name, each in texts.items()}
        return xr.Dataset(variables, self._coordinates, attrs)

    def in_memory(self) -> xr.Dataset:
        arrays = {
            name: np.full(self.shape_of(name), np.nan)
            if self.has_gaps(name)
            else np.empty(self.shape_of(name))
            for name in self.dimensions
        }
        self.fill(arrays)
        frame = self.frame()
        variables = {name: (self.dimensions[name], array) for name, array in arrays.items()}
        return xr.Dataset({**variables, **frame.data_vars}, frame.coords, frame.attrs)

    def fill(self, targets: Mapping[str, Any]) -> None:
        """The targets are arrays, in memory or in a file."""
        for point, part in self._parts():
            places = {
                name: np.array([self._places[name][each] for each in variable.values.tolist()])
                for name, variable in part.variables.items()
                if name in variable.dimensions
            }
            for name, variable in part.variables.items():
                if name not in places:
                    where = [places[each] for each in variable.dimensions]
                    box, values = _boxed(where, variable.values)
                    targets[name][*point, *box] = values

    def _parts(self) -> Iterator[tuple[Point, Part]]:
        for point, (name, _) in self._plan.points.items():
            for part in [] if name in self._plan.failures else self._store.parts_of(name):
                own = [
                    each for each in _BY_POINT if each in part.attrs and point and not part.first
                ]
                extra = {each: Variable((), np.array(part.attrs[each])) for each in own}
                yield point, part._replace(variables=part.variables | extra)


def mark_of(plan: Plan, sizes: Mapping[Any, int], variables: Iterable[Any]) -> str:
    """What only a whole result of this sweep has: a selection from it keeps its attributes."""
    return digest_of([plan.fingerprint, dict(sizes), sorted(variables)])


def _in_order(dimension: str, labels: list[Any]) -> list[Any]:
    """Names keep the order in which they came."""
    return sorted(labels) if dimension in ("time", "replicate") else labels


def _boxed(places: list[NDArray[Any]], values: NDArray[Any]) -> tuple[list[slice], NDArray[Any]]:
    """The ranges that hold these places on each axis, and the values spread out over them."""
    box = [slice(each.min(), each.max() + 1) for each in places]
    if all((np.diff(each) == 1).all() for each in places):
        return box, values
    spread = np.full([each.stop - each.start for each in box], np.nan)
    spread[np.ix_(*(each - each.min() for each in places))] = values
    return box, spread
