"""One step of the epidemic: first the walkers' turn, then the nodes'.

In their turn walkers only read the nodes' health, and mark the nodes that they infect. So all
contacts are judged on the end of the previous step, and threads can share a turn out by ranges.
A range starts and ends at a multiple of LANES. Step 0 sets the replicate up.

Few walkers differ in health from their node. Masks find those among 64 at a time, and only they
cost a branch or a random number beyond their move.
"""

from numba import uint64

from meanfield.core.jit import inlined, kernel
from meanfield.core.streams import Bits, Purpose, draw, place_of, skip, stream, uniform
from walkers.compiled.intrinsics import LANES, count_bits, mask_above, scale_down
from walkers.compiled.masks import Words, append_members, bit_of, set_bit, word_of
from walkers.engine import confinement, placement, stages, tallies, transmission, vaccination
from walkers.engine.block import BLOCK, Block, Scratch, stream_of
from walkers.engine.infectors import note_infector
from walkers.engine.model import Model
from walkers.engine.state import State
from walkers.engine.tables import length_of, outcome_of
from walkers.engine.timers import begin_infection, clear, count_down, count_infection, draw_clocks
from walkers.graphs.move import move


@kernel
def step_walkers(
    model: Model, state: State, scratch: Scratch, replicate: int, step: int, first: int, last: int
) -> tuple[int, int, int, int, int]:
    """The turn of a range of walkers. Counts the infected, the new, dead, exposed and immune."""
    infected = new = dead = exposed = immune = 0
    for start in range(first, last, BLOCK):
        block = Block(model.seed, replicate, step, start, min(start + BLOCK, last))
        if step == 0:
            catching = _set_out(model, state, scratch, block)
        else:
            vaccination.give_doses(model.vaccination, state.stages, block)
            _move(model, state, scratch, block)
            _pass_to_nodes(model, state, scratch, block)
            catching = _catch_from_nodes(model, state, scratch, block)
            stages.turn_immune(model.stages, state.stages, state.walkers, state.doomed, block)
        infected += count_down(state.walkers, step, start, block.stop)
        dead += _count_dead(state, block)
        onsets = stages.walkers_at_onset(
            model.stages, state.stages, state.walkers, block, scratch.members, catching
        )
        _infect_walkers(model, state, scratch, block, onsets)
        waiting, safe = stages.count_walkers(state.stages, state.walkers, state.doomed, block)
        infected, new = infected + onsets, new + catching
        exposed, immune = exposed + waiting, immune + safe
    return infected, new, dead, exposed, immune


@kernel
def step_nodes(
    model: Model, state: State, scratch: Scratch, replicate: int, step: int, first: int, last: int
) -> tuple[int, int, int]:
    """The turn of a range of nodes. Counts the infected, the new and the exposed."""
    infected = new = exposed = 0
    for start in range(first, last, BLOCK):
        block = Block(model.seed, replicate, step, start, min(start + BLOCK, last))
        if step == 0:
            clear(state.nodes, start, block.stop)
        infected += count_down(state.nodes, step, start, block.stop)
        caught = _collect_caught(state, scratch, block)
        tallies.count_nodes(model.tallies, block, scratch.members[:caught])
        onsets = _nodes_at_onset(model, state, scratch, block, caught)
        _infect_nodes(model, state, scratch, block, onsets)
        infected, new = infected + onsets, new + caught
        exposed += stages.count_exposed_nodes(state.stages, block)
    return infected, new, exposed


@kernel
def mark_initial_nodes(model: Model, state: State, replicate: int) -> None:
    """Mark the nodes that step 0 infects. Floyd's method draws distinct ones without a retry."""
    caught, slot_of = state.caught[0], model.walk.slot_of
    for node in model.listed_initial_nodes:
        set_bit(caught, slot_of[node])
    key = stream(model.seed, replicate, Purpose.INITIAL_NODES)
    for newest in range(model.nodes - model.random_initial_nodes, model.nodes):
        slot = slot_of[scale_down(draw(key, newest), newest + 1)]
        set_bit(caught, slot_of[newest] if bit_of(caught, slot) else slot)


@inlined
def _moves_of(model: Model, block: Block) -> tuple[Bits, int]:
    """The stream of a block's moves, and the number of its walkers without the padding."""
    key = stream_of(block, Purpose.MOVE)
    walkers = min(block.stop, model.walkers) - block.start
    return skip(key, place_of(block.step, block.start)), walkers


@inlined
def _set_out(model: Model, state: State, scratch: Scratch, block: Block) -> int:
    """Put healthy walkers on random nodes; list those that start infected, and count them."""
    clear(state.walkers, block.start, block.stop)
    stages.clear_walkers(state.stages, block)
    for group in range(block.start, block.stop, LANES):
        state.doomed[word_of(group)] = 0
    key, walkers = _moves_of(model, block)
    for index in range(walkers):
        node = placement.first_node(model.placement, model.nodes, key, index)
        state.positions[block.start + index] = model.walk.slot_of[node]
    # All walkers are alike, so the first ones are as random as any.
    initial = max(0, min(block.stop, model.initial_walkers) - block.start)
    for index in range(initial):
        scratch.members[index] = block.start + index
    return initial


