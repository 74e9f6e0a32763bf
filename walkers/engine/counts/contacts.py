"""How many walkers and sites are infected in a step, judged on the end of the step before."""

import math

from meanfield.core.arrays import Floats
from meanfield.core.jit import inlined
from meanfield.core.streams import Bits, Purpose, draw
from walkers.engine import direct
from walkers.engine.block import Block
from walkers.engine.classes import with_factor
from walkers.engine.counts import tallying
from walkers.engine.counts.model import Model
from walkers.engine.counts.multinomial import spread
from walkers.engine.counts.sampling import binomial, distinct_sites
from walkers.engine.counts.state import State, key_of
from walkers.engine.transmission import Probabilities, probability_of


@inlined
def place_carriers(model: Model, state: State, now: Block) -> None:
    """Draw where the infectious walkers are, for the `_placed_share` of them."""
    for index in range(state.carriers.size):
        state.carriers.flat[index] = 0
    for stratum, infectious in enumerate(state.population.infectious.members):
        if not infectious:
            continue
        of_class = model.strata.of_class[stratum]
        share = _placed_share(model, now, of_class)
        placed = binomial(key_of(now, Purpose.ROUTE, stratum), infectious, share)
        if placed:
            row, rows = _row_of(model, now, stratum), model.trips.rows
            destinations = model.trips.destinations[rows.first[row] : rows.first[row + 1]]
            key = key_of(now, Purpose.MOVE, stratum)
            spread(key, placed, rows, row, destinations, state.carriers[of_class])


@inlined
def find_risks(model: Model, state: State, now: Block) -> bool:
    """Combine both routes and imports at each node, and return whether there is any risk."""
    is_any = False
    for node, sites in enumerate(model.sites):
        infectious = state.population.infectious_sites.members[node]
        has_carriers = direct.is_on(model.direct) and _has_carriers(state, node)
        if has_carriers:
            _find_pairs(model, state, _at(model, model.direct, now, node))
        for of_class, susceptibility in enumerate(model.classes.susceptibility):
            risk = model.from_outside
            if infectious:
                by_a_site = with_factor(_at(model, model.to_walkers, now, node), susceptibility)
                risk += (1 - risk) * by_a_site * infectious / sites
            if has_carriers:
                risk -= (1 - risk) * math.expm1(_log_escape(state, of_class, node, sites))
            state.risks[of_class, node] = risk
            is_any |= risk > 0
    return is_any


@inlined
def infected_walkers(model: Model, state: State, now: Block, stratum: int) -> int:
    """Draw how many of a stratum's susceptible walkers are infected."""
    susceptible, trips, risk = state.population.susceptible[stratum], model.trips, 0.0
    if not susceptible:
        return 0
    row, risks = _row_of(model, now, stratum), state.risks[model.strata.of_class[stratum]]
    for trip in range(trips.rows.first[row], trips.rows.first[row + 1]):
        risk += trips.probabilities[trip] * risks[trips.destinations[trip]]
    infected = binomial(key_of(now, Purpose.WALKER_CONTACT, stratum), susceptible, risk)
    if not model.has_vectors and tallying.counts_arrivals(state.tallies):
        key = key_of(now, Purpose.DIRECT_CONTACT, stratum)
        _count_where_infected(model, state, now, key, row, infected, risk, risks)
    return infected


@inlined
def infected_sites(model: Model, state: State, now: Block, node: int, susceptible: int) -> int:
    """Draw how many of a node's `susceptible` sites are infected."""
    contacts = 0
    for of_class, infectiousness in enumerate(model.classes.infectiousness):
        carriers = state.carriers[of_class, node]
        if carriers:
            probability = with_factor(_at(model, model.to_sites, now, node), infectiousness)
            probability /= _placed_share(model, now, of_class)
            key = key_of(now, Purpose.NODE_CONTACT, of_class * model.sites.size + node)
            contacts += binomial(key, carriers, probability * (susceptible / model.sites[node]))
    return distinct_sites(key_of(now, Purpose.SITE, node), contacts, susceptible) if contacts else 0


@inlined
def _has_carriers(state: State, node: int) -> bool:
    carriers = 0
    for of_class in range(len(state.carriers)):
        carriers += state.carriers[of_class, node]
    return carriers > 0


@inlined
def _find_pairs(model: Model, state: State, probability: float) -> None:
    """Work out `state.pairs`, unless they are for this probability already."""
    if probability != state.pairs_are_for[0]:
        state.pairs_are_for[0] = probability
        for caught, susceptibility in enumerate(model.classes.susceptibility):
            for source, infectiousness in enumerate(model.classes.infectiousness):
                factor = susceptibility * infectiousness
                state.pairs[caught, source] = with_factor(probability, factor)


@inlined
def _log_escape(state: State, of_class: int, node: int, sites: int) -> float:
    """Return the log probability that no walker at a node infects one of this class there."""
    total = 0.0
    for source, probability in enumerate(state.pairs[of_class]):
        if state.carriers[source, node]:
            total += state.carriers[source, node] * math.log1p(-probability / sites)
    return total


@inlined
def _count_where_infected(
    model: Model,
    state: State,
    now: Block,
    key: Bits,
    row: int,
    infected: int,
    risk: float,
    risks: Floats,
) -> None:
    """Share infections out over the destinations in a row, by their parts of its whole `risk`."""
    trips, first = model.trips, model.trips.rows.first[row]
    for trip in range(first, trips.rows.first[row + 1]):
        node = trips.destinations[trip]
        part = trips.probabilities[trip] * risks[node]
        if infected and part:
            here = binomial(draw(key, trip - first), infected, part / max(part, risk))
            tallying.count_arrivals(state.tallies, now, model.slot_of[node], here)
            infected, risk = infected - here, risk - part


@inlined
def _placed_share(model: Model, now: Block, of_class: int) -> float:
    """Return the share of a class's infectious walkers whose place is drawn in this step.

    Without direct transmission, it is only those who would transmit at the most likely node.
    """
    if direct.is_on(model.direct):
        return 1.0
    highest = min(model.highest_to_sites[now.step] * now.drift, 1.0)
    return with_factor(highest, model.classes.infectiousness[of_class])


@inlined
def _row_of(model: Model, now: Block, stratum: int) -> int:
    """Return the row of the trips that a stratum takes in this step."""
    return model.first_trips[now.step] + model.strata.trips[stratum]


@inlined
def _at(model: Model, route: Probabilities, now: Block, node: int) -> float:
    slot = int(model.slot_of[node]) if route.by_slot.shape[1] > 1 else 0
    return probability_of(route, slot, now)
