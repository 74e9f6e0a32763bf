"""Result files: NetCDF, or CSV with its attributes in a JSON file beside it."""

import io
import json
import os
from collections.abc import Collection
from pathlib import Path

import xarray as xr

from meanfield.errors import InputError, located
from meanfield.provenance import FORMAT_VERSION
from walkers.files.output import as_path, check_writable, replacing
from walkers.study.as_table import beside_table, read_table, write_table
from walkers.study.plain_json import to_json


def save_result(result: xr.Dataset, file: str | os.PathLike[str]) -> None:
    """Write `result` to a `.nc` or `.csv` file. An older file stays until the new one is whole."""
    if not isinstance(result, xr.Dataset):
        raise InputError(f"a result must be an xarray Dataset, not {type(result).__name__}")
    path = as_path("file", file)
    check_output(path)
    if _is_csv(path):
        with replacing(_attributes_path(path)) as beside, replacing(path) as table:
            beside.write(to_json(beside_table(result)).encode())
            beside.flush()  # if the disk is full, fail before the table is replaced
            write_table(result, table)
    else:
        # Made in memory first: HDF5 can crash the process when a disk fills up under it.
        image = io.BytesIO()
        result.to_netcdf(image, engine="h5netcdf")
        with replacing(path) as stream:
            stream.write(image.getbuffer())


def load_result(file: str | os.PathLike[str]) -> xr.Dataset:
    """Read what `save_result` or `walkers run` wrote."""
    path = as_path("file", file)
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


def check_output(path: Path, inputs: Collection[Path] = ()) -> None:
    """Refuse a path that cannot take a result, so that no run is made in vain."""
    check_writable(path, (".nc", ".csv"), inputs)
    if _is_csv(path):
        check_writable(_attributes_path(path), (), inputs)


def _is_csv(path: Path) -> bool:
    return path.suffix.lower() == ".csv"


def _attributes_path(path: Path) -> Path:
    return path.with_name(f"{path.name}.json")


def _load_csv(path: Path) -> xr.Dataset:
    return read_table(path, json.loads(_attributes_path(path).read_bytes()))
