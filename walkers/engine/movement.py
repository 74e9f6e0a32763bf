"""Homes, commuting, jumps and staying put."""

from typing import NamedTuple

from numba import uint64

from meanfield.core.jit import inlined
from meanfield.core.streams import Bits, Purpose, as_uniform, place_of, skip
from walkers.compiled.intrinsics import select
from walkers.compiled.masks import Words, member_at
from walkers.engine import traits
from walkers.engine.block import Block, Scratch, draws_of, trait_stream_of
from walkers.engine.setup import Setup
from walkers.graphs.move import draw_for
from walkers.graphs.walk import Slots
from walkers.scenario.controls import Confinement
from walkers.scenario.movement import Commute, Movement, Walk

KEYS = {"movement"}


class Tables(NamedTuple):
    """The rule as cumulative probabilities.

    A walker draws one uniform number. It goes home if that is under `home`, or else jumps if it is
    under `jump`, or else stays if it is under `stay`.
    """

    home: float
    jump: float
    stay: float
    commutes: bool
    routine: bool
    needs_origins: bool = True
    """Whether a trip can be undone, so that its start must be remembered."""


def tables_for(setup: Setup) -> Tables:
    movement, may_stay = setup.scenario.movement, setup.scenario.stays_by_age
    is_undone = movement or may_stay or setup.sites is not None or setup.controls_of(Confinement)
    return _tables_of(movement)._replace(needs_origins=bool(is_undone))


def needs_homes(movement: Movement | None) -> bool:
    tables = _tables_of(movement)
    return tables.commutes or tables.home > 0


def _tables_of(movement: Movement | None) -> Tables:
    match movement or Walk():
        case Walk(home=home, jump=jump, stay=stay):
            return Tables(home, home + jump, home + jump + stay, commutes=False, routine=False)
        case Commute(stay=stay, routine=routine):
            return Tables(0.0, 0.0, stay, commutes=True, routine=routine)
    raise NotImplementedError(movement)


@inlined
def commutes(tables: Tables | None) -> bool:
    if tables is None:
        return False
    return tables.commutes


@inlined
def trip_draws(tables: Tables | None, block: Block, purpose: Purpose) -> Bits:
    """Return the stream that chooses the block's trips. A routine repeats the trip of step 1."""
    if tables is None:
        return draws_of(block, purpose)
    if tables.routine:
        return skip(trait_stream_of(block, purpose), place_of(1, block.start))
    return draws_of(block, purpose)


@inlined
def set_off(tables: Tables | None, positions: Slots, homes: Slots, origins: Slots) -> None:
    """Note where each trip starts: for a commuter, at home."""
    if tables is None:
        return
    if tables.commutes:
        for index in range(positions.size):
            positions[index] = homes[index]
    if tables.needs_origins:
        for index in range(positions.size):
            origins[index] = positions[index]


@inlined
def stay_or_go_home(
    tables: Tables | None,
    by_class: traits.Tables | None,
    own: traits.Traits | None,
    positions: Slots,
    homes: Slots,
    listed: Words,
    scratch: Scratch,
    block: Block,
) -> None:
    """Undo the trips of the walkers that stay or go home. Those that jump stay for now.

    The numbers that decide this are left in `scratch.words`.
    """
    if tables is None:
        return
    if not (tables.stay or _stays_by_age(by_class)):
        return
    draws, origins = scratch.words[: positions.size], scratch.origins
    draw_for(draws_of(block, Purpose.ROUTE), listed, 0, draws)
    if _stays_by_age(by_class):
        _stay_by_age(by_class, own, tables.jump, positions, listed, scratch, block)
    else:
        send_back(positions, origins, draws, tables.stay)
    if tables.home:
        send_back(positions, homes, draws, tables.home)


@inlined
def _stays_by_age(by_class: traits.Tables | None) -> bool:
    if by_class is None:
        return False
    return by_class.stay.size > 0


@inlined
def _stay_by_age(
    by_class: traits.Tables | None,
    own: traits.Traits | None,
    home_or_jump: float,
    positions: Slots,
    listed: Words,
    scratch: Scratch,
    block: Block,
) -> None:
    """Undo the trip of each walker that does not travel, by its own age's probability to stay."""
    if by_class is None or own is None:
        return
    classes = own.classes[block.start : block.stop]
    for index in range(uint64(positions.size)):
        probability = home_or_jump + by_class.stay[classes[member_at(listed, index)]]
        stays = as_uniform(scratch.words[index]) < probability
        positions[index] = select(stays, scratch.origins[index], positions[index])


@inlined
def send_back(positions: Slots, places: Slots, draws: Words, probability: float) -> None:
    """Put each walker in its entry of `places` with this probability, by its entry of `draws`."""
    for index in range(positions.size):
        goes_back = as_uniform(draws[index]) < probability
        positions[index] = select(goes_back, places[index], positions[index])


@inlined
def list_jumpers(tables: Tables | None, draws: Words, members: Words) -> int:
    """List and count the walkers that jump, by their indices in the `draws` of their routes."""
    count = 0
    if tables is None:
        return count
    if tables.jump > tables.home:
        for index in range(draws.size):
            members[count] = index
            count += tables.home <= as_uniform(draws[index]) < tables.jump
    return count