@inlined
def _move(model: Model, state: State, scratch: Scratch, block: Block) -> None:
    """The dead move too: nothing depends on where they are, and to tell them apart costs more."""
    key, walkers = _moves_of(model, block)
    positions, at_risk = state.positions[block.start :][:walkers], scratch.at_risk[:walkers]
    walk = confinement.walk_in_force(model.confinement, model.walk, block.step)
    confinement.note_positions(model.confinement, positions, scratch, block.step)
    move(walk, positions, key, scratch.pending, state.infected_nodes, at_risk)
    confinement.hold_back(model.confinement, positions, state.infected_nodes, scratch, block)
    for padding in range(walkers, block.stop - block.start):
        scratch.at_risk[padding] = 0


@inlined
def _pass_to_nodes(model: Model, state: State, scratch: Scratch, block: Block) -> None:
    """Each infected walker on a susceptible node has its own probability to infect it."""
    count = 0
    for group in range(block.start, block.stop, LANES):
        carriers = mask_above(state.walkers.steps_left, group, 0)
        if not model.reinfect_nodes_at_once:  # or else the nodes' turn sorts the marks out
            carriers &= ~mask_above(scratch.at_risk, group - block.start, 0)
        count = append_members(carriers, group, scratch.members, count)
    caught = state.caught[scratch.thread]
    for index in range(_sample_transmissions(model, state, block, scratch.members, count, True)):
        walker = scratch.members[index]
        set_bit(caught, state.positions[walker])
        note_infector(state.infectors, block, walker, state.positions[walker])


@inlined
def _catch_from_nodes(model: Model, state: State, scratch: Scratch, block: Block) -> int:
    """List the susceptible walkers that their node infects, and count them."""
    count = 0
    for group in range(block.start, block.stop, LANES):
        infected = mask_above(state.walkers.steps_left, group, 0)
        barred = state.doomed[word_of(group)] | stages.barred_walkers(state.stages, word_of(group))
        susceptible = ~(infected | barred)
        at_risk = mask_above(scratch.at_risk, group - block.start, 0)
        count = append_members(susceptible & at_risk, group, scratch.members, count)
    return _sample_transmissions(model, state, block, scratch.members, count, False)


@inlined
def _sample_transmissions(
    model: Model, state: State, block: Block, walkers: Words, count: int, to_nodes: bool
) -> int:
    """Keep those of the first `count` walkers whose contact infects; return how many are left."""
    plain = model.p_node if to_nodes else model.p_walker
    if transmission.is_certain(model.transmission, plain):
        return count
    purpose = Purpose.NODE_CONTACT if to_nodes else Purpose.WALKER_CONTACT
    key, kept = stream_of(block, purpose), 0
    for index in range(count):
        walker = walkers[index]
        probability = transmission.probability_at(
            model.transmission, plain, to_nodes, state.positions[walker], block.step
        )
        walkers[uint64(kept)] = (
            walker  # written either way: a branch on a random number is mispredicted
        )
        kept += uniform(key, place_of(block.step, walker)) < probability
    return kept


@inlined
def _count_dead(state: State, block: Block) -> int:
    dead = 0
    for group in range(block.start, block.stop, LANES):
        infected = mask_above(state.walkers.steps_left, group, 0)
        dead += count_bits(state.doomed[word_of(group)] & ~infected)
    return dead


@inlined
def _infect_walkers(model: Model, state: State, scratch: Scratch, block: Block, count: int) -> None:
    walkers, indices = scratch.members[:count], scratch.words[:count]
    for index in range(count):
        indices[index] = place_of(count_infection(state.walkers, walkers[index]), walkers[index])
    key = stream_of(block, Purpose.WALKER_INFECTION)
    draw_clocks(key, indices, scratch.draws)
    mortal = model.death.at_most.size > 0
    if mortal:
        key = stream_of(block, Purpose.DEATH)
        draw_clocks(key, indices, scratch.death_draws)
    for index in range(count):
        walker, u = walkers[index], scratch.draws[index]
        length = length_of(model.walker_lengths, u)
        if mortal:
            length, fatal = outcome_of(model.death, length, u, scratch.death_draws[index])
            if fatal:
                set_bit(state.doomed, walker)
        begin_infection(state.walkers, walker, block.step, length)


@inlined
def _collect_caught(state: State, scratch: Scratch, block: Block) -> int:
    """List and count the free nodes that any thread has marked, and show walkers who is ill."""
    count = 0
    for group in range(block.start, block.stop, LANES):
        word, marks = word_of(group), uint64(0)
        for thread in range(len(state.caught)):
            marks |= state.caught[thread, word]
            state.caught[thread, word] = 0
        still_infected = mask_above(state.nodes.steps_left, group, 0)
        marks &= ~stages.barred_nodes(state.stages, word, block.step)
        state.infected_nodes[word] = still_infected | marks
        count = append_members(marks & ~still_infected, group, scratch.members, count)
    return count


@inlined
def _nodes_at_onset(model: Model, state: State, scratch: Scratch, block: Block, count: int) -> int:
    nodes = state.nodes, model.walk.node_at, state.infected_nodes
    return stages.nodes_at_onset(model.stages, state.stages, *nodes, block, scratch.members, count)


@inlined
def _infect_nodes(model: Model, state: State, scratch: Scratch, block: Block, count: int) -> None:
    slots, indices = scratch.members[:count], scratch.words[:count]
    for index in range(count):
        slot = slots[index]
        indices[index] = place_of(count_infection(state.nodes, slot), model.walk.node_at[slot])
    key = stream_of(block, Purpose.NODE_INFECTION)
    draw_clocks(key, indices, scratch.draws)
    for index in range(count):
        length = length_of(model.node_lengths, scratch.draws[index])
        begin_infection(state.nodes, slots[index], block.step, length)
