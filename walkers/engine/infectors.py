"""Who infects whom, for the event log."""

from typing import NamedTuple

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from meanfield.core.jit import inlined
from meanfield.core.streams import Purpose, draw, place_of
from walkers.compiled.masks import Words
from walkers.engine.block import Block, stream_of

BY_ITS_SITE, FROM_OUTSIDE = -2, -1

_WALKER_BITS = 32


class Infectors(NamedTuple):
    """In the latest step. Both are empty unless events are logged."""

    of_sites: Words
    """A random rank, above the number of a walker."""
    of_walkers: NDArray[np.int64]
    """BY_ITS_SITE, FROM_OUTSIDE, or the number of a walker."""


def new_infectors(walkers: int, sites: int) -> Infectors:
    return Infectors(np.zeros(sites, np.uint64), np.zeros(walkers, np.int64))


@inlined
def note_site_infector(infectors: Infectors | None, block: Block, walker: int, site: int) -> None:
    """The walker of the highest rank stays, so each of several is as likely to be named."""
    if infectors is None:
        return
    if infectors.of_sites.size:
        infectors.of_sites[site] = max(infectors.of_sites[site], ranked(block, walker))


@inlined
def note_source(infectors: Infectors | None, walkers: Words, source: int) -> None:
    if infectors is None:
        return
    for walker in walkers[: walkers.size if infectors.of_walkers.size else 0]:
        infectors.of_walkers[walker] = source


@inlined
def ranked(block: Block, walker: int) -> int:
    key, bits = stream_of(block, Purpose.INFECTOR), uint64(_WALKER_BITS)
    return draw(key, place_of(block.step, walker)) >> bits << bits | uint64(walker)


@inlined
def walker_in(ranked: int) -> int:
    return ranked % (uint64(1) << uint64(_WALKER_BITS))
