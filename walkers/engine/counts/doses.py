"""Vaccination of counts.

A dose that fails changes nothing, so those whom a step's doses protect are a simple random sample
of all walkers that no dose has protected yet, or of those of one age. The susceptible among them
become immune. The others pass to the vaccinated kind, if there is one, and finish their stages
there.
"""

from numba import int64

from meanfield.core.jit import compiled_once, inlined
from meanfield.core.streams import Bits, Purpose, draw
from walkers.engine.block import Block, draws_of
from walkers.engine.counts.model import Model
from walkers.engine.counts.multinomial import Numbers
from walkers.engine.counts.sampling import binomial, hypergeometric
from walkers.engine.counts.stages import Stage, timetable_at
from walkers.engine.counts.state import Population, key_of


@inlined
def give_doses(model: Model, people: Population, now: Block) -> None:
    batches = model.vaccination
    first, last = batches.first_batch_of_step[now.step], batches.first_batch_of_step[now.step + 1]
    if first == last:
        return
    if batches.priorities.size:
        for batch in range(first, last):
            key = key_of(now, Purpose.EFFICACY, batch - first)
            _give_by_age(model, people, now, batch, key)
        return
    sample = 0
    for batch in range(first, last):
        key = key_of(now, Purpose.EFFICACY, batch - first)
        sample += binomial(key, int(batches.sizes[batch]), batches.efficacies[batch])
    population, key = model.walkers - people.vaccinated[0], draws_of(now, Purpose.VACCINATION)
    _protect(model, people, now.step, key, sample, population, model.ordinary)


@inlined
def _give_by_age(model: Model, people: Population, now: Block, batch: int, key: Bits) -> None:
    """Give a batch to the ages in its order. Ages of equal priority share their doses at random."""
    priorities, doses = model.vaccination.priorities[batch], int64(model.vaccination.sizes[batch])
    strata = model.ordinary.size // priorities.size
    for priority in range(priorities.size):
        waiting = 0
        for age, own in enumerate(priorities):
            waiting += people.undosed[age] if own == priority else 0
        left = min(doses, waiting)
        doses -= left
        for age, own in enumerate(priorities):
            if left and own == priority:
                own_key = draw(key, age)
                given = hypergeometric(draw(own_key, 0), left, people.undosed[age], waiting)
                left, waiting = left - given, waiting - people.undosed[age]
                sample = binomial(draw(own_key, 1), given, model.vaccination.efficacies[batch])
                among = people.unprotected[age], model.ordinary[age * strata : (age + 1) * strata]
                _protect(model, people, now.step, draw(own_key, 2), sample, *among)
                people.undosed[age] -= given
                people.unprotected[age] -= sample


@inlined
def _protect(
    model: Model,
    people: Population,
    step: int,
    keys: Bits,
    sample: int,
    population: int,
    strata: Numbers,
) -> None:
    """Protect a random `sample` of a `population`: the walkers of some strata not yet protected."""
    people.vaccinated[0] += sample
    for stratum in strata:
        if not sample:
            return
        key, members = draw(keys, stratum), people.susceptible[stratum]
        drawn = hypergeometric(draw(key, 0), sample, members, population)
        people.susceptible[stratum] -= drawn
        sample, population = sample - drawn, population - members
        if model.strata.lifelong[stratum]:
            continue
        for stage, period in (
            (people.exposed, model.periods.walker_latency),
            (people.infectious, model.periods.walker_infection),
            (people.waning, model.periods.immunity),
        ):
            key, members = draw(key, 1), stage.members[stratum]
            drawn = hypergeometric(draw(key, 0), sample, members, population)
            places = timetable_at(step, period).places
            _transfer(draw(key, 2), drawn, stage, places, stratum, model.ordinary.size + stratum)
            sample, population = sample - drawn, population - members


@compiled_once
def _transfer(key: Bits, count: int, stage: Stage, places: Numbers, row: int, to_row: int) -> None:
    """Move so many random members of a stage to another row. Each keeps its step of leaving."""
    population = stage.members[row]
    stage.members[row] -= count
    stage.members[to_row] += count
    for outcome, place in enumerate(places):
        if not count:
            return
        due = stage.leaving[row, place]
        drawn = hypergeometric(draw(key, outcome), count, due, population)
        stage.leaving[row, place] -= drawn
        stage.leaving[to_row, place] += drawn
        count, population = count - drawn, population - due
