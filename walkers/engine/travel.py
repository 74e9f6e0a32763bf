"""Where the walkers of a block go. Health can spare one its move, but never changes the move."""

from numba import uint64

from meanfield.core.jit import inlined
from meanfield.core.streams import Bits, Purpose
from walkers.compiled.intrinsics import LANES, count_bits
from walkers.compiled.masks import Words, list_members, member_at, word_of
from walkers.engine import confinement, movement, placement, sites, traits
from walkers.engine.block import Block, Scratch, draws_of
from walkers.engine.model import Model
from walkers.graphs.move import move
from walkers.graphs.walk import Slots

_MOST_TO_LIST = 0.7
"""Listing the movers pays up to this share of a block, as each costs two fifths more."""


@inlined
def set_out(model: Model, positions: Slots, homes: Slots, block: Block) -> None:
    """Draw where a block starts, at step 0. The arrays are its own, and `homes` can be empty."""
    key, site_key = draws_of(block, Purpose.MOVE), draws_of(block, Purpose.SITE)
    for index in range(positions.size):
        positions[index] = _drawn_position(model, model.placement, key, site_key, index)
    _place_the_initial(model.traits, model, positions, block)
    for index in range(homes.size):
        homes[index] = positions[index]


@inlined
def _place_the_initial(
    tables: traits.Tables | None, model: Model, positions: Slots, block: Block
) -> None:
    """Draw the homes of the initial walkers again, as those of index cases have other shares."""
    if tables is None:
        return
    key, site_key = draws_of(block, Purpose.MOVE), draws_of(block, Purpose.SITE)
    for index in range(min(positions.size, model.initial_walkers - block.start)):
        positions[index] = _drawn_position(model, tables.initial.homes, key, site_key, index)


@inlined
def list_movers(scratch: Scratch, walkers: int) -> int:
    """List and count the marked among a block's `walkers`, or return 0 if moving all is quicker."""
    masks, marked = scratch.movers[: word_of(walkers + LANES - 1)], 0
    masks[0] |= uint64(1)  # an empty list would stand for all
    masks[-1] &= ~uint64(0) >> uint64(-walkers % LANES)
    for mask in masks:
        marked += count_bits(mask)
    return list_members(masks, 0, scratch.listed) if marked <= _MOST_TO_LIST * walkers else 0


@inlined
def travel(
    model: Model,
    own: traits.Traits | None,
    positions: Slots,
    homes: Slots,
    listed: Words,
    scratch: Scratch,
    block: Block,
) -> None:
    """Move the walkers that are `listed` by their indices in the block, or if none is, all of it.

    `positions` and `homes` are those of all walkers.
    """
    positions, homes = positions[block.start : block.stop], homes[block.start : block.stop]
    moving = scratch.positions[: listed.size] if listed.size else positions
    if not movement.commutes(model.movement):
        for index in range(listed.size):
            moving[index] = positions[listed[index]]
    if homes.size:
        for index in range(listed.size):
            scratch.homes[index] = homes[listed[index]]
    homes = scratch.homes if listed.size else homes
    _take_trips(model, own, moving, homes, listed, scratch, block)
    for index in range(listed.size):
        positions[listed[index]] = moving[index]


@inlined
def _take_trips(
    model: Model,
    own: traits.Traits | None,
    positions: Slots,
    homes: Slots,
    listed: Words,
    scratch: Scratch,
    block: Block,
) -> None:
    """Move walkers by one step. Each takes an arc, which the rules then undo for some.

    `positions` and `homes` are those of the walkers that are `listed` by their indices in the
    block, or if none is listed, those of the whole block.
    """
    origins = scratch.origins
    arc_key = movement.trip_draws(model.movement, block, Purpose.MOVE)
    site_key = movement.trip_draws(model.movement, block, Purpose.SITE)
    walk = confinement.walk_in_force(model.confinement, model.walk, block.step)
    movement.set_off(model.movement, positions, homes, origins)
    sites.to_slots(model.sites, positions)
    move(walk, positions, arc_key, listed, scratch.pending)
    sites.to_sites(model.sites, walk, positions, origins, listed, site_key, scratch.words)
    movement.stay_or_go_home(
        model.movement, model.traits, own, positions, homes, listed, scratch, block
    )
    _jump(model, positions, listed, scratch, block)
    confinement.hold_back(model.confinement, positions, listed, scratch, block)


@inlined
def _jump(model: Model, positions: Slots, listed: Words, scratch: Scratch, block: Block) -> None:
    jumpers = movement.list_jumpers(
        model.movement, scratch.words[: positions.size], scratch.members
    )
    key, site_key = draws_of(block, Purpose.JUMP), draws_of(block, Purpose.SITE)
    for index in scratch.members[:jumpers]:
        walker = member_at(listed, index)
        positions[index] = _drawn_position(model, model.placement, key, site_key, walker)


@inlined
def _drawn_position(
    model: Model, cdf: placement.Tables | None, key: Bits, site_key: Bits, index: int
) -> int:
    node = placement.drawn_node(cdf, model.nodes, key, index)
    return sites.position_in(model.sites, model.walk.slot_of[node], site_key, index)
