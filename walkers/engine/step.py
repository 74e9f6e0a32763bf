"""One step of the epidemic: first the walkers' turn, then the nodes'.

In their turn walkers only read the nodes' health, and mark the nodes that they infect. So all
contacts are judged on the end of the previous step, and threads can share a turn out by ranges.
A range starts and ends at a multiple of LANES. Step 0 sets the replicate up.

Few walkers differ in health from their node. Masks find those among 64 at a time, and only they
cost a branch or a random number beyond their move.
"""

from typing import NamedTuple

from numba import uint64

from meanfield.jit import inlined, kernel
from meanfield.streams import Bits, Purpose, draw, place_of, skip, stream, uniform
from walkers.engine.state import BLOCK, Model, Scratch, State
from walkers.engine.tables import length_of, outcome_of
from walkers.engine.timers import begin_infection, clear, count_down, count_infection, draw_clocks
from walkers.graphs.move import move
from walkers.intrinsics import LANES, count_bits, mask_above, scale_down
from walkers.masks import Words, append_members, bit_of, set_bit, word_of


class Block(NamedTuple):
    """Up to BLOCK walkers or nodes, at one step of one replicate."""

    replicate: int
    step: int
    start: int
    stop: int


@kernel
def step_walkers(
    model: Model, state: State, scratch: Scratch, replicate: int, step: int, first: int, last: int
) -> tuple[int, int, int]:
    """The turn of a range of walkers. Returns how many are infected, newly infected and dead."""
    still_infected = new = dead = 0
    for start in range(first, last, BLOCK):
        block = Block(replicate, step, start, min(start + BLOCK, last))
        if step == 0:
            catching = _set_out(model, state, scratch, block)
        else:
            _move(model, state, scratch, block)
            _pass_to_nodes(model, state, scratch, block)
            catching = _catch_from_nodes(model, state, scratch, block)
        still_infected += count_down(state.walkers, step, start, block.stop)
        dead += _count_dead(state, block)
        _infect_walkers(model, state, scratch, block, catching)
        new += catching
    return still_infected + new, new, dead


@kernel
def step_nodes(
    model: Model, state: State, scratch: Scratch, replicate: int, step: int, first: int, last: int
) -> tuple[int, int]:
    """The turn of a range of nodes. Returns how many are infected, and newly infected."""
    still_infected = new = 0
    for start in range(first, last, BLOCK):
        block = Block(replicate, step, start, min(start + BLOCK, last))
        if step == 0:
            clear(state.nodes, start, block.stop)
        still_infected += count_down(state.nodes, step, start, block.stop)
        caught = _collect_caught(state, scratch, block)
        _infect_nodes(model, state, scratch, block, caught)
        new += caught
    return still_infected + new, new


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
    key = stream(model.seed, block.replicate, Purpose.MOVE)
    walkers = min(block.stop, model.walkers) - block.start
    return skip(key, place_of(block.step, block.start)), walkers


@inlined
def _set_out(model: Model, state: State, scratch: Scratch, block: Block) -> int:
    """Put healthy walkers on random nodes; list those that start infected, and count them."""
    clear(state.walkers, block.start, block.stop)
    for group in range(block.start, block.stop, LANES):
        state.doomed[word_of(group)] = 0
    key, walkers = _moves_of(model, block)
    for index in range(walkers):
        node = scale_down(draw(key, index), model.nodes)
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
    positions, exposed = state.positions[block.start :], scratch.exposed[:walkers]
    move(model.walk, positions, key, scratch.pending, state.infected_nodes, exposed)
    for padding in range(walkers, block.stop - block.start):
        scratch.exposed[padding] = 0


@inlined
def _pass_to_nodes(model: Model, state: State, scratch: Scratch, block: Block) -> None:
    """Each infected walker on a susceptible node has its own chance to infect it."""
    count = 0
    for group in range(block.start, block.stop, LANES):
        carriers = mask_above(state.walkers.steps_left, group, 0)
        if not model.reinfect_nodes_at_once:  # or else the nodes' turn sorts the marks out
            carriers &= ~mask_above(scratch.exposed, group - block.start, 0)
        count = append_members(carriers, group, scratch.members, count)
    key = stream(model.seed, block.replicate, Purpose.NODE_CONTACT)
    caught = state.caught[scratch.thread]
    for index in range(_keep_lucky(scratch.members, count, model.p_node, key, block.step)):
        set_bit(caught, state.positions[scratch.members[index]])


@inlined
def _catch_from_nodes(model: Model, state: State, scratch: Scratch, block: Block) -> int:
    """List the susceptible walkers that their node infects, and count them."""
    count = 0
    for group in range(block.start, block.stop, LANES):
        infected = mask_above(state.walkers.steps_left, group, 0)
        susceptible = ~(infected | state.doomed[word_of(group)])
        exposed = mask_above(scratch.exposed, group - block.start, 0)
        count = append_members(susceptible & exposed, group, scratch.members, count)
    key = stream(model.seed, block.replicate, Purpose.WALKER_CONTACT)
    return _keep_lucky(scratch.members, count, model.p_walker, key, block.step)


@inlined
def _keep_lucky(walkers: Words, count: int, chance: float, key: Bits, step: int) -> int:
    """Keep each of the first `count` walkers with this `chance`; return how many are left."""
    if chance == 1:
        return count
    kept = 0
    for index in range(count):
        walker = walkers[index]
        walkers[uint64(kept)] = walker  # written either way: a branch on luck is mispredicted
        kept += uniform(key, place_of(step, walker)) < chance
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
    walkers, places = scratch.members[:count], scratch.places[:count]
    for index in range(count):
        places[index] = place_of(count_infection(state.walkers, walkers[index]), walkers[index])
    key = stream(model.seed, block.replicate, Purpose.WALKER_INFECTION)
    draw_clocks(key, places, scratch.draws)
    mortal = model.death.at_most.size > 0
    if mortal:
        key = stream(model.seed, block.replicate, Purpose.DEATH)
        draw_clocks(key, places, scratch.death_draws)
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
        state.infected_nodes[word] = still_infected | marks
        count = append_members(marks & ~still_infected, group, scratch.members, count)
    return count


@inlined
def _infect_nodes(model: Model, state: State, scratch: Scratch, block: Block, count: int) -> None:
    slots, places = scratch.members[:count], scratch.places[:count]
    for index in range(count):
        slot = slots[index]
        places[index] = place_of(count_infection(state.nodes, slot), model.walk.node_at[slot])
    key = stream(model.seed, block.replicate, Purpose.NODE_INFECTION)
    draw_clocks(key, places, scratch.draws)
    for index in range(count):
        length = length_of(model.node_lengths, scratch.draws[index])
        begin_infection(state.nodes, slots[index], block.step, length)
