"""A sparse matrix from `scipy.sparse.save_npz`."""

import io

import numpy as np
from scipy import sparse

from meanfield.core.errors import InputError
from walkers.files.archive import is_archive, opened
from walkers.files.limits import check_declared_nodes
from walkers.graphs.formats.matrix import from_entries, require_square
from walkers.graphs.formats.parsed import Parsed, ReadOptions


def parse_npz(data: bytes, options: ReadOptions) -> Parsed:
    if not is_archive(data):
        raise InputError("is no matrix from scipy.sparse.save_npz")
    with opened(data):
        rows, columns = np.load(io.BytesIO(data), allow_pickle=False)["shape"].tolist()
        require_square(rows, columns)
        check_declared_nodes(rows)
        matrix = sparse.load_npz(io.BytesIO(data))  # never unpickles
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)  # a wrong index would crash the conversion
        entries = matrix.tocoo()
    if entries.dtype.kind not in "biuf":
        raise InputError(f"an adjacency matrix must hold real numbers, not {entries.dtype}")
    return from_entries(range(rows), entries.row, entries.col, entries.data.astype(float), options)
