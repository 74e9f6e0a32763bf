"""The state of one long replicate, in the folder of the pieces."""

import time
from pathlib import Path

from meanfield.core.errors import InputError, notify
from walkers.execution.store import Store
from walkers.files.bundle import read_bundle
from walkers.runtime.context import Arrays


class SavedState:
    def __init__(self, store: Store, key: str, replicate: int, seconds: float) -> None:
        self._store, self._key, self._replicate, self._seconds = store, key, replicate, seconds
        self._due: dict[int, float] = {}
        self.has_begun = False
        """Whether any step is done, and so worth waiting for."""

    def restore(self, policy: int, arrays: Arrays) -> int:
        """The store has checked the file."""
        self._due[policy] = time.monotonic() + self._seconds
        if not self._path(policy).exists():
            return 0
        header, stored = read_bundle(self._path(policy))
        saved = {name: (each.dtype, tuple(each.shape)) for name, each in stored.items()}
        wanted = {name: (each.dtype.str, each.shape) for name, each in arrays.items()}
        if header.get("of") != self._identity(policy) or saved != wanted:
            notify(f"{self._path(policy)} does not fit this run, so its steps are done again")
            return 0
        for name, array in arrays.items():
            stored[name].load_into(array)
        self.has_begun = True
        notify(f"resuming from a checkpoint at step {header['done'] - 1:,}")
        return int(header["done"])

    def is_due(self, policy: int) -> bool:
        self.has_begun = True
        return time.monotonic() >= self._due[policy]

    def save(self, policy: int, arrays: Arrays, done: int) -> None:
        header = {"of": self._identity(policy), "done": done}
        try:
            self._store.write(self._path(policy), {self._key}, header, arrays)
        except InputError as error:  # the result is smaller, and may still fit
            notify(f"no new checkpoint was saved: {error}")
        self._due[policy] = time.monotonic() + self._seconds

    def _identity(self, policy: int) -> str:
        return f"{self._key}-{self._replicate}-{policy}"

    def _path(self, policy: int) -> Path:
        assert self._store.folder
        return self._store.folder / f"{self._identity(policy)}.state"
