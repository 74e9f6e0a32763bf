"""From the parts to the output. A large result goes from file to file, a part at a time."""

import contextlib
from pathlib import Path

import numpy as np
import xarray as xr

from meanfield.core.errors import InputError
from meanfield.core.machine import require_memory
from walkers.execution.assembly import Assembly, mark_of
from walkers.execution.store import Store
from walkers.files.netcdf import netcdf_stream
from walkers.results.files import load_result, open_result, save_or_hand_back
from walkers.study.pieces.plan import Plan

_MOST_BYTES_IN_MEMORY = 2**25


def finish(plan: Plan, store: Store, path: Path | None) -> xr.Dataset:
    assembly = Assembly(plan, store)
    if path and path.suffix.lower() == ".nc" and assembly.bytes > _MOST_BYTES_IN_MEMORY:
        _stream(assembly, path)
        return open_result(path)
    copies = 6 if path and path.suffix.lower() == ".csv" else 1
    require_memory({"the result, which only a .nc file can take in parts": copies * assembly.bytes})
    result = assembly.in_memory()
    if path:
        save_or_hand_back(result, path)
    return result


def earlier_sweep(path: Path | None) -> xr.Dataset | None:
    """What stands at `path`, if that is a sweep with no failed point."""
    with contextlib.suppress(InputError):
        if path and path.exists():
            with open_result(path) as result:
                whole, size = "fingerprint" in result.attrs, result.nbytes
            if whole:
                return (open_result if size > _MOST_BYTES_IN_MEMORY else load_result)(path)
    return None


def is_result_of(plan: Plan, earlier: xr.Dataset | None) -> bool:
    return earlier is not None and earlier.attrs["fingerprint"] == mark_of(
        plan, earlier.sizes, earlier
    )


def _stream(assembly: Assembly, path: Path) -> None:
    import h5netcdf
    import h5py

    with netcdf_stream(path) as stream:
        assembly.frame().to_netcdf(stream, engine="h5netcdf")
        stream.check()
        with h5netcdf.File(stream, "a") as file:
            for name, dimensions in assembly.dimensions.items():
                gap = np.nan if assembly.has_gaps(name) else None
                file.create_variable(name, dimensions, float, fillvalue=gap)
        stream.check()
        with h5py.File(stream, "r+") as file:  # h5netcdf is several times as slow at each write
            assembly.fill({name: file[name] for name in assembly.dimensions})
