"""One step of the epidemic: first the walkers' turn, then the nodes'.

A turn is one pass over all walkers, or over all sites, which the names here call nodes as the paper
does. In their turn walkers only read the sites' health, and mark the sites that they infect. So all
contacts are judged on the end of the previous step, and threads can share a turn out by ranges. A
range starts and ends at a multiple of LANES. Step 0 sets the run up.

Few walkers differ in health from their site. Masks find those among 64 at a time, and only they
cost a branch or a random number beyond their move. `movers` chooses who has to move at all. Each
route of infection appends the walkers that it infects to `scratch.members`, and returns how many
it added.
"""

from numba import int64, uint64

from meanfield.core.jit import inlined, inlined_kernel
from meanfield.core.streams import Purpose, place_of, skip
from walkers.compiled.intrinsics import LANES, count_bits, mask_above
from walkers.compiled.masks import Words, bit_of, clear_bit, set_bit, word_of
from walkers.engine import (
    arrivals,
    direct,
    drift,
    groups,
    immunity,
    imports,
    movers,
    priority,
    residents,
    sites,
    stages,
    traits,
    transmission,
    vaccination,
)
from walkers.engine.block import (
    BLOCK,
    Block,
    Scratch,
    block_from,
    clear_at_risk,
    list_masked,
    stream_of,
)
from walkers.engine.infectors import BY_ITS_SITE, FROM_OUTSIDE, note_site_infector, note_source
from walkers.engine.initial import mark_initial_sites
from walkers.engine.model import Model
from walkers.engine.state import IDENTITY, NEXT_STEP, NOISE, State, in_next_step
from walkers.engine.tables import length_of, outcome_of
from walkers.engine.timers import begin_infection, clear, count_down, count_infection, draw_uniforms
from walkers.engine.travel import list_movers, set_out, travel


@inlined_kernel
def take_step(
    model: Model, state: State, scratch: Scratch
) -> tuple[tuple[int, int, int, int, int], tuple[int, int, int]]:
    """Take all turns of the next step on one thread, and return what the two main ones count."""
    walkers, nodes = state.walkers.ends.size, state.nodes.ends.size
    step = state.header[NEXT_STEP]
    drift.begin_step(model.drift, state.drift, model.seed, state.header[NOISE], step)
    vaccinate_by_age(model, state, scratch)
    if step == 0:
        mark_initial_nodes(model, state)
    elif direct.is_on(model.direct):
        move_walkers(model, state, scratch, 0, walkers)
        direct.find_most(state.carriers)
        direct.sort_by_site(
            state.carriers, model.traits, state.traits, state.walkers, state.positions
        )
    of_walkers = step_walkers(model, state, scratch, 0, walkers)
    return of_walkers, step_nodes(model, state, scratch, 0, nodes)


@inlined_kernel
def move_walkers(model: Model, state: State, scratch: Scratch, first: int, last: int) -> tuple[()]:
    """Move a range of walkers, and count the infectious ones on each site.

    Direct transmission needs this turn, since no contact can be judged until all have arrived.
    """
    whole = in_next_step(model, state, first, last)
    for start in range(first, last, BLOCK):
        block = block_from(whole, start)
        movers.mark_before_counting(model.highest, state, scratch, block)
        _move(model, state, scratch, block)
        direct.count(
            state.carriers,
            model.traits,
            state.traits,
            state.walkers,
            state.positions,
            scratch,
            block,
        )
    return ()


