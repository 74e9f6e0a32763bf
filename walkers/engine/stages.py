"""Latency and immunity, as parts of a step. Without extras, each does nothing."""

from numba import uint64

from meanfield.core.jit import inlined
from meanfield.core.streams import Bits, Purpose, place_of, stream, uniform
from walkers.compiled.intrinsics import LANES, count_bits, lowest_bit, mask_above
from walkers.compiled.masks import Words, append_members, clear_bit, set_bit, word_of
from walkers.engine.extras import Extras, Stages, Waits
from walkers.engine.state import Block, Model, State
from walkers.engine.tables import LengthTable, length_of


@inlined
def clear_walkers(stages: Stages | None, block: Block) -> None:
    if stages is None:
        return
    for word in range(word_of(block.start), word_of(block.stop)):
        stages.exposed_walkers.members[word] = stages.waning.members[word] = 0
        stages.protected[word] = 0


@inlined
def barred_walkers(stages: Stages | None, word: int) -> Bits:
    """Those that are exposed or immune."""
    if stages is None:
        return uint64(0)
    return stages.exposed_walkers.members[word] | _immunities(stages, word)


@inlined
def barred_nodes(stages: Stages | None, word: int, step: int) -> Bits:
    """Those that are exposed. At step 0, none are any longer."""
    if stages is None:
        return uint64(0)
    if step == 0:
        stages.exposed_nodes.members[word] = 0
    return stages.exposed_nodes.members[word]


@inlined
def turn_immune(extras: Extras | None, model: Model, state: State, block: Block) -> None:
    """End the immunities that are due, and begin those of the walkers that recover in this step."""
    if extras is None:
        return
    stages = state.stages
    assert stages is not None
    key, waning = stream(model.seed, block.replicate, Purpose.IMMUNITY), stages.waning
    for group in range(block.start, block.stop, LANES):
        word, steps_left = word_of(group), state.walkers.steps_left
        waning.members[word] &= ~_due(waning, group, block.step)
        ending = mask_above(steps_left, group, 0) & ~mask_above(steps_left, group, 1)
        recovering = ending & ~state.doomed[word]
        if extras.lifelong:
            stages.protected[word] |= recovering
        while recovering and extras.immunity.at_most.size:
            walker = uint64(group) + lowest_bit(recovering)
            place = place_of(state.walkers.infections[walker] - 1, walker)
            _begin_wait(waning, extras.immunity, walker, block.step, uniform(key, place))
            recovering &= recovering - uint64(1)


@inlined
def walkers_at_onset(
    extras: Extras | None, model: Model, state: State, block: Block, members: Words, count: int
) -> int:
    """From a list of those just infected, make the list of those that turn infectious now."""
    if extras is None:
        return count
    stages = state.stages
    assert stages is not None
    if not (block.step and extras.walker_latency.at_most.size):
        return count
    key, kept = stream(model.seed, block.replicate, Purpose.WALKER_LATENCY), 0
    for walker in members[:count]:
        u = uniform(key, place_of(state.walkers.infections[walker], walker))
        if not _begin_wait(stages.exposed_walkers, extras.walker_latency, walker, block.step, u):
            members[kept] = walker
            kept += 1
    return _append_due(stages.exposed_walkers, block, members, kept)


@inlined
def nodes_at_onset(
    extras: Extras | None, model: Model, state: State, block: Block, members: Words, count: int
) -> int:
    """The same for slots. Walkers see only the infectious ones."""
    if extras is None:
        return count
    stages = state.stages
    assert stages is not None
    if not (block.step and extras.node_latency.at_most.size):
        return count
    key, kept = stream(model.seed, block.replicate, Purpose.NODE_LATENCY), 0
    for slot in members[:count]:
        u = uniform(key, place_of(state.nodes.infections[slot], model.walk.node_at[slot]))
        if _begin_wait(stages.exposed_nodes, extras.node_latency, slot, block.step, u):
            clear_bit(state.infected_nodes, slot)
        else:
            members[kept] = slot
            kept += 1
    kept = _append_due(stages.exposed_nodes, block, members, kept)
    for slot in members[:kept]:
        set_bit(state.infected_nodes, slot)
    return kept


@inlined
def count_walkers(stages: Stages | None, state: State, block: Block) -> tuple[int, int]:
    """The exposed, and the immune. An infection that a dose came too late for runs its course."""
    exposed = immune = 0
    if stages is None:
        return exposed, immune
    for group in range(block.start, block.stop, LANES):
        word, waiting = word_of(group), stages.exposed_walkers.members[word_of(group)]
        otherwise = waiting | mask_above(state.walkers.steps_left, group, 0) | state.doomed[word]
        exposed += count_bits(waiting)
        immune += count_bits(_immunities(stages, word) & ~otherwise)
    return exposed, immune


@inlined
def count_exposed_nodes(stages: Stages | None, block: Block) -> int:
    exposed = 0
    if stages is None:
        return exposed
    for word in range(word_of(block.start), word_of(block.stop)):
        exposed += count_bits(stages.exposed_nodes.members[word])
    return exposed


@inlined
def _immunities(stages: Stages, word: int) -> Bits:
    return stages.waning.members[word] | stages.protected[word]


@inlined
def _begin_wait(waits: Waits, table: LengthTable, member: int, step: int, u: float) -> bool:
    """Unless it rounds to no step at all."""
    length = length_of(table, u)
    if length:
        set_bit(waits.members, member)
        waits.ends[member] = uint64(step) + length
    return length > 0


@inlined
def _due(waits: Waits, group: int, step: int) -> Bits:
    due = uint64(0)
    if waits.members[word_of(group)]:
        for lane in range(uint64(LANES)):
            due |= uint64(waits.ends[uint64(group) + lane] == step) << lane
    return due & waits.members[word_of(group)]


@inlined
def _append_due(waits: Waits, block: Block, members: Words, count: int) -> int:
    for group in range(block.start, block.stop, LANES):
        due = _due(waits, group, block.step)
        waits.members[word_of(group)] &= ~due
        count = append_members(due, group, members, count)
    return count
