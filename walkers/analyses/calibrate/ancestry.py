"""The random numbers of a trajectory that a particle filter found.

A filter advances its particles through *segments* of days, and can resample between them. Every
particle of a fit has its own number. A trajectory's *ancestry* is the number of the particle that
it was in each segment. The first gives its start, as a replicate does, and each gives the noise of
its segment. So a replicate is an ancestry of one segment.
"""

from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from meanfield.core.arrays import Indices
from walkers.engine.packed import Numbers

_NOISES_PER_SEGMENT = 2**32
"""This is more than a fit can have simulations or draws."""
_FOREVER = 2**40


def noises_of(particles: Indices, segment: Indices | int) -> Numbers:
    """Return the noise that each of these particles has in a segment."""
    return (particles + segment * _NOISES_PER_SEGMENT).astype(np.int64)


class Lineages(NamedTuple):
    """The noise of each draw of a fit, from its start and for as long as it may be run on."""

    noises: Numbers
    """The noise by draw and segment. The first is also the draw's identity."""
    last_days: Indices
    """The last day of each segment. The last segment has no end."""

    @classmethod
    def of(cls, fit: xr.Dataset) -> Self:
        """Read a fit's ancestries. Draws that repeat a particle each get a future of their own."""
        if "ancestry" not in fit:
            return cls(fit["replicate"].to_numpy()[:, None], np.array([_FOREVER]))
        particles = np.c_[fit["ancestry"].transpose("draw", "segment"), fit["draw"]].astype(
            np.int64
        )
        days = fit["segment"].to_numpy().astype("M8[D]").astype(np.int64)
        return cls(noises_of(particles, np.arange(days.size + 1)), np.r_[days, _FOREVER])

    def only(self, draws: Indices | slice) -> Self:
        return self._replace(noises=self.noises[draws])

    def last_steps(self, start: int, last_day: int) -> Indices:
        """Return the last step of each segment, in a run from the day `start` to `last_day`."""
        return self.last_days.clip(max=last_day) - start
