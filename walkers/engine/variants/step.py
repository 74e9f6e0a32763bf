"""One step of all variants. Each gets the very bits that `engine/step.py` gives it alone.

Each walker and site has words with a bit for each variant, and `variants` is often such a mask.
A contact is an AND of two words, and one uniform number serves all variants. Nobody turns
infectious or recovers until all have met, so contacts are judged on the step before.
"""

from numba import uint32, uint64

from meanfield.core.arrays import Floats
from meanfield.core.jit import inlined, kernel
from meanfield.core.streams import Bits, Purpose, place_of, skip, uniform
from walkers.compiled.masks import Words, bit_of, clear_bit, member_at
from walkers.compiled.spread import add_mask, mask_of_greater
from walkers.engine import groups, imports, movement, residents, sites, vaccination
from walkers.engine.block import BLOCK, Block, Scratch, block_from, stream_of
from walkers.engine.initial import mark_initial_sites
from walkers.engine.model import Model
from walkers.engine.record import Record, write_step_compiled
from walkers.engine.timers import draw_uniforms
from walkers.engine.travel import list_movers, set_out, travel
from walkers.engine.variants import course, direct, movers
from walkers.engine.variants.state import INFECTIOUS, SUSCEPTIBLE, Change, State, clear
from walkers.engine.variants.tables import Clocks, Probabilities, Variants
from walkers.engine.variants.tallies import VariantTallies, count_site, count_walker
from walkers.graphs.walk import Slots


@kernel
def run_steps(
    model: Model,
    variants: Variants,
    state: State,
    tallies: VariantTallies,
    scratch: Scratch,
    replicate: int,
    row: int,
    step: int,
    pause: int,
) -> int:
    """Take the steps before `pause`, and return the next, or one past the last if all is over."""
    record = tallies.common.record
    while step < pause:
        now = Block(model.seed, replicate, replicate, row, step, 1.0, 0, model.walkers)
        if step == 0:
            _start(model, variants, state, tallies, now)
        else:
            if model.reinfect_nodes_at_once:
                course.free_recovering_sites(state, step)
            _move_and_infect(model, variants, state, tallies, scratch, now)
        course.end_immunities(state, step)
        course.end_walkers_infections(variants, state, tallies, now)
        course.end_walkers_latencies(variants, state, now)
        course.end_sites_infections(state, step, model.reinfect_nodes_at_once)
        course.end_sites_latencies(variants.site_clocks, state, model.site_at, now)
        step = step + 1 if _write_step(record, variants.number, state, now) else record.steps + 1
    return step


@inlined
def _start(
    model: Model, variants: Variants, state: State, tallies: VariantTallies, now: Block
) -> None:
    everyone, no_latency = ~uint64(0) >> uint64(64 - variants.number), uint64(0)
    clear(state, everyone)
    set_out(model, state.positions, state.homes, now)
    groups.count_residents(tallies.common.groups, model.placement, now, model.walkers)
    residents.count_homes(tallies.common.residents, model.placement, now)
    key, shares = stream_of(now, Purpose.INITIAL_IMMUNITY), variants.initial_immune
    if shares.size:
        for walker in range(model.initial_walkers, model.walkers):
            immune = mask_of_greater(shares[0], shares[1], uniform(key, walker))
            course.immunise(state, walker, immune)
    for walker in range(model.initial_walkers):
        _infect_walker(variants.walker_clocks, state, tallies, now, no_latency, walker, everyone)
    mark_initial_sites(model, now.identity, state.initial_sites)
    for site, position in enumerate(model.position_of):
        if bit_of(state.initial_sites, position):
            clear_bit(state.initial_sites, position)
            _infect_site(
                variants.site_clocks, state, tallies, now, no_latency, position, site, everyone
            )


