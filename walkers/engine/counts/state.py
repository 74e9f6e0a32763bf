"""The state of one run of counts."""

from typing import NamedTuple

import numpy as np

from meanfield.core.arrays import Floats
from meanfield.core.jit import inlined
from meanfield.core.streams import Bits, Purpose, draw
from walkers.engine import drift
from walkers.engine.block import Block, draws_of
from walkers.engine.counts.model import Model
from walkers.engine.counts.multinomial import Numbers
from walkers.engine.counts.stages import Stage, new_stage
from walkers.engine.state import Header
from walkers.engine.tallies import Tallies


class Population(NamedTuple):
    """The walkers by stratum and the sites by node. Checkpoints store them under these names.

    A walker that is in none of these is immune for life, and such a site is susceptible.
    """

    susceptible: Numbers
    exposed: Stage
    infectious: Stage
    waning: Stage
    """The walkers whose immunity will end."""
    dead: Numbers
    exposed_sites: Stage
    infectious_sites: Stage
    vaccinated: Numbers
    """Its one entry is the number of walkers, in any state, whom a dose has protected."""
    unprotected: Numbers
    """The walkers of each age whom no dose has protected. It is empty unless doses go by age."""
    undosed: Numbers
    """Of those, the ones that have had no dose."""


class State(NamedTuple):
    header: Header
    population: Population
    drift: Floats
    tallies: Tallies
    carriers: Numbers
    """Within a step, the infectious walkers that are at each node, by class and node."""
    risks: Floats
    """Within a step, the probability that a susceptible walker is infected, by class and node."""
    pairs: Floats
    """The probability of direct infection, by the classes of the susceptible and the infectious."""
    pairs_are_for: Floats
    """Its one entry is the value of `p_direct` from which the `pairs` were last worked out."""


def new_state(model: Model, tallies: Tallies) -> State:
    strata, nodes, periods = model.strata.home.size, model.sites.size, model.periods
    classes, ages = model.classes.age.size, model.vaccination.priorities.shape[1]
    population = Population(
        susceptible=np.zeros(strata, np.int64),
        exposed=new_stage(periods.walker_latency, strata),
        infectious=new_stage(periods.walker_infection, strata),
        waning=new_stage(periods.immunity, strata),
        dead=np.zeros(strata, np.int64),
        exposed_sites=new_stage(periods.site_latency, nodes),
        infectious_sites=new_stage(periods.site_infection, nodes),
        vaccinated=np.zeros(1, np.int64),
        unprotected=np.zeros(ages, np.int64),
        undosed=np.zeros(ages, np.int64),
    )
    header, level = np.zeros(4, np.int64), drift.new_level(model.drift)
    at_nodes = np.zeros((classes, nodes), np.int64), np.zeros((classes, nodes))
    pairs = np.zeros((classes, classes)), np.zeros(1)
    return State(header, population, level, tallies, *at_nodes, *pairs)


@inlined
def key_of(now: Block, purpose: Purpose, row: int) -> Bits:
    """Return the key of what one stratum or node draws for this purpose in this step."""
    return draw(draws_of(now, purpose), row)
