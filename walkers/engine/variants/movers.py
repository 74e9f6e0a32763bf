"""Which commuters have to move, for the sake of any variant. They are marked in the scratch."""

from numba import uint32, uint64

from meanfield.core.jit import inlined
from meanfield.core.streams import Bits
from walkers.compiled.intrinsics import LANES
from walkers.compiled.masks import word_of
from walkers.engine import commuters
from walkers.engine.block import Block, Scratch
from walkers.engine.model import Model
from walkers.engine.variants.state import INFECTIOUS, SUSCEPTIBLE, Change, State
from walkers.engine.variants.tables import Variants


@inlined
def bounds_of(variants: Variants, state: State, most_carriers: int, step: int) -> commuters.Bounds:
    """Return the bounds of a step in which no site has more than `most_carriers` in any variant."""
    return commuters.Bounds(
        variants.to_walkers.highest[step] if _has_infectious_sites(state) else 0.0,
        variants.to_sites.highest[step] if has_carriers(state) else 0.0,
        variants.direct.highest[step] * most_carriers,
    )


@inlined
def has_carriers(state: State) -> bool:
    """Check whether a walker is infectious in any variant."""
    for variant in range(state.changes.shape[1]):
        so_far = state.changes[:, variant]
        ended = so_far[Change.RECOVERY.value] + so_far[Change.DEATH.value]
        if uint32(so_far[Change.WALKER_ONSET.value] - ended):
            return True
    return False


@inlined
def mark_carriers(state: State, scratch: Scratch, block: Block) -> None:
    for first in range(0, block.stop - block.start, LANES):
        scratch.movers[word_of(first)] = _health_of(state, block.start + first)[INFECTIOUS]


@inlined
def mark_contacts(
    bounds: commuters.Bounds, model: Model, state: State, scratch: Scratch, block: Block
) -> None:
    for first in range(0, block.stop - block.start, LANES):
        marked = uint64(0)
        if not commuters.is_quiet(bounds):
            susceptible, infectious = _health_of(state, block.start + first)
            marked = commuters.possible_contacts(
                bounds, None, None, block, first, susceptible, infectious
            )
        scratch.movers[word_of(first)] = marked
    if not model.has_vectors:
        commuters.mark_imports(model.imports, model.walkers, scratch, block)


@inlined
def _has_infectious_sites(state: State) -> bool:
    for variant in range(state.changes.shape[1]):
        so_far = state.changes[:, variant]
        if so_far[Change.SITE_ONSET.value] != so_far[Change.SITE_RECOVERY.value]:
            return True
    return False


@inlined
def _health_of(state: State, group: int) -> tuple[Bits, Bits]:
    """Return which of LANES walkers are susceptible in any variant, and which infectious."""
    health = state.walkers.health[group : group + LANES]
    susceptible = infectious = uint64(0)
    for lane in range(uint64(len(health))):  # with a constant stride, this runs in vector lanes
        susceptible |= uint64(health.flat[uint64(2) * lane + uint64(SUSCEPTIBLE)] != 0) << lane
        infectious |= uint64(health.flat[uint64(2) * lane + uint64(INFECTIOUS)] != 0) << lane
    return susceptible, infectious
