"""From a file to its bytes, and from those to UTF-8. The caller names the file in errors."""

import codecs
import contextlib
import gzip
import io
import re
import zlib
from pathlib import Path

from meanfield.errors import InputError, notify, remark
from walkers.files.limits import MOST_BYTES, check_size

_MARKED_ENCODINGS = [
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
]
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}
"""From the stand-ins that "surrogateescape" leaves for stray bytes."""
_XML_ENCODING = re.compile(rb"\s*<\?xml[^>]*encoding=[\"']([\w-]+)")
_PIECE = 2**24


def read_bytes(path: Path) -> bytes:
    """Unpacked, if the file is gzipped."""
    try:
        check_size(size := path.stat().st_size)
        with path.open("rb") as stream:
            data = stream.read() if size else _read_to_the_limit(stream)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    return _unpack(data) if data.startswith(b"\x1f\x8b") else data


def read_text(path: Path) -> str:
    return as_text(as_utf8(read_bytes(path), path.name))


def as_text(data: bytes) -> str:
    """With plain line ends."""
    return data.decode().replace("\r\n", "\n").replace("\r", "\n")


def as_utf8(data: bytes, name: str, encoding: str | None = None) -> bytes:
    """Without a byte-order mark. By default the `encoding` is found from the bytes."""
    marked = next((each for marks, each in _MARKED_ENCODINGS if data.startswith(marks)), None)
    if encoding := marked or encoding or _unmarked_utf16(data[:4096]):
        data = _recode(data, encoding)
    elif b"\0" not in data and not data.isascii() and not _is_utf8(data):
        data = _from_a_code_page(data, name)
    if b"\0" in data:
        raise InputError("is not a text file, nor of another format that can be read")
    # Joined files have a mark at each joint.
    return (data if data.isascii() else data.replace(codecs.BOM_UTF8, b"")).removesuffix(b"\x1a")


def _read_to_the_limit(stream: io.BufferedIOBase) -> bytes:
    """A pipe or a device tells no size beforehand."""
    pieces = []
    while piece := stream.read(_PIECE):
        pieces.append(piece)
        if len(pieces) * _PIECE > MOST_BYTES:
            check_size(sum(map(len, pieces)))
    return b"".join(pieces)


def _unpack(packed: bytes) -> bytes:
    remark("unpacked it from gzip")
    pieces, size = [], 0
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(packed)) as stream:
            while piece := stream.read1(_PIECE):
                pieces.append(piece)
                if (size := size + len(piece)) // _PIECE > (size - len(piece)) // _PIECE:
                    check_size(size, len(packed))
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        line = sum(piece.count(b"\n") for piece in pieces) + 1
        fault = "cut off" if isinstance(error, EOFError) else "damaged"
        raise InputError(f"line {line}: the gzip file is {fault}") from None
    return b"".join(pieces)


def _unmarked_utf16(start: bytes) -> str | None:
    """In Latin text, every other byte is 0."""
    even, odd = (start[first::2].count(0) for first in (0, 1))
    if max(even, odd) > len(start) / 4 and not min(even, odd):
        return "utf-16-le" if odd else "utf-16-be"
    return None


def _recode(data: bytes, encoding: str) -> bytes:
    remark(f"read the text as {encoding}")
    try:
        return data.decode(encoding).encode()
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    except ValueError:
        raise InputError(f"is cut off or damaged, or is not {encoding}") from None


def _is_utf8(data: bytes) -> bool:
    with contextlib.suppress(UnicodeDecodeError):
        return bool(data.decode())
    return False


def _from_a_code_page(data: bytes, name: str) -> bytes:
    if (declared := _XML_ENCODING.match(data)) and not declared[1].lower().startswith(b"utf"):
        return _recode(data, declared[1].decode())
    notify(f"{name} is not UTF-8, and no encoding was given, so it was read as Windows-1252")
    return data.decode("utf-8", "surrogateescape").translate(_WINDOWS_1252).encode()
