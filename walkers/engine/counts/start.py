"""Step 0 of a run of counts: who lives where, and what is infected or immune."""

from meanfield.core.jit import inlined
from meanfield.core.streams import Purpose
from walkers.engine.block import Block
from walkers.engine.counts import stages, tallying
from walkers.engine.counts.model import Model
from walkers.engine.counts.multinomial import spread
from walkers.engine.counts.sampling import binomial, hypergeometric
from walkers.engine.counts.state import State, key_of


@inlined
def place_walkers(model: Model, state: State, now: Block) -> None:
    """Replace any walkers of an earlier run by new ones, with the initial infections."""
    people, strata = state.population, model.strata
    initial = people.dead  # which is free until this function leaves it at 0
    for stage in people.exposed, people.infectious, people.waning:
        stages.clear(stage)
    for stratum in range(strata.home.size):
        people.susceptible[stratum] = initial[stratum] = 0
    people.vaccinated[0] = 0
    for age in range(people.undosed.size):
        people.undosed[age] = people.unprotected[age] = 0
    key, others = key_of(now, Purpose.MOVE, 0), model.walkers - model.initial_walkers
    spread(key, others, model.placement, 0, model.ordinary, people.susceptible)
    key = key_of(now, Purpose.MOVE, 1)
    spread(key, model.initial_walkers, model.initial_placement, 0, model.ordinary, initial)
    timetable = stages.timetable_at(now.step, model.periods.walker_infection)
    for stratum in model.ordinary:
        healthy, infected, initial[stratum] = people.susceptible[stratum], initial[stratum], 0
        home, of_class = strata.home[stratum], strata.of_class[stratum]
        age = model.classes.age[of_class]
        tallying.count_residents(state.tallies, now, home, age, healthy + infected)
        if people.undosed.size:
            people.undosed[age] += healthy + infected
            people.unprotected[age] += healthy + infected
        if not model.has_vectors:
            tallying.count_arrivals(state.tallies, now, model.slot_of[home], infected)
        key, share = key_of(now, Purpose.INITIAL_IMMUNITY, stratum), model.classes.initial_immune
        people.susceptible[stratum] -= binomial(key, healthy, share[of_class])
        key = key_of(now, Purpose.WALKER_INFECTION, stratum)
        stages.enter(
            people.infectious, stratum, infected, timetable, key, strata.infection[stratum]
        )


@inlined
def infect_sites(model: Model, state: State, now: Block) -> None:
    """Replace any infections of sites in an earlier run by the initial ones."""
    stages.clear(state.population.exposed_sites)
    stages.clear(state.population.infectious_sites)
    for node in model.listed_initial_nodes:
        _infect(model, state, now, node, 1)
    wanted, others = model.random_initial_sites, 0
    for sites in model.sites:
        others += sites
    for node in range(model.sites.size):
        key = key_of(now, Purpose.INITIAL_NODES, node)
        drawn = hypergeometric(key, wanted, model.sites[node], others)
        wanted, others = wanted - drawn, others - model.sites[node]
        _infect(model, state, now, node, drawn)


@inlined
def _infect(model: Model, state: State, now: Block, node: int, count: int) -> None:
    key = key_of(now, Purpose.NODE_INFECTION, node)
    timetable = stages.timetable_at(now.step, model.periods.site_infection)
    stages.enter(state.population.infectious_sites, node, count, timetable, key)
    tallying.count_arrivals(state.tallies, now, model.slot_of[node], count)
