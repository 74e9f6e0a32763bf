"""Homes, commuting, jumps and staying put."""

from typing import NamedTuple

from meanfield.core.jit import inlined
from meanfield.core.streams import Bits, Purpose, place_of, skip, uniform
from walkers.compiled.masks import Words, member_at
from walkers.engine.block import Block, stream_of
from walkers.engine.setup import Setup
from walkers.graphs.walk import Slots
from walkers.scenario.controls import Confinement
from walkers.scenario.movement import Commute, Movement, Walk

KEYS = {"movement"}


class Tables(NamedTuple):
    """One uniform number decides: under `home`, else under `jump`, else under `stay`."""

    home: float
    jump: float
    stay: float
    commutes: bool
    routine: bool
    needs_origins: bool = True


def tables_for(setup: Setup) -> Tables:
    is_undone = setup.scenario.movement or setup.sites is not None or setup.controls_of(Confinement)
    return _tables_of(setup.scenario.movement)._replace(needs_origins=bool(is_undone))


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
def step_of_draws(tables: Tables | None, step: int) -> int:
    """A routine repeats the trip of the first step."""
    if tables is None:
        return step
    return 1 if tables.routine else step


@inlined
def set_off(tables: Tables | None, positions: Slots, homes: Slots, origins: Slots) -> None:
    """Note where each trip starts: for a commuter, at home."""
    if tables is None:
        return
    for index in range(positions.size if tables.commutes else 0):
        positions[index] = homes[index]
    for index in range(positions.size if tables.needs_origins else 0):
        origins[index] = positions[index]


@inlined
def stay_or_go_home(
    tables: Tables | None,
    positions: Slots,
    homes: Slots,
    origins: Slots,
    listed: Words,
    block: Block,
) -> None:
    """In place of the trip. Those who jump stay for now."""
    if tables is None:
        return
    key = _decisions(block)
    for index in range(positions.size if tables.stay else 0):
        stays = uniform(key, member_at(listed, index)) < tables.stay
        positions[index] = origins[index] if stays else positions[index]
    for index in range(positions.size if tables.home else 0):
        goes_home = uniform(key, member_at(listed, index)) < tables.home
        positions[index] = homes[index] if goes_home else positions[index]


@inlined
def list_jumpers(
    tables: Tables | None, block: Block, walkers: int, listed: Words, members: Words
) -> int:
    """By their indices among the `walkers`. Returns how many there are."""
    count = 0
    if tables is None:
        return count
    key = _decisions(block)
    for index in range(walkers if tables.jump > tables.home else 0):
        members[count] = index
        count += tables.home <= uniform(key, member_at(listed, index)) < tables.jump
    return count


@inlined
def _decisions(block: Block) -> Bits:
    return skip(stream_of(block, Purpose.ROUTE), place_of(block.step, block.start))
