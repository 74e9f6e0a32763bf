"""Where pieces are computed: on this machine's threads. `cluster.py` has the other place."""

import threading
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Protocol

from walkers.execution.checkpoint import SavedState
from walkers.execution.store import Store
from walkers.execution.task import Piece, carry_out
from walkers.execution.task_result import Part
from walkers.runtime.threads import HEARTBEAT, Progress, Stopped

Outcome = list[Part | Exception]
"""For each errand of a piece, or if it was stopped, for the first ones."""


class Workers(Protocol):
    threads: int | None
    """Those that all pieces share, or None if each has one."""

    @property
    def count(self) -> int:
        """How many pieces can run at once."""

    def submit(self, piece: Piece) -> Future[Outcome]: ...

    def check(self) -> None:
        """Called often while pieces are awaited. Raises if they are awaited in vain."""

    def outcome(self, piece: Piece, future: Future[Outcome]) -> Outcome: ...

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
        self._running: dict[Future[Outcome], SavedState | None] = {}

    def submit(self, piece: Piece) -> Future[Outcome]:
        errand, *others = piece.errands
        state = None
        if self._store.folder and self._seconds and len(errand.replicates) == 1 and not others:
            state = SavedState(self._store, errand.point, errand.replicates[0], self._seconds)
        future = self._pool.submit(carry_out, piece, self._report, state)
        self._running[future] = state
        return future

    def check(self) -> None:
        """Threads do not go missing."""

    def outcome(self, piece: Piece, future: Future[Outcome]) -> Outcome:
        self._running.pop(future, None)
        outcome = future.result()
        if len(outcome) < len(piece.errands) and self._objection and not self._stopping.is_set():
            raise self._objection
        return outcome

    def stop(self) -> None:
        self._stopping.set()
        self._pool.shutdown(wait=False, cancel_futures=True)
        # A piece that is still being compiled has nothing to save, and is not waited for.
        wait([future for future in self._running if not future.cancelled()], HEARTBEAT)
        saving = [future for future, state in self._running.items() if state and state.has_begun]
        while wait(saving, HEARTBEAT).not_done:
            pass

    def _report(self, share: float) -> None:
        if self._stopping.is_set():
            raise Stopped
        try:
            self._progress(share)
        except Exception as error:  # the caller's own, and no fault of a grid point
            self._objection = error
            raise Stopped from None
