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


class State(NamedTuple):
    header: Header
    population: Population
    drift: Floats
    tallies: Tallies
    carriers: Numbers
    """Within a step, the infectious walkers that are at each node."""
    risks: Floats
    """Within a step, the probability that a susceptible walker at each node is infected."""


def new_state(model: Model, tallies: Tallies) -> State:
    strata, nodes, periods = model.home_of.size, model.sites.size, model.periods
    population = Population(
        susceptible=np.zeros(strata, np.int64),
        exposed=new_stage(periods.walker_latency, strata),
        infectious=new_stage(periods.walker_infection, strata),
        waning=new_stage(periods.immunity, strata),
        dead=np.zeros(strata, np.int64),
        exposed_sites=new_stage(periods.site_latency, nodes),
        infectious_sites=new_stage(periods.site_infection, nodes),
        vaccinated=np.zeros(1, np.int64),
    )
    header, level = np.zeros(4, np.int64), drift.new_level(model.drift)
    return State(header, population, level, tallies, np.zeros(nodes, np.int64), np.zeros(nodes))


@inlined
def key_of(now: Block, purpose: Purpose, row: int) -> Bits:
    """Return the key of what one stratum or node draws for this purpose in this step."""
    return draw(draws_of(now, purpose), row)
