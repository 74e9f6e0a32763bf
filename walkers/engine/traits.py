"""The class of each individual walker, and the parts of a step that depend on it.

Both the `Tables` and the `Traits` are None unless walkers differ, so other runs have a kernel
without any of this. Each function then returns what holds for all walkers. Other modules take the
two as `by_class` and `own`, and always as two arguments, since only then does Numba drop a branch.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import int64, uint32, uint64
from numpy.typing import NDArray

from meanfield.core.arrays import Bytes, Floats
from meanfield.core.jit import inlined
from meanfield.core.streams import Purpose, uniform
from walkers.compiled.masks import Words, padded
from walkers.engine import classes, placement, sites
from walkers.engine.block import Block, trait_stream_of
from walkers.engine.classes import Factors, Shares, with_factor
from walkers.engine.index_cases import shares_of_the_initial
from walkers.engine.setup import Setup
from walkers.engine.tables import DeathTable, death_tables, first_to_reach
from walkers.graphs.walk import Slots

_HAZARD_OF_CERTAINTY = 1e200
"""This stands for an infinite hazard, so that a factor of 0 still makes it 0."""
_CONTACTS_PER_ENTRY = 8
_LARGEST_SUM = 2**62


class Cumulative(NamedTuple):
    """The `classes.Shares` as cumulative probabilities."""

    homes: placement.Tables
    ages: Floats
    levels: Floats


class Tables(NamedTuple):
    factors: Factors
    by_direction: Floats
    """The susceptibilities and then the infectiousness as rows, so that `to_site` picks one."""
    everyone: Cumulative
    initial: Cumulative
    """These take the place of `everyone` for the initial walkers."""
    weights: Words
    """The infectiousness of each class as a whole number, so that any order gives the same sum."""
    unit: float
    """The infectiousness that a weight of 1 stands for."""
    stay: Floats
    """The probability of staying, by class. It is empty unless an age has its own."""
    death: DeathTable
    """Each array has a row for each age."""
    has_zero_factor: bool


class Traits(NamedTuple):
    classes: Bytes
    """The class of each walker."""
    next_ranks: NDArray[np.int64]
    """For each age, the rank in the queue for vaccination before which all have had a dose."""


def tables_for(setup: Setup) -> Tables | None:
    if not (scenario := setup.scenario).has_classes:
        return None
    factors, shares = classes.factors_of(scenario), classes.shares_of(scenario)
    groups, disease = scenario.age_groups, scenario.disease
    unit = 2.0 ** math.frexp(factors.infectiousness.max() * scenario.walkers)[1] / _LARGEST_SUM
    stay = np.array([each.stay for each in groups])[factors.age]
    return Tables(
        factors=factors,
        by_direction=np.array([factors.susceptibility, factors.infectiousness]),
        everyone=_cumulative(shares),
        initial=_cumulative(shares_of_the_initial(setup, shares)),
        weights=np.rint(factors.infectiousness / unit).astype(np.uint64),
        unit=unit,
        stay=stay if scenario.stays_by_age else stay[:0],
        death=death_tables(
            disease.walker_infection, tuple(each.death for each in groups), scenario.steps
        ),
        has_zero_factor=not (factors.susceptibility.all() and factors.infectiousness.all()),
    )


def new_traits(tables: Tables, walkers: int) -> Traits:
    ages = tables.everyone.ages.shape[1]
    return Traits(np.zeros(padded(walkers), np.uint8), np.zeros(ages, np.int64))


def _cumulative(shares: Shares) -> Cumulative:
    ages, levels = shares.ages.cumsum(axis=1), shares.levels.cumsum(axis=1)
    return Cumulative(placement.cdf_of(shares.homes), ages / ages[:, -1:], levels / levels[:, -1:])


@inlined
def draw_classes(
    tables: Tables | None,
    traits: Traits | None,
    layout: sites.Tables | None,
    node_at: Slots,
    positions: Slots,
    block: Block,
    initial: int,
) -> None:
    """Give the block's walkers their classes, while their `positions` are still their homes."""
    if tables is None or traits is None:
        return
    age_key, key = trait_stream_of(block, Purpose.AGE), trait_stream_of(block, Purpose.EXPOSURE)
    for walker in range(block.start, min(block.stop, positions.size)):
        _, ages, levels = tables.initial if walker < initial else tables.everyone
        home = node_at[sites.slot_at(layout, positions[walker])] if len(ages) > 1 else uint32(0)
        age = first_to_reach(ages[home], uniform(age_key, walker), 0, ages.shape[1] - 1)
        level = first_to_reach(levels[age], uniform(key, walker), 0, levels.shape[1] - 1)
        traits.classes[walker] = age * uint64(levels.shape[1]) + level


