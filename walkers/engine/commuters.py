"""Which commuters have to move in a step.

A commuter's place follows from its home and its random numbers, and not from where it was before.
So the number that decides its contact is drawn first. If that is too high to infect in any place,
the place is never worked out, and the walker's position stays as an earlier step left it.
"""

from typing import NamedTuple

import numpy as np
from numba import int32, uint64

from meanfield.core.arrays import Floats
from meanfield.core.jit import inlined
from meanfield.core.streams import Bits, Purpose, draw, skip
from walkers.compiled.intrinsics import LANES
from walkers.compiled.masks import set_bit
from walkers.engine import imports, traits
from walkers.engine.block import Block, Scratch, draws_of
from walkers.engine.transmission import Probabilities

_BITS_COMPARED = 31
"""The generator's last operation leaves so many leading bits alone, and is then compiled away."""


class Bounds(NamedTuple):
    """For each route, a probability of infection that no contact of this step exceeds.

    If walkers differ, each bound is still to be multiplied by a walker's own factor.
    """

    to_walkers: float
    to_sites: float
    direct: float


def highest_by_step(*routes: Probabilities) -> Floats:
    """Return the highest probability on any node, by step and route. A route that is off has 0."""
    highest = np.zeros((routes[0].season.size, len(routes)))
    for column, (by_slot, row_of_step, season) in enumerate(routes):
        if len(by_slot):
            highest[:, column] = by_slot.max(axis=1)[row_of_step] * season
    return highest


@inlined
def is_quiet(bounds: Bounds) -> bool:
    """Check whether no contact at all can infect."""
    return not (bounds.to_walkers or bounds.to_sites or bounds.direct)


@inlined
def possible_contacts(
    bounds: Bounds,
    by_class: traits.Tables | None,
    own: traits.Traits | None,
    block: Block,
    first: int,
    susceptible: Bits,
    infectious: Bits,
) -> Bits:
    """Return the mask of the walkers that could catch or pass on an infection in some place.

    All three masks describe LANES walkers, from the index `first` in the block.
    """
    to_walkers = skip(draws_of(block, Purpose.WALKER_CONTACT), first)
    to_sites = skip(draws_of(block, Purpose.NODE_CONTACT), first)
    direct = skip(draws_of(block, Purpose.DIRECT_CONTACT), first)
    whose = by_class, own, block.start + first
    return (
        _could_transmit(*whose, False, bounds.to_walkers, to_walkers, susceptible)
        | _could_transmit(*whose, True, bounds.to_sites, to_sites, infectious)
        | _could_transmit(*whose, False, bounds.direct, direct, susceptible)
    )


@inlined
def mark_imports(rate: imports.Tables | None, walkers: int, scratch: Scratch, block: Block) -> None:
    """Add the walkers that an import hits to the movers, so that it is counted where they are."""
    for walker in scratch.words[: imports.list_hit(rate, block, walkers, scratch.words)]:
        set_bit(scratch.movers, walker - uint64(block.start))


@inlined
def _could_transmit(
    by_class: traits.Tables | None,
    own: traits.Traits | None,
    group: int,
    to_site: bool,
    bound: float,
    key: Bits,
    walkers: Bits,
) -> Bits:
    """Keep the walkers of a mask whose uniform number is under `bound` times their own factor.

    The mask is of the LANES walkers from `group` on.
    """
    if by_class is None or own is None:
        return _drawing_under(bound, key, walkers)
    if not (walkers and bound):
        return uint64(0)
    factors = by_class.by_direction[int(to_site)]
    classes, limit, under = own.classes[group:], bound * 2.0**_BITS_COMPARED, uint64(0)
    for lane in range(uint64(LANES)):
        drawn = int32(draw(key, lane) >> uint64(64 - _BITS_COMPARED))
        under |= uint64(drawn <= limit * factors[classes[lane]]) << lane
    return walkers & under


@inlined
def _drawing_under(bound: float, key: Bits, walkers: Bits) -> Bits:
    """Keep the walkers of a mask whose uniform number is under `bound`, or only just above it."""
    if not (walkers and bound):
        return uint64(0)
    if bound >= 1:
        return walkers
    limit, under = uint64(bound * 2.0**_BITS_COMPARED), uint64(0)
    for lane in range(uint64(LANES)):  # this loop runs in vector lanes
        under |= uint64(draw(key, lane) >> uint64(64 - _BITS_COMPARED) <= limit) << lane
    return walkers & under