@inlined
def _move_and_infect(
    model: Model,
    variants: Variants,
    state: State,
    tallies: VariantTallies,
    scratch: Scratch,
    now: Block,
) -> None:
    """Move the walkers and judge their contacts. With direct transmission, carriers move first."""
    commutes, is_direct = movement.commutes(model.movement), state.any_carriers.size > 0
    most_carriers = 0
    if is_direct and (movers.has_carriers(state) or not commutes):
        direct.clear(state)
        for start in range(0, model.walkers, BLOCK):
            block, listed = block_from(now, start), scratch.listed[:0]
            if commutes:
                movers.mark_carriers(state, scratch, block)
                listed = scratch.listed[: list_movers(scratch, block.stop - start)]
            travel(model, None, state.positions, state.homes, listed, scratch, block)
            direct.count_carriers(state, listed, block)
        most_carriers = direct.most_carriers(state)
    bounds = movers.bounds_of(variants, state, most_carriers, now.step)
    for start in range(0, model.walkers, BLOCK):
        block, listed = block_from(now, start), scratch.listed[:0]
        if commutes:
            movers.mark_contacts(bounds, model, state, scratch, block)
            listed = scratch.listed[: list_movers(scratch, block.stop - start)]
        if commutes or not is_direct:
            travel(model, None, state.positions, state.homes, listed, scratch, block)
        _give_doses(variants.doses, state, scratch, block)
        _catch_from_outside(model.imports, variants.walker_clocks, state, tallies, scratch, block)
        if model.has_vectors:
            at_risk, carriers = _list_contacts(state, listed, scratch, block)
            _catch_from_sites(variants, state, tallies, scratch, block, at_risk)
            _pass_to_sites(variants, state, tallies, model.site_at, scratch, block, carriers)
        if most_carriers:
            _catch_from_walkers(variants, state, tallies, listed, scratch, block)


@inlined
def _catch_from_walkers(
    variants: Variants,
    state: State,
    tallies: VariantTallies,
    listed: Words,
    scratch: Scratch,
    block: Block,
) -> None:
    latency = stream_of(block, Purpose.WALKER_LATENCY)
    for index in range(direct.catch(variants, state, tallies.sites, listed, scratch, block)):
        walker, infected = scratch.members[index], scratch.words[index]
        _infect_walker(variants.walker_clocks, state, tallies, block, latency, walker, infected)


@inlined
def _give_doses(doses: vaccination.Tables, state: State, scratch: Scratch, block: Block) -> None:
    for batch in range(
        doses.first_batch_of_step[block.step], doses.first_batch_of_step[block.step + 1]
    ):
        protected = vaccination.list_protected(doses, batch, block, scratch.members)
        for walker in scratch.members[:protected]:
            state.vaccinated[walker] |= doses.variants[batch]
            course.immunise(state, walker, doses.variants[batch])


@inlined
def _catch_from_outside(
    rate: imports.Tables | None,
    clocks: Clocks,
    state: State,
    tallies: VariantTallies,
    scratch: Scratch,
    block: Block,
) -> None:
    if rate is None:
        return
    latency = stream_of(block, Purpose.WALKER_LATENCY)
    for walker in scratch.members[: imports.list_hit(rate, block, block.stop, scratch.members)]:
        susceptible = state.walkers.health[walker, SUSCEPTIBLE]
        _infect_walker(clocks, state, tallies, block, latency, walker, susceptible)


@inlined
def _list_contacts(state: State, listed: Words, scratch: Scratch, block: Block) -> tuple[int, int]:
    """List and count the walkers that their site can infect, and those that can infect it.

    They are among the `listed` movers, if there are any. The lists are `scratch.members` and
    `scratch.words`, and a walker is entered if that holds in any variant. Each is written to both
    either way, since a branch would be mispredicted.
    """
    at_risk = carriers = uint64(0)
    for index in range(uint64(listed.size or block.stop - block.start)):
        walker = uint64(block.start) + member_at(listed, index)
        own, site = state.walkers.health[walker], state.sites.health[state.positions[walker]]
        catches, passes = own[SUSCEPTIBLE] & site[INFECTIOUS], own[INFECTIOUS] & site[SUSCEPTIBLE]
        scratch.members[at_risk] = scratch.words[carriers] = walker
        at_risk += uint64(catches != 0)
        carriers += uint64(passes != 0)
    return at_risk, carriers


@inlined
def _catch_from_sites(
    variants: Variants,
    state: State,
    tallies: VariantTallies,
    scratch: Scratch,
    block: Block,
    count: int,
) -> None:
    walkers, draws, probabilities = scratch.members[:count], scratch.draws, variants.to_walkers
    latency, season = stream_of(block, Purpose.WALKER_LATENCY), variants.season[block.step]
    by_slot = probabilities.by_slot[probabilities.row_of_step[block.step]]
    for contact in range(
        _keep_possible(probabilities, block, Purpose.WALKER_CONTACT, walkers, draws)
    ):
        walker = walkers[contact]
        position = state.positions[walker]
        slot = sites.slot_at(tallies.sites, position) if len(by_slot) > 1 else uint64(0)
        met = state.walkers.health[walker, SUSCEPTIBLE] & state.sites.health[position, INFECTIOUS]
        infected = met & mask_of_greater(by_slot[slot], season, draws[contact])
        _infect_walker(variants.walker_clocks, state, tallies, block, latency, walker, infected)


