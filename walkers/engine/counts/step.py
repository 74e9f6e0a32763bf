"""One step of the epidemic in counts: doses, contacts, and then the stages that end or begin."""

from meanfield.core.jit import inlined, kernel
from meanfield.core.streams import Purpose
from walkers.engine import drift
from walkers.engine.block import Block
from walkers.engine.counts import contacts, start, tallying
from walkers.engine.counts.doses import give_doses
from walkers.engine.counts.model import Model
from walkers.engine.counts.stages import DYING, SURVIVING, enter, leave, timetable_at
from walkers.engine.counts.state import State, key_of
from walkers.engine.groups import DEATHS, INFECTIONS
from walkers.engine.interface import end_step
from walkers.engine.packed import Packed, begin_turn, end_turn
from walkers.engine.state import IDENTITY, NEXT_STEP, NOISE, ROW


@kernel
def run_steps(model: Model, state: State, until: int, turns: int, packed: Packed) -> None:
    """Advance a run through the step `until` in each turn: see `packed.begin_turn`."""
    header = state.header
    for turn in range(turns):
        if not begin_turn(packed, turn, header, state.tallies, until):
            continue
        while header[NEXT_STEP] <= until:
            step = header[NEXT_STEP]
            noise = header[NOISE] if step else header[IDENTITY]
            drift.begin_step(model.drift, state.drift, model.seed, noise, step)
            factor = drift.factor_of(state.drift)
            now = Block(model.seed, header[IDENTITY], noise, header[ROW], step, factor, 0, 0)
            if step == 0:
                start.place_walkers(model, state, now)
                start.infect_sites(model, state, now)
                walkers = model.initial_walkers
                sites = model.random_initial_sites + model.listed_initial_nodes.size
            else:
                give_doses(model, state.population, now)
                contacts.place_carriers(model, state, now)
                walkers = _step_walkers(model, state, now, contacts.find_risks(model, state, now))
                sites = _step_sites(model, state, now) if model.has_vectors else 0
            _record(model, state, walkers, sites)
        end_turn(packed, turn, state.tallies, until)


@inlined
def _step_walkers(model: Model, state: State, now: Block, any_at_risk: bool) -> int:
    """Step every stratum, and return how many walkers were infected."""
    people, periods, total = state.population, model.periods, 0
    latency = timetable_at(now.step, periods.walker_latency)
    infection = timetable_at(now.step, periods.walker_infection)
    immunity = timetable_at(now.step, periods.immunity)
    for stratum, home in enumerate(model.strata.home):
        age = model.classes.age[model.strata.of_class[stratum]]
        infected = contacts.infected_walkers(model, state, now, stratum) if any_at_risk else 0
        people.susceptible[stratum] -= infected
        tallying.count_events(state.tallies, now, INFECTIONS, home, age, infected)
        total += infected

        if periods.walker_infection.exits > DYING:
            died = leave(people.infectious, stratum, infection, DYING)
            people.dead[stratum] += died
            tallying.count_events(state.tallies, now, DEATHS, home, age, died)
        recovered = leave(people.infectious, stratum, infection, SURVIVING)
        if not model.strata.lifelong[stratum]:
            key = key_of(now, Purpose.IMMUNITY, stratum)
            enter(people.waning, stratum, recovered, immunity, key)
            people.susceptible[stratum] += leave(people.waning, stratum, immunity, SURVIVING)

        key = key_of(now, Purpose.WALKER_LATENCY, stratum)
        enter(people.exposed, stratum, infected, latency, key)
        due = leave(people.exposed, stratum, latency, SURVIVING)
        key = key_of(now, Purpose.WALKER_INFECTION, stratum)
        enter(people.infectious, stratum, due, infection, key, model.strata.infection[stratum])
    return total


@inlined
def _step_sites(model: Model, state: State, now: Block) -> int:
    """Step the sites of every node, and return how many were infected."""
    exposed, infectious = state.population.exposed_sites, state.population.infectious_sites
    latency = timetable_at(now.step, model.periods.site_latency)
    infection, total = timetable_at(now.step, model.periods.site_infection), 0
    for node, sites in enumerate(model.sites):
        susceptible = sites - exposed.members[node] - infectious.members[node]
        recovered = leave(infectious, node, infection, SURVIVING)
        if model.reinfect_nodes_at_once:
            susceptible += recovered
        infected = contacts.infected_sites(model, state, now, node, susceptible)
        tallying.count_arrivals(state.tallies, now, model.slot_of[node], infected)
        total += infected

        enter(exposed, node, infected, latency, key_of(now, Purpose.NODE_LATENCY, node))
        due = leave(exposed, node, latency, SURVIVING)
        enter(infectious, node, due, infection, key_of(now, Purpose.NODE_INFECTION, node))
    return total


@inlined
def _record(model: Model, state: State, new_walkers: int, new_sites: int) -> None:
    people = state.population
    susceptible = exposed = infectious = dead = exposed_sites = infectious_sites = 0
    for stratum in range(model.strata.home.size):
        susceptible += people.susceptible[stratum]
        exposed += people.exposed.members[stratum]
        infectious += people.infectious.members[stratum]
        dead += people.dead[stratum]
    for node in range(model.sites.size):
        exposed_sites += people.exposed_sites.members[node]
        infectious_sites += people.infectious_sites.members[node]
    immune = model.walkers - susceptible - exposed - infectious - dead
    walkers = infectious, new_walkers, dead, exposed, immune
    end_step(
        state.header, state.tallies.record, walkers, (infectious_sites, new_sites, exposed_sites)
    )
