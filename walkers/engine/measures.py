"""Places, seasons, controls and tallies, as parts of a step. Without extras, each does nothing."""

from numba import uint64

from meanfield.core.jit import inlined
from meanfield.core.streams import Bits, Purpose, draw, place_of, stream, uniform
from walkers.compiled.intrinsics import scale_down
from walkers.compiled.masks import Words, bit_of, set_bit
from walkers.engine.extras import Extras, Stages
from walkers.engine.state import Block, Model, Scratch, State
from walkers.engine.tables import first_to_reach
from walkers.graphs.walk import Walk

_WALKER_BITS = 32


@inlined
def first_node(extras: Extras | None, nodes: int, key: Bits, walker: int) -> int:
    if extras is None:
        return scale_down(draw(key, walker), nodes)
    if not extras.placement.size:
        return scale_down(draw(key, walker), nodes)
    return first_to_reach(extras.placement, uniform(key, walker), 0, nodes - 1)


@inlined
def walk_in_force(extras: Extras | None, own: Walk, step: int) -> Walk:
    if extras is None:
        return own
    walks, graph = extras.confined.walks, extras.confined.graph_of_step[step]
    if graph < 0:
        return own
    groups = walks.groups[2 * graph * own.node_at.size :]
    return Walk(groups, walks.shift, walks.targets, walks.columns, own.slot_of, own.node_at)


@inlined
def note_positions(
    extras: Extras | None, state: State, scratch: Scratch, block: Block, walkers: int
) -> None:
    if extras is None:
        return
    for index in range(walkers if extras.confined.staying[block.step] else 0):
        scratch.places[index] = state.positions[block.start + index]


@inlined
def hold_back(
    extras: Extras | None, seed: int, state: State, scratch: Scratch, block: Block, walkers: int
) -> None:
    """Undo the moves of those that stay. They are the same ones in every step."""
    if extras is None:
        return
    key, share = stream(seed, block.replicate, Purpose.STAYING), extras.confined.staying[block.step]
    for index in range(walkers if share else 0):
        if uniform(key, block.start + index) < share:
            state.positions[block.start + index] = scratch.places[index]
            scratch.at_risk[index] = bit_of(state.infected_nodes, scratch.places[index])


@inlined
def chance_at(extras: Extras | None, plain: float, of_nodes: bool, slot: int, step: int) -> float:
    if extras is None:
        return plain
    chances = extras.of_nodes if of_nodes else extras.of_walkers
    return chances.by_slot[chances.row_of_step[step], slot] * chances.season[step]


@inlined
def is_certain(extras: Extras | None, plain: float) -> bool:
    if extras is None:
        return plain == 1
    return False


@inlined
def give_doses(extras: Extras | None, model: Model, state: State, block: Block) -> None:
    if extras is None:
        return
    doses, stages, walkers = extras.doses, state.stages, uint64(model.walkers)
    assert stages is not None
    offset = scale_down(draw(stream(model.seed, block.replicate, Purpose.VACCINATION), 0), walkers)
    key, step = stream(model.seed, block.replicate, Purpose.EFFICACY), block.step
    for batch in range(doses.first_batch_of_step[step], doses.first_batch_of_step[step + 1]):
        first, last = uint64(doses.given_before[batch]), uint64(doses.given_before[batch + 1])
        place = (uint64(block.start) * uint64(doses.stride) + offset) % walkers
        for walker in range(block.start, min(block.stop, model.walkers)):
            if first <= place < last and uniform(key, walker) < doses.efficacies[batch]:
                set_bit(stages.protected, walker)
            place += uint64(doses.stride)
            place -= walkers if place >= walkers else uint64(0)


@inlined
def note_infector(stages: Stages | None, seed: int, block: Block, walker: int, slot: int) -> None:
    """Of several walkers that infect a node at once, each is as likely to be named."""
    if stages is None:
        return
    if stages.infectors.size:
        key, bits = stream(seed, block.replicate, Purpose.INFECTOR), uint64(_WALKER_BITS)
        ranked = draw(key, place_of(block.step, walker)) >> bits << bits | uint64(walker)
        stages.infectors[slot] = max(stages.infectors[slot], ranked)


@inlined
def infector_of(stages: Stages, slot: int) -> int:
    return stages.infectors[slot] % (uint64(1) << uint64(_WALKER_BITS))


@inlined
def tally_nodes(extras: Extras | None, block: Block, slots: Words) -> None:
    if extras is None:
        return
    tallies = extras.tallies
    row = block.replicate - tallies.first_replicate
    for slot in slots[: slots.size if tallies.infections.size else 0]:
        if not tallies.infections[row, slot]:
            tallies.arrivals[row, slot] = block.step
        tallies.infections[row, slot] += 1
