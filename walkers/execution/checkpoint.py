"""The state of one long replicate, in the folder of the pieces."""

import time
from pathlib import Path

from meanfield.core.errors import InputError, notify
from walkers.execution.store import Store
from walkers.files.bundle import read_bundle
from walkers.runtime.context import Arrays


class SavedState:
    def __init__(self, store: Store, point: str, replicate: int, seconds: float) -> None:
        self._store, self._point, self._replicate, self._seconds = store, point, replicate, seconds
        self._due: dict[int, float] = {}
        self.has_begun = False
        """Whether any step is done, and so worth waiting for."""

    def restore(self, batch: int, arrays: Arrays) -> int:
        """The store has checked the file."""
        self._due[batch] = time.monotonic() + self._seconds
        if not self._path(batch).exists():
            return 0
        header, stored = read_bundle(self._path(batch))
        saved = {name: (each.dtype, tuple(each.shape)) for name, each in stored.items()}
        wanted = {name: (each.dtype.str, each.shape) for name, each in arrays.items()}
        if header.get("of") != self._identity(batch) or saved != wanted:
            notify(f"{self._path(batch)} does not fit this run, so its steps are done again")
            return 0
        for name, array in arrays.items():
            stored[name].load_into(array)
        self.has_begun = True
        notify(f"going on from a checkpoint at step {header['done'] - 1:,}")
        return int(header["done"])

    def is_due(self, batch: int) -> bool:
        self.has_begun = True
        return time.monotonic() >= self._due[batch]

    def save(self, batch: int, arrays: Arrays, done: int) -> None:
        header = {"of": self._identity(batch), "done": done}
        try:
            self._store.write(self._path(batch), {self._point}, header, arrays)
        except InputError as error:  # the result is smaller, and may still fit
            notify(f"no new checkpoint was saved: {error}")
        self._due[batch] = time.monotonic() + self._seconds

    def _identity(self, batch: int) -> str:
        return f"{self._point}-{self._replicate}-{batch}"

    def _path(self, batch: int) -> Path:
        assert self._store.folder
        return self._store.folder / f"{self._identity(batch)}.state"
