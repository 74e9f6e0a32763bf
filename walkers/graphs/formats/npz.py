"""A sparse matrix from `scipy.sparse.save_npz`."""

import io

import numpy as np
from scipy import sparse

from meanfield.errors import InputError
from walkers.files.archive import opened
from walkers.files.limits import check_declared_nodes
from walkers.graphs.formats.matrix import from_entries, require_square
from walkers.graphs.formats.parsed import Parsed, ReadOptions


def parse_npz(data: bytes, options: ReadOptions) -> Parsed:
    with opened(data) as archive:
        if "format.npy" not in archive.namelist():
            raise InputError(
                "is a zip archive, but no workbook and no matrix from scipy.sparse.save_npz: "
                f"it holds {', '.join(map(repr, archive.namelist()[:5]))}"
            )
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
