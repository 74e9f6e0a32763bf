"""Runs tasks, in as many rounds as its caller likes, and computes none that is stored already."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from functools import partial

import xarray as xr

from meanfield.core.errors import InputError, notify
from meanfield.core.machine import require_memory
from walkers.execution.assembly import Assembly
from walkers.execution.batches import Batching
from walkers.execution.store import Store
from walkers.execution.task import Batch, Chunk, Task
from walkers.execution.task_result import TaskResult, condensed
from walkers.execution.workers import Replies, Workers
from walkers.runtime.threads import HEARTBEAT, Progress, interruptibly

_QUEUED_PER_WORKER = 3


class Executor:
    """A task's key must change with anything that changes its result: see `Analysis.key`."""

    def __init__(self, store: Store, workers: Workers, progress: Progress) -> None:
        self.store, self.workers, self.progress = store, workers, progress

    def close(self) -> None:
        self.workers.stop()

    def map(self, tasks: Mapping[str, Task], share: float = 1) -> list[xr.Dataset]:
        """The result of each task, or the first error. Together they are a `share` of the work."""
        replicates = {key: task.replicates for key, task in tasks.items()}
        for error in self.run(replicates, tasks.__getitem__, share=share).values():
            raise error
        return [Assembly(self.store, {(): key}).in_memory() for key in tasks]

    def run(
        self,
        replicates: Mapping[str, int],
        task_for: Callable[[str], Task],
        *,
        share: float = 1,
        condense: bool = False,
        only_round: bool = False,
    ) -> dict[str, Exception]:
        """Leave the results in the store, and return the errors by key.

        Args:
            replicates: for each key, how many its task has.
            task_for: makes a task when its turn comes, so that not all graphs are held at once.
            condense: keep the mean and quantiles of each curve in place of its replicates.
            only_round: nothing else is to be done before the output is written.
        """
        missing = (
            sum(map(len, self.store.missing(*each))) / each[1] for each in replicates.items()
        )
        if done := 1 - sum(missing) / len(replicates):
            amount = f", where {done:.0%} is done" if only_round else ""
            notify(f"resuming from {self.store.folder}{amount}")
            self.progress(done * share)
        return _Round(self, replicates, task_for, share, condense, only_round).run()


class _Round:
    def __init__(
        self,
        executor: Executor,
        replicates: Mapping[str, int],
        task_for: Callable[[str], Task],
        share: float,
        condense: bool,
        is_only: bool,
    ) -> None:
        self._store, self._workers = executor.store, executor.workers
        self._replicates, self._task_for = replicates, task_for
        self._share, self._condense, self._is_only = share / len(replicates), condense, is_only
        self._batching = Batching(len(replicates), self._workers.count, self._workers.threads)
        self._pending: dict[Future[Replies], Batch] = {}
        self._errors: dict[str, Exception] = {}

    def run(self) -> dict[str, Exception]:
        try:
            for batch in self._batching.batches(self._chunks()):
                while not self._has_room_for(batch):
                    self._wait()
                self._pending[self._workers.submit(batch)] = batch
                for future in [each for each in self._pending if each.done()]:
                    self._take_in(future)
            while self._pending:
                self._wait()
        except BaseException:
            self._workers.stop()
            for future in [each for each in self._pending if each.done() and not each.cancelled()]:
                with contextlib.suppress(InputError):  # the first error says it all
                    self._take_in(future)
            raise
        for key in self._replicates:
            self._condense_if_whole(key)
        return self._errors

    def _chunks(self) -> Iterator[Chunk]:
        for key, replicates in self._replicates.items():
            if not (gaps := self._store.missing(key, replicates)):
                continue
            try:
                task = interruptibly(partial(self._task_for, key))
                self._require_room(task)
            except (InputError, MemoryError) as error:
                self._errors[key] = error
                continue
            size = self._batching.chunk_size(task)
            for some in (gap[at : at + size] for gap in gaps for at in range(0, len(gap), size)):
                if key not in self._errors:
                    share, is_whole = self._share * len(some) / replicates, len(some) == replicates
                    yield Chunk(key, task, some, share, self._condense and is_whole)

    def _require_room(self, task: Task) -> None:
        if not (self._store.folder or self._condense):
            runs = task.replicates * len(self._replicates)
            what = f'the curves of {runs:,} runs, which an output file or keep = "summary" spares'
            require_memory({what: runs * task.result_bytes})

    def _has_room_for(self, batch: Batch) -> bool:
        if self._workers.threads and any(
            each.runs_alone for each in (batch, *self._pending.values())
        ):
            return not self._pending
        return len(self._pending) < _QUEUED_PER_WORKER * self._workers.count

    def _wait(self) -> None:
        for future in wait(self._pending, HEARTBEAT, FIRST_COMPLETED).done:
            self._take_in(future)
        if self._pending:
            self._workers.check()

    def _take_in(self, future: Future[Replies]) -> None:
        batch, results = self._pending.pop(future), []
        for chunk, reply in zip(batch.chunks, self._workers.replies(batch, future), strict=False):
            if isinstance(reply, TaskResult):
                results.append(reply)
            else:
                self._errors.setdefault(chunk.key, reply)
        if self._is_only and len(self._replicates) == 1 and batch.chunks[0].is_whole:
            self._store.hold(results)  # the output is written next
        else:
            self._store.save(results)
        for result in results:
            self._condense_if_whole(result.key)

    def _condense_if_whole(self, key: str) -> None:
        store = self._store
        wanted = self._condense and key not in self._errors and not store.is_condensed(key)
        if wanted and not store.missing(key, self._replicates[key]):
            store.replace(condensed(list(store.results_of(key))))