@inlined_kernel
def step_walkers(
    model: Model, state: State, scratch: Scratch, first: int, last: int
) -> tuple[int, int, int, int, int]:
    """Step a range of walkers. Return the infectious, newly infected, dead, exposed and immune."""
    infected = new = dead = exposed = immune = 0
    whole = in_next_step(model, state, first, last)
    for start in range(first, last, BLOCK):
        block = block_from(whole, start)
        if block.step == 0:
            catching = _set_out(model, state, scratch, block)
        else:
            vaccination.give_doses(model.vaccination, state.stages, block, scratch.members)
            listed = scratch.listed[:0]
            if movers.mark_before_contacts(model.highest, model, state, scratch, block):
                listed = scratch.listed[: _move(model, state, scratch, block)]
            if model.has_vectors:
                _find_at_risk(state, scratch, block, listed)
                _pass_to_nodes(model, state, scratch, block)
            _find_susceptible(state, scratch, block)
            catching = _catch_from_outside(model, state, scratch, block)
            if model.has_vectors:
                catching += _catch_from_nodes(model, state, scratch, block, catching)
            catching += _catch_from_walkers(model, state, scratch, block, listed, catching)
            _count_by_group(model, state, scratch, block, catching)
            stages.turn_immune(model.stages, state.stages, state.walkers, state.doomed, block)
        if not model.has_vectors:
            infections = scratch.members[:catching]
            by_node = state.tallies.arrivals
            arrivals.count_walkers(by_node, model.sites, block, state.positions, infections)
        infected += count_down(state.walkers, block.step, start, block.stop)
        if model.is_mortal:
            dead += _count_dead(state, block)
        onsets = stages.walkers_at_onset(
            model.stages, state.stages, state.walkers, block, scratch.members, catching
        )
        _infect_walkers(model, state, scratch, block, onsets)
        waiting, safe = stages.count_walkers(state.stages, state.walkers, state.doomed, block)
        infected, new = infected + onsets, new + catching
        exposed, immune = exposed + waiting, immune + safe
    return infected, new, dead, exposed, immune


@inlined_kernel
def step_nodes(
    model: Model, state: State, scratch: Scratch, first: int, last: int
) -> tuple[int, int, int]:
    """Step a range of sites, and return how many are infectious, newly infected and exposed."""
    infected = new = exposed = 0
    whole = in_next_step(model, state, first, last)
    for start in range(first, last, BLOCK):
        block = block_from(whole, start)
        direct.clear(state.carriers, block)
        if not model.has_vectors:
            continue
        if block.step == 0:
            clear(state.nodes, start, block.stop)
        infected += count_down(state.nodes, block.step, start, block.stop)
        caught = _collect_caught(state, scratch, block)
        arrivals.count_sites(state.tallies.arrivals, model.sites, block, scratch.members[:caught])
        onsets = _nodes_at_onset(model, state, scratch, block, caught)
        _infect_nodes(model, state, scratch, block, onsets)
        infected, new = infected + onsets, new + caught
        exposed += stages.count_exposed_nodes(state.stages, block)
    return infected, new, exposed


@inlined_kernel
def mark_initial_nodes(model: Model, state: State) -> None:
    """Mark the sites that step 0 infects."""
    mark_initial_sites(model, state.header[IDENTITY], state.caught[0])


@inlined_kernel
def vaccinate_by_age(model: Model, state: State, scratch: Scratch) -> None:
    """Give any doses of the next step that go by age."""
    now = in_next_step(model, state, 0, 0)
    priority.give_doses(model.vaccination, model.traits, state.traits, state.stages, scratch, now)


@inlined_kernel
def finish_run(model: Model, state: State) -> None:
    """Make the counts by home node, which follow from the last state."""
    everyone, initial = in_next_step(model, state, 0, model.walkers), model.initial_walkers
    residents.count_homes(state.tallies.residents, model.placement, everyone)
    residents.count_infections(
        state.tallies.residents, model.placement, state.stages, state.walkers, everyone, initial
    )


@inlined
def _set_out(model: Model, state: State, scratch: Scratch, block: Block) -> int:
    """Put healthy walkers on random sites; list those that start infected, and count them."""
    clear(state.walkers, block.start, block.stop)
    stages.clear_walkers(state.stages, block)
    for group in range(block.start, block.stop, LANES):
        state.doomed[word_of(group)] = 0
    positions, homes = (
        state.positions[block.start : block.stop],
        state.homes[block.start : block.stop],
    )
    set_out(model, positions, homes, block)
    classes, places = (model.traits, state.traits), (model.walk.node_at, state.positions)
    traits.draw_classes(*classes, model.sites, *places, block, model.initial_walkers)
    groups.count_residents(state.tallies.groups, model.placement, block, model.walkers)
    groups.count_ages(state.tallies.groups, *classes, scratch, block, model.walkers)
    # A walker's number says nothing about it, so the first ones are as random as any.
    initial = max(0, min(block.stop, model.initial_walkers) - block.start)
    others = block.start + initial, min(block.stop, model.walkers)
    immune = immunity.list_immune(model.immunity, *classes, block, *others, scratch.members)
    stages.protect(state.stages, scratch.members[:immune])
    for index in range(initial):
        scratch.members[index] = block.start + index
    return initial


