"""Where batches are computed: on this machine's threads. `cluster.py` has the other place."""

import threading
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Protocol

from walkers.execution.checkpoint import SavedState
from walkers.execution.store import Store
from walkers.execution.task import Batch
from walkers.execution.task_result import TaskResult
from walkers.runtime.threads import HEARTBEAT, Progress, Stopped

Replies = list[list[TaskResult] | Exception]
"""For each chunk of a batch, or if it was stopped, for the first ones."""


class Workers(Protocol):
    threads: int | None
    """Those that all batches share, or None if each has one."""

    @property
    def count(self) -> int:
        """How many batches can run at once."""

    def submit(self, batch: Batch) -> Future[Replies]: ...

    def check(self) -> None:
        """Called often while batches are awaited. Raises if they are awaited in vain."""

    def replies(self, batch: Batch, future: Future[Replies]) -> Replies: ...

    def stop(self) -> None:
        """Returns once all is saved that can be."""


class Threads:
    def __init__(
        self,
        threads: int,
        store: Store,
        checkpoint_every: float,
        progress: Progress,
    ) -> None:
        self.threads: int | None = threads
        self.count = threads
        self._store, self._seconds, self._progress = store, checkpoint_every, progress
        self._pool, self._stopping = ThreadPoolExecutor(threads), threading.Event()
        self._objection: Exception | None = None
        self._running: dict[Future[Replies], SavedState | None] = {}

    def submit(self, batch: Batch) -> Future[Replies]:
        chunk, *others = batch.chunks
        state = None
        if self._store.folder and self._seconds and len(chunk.replicates) == 1 and not others:
            state = SavedState(self._store, chunk.keys, chunk.replicates[0], self._seconds)
        future = self._pool.submit(self._compute, batch, state)
        self._running[future] = state
        return future

    def check(self) -> None:
        """Threads do not go missing."""

    def replies(self, batch: Batch, future: Future[Replies]) -> Replies:
        self._running.pop(future, None)
        replies = future.result()
        if len(replies) < len(batch.chunks) and self._objection and not self._stopping.is_set():
            raise self._objection
        return replies

    def stop(self) -> None:
        self._stopping.set()
        self._pool.shutdown(wait=False, cancel_futures=True)
        # A batch that is still being compiled has nothing to save, and is not waited for.
        wait([future for future in self._running if not future.cancelled()], HEARTBEAT)
        saving = [future for future, state in self._running.items() if state and state.has_begun]
        while wait(saving, HEARTBEAT).not_done:
            pass

    def _compute(self, batch: Batch, state: SavedState | None) -> Replies:
        """One chunk's failure does not stop the next."""
        replies: Replies = []
        for chunk in batch.chunks:
            try:
                replies.append(chunk.compute(batch.threads, self._report, state))
            except Stopped:
                break
            except Exception as error:
                replies.append(error)
        return replies

    def _report(self, share: float) -> None:
        if self._stopping.is_set():
            raise Stopped
        try:
            self._progress(share)
        except Exception as error:  # the caller's own, and no fault of a task
            self._objection = error
            raise Stopped from None
