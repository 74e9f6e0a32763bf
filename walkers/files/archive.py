"""Zip archives, which both workbooks and NumPy's .npz files are."""

import contextlib
import io
import zipfile
from collections.abc import Iterator

from meanfield.errors import InputError
from walkers.files.limits import check_size


def is_archive(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


@contextlib.contextmanager
def opened(data: bytes) -> Iterator[zipfile.ZipFile]:
    """Libraries raise all manner of errors on a damaged archive. Inside, each becomes ours."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            # zipfile unpacks no more than these declared sizes.
            check_size(sum(member.file_size for member in archive.infolist()), len(data))
            yield archive
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"is cut off or damaged: {str(error) or type(error).__name__}") from None
