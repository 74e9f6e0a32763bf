"""A stream that HDF5 can safely write to."""

import contextlib
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from walkers.files.output import drafting


@contextlib.contextmanager
def netcdf_stream(path: Path) -> Iterator[Any]:
    """To a draft of `path`."""
    with drafting(path) as draft, _Forgiving(draft, "x+") as stream:
        try:
            yield stream
        finally:
            stream.check()


class _Forgiving(io.FileIO):
    """Keeps a failed write to itself until asked: HDF5 can crash when a disk fills up under it."""

    _error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        with self._forgiven():
            while rest and not self._error:
                rest = rest[super().write(rest) :]
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        with self._forgiven():
            super().truncate(size)
        return size or 0

    def check(self) -> None:
        if self._error:
            raise self._error

    @contextlib.contextmanager
    def _forgiven(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._error = error
