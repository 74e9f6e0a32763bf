"""All that stays fixed during an ensemble of counts, as arrays for the kernel."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meanfield.core.arrays import Floats, Indices
from walkers.engine import direct, drift, transmission, vaccination
from walkers.engine.commuters import highest_by_step
from walkers.engine.counts.multinomial import Distributions, Numbers, from_weights
from walkers.engine.counts.stages import Period, infectious_period, waiting_period
from walkers.engine.counts.trips import Trips, trips_for
from walkers.engine.setup import Setup
from walkers.graphs.walk import Slots
from walkers.scenario.controls import Vaccination
from walkers.scenario.placement import placement_on


class Periods(NamedTuple):
    walker_latency: Period
    walker_infection: Period
    immunity: Period
    site_latency: Period
    site_infection: Period


class Model(NamedTuple):
    """The first strata are the ordinary walkers of each node, in the nodes' order."""

    seed: int
    walkers: int
    sites: Indices
    """The number of sites in each node."""
    slot_of: Slots
    """The index of each node in the probabilities and the tallies of arrivals."""
    home_of: Numbers
    """The home node of each stratum."""
    lifelong: NDArray[np.bool_]
    """Whether the walkers of each stratum stay immune after an infection."""
    placement: Distributions
    trips: Trips
    first_trips: Numbers
    """For each step, the row of `trips` that belongs to the first node."""
    periods: Periods
    has_vectors: bool
    reinfect_nodes_at_once: bool
    to_walkers: transmission.Probabilities
    to_sites: transmission.Probabilities
    direct: direct.Tables
    drift: drift.Tables
    highest_to_sites: Floats
    """For each step, the highest probability of infecting a site on any node, before drift."""
    from_outside: float
    """The probability per step that an import infects a susceptible walker."""
    vaccination: vaccination.Tables
    initial_walkers: int
    initial_immune: float
    random_initial_sites: int
    listed_initial_nodes: Numbers


def build_model(setup: Setup) -> Model:
    scenario, disease, nodes = setup.scenario, setup.scenario.disease, setup.graph.nodes
    lifelong_by_kind = [disease.lifelong]
    if setup.controls_of(Vaccination) and not disease.lifelong:
        lifelong_by_kind.append(True)
    shares = placement_on(setup.graph, scenario.placement)
    drawn, listed = scenario.chosen_initial_nodes()
    trips, first_trips = trips_for(setup)
    to_walkers, to_sites = transmission.tables_for(setup)
    return Model(
        seed=scenario.seed,
        walkers=scenario.walkers,
        sites=np.ones(nodes, np.int64) if setup.sites is None else setup.sites,
        slot_of=setup.walk.slot_of,
        home_of=np.arange(len(lifelong_by_kind) * nodes) % nodes,
        lifelong=np.repeat(lifelong_by_kind, nodes),
        placement=from_weights(np.array([0, nodes]), np.ones(nodes) if shares is None else shares),
        trips=trips,
        first_trips=first_trips,
        periods=_periods_of(setup),
        has_vectors=disease.has_vectors,
        reinfect_nodes_at_once=scenario.reinfect_nodes_at_once,
        to_walkers=to_walkers,
        to_sites=to_sites,
        direct=direct.tables_for(setup),
        drift=drift.tables_for(setup),
        highest_to_sites=highest_by_step(to_sites).ravel(),
        from_outside=scenario.imports / scenario.walkers,
        vaccination=vaccination.tables_for(setup),
        initial_walkers=scenario.initial_walkers,
        initial_immune=scenario.initial_immune,
        random_initial_sites=drawn,
        listed_initial_nodes=np.array(listed, np.int64),
    )


def _periods_of(setup: Setup) -> Periods:
    disease, steps = setup.scenario.disease, setup.scenario.steps
    of_sites = disease.node_infection
    return Periods(
        waiting_period(disease.walker_latency, steps),
        infectious_period(disease.walker_infection, disease.death, steps),
        waiting_period(None if disease.lifelong else disease.walker_immunity, steps),
        waiting_period(disease.node_latency, steps),
        infectious_period(of_sites, None, steps) if of_sites else waiting_period(None, steps),
    )