@inlined
def _move(model: Model, state: State, scratch: Scratch, block: Block) -> int:
    """Move the marked walkers. Return how many are in `scratch.listed`, or 0 if all have moved."""
    listed = list_movers(scratch, min(block.stop, model.walkers) - block.start)
    travel(
        model, state.traits, state.positions, state.homes, scratch.listed[:listed], scratch, block
    )
    return listed


@inlined
def _find_at_risk(state: State, scratch: Scratch, block: Block, listed: Words) -> None:
    """Note which of the `listed` walkers, or if none is, of all, stand on an infectious site."""
    positions = state.positions[block.start : block.stop]
    clear_at_risk(scratch, block)
    for index in listed:
        scratch.at_risk[index] = bit_of(state.infected_nodes, positions[index])
    if not listed.size:
        for index in range(positions.size):
            scratch.at_risk[index] = bit_of(state.infected_nodes, positions[index])


@inlined
def _pass_to_nodes(model: Model, state: State, scratch: Scratch, block: Block) -> None:
    """Mark the sites that the block's infectious walkers infect."""
    for first in range(0, block.stop - block.start, LANES):
        carriers = mask_above(state.walkers.steps_left, block.start + first, 0)
        if not model.reinfect_nodes_at_once:  # or else the nodes' turn sorts the marks out
            carriers &= ~mask_above(scratch.at_risk, first, 0)
        scratch.masks[word_of(first)] = carriers & scratch.movers[word_of(first)]
    count = list_masked(scratch, block, scratch.members)
    caught = state.caught[scratch.thread]
    for index in range(
        _sample_transmissions(model, state, block, scratch.members, scratch, count, True)
    ):
        walker = scratch.members[index]
        set_bit(caught, state.positions[walker])
        note_site_infector(state.infectors, block, walker, state.positions[walker])


@inlined
def _find_susceptible(state: State, scratch: Scratch, block: Block) -> None:
    for group in range(block.start, block.stop, LANES):
        scratch.susceptible[word_of(group - block.start)] = movers.susceptible_among(state, group)


@inlined
def _catch_from_outside(model: Model, state: State, scratch: Scratch, block: Block) -> int:
    count, hit = 0, imports.list_hit(model.imports, block, model.walkers, scratch.words)
    for walker in scratch.words[:hit]:
        scratch.members[count] = walker
        count += bit_of(scratch.susceptible, walker - uint64(block.start)) > 0
        clear_bit(scratch.susceptible, walker - uint64(block.start))
    note_source(state.infectors, scratch.members[:count], FROM_OUTSIDE)
    return count


@inlined
def _catch_from_nodes(
    model: Model, state: State, scratch: Scratch, block: Block, listed: int
) -> int:
    members = scratch.members[listed:]
    for first in range(0, block.stop - block.start, LANES):
        at_risk = scratch.susceptible[word_of(first)] & mask_above(scratch.at_risk, first, 0)
        scratch.masks[word_of(first)] = at_risk
    count = list_masked(scratch, block, members)
    count = _sample_transmissions(model, state, block, members, scratch, count, False)
    note_source(state.infectors, members[:count], BY_ITS_SITE)
    if direct.is_on(model.direct):
        for walker in members[:count]:
            clear_bit(scratch.susceptible, walker - uint64(block.start))
    return count


@inlined
def _catch_from_walkers(
    model: Model, state: State, scratch: Scratch, block: Block, moved: Words, listed: int
) -> int:
    members, carriers, positions = scratch.members[listed:], state.carriers, state.positions
    classes = model.traits, state.traits
    count = direct.catch(
        model.direct, carriers, model.sites, *classes, positions, moved, scratch, block, members
    )
    direct.note_infectors(carriers, state.infectors, positions, block, members[:count])
    return count


@inlined
def _count_by_group(
    model: Model, state: State, scratch: Scratch, block: Block, infected: int
) -> None:
    whose = state.tallies.groups, model.placement, model.traits, state.traits, scratch, block
    groups.count_events(*whose, groups.INFECTIONS, scratch.members[:infected])
    if model.is_mortal:
        dying = groups.list_dying(state.tallies.groups, state.walkers, state.doomed, scratch, block)
        groups.count_events(*whose, groups.DEATHS, scratch.words[:dying])


