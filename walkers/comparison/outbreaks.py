"""The replicates of a run that a mean field can be held against, on one time axis."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from meanfield.clocks import Floats
from meanfield.errors import InputError

INFECTED = "infected_walkers", "infected_nodes"


class Outbreaks(NamedTuple):
    kept: NDArray[np.intp]
    """The replicates that count."""
    starts: NDArray[np.intp]
    """For each of them, the step that becomes time 0."""
    died_out: int
    """How many replicates have nobody infected at the end."""

    def curves(self, run: xr.Dataset, name: str) -> Floats:
        """Shape (kept replicate, time), as far as the latest starter goes."""
        times = np.arange(run.sizes["time"] - self.starts.max())
        return by_replicate(run, name)[self.kept[:, None], self.starts[:, None] + times]


def find_outbreaks(run: xr.Dataset, *, align: bool) -> Outbreaks:
    """Those that last; where none does, or deaths end them, all.

    With `align`, each starts at its first infected walker, and so needs one.
    """
    walkers, nodes = (by_replicate(run, name) > 0 for name in INFECTED)
    lasting, began = walkers[:, -1] | nodes[:, -1], walkers.any(axis=1)
    if not began.any():
        raise InputError("no walker was ever infected, so there is nothing to fit")
    usable = began | (not align)
    only_lasting = (lasting & usable).any() and not has_deaths(run)
    kept = np.flatnonzero(lasting & usable if only_lasting else usable)
    return Outbreaks(kept, walkers[kept].argmax(axis=1) * align, int((~lasting).sum()))


def has_deaths(run: xr.Dataset) -> bool:
    return "dead_walkers" in run and bool(run["dead_walkers"].any())


def initial_shares(run: xr.Dataset) -> dict[str, float]:
    """The arguments that start `meanfield.solve` where the run started."""
    walkers, nodes = (float(by_replicate(run, name)[:, 0].mean()) for name in INFECTED)
    return {"initial_walker_share": walkers, "initial_node_share": nodes}


def by_replicate(run: xr.Dataset, name: str) -> Floats:
    """Shape (replicate, time). A single curve is one replicate."""
    return np.atleast_2d(run[name].transpose(..., "time").to_numpy())
