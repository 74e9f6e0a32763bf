"""Result files: NetCDF, or CSV with its attributes in a JSON file beside it."""

import contextlib
import io
import json
import os
import secrets
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import xarray as xr

from meanfield.errors import InputError, located
from meanfield.provenance import FORMAT_VERSION
from walkers.study.as_table import beside_table, read_table, write_table
from walkers.study.plain_json import to_json


def save_result(result: xr.Dataset, file: str | os.PathLike[str]) -> None:
    """Write `result` to a `.nc` or `.csv` file. An older file stays until the new one is whole."""
    if not isinstance(result, xr.Dataset):
        raise InputError(f"a result must be an xarray Dataset, not {type(result).__name__}")
    path = Path(file)
    check_output(path)
    with _as_input_error(path):
        if _is_csv(path):
            with _replacing(_attributes_path(path)) as beside, _replacing(path) as table:
                beside.write(to_json(beside_table(result)).encode())
                beside.flush()  # if the disk is full, fail before the table is replaced
                write_table(result, table)
        else:
            # Made in memory first: HDF5 can crash the process when a disk fills up under it.
            image = io.BytesIO()
            result.to_netcdf(image, engine="h5netcdf")
            with _replacing(path) as stream:
                stream.write(image.getbuffer())


def load_result(file: str | os.PathLike[str]) -> xr.Dataset:
    """Read what `save_result` or `walkers run` wrote."""
    path = Path(file)
    with located(str(path)):
        try:
            result = _load_csv(path) if _is_csv(path) else xr.load_dataset(path, engine="h5netcdf")
        except (KeyError, OSError, ValueError) as error:
            raise InputError(f"cannot be read as a result: {error}") from None
        version = result.attrs.get("format_version")
        if version is None:
            raise InputError("is not a result of walkers: it has no format version")
        if version != FORMAT_VERSION:
            raise InputError(f"has format version {version}, which needs a newer walkers")
    return result


def check_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse a path that cannot take a result, so that no run is made in vain."""
    if path.suffix.lower() not in (".nc", ".csv"):
        raise InputError(f"cannot write {path}: the name must end in .nc or .csv")
    if path.resolve() in [each.resolve() for each in inputs]:
        raise InputError(f"cannot write {path}: it is an input of this run")
    for target in [path, _attributes_path(path)] if _is_csv(path) else [path]:
        with _as_input_error(target):
            if not target.parent.is_dir():
                raise InputError(f"cannot write {target}: there is no folder {target.parent}")
            if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
                cause = "read-only" if target.is_file() else "not a plain file"
                raise InputError(f"cannot write {target}: it is {cause}")
            probe = _draft_path(target)
            probe.touch(exist_ok=False)
            probe.unlink()


def _is_csv(path: Path) -> bool:
    return path.suffix.lower() == ".csv"


def _attributes_path(path: Path) -> Path:
    return path.with_name(f"{path.name}.json")


def _draft_path(path: Path) -> Path:
    return path.resolve().with_name(f".walkers-{secrets.token_hex(8)}.part")


@contextlib.contextmanager
def _as_input_error(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


@contextlib.contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    """A stream to a draft that takes the place of `path` in one step, if all goes well."""
    draft = _draft_path(path)
    try:
        with draft.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path.resolve())
    finally:
        draft.unlink(missing_ok=True)


def _load_csv(path: Path) -> xr.Dataset:
    return read_table(path, json.loads(_attributes_path(path).read_bytes()))
