"""The replicates of a run that a mean field can be compared with, on one time axis."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from meanfield.core.arrays import Floats
from meanfield.core.errors import InputError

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


def find_outbreaks(run: xr.Dataset, fit: str, *, align: bool) -> Outbreaks:
    """With `align`, each starts at its first infected walker, and so needs one.

    An endemic level is that of the outbreaks that last. A whole curve leaves the others out only
    if the disease took hold: the last few of a fading one are not typical.
    """
    walkers, nodes = (_carrying(run, side) for side in ("walkers", "nodes"))
    lasting, began = walkers[:, -1] | nodes[:, -1], walkers.any(axis=1)
    if not began.any():
        raise InputError("no walker was ever infected, so there is nothing to fit")
    usable = began if align else np.ones_like(began)
    if (lasting & usable).any() and (fit == "endemic" or _took_hold(run, lasting)):
        usable = usable & lasting
    kept = np.flatnonzero(usable)
    starts = walkers[kept].argmax(axis=1) if align else np.zeros_like(kept)
    return Outbreaks(kept, starts, int((~lasting).sum()))


def _carrying(run: xr.Dataset, side: str) -> NDArray[np.bool_]:
    names = (name for name in (f"infected_{side}", f"exposed_{side}") if name in run)
    return np.sum([by_replicate(run, name) for name in names], axis=0) > 0


def _took_hold(run: xr.Dataset, lasting: NDArray[np.bool_]) -> bool:
    """Whether the outbreaks that last end, on average, above all that the others ever reached."""
    infected = np.sum([by_replicate(run, name) for name in INFECTED], axis=0)
    return bool(infected[lasting, -1].mean() > infected[~lasting].max(initial=0))


def has_deaths(run: xr.Dataset) -> bool:
    return "dead_walkers" in run and bool(run["dead_walkers"].any())


def initial_shares(run: xr.Dataset) -> dict[str, float]:
    """The arguments that start `meanfield.solve` where the run started."""
    walkers, nodes = (float(by_replicate(run, name)[:, 0].mean()) for name in INFECTED)
    return {"initial_walker_share": walkers, "initial_node_share": nodes}


def by_replicate(run: xr.Dataset, name: str) -> Floats:
    """Shape (replicate, time). A single curve is one replicate."""
    return np.atleast_2d(run[name].transpose(..., "time").to_numpy())