@inlined
def _sample_transmissions(
    model: Model,
    state: State,
    block: Block,
    walkers: Words,
    scratch: Scratch,
    count: int,
    to_nodes: bool,
) -> int:
    """Keep those of the first `count` walkers whose contact infects; return how many are left."""
    plain = model.p_node if to_nodes else model.p_walker
    common = transmission.common_probability(model.transmission, plain, to_nodes, block)
    if traits.is_certain(model.traits, common):
        return count
    purpose = Purpose.NODE_CONTACT if to_nodes else Purpose.WALKER_CONTACT
    key, kept = skip(stream_of(block, purpose), place_of(block.step, 0)), uint64(0)
    draws, tabulated = scratch.draws, scratch.probabilities
    draw_uniforms(key, walkers[:count], draws)
    tabulated = tabulated[: traits.tabulate(model.traits, to_nodes, common, count, tabulated)]
    for index in range(uint64(count)):
        walker, probability = walkers[index], common
        if common < 0:
            slot = sites.slot_at(model.sites, state.positions[walker])
            probability = transmission.probability_at(model.transmission, to_nodes, slot, block)
        walkers[kept] = walker  # written either way, since a branch would be mispredicted
        contact = tabulated, walker, to_nodes, probability, draws[index]
        kept += uint64(traits.transmits(model.traits, state.traits, *contact))
    return int64(kept)


@inlined
def _count_dead(state: State, block: Block) -> int:
    dead = 0
    for group in range(block.start, block.stop, LANES):
        infected = mask_above(state.walkers.steps_left, group, 0)
        dead += count_bits(state.doomed[word_of(group)] & ~infected)
    return dead


@inlined
def _infect_walkers(model: Model, state: State, scratch: Scratch, block: Block, count: int) -> None:
    """Draw the length and outcome of infection for the first `count` of `scratch.members`."""
    walkers, indices = scratch.members[:count], scratch.words[:count]
    for index in range(count):
        indices[index] = place_of(count_infection(state.walkers, walkers[index]), walkers[index])
    key = stream_of(block, Purpose.WALKER_INFECTION)
    draw_uniforms(key, indices, scratch.draws)
    mortal = model.is_mortal
    if mortal:
        key = stream_of(block, Purpose.DEATH)
        draw_uniforms(key, indices, scratch.death_draws)
    for index in range(count):
        walker, u = walkers[index], scratch.draws[index]
        length = length_of(model.walker_lengths, u)
        if mortal:
            death = traits.death_of(model.traits, state.traits, model.death, walker)
            length, fatal = outcome_of(death, length, u, scratch.death_draws[index])
            if fatal:
                set_bit(state.doomed, walker)
        begin_infection(state.walkers, walker, block.step, length)


@inlined
def _collect_caught(state: State, scratch: Scratch, block: Block) -> int:
    """List and count the susceptible sites that a thread has marked, and renew `infected_nodes`."""
    for group in range(block.start, block.stop, LANES):
        word, marks = word_of(group), uint64(0)
        for thread in range(len(state.caught)):
            marks |= state.caught[thread, word]
            state.caught[thread, word] = 0
        still_infected = mask_above(state.nodes.steps_left, group, 0)
        marks &= ~stages.barred_nodes(state.stages, word, block.step)
        state.infected_nodes[word] = still_infected | marks
        scratch.masks[word_of(group - block.start)] = marks & ~still_infected
    return list_masked(scratch, block, scratch.members)


@inlined
def _nodes_at_onset(model: Model, state: State, scratch: Scratch, block: Block, count: int) -> int:
    nodes = state.nodes, model.site_at, state.infected_nodes
    return stages.nodes_at_onset(model.stages, state.stages, *nodes, block, scratch.members, count)


@inlined
def _infect_nodes(model: Model, state: State, scratch: Scratch, block: Block, count: int) -> None:
    slots, indices = scratch.members[:count], scratch.words[:count]
    for index in range(count):
        slot = slots[index]
        indices[index] = place_of(count_infection(state.nodes, slot), model.site_at[slot])
    key = stream_of(block, Purpose.NODE_INFECTION)
    draw_uniforms(key, indices, scratch.draws)
    for index in range(count):
        length = length_of(model.node_lengths, scratch.draws[index])
        begin_infection(state.nodes, slots[index], block.step, length)