@inlined
def initial_immune_of(
    tables: Tables | None, traits: Traits | None, common: float, walker: int
) -> float:
    if tables is None or traits is None:
        return common
    return tables.factors.initial_immune[traits.classes[walker]]


@inlined
def death_of(
    tables: Tables | None, traits: Traits | None, common: DeathTable, walker: int
) -> DeathTable:
    if tables is None or traits is None:
        return common
    age, (at_most, recovery_cdf, death_cdf) = age_of(tables, traits, walker), tables.death
    return DeathTable(at_most[age], recovery_cdf[age], death_cdf[age])


@inlined
def age_of(tables: Tables, traits: Traits, walker: int) -> int:
    return uint64(tables.factors.age[traits.classes[walker]])


@inlined
def weight_of(tables: Tables | None, traits: Traits | None, walker: int) -> int:
    """Return what an infectious walker adds to the count on its site."""
    if tables is None or traits is None:
        return uint32(1)
    return tables.weights[traits.classes[walker]]


@inlined
def infectiousness_of(tables: Tables | None, count: int) -> float:
    """Return the infectiousness of a site's walkers, given the sum of their weights."""
    if tables is None:
        return float(count)
    return int64(count) * tables.unit


@inlined
def is_certain(tables: Tables | None, probability: float) -> bool:
    """Check whether a contact with this probability infects, whatever the walker's class."""
    if tables is None:
        return probability >= 1
    return probability >= 1 and not tables.has_zero_factor


@inlined
def bound_of(tables: Tables | None, probability: float) -> float:
    """Return a number which, times any factor, is at least the probability under that factor."""
    if tables is None:
        return probability
    return -math.log1p(-probability) if probability < 1 else _HAZARD_OF_CERTAINTY


@inlined
def tabulate(
    tables: Tables | None, to_site: bool, common: float, contacts: int, tabulated: Floats
) -> int:
    """Work out the probability of each class, if a `common` one holds and that pays for so many.

    Return how many entries of `tabulated` were filled in, which is otherwise 0.
    """
    if tables is None:
        return 0
    factors = tables.by_direction[int(to_site)]
    if common < 0 or contacts < _CONTACTS_PER_ENTRY * factors.size:
        return 0
    for index, factor in enumerate(factors):
        tabulated[index] = with_factor(common, factor)
    return factors.size


@inlined
def transmits(
    tables: Tables | None,
    traits: Traits | None,
    tabulated: Floats,
    walker: int,
    to_site: bool,
    probability: float,
    u: float,
) -> bool:
    """Check whether a walker that drew the uniform number `u` infects its site, or the reverse.

    `tabulated` has what `tabulate` filled in.
    """
    if tables is None or traits is None:
        return u < probability
    if tabulated.size:
        return u < tabulated[traits.classes[walker]]
    return is_under(u, probability, tables.by_direction[int(to_site), traits.classes[walker]])


@inlined
def is_under(u: float, probability: float, factor: float) -> bool:
    """Check whether `u` is under `with_factor`.

    Rational bounds on either side differ only in the third order, so they settle nearly all cases
    without a logarithm, and without a branch that could be mispredicted.
    """
    least_hazard = factor * probability * (1 + probability / 2)
    least_odds = least_hazard * (1 + least_hazard / 2)
    is_sure = u * (1 + least_odds) < least_odds
    is_possible = u * (1 - probability) < (1 - u / 2) * factor * probability * (1 - probability / 2)
    return is_sure if is_sure == is_possible else u < with_factor(probability, factor)