@inlined
def _pass_to_sites(
    variants: Variants,
    state: State,
    tallies: VariantTallies,
    site_at: Slots,
    scratch: Scratch,
    block: Block,
    count: int,
) -> None:
    walkers, draws, probabilities = scratch.words[:count], scratch.draws, variants.to_sites
    latency, season = stream_of(block, Purpose.NODE_LATENCY), variants.season[block.step]
    by_slot = probabilities.by_slot[probabilities.row_of_step[block.step]]
    for contact in range(
        _keep_possible(probabilities, block, Purpose.NODE_CONTACT, walkers, draws)
    ):
        walker = walkers[contact]
        position = state.positions[walker]
        slot = sites.slot_at(tallies.sites, position) if len(by_slot) > 1 else uint64(0)
        met = state.walkers.health[walker, INFECTIOUS] & state.sites.health[position, SUSCEPTIBLE]
        infected = met & mask_of_greater(by_slot[slot], season, draws[contact])
        _infect_site(
            variants.site_clocks,
            state,
            tallies,
            block,
            latency,
            position,
            site_at[position],
            infected,
        )


@inlined
def _keep_possible(
    probabilities: Probabilities, block: Block, purpose: Purpose, walkers: Words, draws: Floats
) -> int:
    """Keep the walkers whose number may infect in some variant, and count them."""
    draw_uniforms(skip(stream_of(block, purpose), place_of(block.step, 0)), walkers, draws)
    highest, kept = probabilities.highest[block.step], uint64(0)
    for contact in range(uint64(walkers.size)):
        u = draws[contact]
        walkers[kept], draws[kept] = walkers[contact], u
        kept += uint64(u < highest)
    return kept


@inlined
def _infect_walker(
    clocks: Clocks,
    state: State,
    tallies: VariantTallies,
    block: Block,
    key: Bits,
    walker: int,
    variants: int,
) -> None:
    if variants:
        add_mask(state.changes[Change.WALKER_INFECTION.value], variants)
        onset = Change.WALKER_ONSET
        course.expose(
            state.walkers, clocks, state.calendar, onset, block.step, key, walker, walker, variants
        )
        if not tallies.has_vectors:
            count_site(tallies, block, state.positions[walker], variants)
        if block.step:
            count_walker(tallies, block, walker, variants, False)


@inlined
def _infect_site(
    clocks: Clocks,
    state: State,
    tallies: VariantTallies,
    block: Block,
    key: Bits,
    position: int,
    site: int,
    variants: int,
) -> None:
    if variants:
        add_mask(state.changes[Change.SITE_INFECTION.value], variants)
        onset = Change.SITE_ONSET
        course.expose(
            state.sites, clocks, state.calendar, onset, block.step, key, position, site, variants
        )
        count_site(tallies, block, position, variants)


@inlined
def _write_step(record: Record, number: int, state: State, now: Block) -> bool:
    """Record this step for each variant, and return whether any of them goes on."""
    goes_on, replicates = False, len(record.dead_walkers) // number
    for variant in range(number):
        so_far, before = state.changes[:, variant], state.infections_before[:, variant]
        infections, onsets = (
            so_far[Change.WALKER_INFECTION.value],
            so_far[Change.WALKER_ONSET.value],
        )
        recoveries, dead = so_far[Change.RECOVERY.value], so_far[Change.DEATH.value]
        immune = so_far[Change.IMMUNISATION.value] + recoveries - so_far[Change.WANING.value]
        site_infections, site_onsets = (
            so_far[Change.SITE_INFECTION.value],
            so_far[Change.SITE_ONSET.value],
        )
        walkers = (
            uint32(onsets - recoveries - dead),
            uint32(infections - before[0]),
            dead,
            uint32(infections - onsets),
            uint32(immune),
        )
        nodes = (
            uint32(site_onsets - so_far[Change.SITE_RECOVERY.value]),
            uint32(site_infections - before[1]),
            uint32(site_infections - site_onsets),
        )
        before[0], before[1] = infections, site_infections
        goes_on |= write_step_compiled(
            record, now.row + variant * replicates, now.step, walkers, nodes
        )
    return goes_on
