"""All that stays fixed during an ensemble of counts, as arrays for the kernel."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meanfield.clocks.distributions import Clock
from meanfield.core.arrays import Floats, Indices
from walkers.engine import classes, direct, drift, transmission, vaccination
from walkers.engine.commuters import highest_by_step
from walkers.engine.counts.multinomial import Distributions, Numbers, from_weights
from walkers.engine.counts.stages import Period, infectious_period, waiting_period
from walkers.engine.counts.trips import Trips, trips_for
from walkers.engine.index_cases import shares_of_the_initial
from walkers.engine.setup import Setup
from walkers.graphs.walk import Slots
from walkers.scenario.controls import Vaccination


class Periods(NamedTuple):
    walker_latency: Period
    walker_infection: Period
    immunity: Period
    site_latency: Period
    site_infection: Period


class Strata(NamedTuple):
    """What the walkers of each stratum have in common."""

    home: Numbers
    of_class: Numbers
    trips: Numbers
    """The row of the trips that they take, counted from the step's first."""
    infection: Numbers
    """Their distribution in `Periods.walker_infection`."""
    lifelong: NDArray[np.bool_]
    """Whether they stay immune after an infection."""


class Model(NamedTuple):
    seed: int
    walkers: int
    sites: Indices
    """The number of sites in each node."""
    slot_of: Slots
    """The index of each node in the probabilities and the tallies of arrivals."""
    classes: classes.Factors
    strata: Strata
    ordinary: Numbers
    """The numbers of the strata of ordinary walkers, which come first."""
    placement: Distributions
    """The distribution of walkers over the `ordinary` strata."""
    initial_placement: Distributions
    trips: Trips
    first_trips: Numbers
    """For each step, the first row of the `trips` that are in force."""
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
    random_initial_sites: int
    listed_initial_nodes: Numbers


def build_model(setup: Setup) -> Model:
    scenario, disease, nodes = setup.scenario, setup.scenario.disease, setup.graph.nodes
    factors, shares = classes.factors_of(scenario), classes.shares_of(scenario)
    of_the_initial, placement = shares_of_the_initial(setup, shares), _over(shares, nodes)
    deaths = [each.death for each in scenario.age_groups]
    distinct_deaths = tuple(dict.fromkeys(deaths))
    infections = np.array([distinct_deaths.index(each) for each in deaths])
    drawn, listed = scenario.chosen_initial_nodes()
    trips, first_trips, trips_of_age = trips_for(setup)
    to_walkers, to_sites = transmission.tables_for(setup)
    return Model(
        seed=scenario.seed,
        walkers=scenario.walkers,
        sites=np.ones(nodes, np.int64) if setup.sites is None else setup.sites,
        slot_of=setup.walk.slot_of,
        classes=factors,
        strata=_strata_of(setup, trips_of_age[factors.age], infections[factors.age]),
        ordinary=np.arange(factors.age.size * nodes),
        placement=placement,
        initial_placement=placement if of_the_initial is shares else _over(of_the_initial, nodes),
        trips=trips,
        first_trips=first_trips,
        periods=_periods_of(setup, distinct_deaths),
        has_vectors=disease.has_vectors,
        reinfect_nodes_at_once=scenario.reinfect_nodes_at_once,
        to_walkers=to_walkers,
        to_sites=to_sites,
        direct=direct.tables_for(setup),
        drift=drift.tables_for(setup),
        highest_to_sites=highest_by_step(to_sites).ravel(),
        from_outside=scenario.imports / scenario.walkers,
        # Doses by age draw other numbers, and a later campaign must not change an earlier one.
        vaccination=vaccination.tables_for(setup, always_by_age=True),
        initial_walkers=scenario.initial_walkers,
        random_initial_sites=drawn,
        listed_initial_nodes=np.array(listed, np.int64),
    )


def _over(shares: classes.Shares, nodes: int) -> Distributions:
    """Return the distribution over the ordinary strata."""
    weights = shares.by_class_and_home(nodes).ravel()
    return from_weights(np.array([0, weights.size]), weights)


def _strata_of(setup: Setup, first_trips: Numbers, infections: Numbers) -> Strata:
    """Return all strata, given each class's first row of trips and distribution of infections."""
    lifelong = [setup.scenario.disease.lifelong]
    if setup.controls_of(Vaccination) and not lifelong[0]:
        lifelong.append(True)
    kind, of_class, home = np.indices((len(lifelong), infections.size, setup.graph.nodes)).reshape(
        3, -1
    )
    trips = first_trips[of_class] + home
    return Strata(home, of_class, trips, infections[of_class], np.array(lifelong)[kind])


def _periods_of(setup: Setup, deaths: tuple[Clock | None, ...]) -> Periods:
    disease, steps = setup.scenario.disease, setup.scenario.steps
    of_sites = disease.node_infection
    return Periods(
        waiting_period(disease.walker_latency, steps),
        infectious_period(disease.walker_infection, deaths, steps),
        waiting_period(None if disease.lifelong else disease.walker_immunity, steps),
        waiting_period(disease.node_latency, steps),
        infectious_period(of_sites, (), steps) if of_sites else waiting_period(None, steps),
    )
