"""How many walkers and sites are infected in a step, judged on the end of the step before."""

import math

from meanfield.core.jit import inlined
from meanfield.core.streams import Bits, Purpose, draw
from walkers.engine import direct
from walkers.engine.block import Block
from walkers.engine.counts import tallying
from walkers.engine.counts.model import Model
from walkers.engine.counts.multinomial import spread
from walkers.engine.counts.sampling import binomial, distinct_sites
from walkers.engine.counts.state import State, key_of
from walkers.engine.transmission import Probabilities, probability_of


@inlined
def place_carriers(model: Model, state: State, now: Block) -> None:
    """Draw where the infectious walkers are, for the `_placed_share` of them."""
    share = _placed_share(model, now)
    for node in range(state.carriers.size):
        state.carriers[node] = 0
    for stratum, infectious in enumerate(state.population.infectious.members):
        placed = binomial(key_of(now, Purpose.ROUTE, stratum), infectious, share)
        if placed:
            row, rows = _row_of(model, now, stratum), model.trips.rows
            destinations = model.trips.destinations[rows.first[row] : rows.first[row + 1]]
            key = key_of(now, Purpose.MOVE, stratum)
            spread(key, placed, rows, row, destinations, state.carriers)


@inlined
def find_risks(model: Model, state: State, now: Block) -> bool:
    """Combine both routes and imports at each node, and return whether there is any risk."""
    is_any = False
    for node, sites in enumerate(model.sites):
        risk, infectious = model.from_outside, state.population.infectious_sites.members[node]
        if infectious:
            risk += (1 - risk) * _at(model, model.to_walkers, now, node) * infectious / sites
        if direct.is_on(model.direct) and state.carriers[node]:
            log_escape = math.log1p(-_at(model, model.direct, now, node) / sites)
            risk -= (1 - risk) * math.expm1(state.carriers[node] * log_escape)
        state.risks[node] = risk
        is_any |= risk > 0
    return is_any


@inlined
def infected_walkers(model: Model, state: State, now: Block, stratum: int) -> int:
    """Draw how many of a stratum's susceptible walkers are infected."""
    susceptible, trips, risk = state.population.susceptible[stratum], model.trips, 0.0
    if not susceptible:
        return 0
    row = _row_of(model, now, stratum)
    for trip in range(trips.rows.first[row], trips.rows.first[row + 1]):
        risk += trips.probabilities[trip] * state.risks[trips.destinations[trip]]
    infected = binomial(key_of(now, Purpose.WALKER_CONTACT, stratum), susceptible, risk)
    if not model.has_vectors and tallying.counts_arrivals(state.tallies):
        key = key_of(now, Purpose.DIRECT_CONTACT, stratum)
        _count_where_infected(model, state, now, key, row, infected, risk)
    return infected


@inlined
def infected_sites(model: Model, state: State, now: Block, node: int, susceptible: int) -> int:
    """Draw how many of a node's `susceptible` sites are infected."""
    if not state.carriers[node]:
        return 0
    share = _placed_share(model, now)
    probability = _at(model, model.to_sites, now, node) / share * (susceptible / model.sites[node])
    contacts = binomial(key_of(now, Purpose.NODE_CONTACT, node), state.carriers[node], probability)
    return distinct_sites(key_of(now, Purpose.SITE, node), contacts, susceptible)


@inlined
def _count_where_infected(
    model: Model, state: State, now: Block, key: Bits, row: int, infected: int, risk: float
) -> None:
    """Share infections out over the destinations in a row, by their parts of its whole `risk`."""
    trips, first = model.trips, model.trips.rows.first[row]
    for trip in range(first, trips.rows.first[row + 1]):
        node = trips.destinations[trip]
        part = trips.probabilities[trip] * state.risks[node]
        if infected and part:
            here = binomial(draw(key, trip - first), infected, part / max(part, risk))
            tallying.count_arrivals(state.tallies, now, model.slot_of[node], here)
            infected, risk = infected - here, risk - part


@inlined
def _placed_share(model: Model, now: Block) -> float:
    """Return the share of the infectious walkers whose place is drawn in this step.

    Without direct transmission, it is only those who would transmit at the most likely node.
    """
    if direct.is_on(model.direct):
        return 1.0
    return min(model.highest_to_sites[now.step] * now.drift, 1.0)


@inlined
def _row_of(model: Model, now: Block, stratum: int) -> int:
    """Return the row of the trips that a stratum takes in this step."""
    return model.first_trips[now.step] + model.home_of[stratum]


@inlined
def _at(model: Model, route: Probabilities, now: Block, node: int) -> float:
    slot = int(model.slot_of[node]) if route.by_slot.shape[1] > 1 else 0
    return probability_of(route, slot, now)
