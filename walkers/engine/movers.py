"""Which walkers of a single run have to move. Each function marks them in `scratch.movers`."""

from numba import uint64

from meanfield.core.arrays import Floats
from meanfield.core.jit import inlined
from meanfield.core.streams import Bits
from walkers.compiled.intrinsics import LANES, mask_above, prefetch
from walkers.compiled.masks import word_of
from walkers.engine import commuters, direct, stages, traits
from walkers.engine.block import Block, Scratch
from walkers.engine.model import Model
from walkers.engine.state import State

_WALKERS_PER_CACHE_LINE = 16


@inlined
def mark_before_counting(
    highest: Floats | None, state: State, scratch: Scratch, block: Block
) -> None:
    """Mark those that move before the infectious on each site are counted."""
    if highest is None:
        return
    if _all_may_matter(highest, state):
        _mark_active(state, scratch, block)
        return
    for group in range(block.start, block.stop, LANES):
        infectious = mask_above(state.walkers.steps_left, group, 0)
        scratch.movers[word_of(group - block.start)] = infectious


@inlined
def mark_before_contacts(
    highest: Floats | None, model: Model, state: State, scratch: Scratch, block: Block
) -> bool:
    """Mark those that move just before their contacts. Return False if all have moved already."""
    if highest is not None and not _all_may_matter(highest, state):
        _mark_commuters(highest, model, state, scratch, block)
        return True
    _mark_active(state, scratch, block)
    return not direct.is_on(model.direct)


@inlined
def susceptible_among(state: State, group: int) -> Bits:
    """Return the mask of the susceptible among the LANES walkers from `group` on."""
    barred = state.doomed[word_of(group)] | stages.barred_walkers(state.stages, word_of(group))
    return ~(mask_above(state.walkers.steps_left, group, 0) | barred)


@inlined
def _all_may_matter(highest: Floats, state: State) -> bool:
    """Check whether a move without a contact can matter, to a later move or to whoever watches."""
    return state.all_move or not highest.size


@inlined
def _mark_active(state: State, scratch: Scratch, block: Block) -> None:
    """Mark all but the dead and those immune for life, or all if somebody watches them."""
    for group in range(block.start, block.stop, LANES):
        done = state.doomed[word_of(group)] | stages.safe_for_life(state.stages, word_of(group))
        done &= ~mask_above(state.walkers.steps_left, group, 0)
        scratch.movers[word_of(group - block.start)] = ~(uint64(0) if state.all_move else done)


@inlined
def _mark_commuters(
    highest: Floats, model: Model, state: State, scratch: Scratch, block: Block
) -> None:
    bounds = _bounds_of(highest, model, state, block)
    for group in range(block.start, block.stop, LANES):
        first, marked = group - block.start, uint64(0)
        if not commuters.is_quiet(bounds):
            infectious = mask_above(state.walkers.steps_left, group, 0)
            susceptible = susceptible_among(state, group)
            marked = commuters.possible_contacts(
                bounds, model.traits, state.traits, block, first, susceptible, infectious
            )
        scratch.movers[word_of(first)] = marked
        if marked:  # the wait for their memory then overlaps with the draws for the next ones
            for walker in range(group, group + LANES, _WALKERS_PER_CACHE_LINE):
                prefetch(state.homes, walker)
                prefetch(state.positions, walker)
    if not model.has_vectors:
        commuters.mark_imports(model.imports, model.walkers, scratch, block)


@inlined
def _bounds_of(highest: Floats, model: Model, state: State, block: Block) -> commuters.Bounds:
    """Return the bounds of this step. The record tells what the step before left infectious."""
    assert state.carriers is not None
    record, of_step = state.tallies.record, highest[block.step]
    latest = block.row, (block.step - 1 + record.every - 1) // record.every
    to_walkers = of_step[0] * block.drift if record.infected_nodes[latest] else 0.0
    to_sites = of_step[1] * block.drift if record.infected_walkers[latest] else 0.0
    most = traits.infectiousness_of(model.traits, state.carriers.most[0])
    return commuters.Bounds(
        to_walkers=traits.bound_of(model.traits, to_walkers),
        to_sites=traits.bound_of(model.traits, to_sites),
        direct=traits.bound_of(model.traits, of_step[2] * block.drift) * most,
    )
