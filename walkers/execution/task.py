"""A task, and the chunks and batches in which workers get it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import xarray as xr

from meanfield.core.errors import InputError
from walkers.execution.task_result import TaskResult, condensed
from walkers.runtime.context import Checkpoint, Context
from walkers.runtime.threads import Progress, ignore_progress

WORK_PER_SECOND = 2**28
"""Work is counted in moves of a walker, or what takes as long."""


class Task(NamedTuple):
    """Work that gives the same result wherever it runs. For Dask, it must pickle."""

    compute: Callable[[Context], xr.Dataset]
    replicates: int = 1
    divisible: bool = False
    """Whether its result is its replicates side by side, so that they can be computed apart."""
    work: float = WORK_PER_SECOND
    result_bytes: float = 1
    """Both for one replicate."""
    large: bool = False
    """Whether a single step is worth all threads."""
    apart: Callable[[], list["Task"]] | None = None
    """If it does the work of several, whose results lie along the dimension `task`: those."""


class Chunk(NamedTuple):
    """Some or all of a task's replicates."""

    keys: Sequence[str]
    task: Task
    replicates: range
    share: float
    """What it adds to the progress."""
    condenses: bool

    @property
    def is_whole(self) -> bool:
        return len(self.replicates) == self.task.replicates

    def compute(
        self,
        threads: int,
        progress: Progress = ignore_progress,
        checkpoint: Checkpoint | None = None,
    ) -> list[TaskResult]:
        """One for each key."""
        context = Context(
            self.replicates, threads, lambda done: progress(done * self.share), checkpoint
        )
        whole = TaskResult.of(self.task.compute(context), self.keys[0], self.replicates)
        results = whole.split(self.keys) if self.task.apart else [whole]
        return [condensed([each]) for each in results] if self.condenses else results

    def apart(self) -> list["Chunk"]:
        assert self.task.apart
        return [
            self._replace(keys=[key], task=task, share=0)
            for key, task in zip(self.keys, self.task.apart(), strict=True)
        ]


class Batch(NamedTuple):
    """Chunks that go to one worker, and are saved as one file."""

    chunks: list[Chunk]
    threads: int = 1

    @property
    def runs_alone(self) -> bool:
        return self.chunks[0].task.large


def in_words(error: BaseException) -> str:
    if isinstance(error, InputError):
        return str(error)
    return "this does not fit in memory" if isinstance(error, MemoryError) else repr(error)
