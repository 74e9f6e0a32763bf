"""A header and arrays in one file, each with a checksum.

The file is a mark, the header's length and CRC-32, the header as JSON, and the arrays' bytes.
"""

import json
import math
import struct
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from walkers.files.output import replacing

_MARK = b"walkers\n"
_START = struct.Struct("<8sQI")
_BYTES_PER_READ = 2**22


class Damaged(Exception):
    """The file is not as it was written."""


class Stored(NamedTuple):
    """An array in a file."""

    path: Path
    start: int
    size: int
    dtype: str
    shape: list[int]
    checksum: int

    def load(self) -> NDArray[Any]:
        array = np.empty(self.shape, self.dtype)
        self.load_into(array)
        return array

    def load_into(self, array: NDArray[Any]) -> None:
        with self.path.open("rb") as stream:
            stream.seek(self.start)
            stream.readinto(_bytes_of(array).data)
        self._compare(zlib.crc32(_bytes_of(array).data))

    def verify(self) -> None:
        checksum = 0
        for chunk in self._chunks():
            checksum = zlib.crc32(chunk, checksum)
        self._compare(checksum)

    def _chunks(self) -> Iterator[bytes]:
        with self.path.open("rb") as stream:
            stream.seek(self.start)
            for done in range(0, self.size, _BYTES_PER_READ):
                yield stream.read(min(_BYTES_PER_READ, self.size - done))

    def _compare(self, checksum: int) -> None:
        if checksum != self.checksum:
            raise Damaged(self.path)


def write_bundle(path: Path, header: dict[str, Any], arrays: Mapping[str, NDArray[Any]]) -> None:
    contents = {name: _bytes_of(np.asarray(each, order="C")).data for name, each in arrays.items()}
    listing = {
        name: [each.dtype.str, each.shape, zlib.crc32(contents[name])]
        for name, each in arrays.items()
    }
    text = json.dumps(header | {"arrays": listing}).encode()
    with replacing(path) as stream:
        stream.write(_START.pack(_MARK, len(text), zlib.crc32(text)) + text)
        stream.writelines(contents.values())


def read_bundle(path: Path) -> tuple[dict[str, Any], dict[str, Stored]]:
    """The header, and where the arrays are."""
    with path.open("rb") as stream:
        mark, length, checksum = _START.unpack(stream.read(_START.size).ljust(_START.size))
        whole = path.stat().st_size
        text = stream.read(min(length, whole))
    if mark != _MARK or not text or zlib.crc32(text) != checksum:
        raise Damaged(path)
    header, arrays, start = json.loads(text), {}, _START.size + length
    for name, (dtype, shape, checksum) in header.pop("arrays", {}).items():
        size = np.dtype(dtype).itemsize * math.prod(shape)
        arrays[name] = Stored(path, start, size, dtype, shape, checksum)
        start += size
    return header, arrays


def _bytes_of(array: NDArray[Any]) -> NDArray[np.uint8]:
    return array.reshape(-1).view(np.uint8)
