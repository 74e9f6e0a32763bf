"""Pieces on Dask. Workers get all that they need over the wire, and touch no file."""

import contextlib
import io
import pickle
import time
import warnings
import weakref
from collections.abc import Iterator
from concurrent.futures import Future
from typing import Any

import cloudpickle
from distributed import Client, KilledWorker

from meanfield.errors import InputError, collecting_remarks, notify
from meanfield.provenance import ENGINE_VERSION
from walkers.graphs.csr import Graph
from walkers.running.threads import Progress
from walkers.study.pieces.errand import Piece, carry_out
from walkers.study.pieces.workers import Outcome

_SECONDS_TO_CONNECT, _SECONDS_BETWEEN_COUNTS = 10, 2


@contextlib.contextmanager
def connected(scheduler: object) -> Iterator[Any]:
    """The client. The user's own stays open."""
    if isinstance(scheduler, Client):
        yield scheduler
        return
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(f"scheduler must be an address or a Dask Client, not {scheduler!r}")
    try:
        client = Client(scheduler, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None
    with contextlib.closing(client):
        yield client


class Cluster:
    threads: int | None = None

    def __init__(self, client: Any, threads: int, progress: Progress) -> None:
        """`threads` are those of each piece."""
        self._client, self._threads_each, self._progress = client, threads, progress
        self._executor = client.get_executor(pure=False)
        self._sent: weakref.WeakKeyDictionary[Graph, Any] = weakref.WeakKeyDictionary()
        self._count, self._counted_at = 0, -float("inf")
        if not client.nthreads():
            notify("the scheduler has no workers yet, so the work waits for them")

    @property
    def count(self) -> int:
        """Workers come and go."""
        if time.monotonic() > self._counted_at + _SECONDS_BETWEEN_COUNTS:
            with self._unless_lost():
                self._count = sum(self._client.nthreads().values())
            self._counted_at = time.monotonic()
        return max(1, self._count)

    def submit(self, piece: Piece) -> Future[Any]:
        packer = _Packer(packed := io.BytesIO())
        packer.dump(piece._replace(threads=self._threads_each))
        with self._unless_lost():
            graphs = list(map(self._on_the_cluster, packer.graphs))
            return self._executor.submit(compute_piece, ENGINE_VERSION, packed.getvalue(), *graphs)

    def outcome(self, piece: Piece, future: Future[Any]) -> Outcome:
        outcome: Outcome
        try:
            with self._unless_lost():
                outcome, notices = future.result()
        except KilledWorker:
            cause = InputError("its workers died again and again, perhaps for lack of memory")
            outcome, notices = [cause] * len(piece.errands), []
        for notice in notices:
            notify(notice)
        self._progress(sum(errand.share for errand in piece.errands))
        return outcome

    def stop(self) -> None:
        with contextlib.suppress(Exception):  # the scheduler may be gone
            self._executor.shutdown(wait=False)

    def _on_the_cluster(self, graph: Graph) -> Any:
        """As a task's result, which the scheduler can make again if all its holders die."""
        if graph not in self._sent:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self._sent[graph] = self._client.submit(
                    pickle.loads, pickle.dumps(graph), pure=False
                )
        return self._sent[graph]

    @contextlib.contextmanager
    def _unless_lost(self) -> Iterator[None]:
        try:
            yield
        except (InputError, KilledWorker):
            raise
        except Exception as error:
            raise InputError(f"the cluster failed: {error!r}") from None


def compute_piece(version: int, packed: bytes, *graphs: Graph) -> tuple[Outcome, list[str]]:
    """On a worker. Returns its notices too."""
    if version != ENGINE_VERSION:
        raise InputError("a worker has another version of walkers: install the same on all")
    with collecting_remarks() as notices:
        return carry_out(_Unpacker(packed, graphs).load()), notices


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    """Leaves each graph out, and lists it. A class from the user's script goes along whole."""

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self.graphs: dict[Graph, int] = {}

    def persistent_id(self, value: object) -> int | None:
        return self.graphs.setdefault(value, len(self.graphs)) if isinstance(value, Graph) else None


class _Unpacker(pickle.Unpickler):
    def __init__(self, packed: bytes, graphs: tuple[Graph, ...]) -> None:
        super().__init__(io.BytesIO(packed))
        self._graphs = graphs

    def persistent_load(self, number: int) -> Graph:
        return self._graphs[number]
