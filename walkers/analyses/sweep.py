"""Sweeps: an analysis at each point of a grid of key values."""

import itertools
import math
from collections.abc import Collection, Hashable, Iterable, Mapping

import numpy as np
import xarray as xr

from meanfield.core.errors import InputError, notify
from meanfield.core.provenance import engine_version_of, provenance
from walkers.analyses.base import Panel, Result, analysis_type, find
from walkers.analyses.sweepable import Sweepable
from walkers.execution.assembly import Assembly
from walkers.execution.batches import Group
from walkers.execution.executor import Executor
from walkers.execution.store import SavedWork
from walkers.execution.task import Task, in_words
from walkers.results.curves import varies
from walkers.results.kinds import analysis_of, varied_keys
from walkers.results.report import Report
from walkers.results.sweep_report import inapplicable_outcomes, sweep_report
from walkers.scenario.base import Scenario
from walkers.scenario.dates import date_in
from walkers.scenario.fingerprint import Fingerprints, digest_of
from walkers.scenario.grid import Grid, Point
from walkers.scenario.keys import Keys
from walkers.scenario.raw import RawScenario
from walkers.scenario.table import as_plain_tables

_BY_POINT = "graph_nodes", "graph_edges", "replicates_used", "replicates_died_out", "fitted_from"
"""The attributes of a single run that become variables over the points of a sweep."""
_FAILURES_NAMED, _MOST_PANELS = 10, 18


