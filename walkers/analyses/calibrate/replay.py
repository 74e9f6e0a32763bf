"""Simulating the draws of a fit again, each on its own random numbers, and on into the future."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from meanfield.core.arrays import Floats, Indices
from walkers.analyses.calibrate.ancestry import Lineages
from walkers.analyses.calibrate.model import CaseModel, Draws, Trajectories
from walkers.analyses.calibrate.observations import Rows
from walkers.analyses.template import engine_of
from walkers.engine.many_runs import BYTES_FOR_ALL_THREADS, ManyRuns, bytes_per_run
from walkers.engine.packed import IDLE, Numbers
from walkers.engine.sharing import MOST_VARIANTS
from walkers.execution.executor import Executor
from walkers.execution.task import Task
from walkers.runtime.context import Context

_DRAWS_PER_TASK = 256


class Rerun(NamedTuple):
    """The outbreaks of a fit's draws, simulated again. Saved work stores these fields by name."""

    in_rows: Floats
    """The counts that complete reporting would give, by draw and row."""
    infections: Floats
    """The cumulative infections by draw and day, from the earliest possible start."""
    by_age: Floats | None = None
    """The infections up to the last day, by draw and age, if there are ages."""


class Replay(NamedTuple):
    """A model under which to simulate draws up to `last_day`, and the `rows` to count in."""

    model: CaseModel
    rows: Rows
    last_day: int

    def run(
        self,
        fit: xr.Dataset,
        draws: Draws,
        executor: Executor,
        key: Callable[[int], str],
        share: float,
    ) -> Rerun:
        """Simulate a fit's `draws`. `key` makes a task's key from a number that tells it apart."""
        split = self._tasks_by_ancestry if "ancestry" in fit else self._tasks_by_replicate
        numbers, order, tasks = zip(*split(fit, draws), strict=True)
        results = executor.map(dict(zip(map(key, numbers), tasks, strict=True)), share)
        back = np.argsort(np.concatenate(order))
        names = (name for name in Rerun._fields if name in results[0])
        return Rerun(*(np.concatenate([each[name] for each in results])[back] for name in names))

    def _tasks_by_replicate(
        self, fit: xr.Dataset, draws: Draws
    ) -> Iterator[tuple[int, Indices, Task]]:
        """Yield tasks that simulate each distinct trajectory once, with their numbers and draws."""
        replicates, simulated = fit["replicate"].to_numpy(), self.model.simulated
        columns = np.column_stack([replicates, *(draws[name] for name in simulated)])
        _, examples, trajectory = np.unique(columns, True, True, axis=0)
        for first in range(0, examples.size, MOST_VARIANTS):
            some = examples[first : first + MOST_VARIANTS]
            own = np.flatnonzero(trajectory // MOST_VARIANTS == first // MOST_VARIANTS)
            values = {name: draws[name][some] for name in simulated}
            which = trajectory[own] - first, draws["start_date"][own]
            yield first, own, Task(partial(self._simulate, values, replicates[some], *which))

    def _tasks_by_ancestry(
        self, fit: xr.Dataset, draws: Draws
    ) -> Iterator[tuple[int, Indices, Task]]:
        """Yield tasks that keep draws with common ancestors together, with numbers and draws."""
        lineages, at_once = Lineages.of(fit), min(int(fit.attrs["particles"]), _DRAWS_PER_TASK)
        typical, _ = self.model.scenario_and_delay({}, self.last_day)
        size = bytes_per_run(engine_of(typical), len(self.model.groups), lineages.last_days.size)
        order = np.lexsort(lineages.noises.T[::-1])
        for first in range(0, order.size, _DRAWS_PER_TASK):
            own = order[first : first + _DRAWS_PER_TASK]
            values = {name: each[own] for name, each in draws.items()}
            work = partial(self._follow, values, lineages.only(own), at_once)
            yield first, own, Task(work, large=at_once * size > BYTES_FOR_ALL_THREADS)

    def _simulate(
        self,
        values: Draws,
        replicates: Indices,
        trajectory: Indices,
        starts: Indices,
        context: Context,
    ) -> xr.Dataset:
        """Simulate some trajectories, and return the fields of `Rerun` for the draws of each.

        `values` and `replicates` are by trajectory. For each draw, `trajectory` has its index in
        those, and `starts` has its start day.
        """
        model = self.model
        found = model.simulate(values, replicates, self.last_day, context)
        for number in np.flatnonzero(~found.is_valid).tolist():
            model.scenario_and_delay(model.values(values, number), self.last_day)  # to raise
        return self._result_of(Trajectories(*(each[trajectory] for each in found)), starts)

    def _follow(
        self, draws: Draws, lineages: Lineages, at_once: int, context: Context
    ) -> xr.Dataset:
        """Simulate draws on their ancestries, so many `at_once`, for the fields of `Rerun`."""
        model, starts, order = self.model, draws["start_date"], list[int]()
        found = model.no_trajectories(starts.size, self.last_day)
        for alike in model.alike(draws):
            accepted = model.scenario_and_delay(model.values(draws, alike[0]), self.last_day)
            engine = engine_of(accepted[0])
            steps = lineages.last_steps(int(starts[alike[0]]), self.last_day).tolist()
            for some in np.split(alike, range(at_once, alike.size, at_once)):
                noises = np.ascontiguousarray(lineages.noises[some].T)
                runs = ManyRuns(engine, noises[0], len(steps), model.groups, context.threads)
                stand_ins, parents = _family_tree(noises)
                for segment, until in enumerate(steps):
                    runs.advance(until, parents[segment], noises[segment])
                    context.progress(some.size / starts.size / len(steps))
                counts, _ = runs.past_of(stand_ins)
                model.fill_in(found, len(order), *accepted, counts, runs.residents_of(stand_ins))
                order += some.tolist()
        back = np.argsort(order)
        return self._result_of(Trajectories(*(each[back] for each in found)), starts)

    def _result_of(self, found: Trajectories, starts: Indices) -> xr.Dataset:
        days = np.arange(self.model.start_days[0], self.last_day + 1)
        result = xr.Dataset(
            {
                "in_rows": (
                    ("draw", "row"),
                    found.in_rows(self.rows, self.model.reporting, starts),
                ),
                "infections": (("draw", "day"), found.infections_by_day(days, starts)),
            }
        )
        if ages := list(self.model.ages.values()):
            draws, steps = (
                np.arange(starts.size)[:, None],
                (self.last_day - starts[:, None]).clip(0),
            )
            result["by_age"] = ("draw", "age"), found.infections[draws, ages, steps]
        return result


def _family_tree(noises: Numbers) -> tuple[Indices, Numbers]:
    """Return the run that simulates each draw to its end, and each run's parent by segment.

    `noises` is by segment and draw. Draws with the same noise in a segment have the same past, so
    only the first of them is simulated until they part.
    """
    _, first, same = np.unique(noises.ravel(), return_index=True, return_inverse=True)
    draws = np.arange(noises.shape[1])
    stand_ins = (first[same] % draws.size).reshape(noises.shape)
    parents = np.where(stand_ins == draws, np.r_[[draws], stand_ins[:-1]], IDLE)
    return stand_ins[-1], parents.astype(np.int64)
