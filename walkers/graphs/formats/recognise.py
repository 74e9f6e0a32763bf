"""A file's format from how it starts. Names say little: `.net` and `.txt` hold anything."""

import re

from meanfield.errors import InputError

_START = 2**16
_SIGNS = {
    "matrix-market": re.compile(rb"\A\s*%+\s*MatrixMarket", re.IGNORECASE),
    "graphml": re.compile(rb"\A\s*(?=<).*?<(\w+:)?graphml\b", re.DOTALL),
    "gexf": re.compile(rb"\A\s*(?=<).*?<(\w+:)?gexf\b", re.DOTALL),
    "pajek": re.compile(rb"(\A|[\r\n])[ \t]*\*vertices\b", re.IGNORECASE),
    "gml": re.compile(rb"(\A|[\r\n\"])[ \t]*graph\s*\[", re.IGNORECASE),
}
_ENDINGS = {"mtx": "matrix-market", "graphml": "graphml", "gexf": "gexf", "gml": "gml"}
"""A file so called that has lost its start must not pass for an edge list."""

_OTHER_BINARY = {
    b"\xd0\xcf\x11\xe0": "an old Excel file: save it as xlsx or CSV",
    b"BZh9": "packed with bzip2: unpack it",
    b"\xfd7zXZ": "packed with xz: unpack it",
    b"\x93NUMPY": "a NumPy array: load it with NumPy, and give it to as_graph",
    **{b"\x80" + bytes([version]): "a pickle, which is never opened" for version in range(2, 6)},
}
_OTHER_TEXT = {
    "a Git LFS pointer, and not the file that it points to": rb"version https://git-lfs",
    "a web page, and not the file that it shows": rb"(?i)\s*<(!doctype html|html)",
    "XML, but neither GraphML nor GEXF": rb"\s*<\?xml",
    "JSON, which can come in through networkx": rb'\s*(\{\s*"|\[\s*[\[{])',
    "DOT, which networkx can read": rb'\s*(strict\s+)?(di)?graph\s*("[^"]*"|\w*)\s*\{',
    "in UCINET's DL format, which cannot be read": rb"(?i)\s*dl[\s,]+n\s*=",
}


def refuse_other_binaries(data: bytes) -> None:
    for start, what in _OTHER_BINARY.items():
        if data.startswith(start):
            raise InputError(f"is {what}")


def recognise(text: bytes, name: str) -> str | None:
    """None for a table."""
    start = text[:_START]
    for format, sign in _SIGNS.items():
        if sign.search(start):
            return format
    for what, pattern in _OTHER_TEXT.items():
        if re.match(pattern, start):
            raise InputError(f"is {what}")
    return _ENDINGS.get(name.lower().removesuffix(".gz").rpartition(".")[2])