class Sweep(Result):
    kind = "sweep"

    def __init__(self, raw: RawScenario, grid: Grid) -> None:
        """Make the analysis of every point, with all the checks that need no graph."""
        self._raw, self._grid, shared = raw, grid, Fingerprints()
        self._keys: dict[Point, str] = {}
        self._analyses: dict[str, Sweepable[Scenario, Keys]] = {}
        """The analyses by fingerprint. Each is removed when it starts, to free its graph."""
        self._errors: dict[str, Exception] = {}
        for point in grid.points():
            try:
                analysis = _sweepable(raw.with_table(grid.table_at(point, raw.table)), shared)
                self._keys[point] = analysis.fingerprint
                self._latest = self._analyses[analysis.fingerprint] = analysis
            except InputError as error:
                self._keys[point] = digest_of(point)
                self._errors[self._keys[point]] = error
        self._replicates = {key: each.replicates for key, each in self._analyses.items()}
        given = (
            {"replicates", "policies"} & each.scenario.values().keys()
            for each in self._analyses.values()
        )
        if len(set(map(frozenset, given))) > 1:
            raise InputError("all points of a sweep must have replicates, or none; so too policies")

    @property
    def fingerprints(self) -> Collection[str]:
        return self._replicates

    def run(self, executor: Executor) -> Assembly:
        self._tell_of_failures(self._errors)
        condense = self._latest.condenses
        # If any point was refused, the work is kept for when that point is mended.
        is_all = not self._errors
        groups = self._groups(executor.workers.threads or 1)
        errors = executor.run(
            self._replicates, self._task, groups=groups, condense=condense, only_round=is_all
        )
        self._errors |= errors
        self._tell_of_failures(errors)
        done = {point: key for point, key in self._keys.items() if key not in self._errors}
        assembly = Assembly(executor.store, done, self._grid.labels)
        assembly.frame = self._latest.with_coordinates(self._labelled_frame(assembly))
        if "start_date" in self._grid.labels and "time" in assembly.frame.dims:
            assembly.frame = self._with_each_points_dates(assembly.frame)
        return assembly

    def check_result(self, result: xr.Dataset) -> None:
        self._latest.check_result(result)

    def produced(self, result: xr.Dataset) -> bool:
        """Return whether this is the whole result of this very sweep, with no failed point."""
        return result.attrs.get("fingerprint") == self._result_fingerprint(result.sizes, result)

    @property
    def analysis_kind(self) -> str | None:
        """The kind of the analysis at each point, or None if every point is refused."""
        return self._latest.kind if self._replicates else None

    def find_fault(self, fingerprint: str, saved: SavedWork) -> str | None:
        """Return the first fault of work that was saved for the point with this fingerprint."""
        return self._analyses[fingerprint].find_fault(fingerprint, saved)

    def find_fault_of_whole(self, result: xr.Dataset) -> str | None:
        """Return the first fault at any point of a result that this sweep gave."""
        version, digests = engine_version_of(result.attrs), result["graph_digest"].to_numpy()
        faults = (
            self.find_fault(key, SavedWork(version, str(digests[point])))
            for point, key in self._keys.items()
        )
        return next(filter(None, faults), None)

    def _groups(self, threads: int) -> list[Group]:
        """Return the points' keys in groups that cost less to run together than apart."""
        found: dict[Hashable, list[str]] = {}
        for key, analysis in self._analyses.items():
            found.setdefault(analysis.group(), []).append(key)
        return [
            Group(keys, self._analyses[keys[0]].most_together(threads)) for keys in found.values()
        ]

    def _task(self, *keys: str) -> Task:
        """Return one task for the points with these keys, and forget their analyses."""
        group = list(map(self._analyses.pop, keys))
        return group[0].joint_task(group) if len(keys) > 1 else group[0].task_with_outcomes()

    def _labelled_frame(self, assembly: Assembly) -> xr.Dataset:
        """Return the assembly's frame, with each point's facts and the sweep's provenance."""
        frame, keys, attrs_at = assembly.frame, list(self._grid.labels), assembly.attrs_at

        def by_point(values: Mapping[Point, object], gap: object) -> xr.Variable:
            array = np.full(self._grid.shape, gap, object)
            for point, value in values.items():
                array[point] = value
            return xr.Variable(keys, array.astype(type(gap)))

        for name in filter(frame.attrs.__contains__, _BY_POINT):
            frame[name] = by_point({point: each[name] for point, each in attrs_at.items()}, np.nan)
        frame["graph_digest"] = by_point(
            {p: each["graph_digest"] for p, each in attrs_at.items()}, ""
        )
        failed = {point: key for point, key in self._keys.items() if key in self._errors}
        frame["failure"] = by_point(
            {p: in_words(self._errors[key]) for p, key in failed.items()}, ""
        )

        given = {k: v for k, v in self._raw.table.items() if k in self._latest.table or k in keys}
        attrs = provenance(self.kind, as_plain_tables(given | {"vary": self._grid.values}))
        attrs |= {"analysis": self._latest.kind} | (
            {} if "seed" in keys else {"seed": given["seed"]}
        )
        if len(systems := {each.get("crs") for each in attrs_at.values()}) == 1 and all(systems):
            attrs["crs"] = systems.pop()
        if not failed:
            attrs["fingerprint"] = self._result_fingerprint(
                frame.sizes, [*assembly.dimensions, *frame]
            )
        frame.attrs = attrs
        return frame

    def _with_each_points_dates(self, frame: xr.Dataset) -> xr.Dataset:
        starts = np.array(list(map(date_in, self._grid.values["start_date"])), "datetime64[s]")
        dates = starts[:, None] + frame["time"].to_numpy().astype("timedelta64[D]")
        return frame.assign_coords(date=(("start_date", "time"), dates))

    def _result_fingerprint(self, sizes: Mapping[object, int], variables: Iterable[object]) -> str:
        """Return a digest of the points, and of a result's sizes and variable names.

        The last two tell a whole result from a selection, which keeps the same attributes.
        """
        points = [(key, self._replicates.get(key, 0)) for key in self._keys.values()]
        labels = [[key, each.tolist()] for key, each in self._grid.labels.items()]
        return digest_of([digest_of([points, labels]), dict(sizes), sorted(map(str, variables))])

    def _tell_of_failures(self, new: Collection[str]) -> None:
        """Notify the user of the `new` failed points, or raise an error if all have failed."""
        failed = [(point, key) for point, key in self._keys.items() if key in self._errors]
        causes = {
            self._grid.name_of(point): in_words(self._errors[key])
            for point, key in failed
            if key in new
        }
        if len(failed) == len(self._keys):
            where, cause = self._grid.name_of(failed[0][0]), in_words(self._errors[failed[0][1]])
            raise InputError(f"every point of the sweep fails; at {where}: {cause}")
        for where, cause in itertools.islice(causes.items(), _FAILURES_NAMED):
            notify(f"the point {where} failed: {cause}")
        if (more := len(causes) - _FAILURES_NAMED) > 0:
            notify(f"{more:,} more failed: the variable failure has each cause")

    @classmethod
    def report(cls, result: xr.Dataset) -> Report:
        return sweep_report(result, main_outcomes(result))

    @classmethod
    def panels(cls, result: xr.Dataset) -> Iterable[Panel]:
        keys, names = varied_keys(result), main_outcomes(result)
        left_out = inapplicable_outcomes(result, names)
        names = [each for each in names if each not in left_out]
        if len(keys) == 1 and "policy" not in result.dims:
            names = [*filter(None, [_analysis_at_each_point(result).main_curve]), *names]
        elif len(keys) > 1 and len(keys) + ("policy" in result.dims) > 2:
            names = [names[0], "attack_rate"] if "attack_rate" in names else [names[0]]
        panels = [panel for name in names for panel in cls.panels_of(result, name)]
        if not (telling := list(filter(_varies, panels))):
            notify("no main outcome varies in this sweep, so only the first is drawn")
        return telling or panels[:1]

    @classmethod
    def panels_of(cls, result: xr.Dataset, variable: str) -> Iterable[Panel]:
        """Yield the panels that show one variable over the grid.

        A panel spans two of the varied keys and the policy, or one if the variable is over time.
        Each combination of the others gets a panel of its own.
        """
        keys = varied_keys(result)
        over_time = variable in result and "time" in result[variable].dims
        dims = [*keys, "policy"] if "policy" in result.dims else [*keys]
        apart = dims[1:] if over_time else dims[2:]
        count = math.prod(sizes := [result.sizes[each] for each in apart])
        if (every := -(-count // _MOST_PANELS)) > 1:
            notify(f"drew 1 in {every} of {count:,} panels: select one {apart[-1]} for the others")
        for indices in itertools.islice(np.ndindex(*sizes), 0, None, every):
            one = result.isel(dict(zip(apart, indices, strict=True)))
            title = ", ".join(f"{each} = {one[each].item()}" for each in apart)
            is_a_map = len(keys) > 1 and not over_time
            yield Panel("phases" if is_a_map else "sweep", one, title, {"variable": variable})


def _varies(panel: Panel) -> bool:
    assert isinstance(panel.subject, xr.Dataset)
    return varies(panel.subject[panel.options["variable"]])


def main_outcomes(result: xr.Dataset) -> list[str]:
    """Return the names of the outcomes that this sweep's table and figure show."""
    return [name for name in _analysis_at_each_point(result).main_outcomes if name in result]


def _analysis_at_each_point(result: xr.Dataset) -> type[Sweepable[Scenario, Keys]]:
    found = find(analysis_of(result))
    assert issubclass(found, Sweepable)
    return found


def _sweepable(raw: RawScenario, fingerprints: Fingerprints) -> Sweepable[Scenario, Keys]:
    if not issubclass(analysis := analysis_type(raw.table), Sweepable):
        raise InputError(f"{analysis.kind} cannot be swept: remove vary")
    return analysis(raw, fingerprints)
