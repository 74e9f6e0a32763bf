"""Analyses that are a single task, and so can be the points of a sweep."""

from abc import abstractmethod
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import ClassVar, Self

import xarray as xr

from meanfield.core.machine import thread_count
from walkers.analyses.base import Analysis, Model, Options
from walkers.execution.assembly import Assembly
from walkers.execution.executor import Executor
from walkers.execution.task import Task
from walkers.results.by_node import with_geometry
from walkers.runtime.context import Context
from walkers.runtime.threads import Progress, ignore_progress
from walkers.scenario.dates import dates_at


class Sweepable(Analysis[Model, Options]):
    main_curve: ClassVar[str | None] = "infected_walkers"
    main_outcomes: ClassVar[tuple[str, ...]]
    """What the table and the figure of a sweep show."""

    @property
    def replicates(self) -> int:
        return 1

    @property
    def condenses(self) -> bool:
        return self.scenario.keep == "summary" and "keep" not in self.ignores

    @abstractmethod
    def compute(self, context: Context) -> xr.Dataset:
        """Its result, `labelled`, for the replicates of the `context`."""

    @abstractmethod
    def task(self) -> Task:
        """`compute`, with what it takes. This makes the graph."""

    @classmethod
    @abstractmethod
    def outcomes(cls, result: xr.Dataset) -> dict[str, xr.Variable]:
        """The few numbers that a sweep or a summary keeps of each run."""

    def task_with_outcomes(self) -> Task:
        return self.with_outcomes(self.task())

    @classmethod
    def with_outcomes(cls, task: Task) -> Task:
        return task._replace(compute=partial(_with_outcomes, task.compute, cls.outcomes))

    def group(self) -> Hashable:
        """Equal for the points of a sweep that cost less together than apart."""
        return id(self)

    def most_together(self, threads: int) -> int:
        return 1

    @classmethod
    def joint_task(cls, group: Sequence[Self]) -> Task:
        """With outcomes."""
        raise NotImplementedError

    def run(self, executor: Executor) -> Assembly:
        condense = self.condenses
        task = self.task_with_outcomes if condense else self.task
        keys = {self.fingerprint: self.replicates}
        for error in executor.run(
            keys, lambda _: task(), condense=condense, only_round=True
        ).values():
            raise error
        assembly = Assembly(executor.store, {(): self.fingerprint})
        assembly.frame = self.with_coordinates(assembly.frame)
        return assembly

    def with_coordinates(self, result: xr.Dataset) -> xr.Dataset:
        """Those that are no numbers, and the same for all replicates. They are added once."""
        if (start := getattr(self.scenario, "start_date", None)) and "time" in result.dims:
            result = result.assign_coords(date=("time", dates_at(start, result["time"])))
        return with_geometry(result, self.scenario)

    def compute_here(self, progress: Progress | None = None) -> xr.Dataset:
        """Whole and in memory, with no executor."""
        threads = thread_count(self.scenario.threads)
        result = self.compute(Context(range(self.replicates), threads, progress or ignore_progress))
        self.check_result(result)
        return self.with_coordinates(result)


def _with_outcomes(
    compute: Callable[[Context], xr.Dataset],
    outcomes: Callable[[xr.Dataset], dict[str, xr.Variable]],
    context: Context,
) -> xr.Dataset:
    result = compute(context)
    return result.assign(outcomes(result))
