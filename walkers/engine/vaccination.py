"""Vaccination: walkers queue in a random order, and each batch of doses takes the next ones."""

import itertools
import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
from numba import uint64

from meanfield.core.arrays import Floats, Indices
from meanfield.core.jit import inlined
from meanfield.core.streams import Purpose, draw, uniform
from walkers.compiled.intrinsics import scale_down
from walkers.compiled.masks import Words
from walkers.engine.block import Block, stream_of, trait_stream_of
from walkers.engine.setup import Setup
from walkers.engine.stages import Stages, protect
from walkers.scenario.controls import Vaccination

KEYS = {"policies"}

_GOLDEN_SHARE = (math.sqrt(5) - 1) / 2


class Tables(NamedTuple):
    """Walker w has the rank (w × stride + a random offset) mod walkers in the queue."""

    walkers: int
    stride: int
    inverse: int
    """The inverse of the stride modulo `walkers`, which leads from a rank back to its walker."""
    first_batch_of_step: Indices
    first_ranks: Words
    sizes: Words
    efficacies: Floats
    variants: Words
    """For each batch, a mask of the variants of a shared walk that give it."""
    priorities: Indices
    """The place of each age in each batch's order, or -1. It is empty unless doses go by age."""


def tables_for(setup: Setup, *, always_by_age: bool = False) -> Tables:
    campaigns, scenario = tuple(setup.controls_of(Vaccination)), setup.scenario
    is_by_age = always_by_age or any(each.ages for each in campaigns)
    ages = scenario.ages if scenario.ages and is_by_age else ()
    return tables_of({campaigns: 1}, scenario.walkers, scenario.steps, ages)


def tables_of(
    variants_with: Mapping[tuple[Vaccination, ...], int],
    walkers: int,
    steps: int,
    ages: Collection[str] = (),
) -> Tables:
    """Make the tables for some lists of campaigns, given the mask of the variants with each."""
    batches = []
    for campaigns, variants in variants_with.items():
        own = [
            (time + 1, size, c.efficacy, _priorities(c, ages))
            for c in campaigns
            for time, size in c.batches(before=steps)
        ]
        given = 0
        for step, size, efficacy, order in sorted(own, key=lambda each: each[0]):
            batches.append((step, given, size, efficacy, variants, order))
            given += size
    when, first_ranks, sizes, efficacies, masks, orders = (
        list(zip(*sorted(batches), strict=True)) or [()] * 6
    )
    # A stride near the golden share spreads each batch evenly over the walkers.
    strides = itertools.count(int(_GOLDEN_SHARE * walkers))
    stride = next(each for each in strides if math.gcd(each, walkers) == 1)
    return Tables(
        walkers=walkers,
        stride=stride,
        inverse=pow(stride, -1, walkers),
        first_batch_of_step=np.searchsorted(when, np.arange(steps + 2)),
        first_ranks=np.array(first_ranks, np.uint64),
        sizes=np.array(sizes, np.uint64),
        efficacies=np.array(efficacies, float),
        variants=np.array(masks, np.uint64),
        priorities=np.array(orders, np.int64).reshape(len(orders), len(ages)),
    )


def _priorities(campaign: Vaccination, ages: Collection[str]) -> list[int]:
    if not (order := campaign.ages):
        return [0] * len(ages)
    return [order.index(each) if each in order else -1 for each in ages]


@inlined
def give_doses(tables: Tables | None, stages: Stages | None, block: Block, members: Words) -> None:
    """Give the block's walkers their doses of this step, unless `priority` gives them by age."""
    if tables is None:
        return
    if not tables.priorities.size:
        for batch in batches_of(tables, block.step):
            protect(stages, members[: list_protected(tables, batch, block, members)])


@inlined
def batches_of(tables: Tables, step: int) -> range:
    return range(tables.first_batch_of_step[step], tables.first_batch_of_step[step + 1])


@inlined
def list_protected(tables: Tables, batch: int, block: Block, members: Words) -> int:
    """List and count the block's walkers that a dose of this batch protects."""
    walkers, first, size = uint64(tables.walkers), tables.first_ranks[batch], tables.sizes[batch]
    start, length = uint64(block.start), uint64(min(block.stop, tables.walkers) - block.start)
    dosed = uint64(0)
    if size < length:  # go through the batch or through the block, whichever is shorter
        walker = walker_at(tables, block, first)
        for _ in range(size):
            members[dosed] = walker
            dosed += uint64(walker - start < length)
            walker = next_in_the_queue(tables, walker)
    else:
        rank = (start * uint64(tables.stride) + _offset(tables, block)) % walkers
        for walker in range(start, start + length):
            members[dosed] = walker
            dosed += uint64(rank - first < size)
            rank = _add_modulo(rank, tables.stride, walkers)
    protected = 0
    for walker in members[:dosed]:
        members[protected] = walker
        protected += is_effective(tables, batch, block, walker)
    return protected


@inlined
def is_effective(tables: Tables, batch: int, block: Block, walker: int) -> bool:
    return uniform(stream_of(block, Purpose.EFFICACY), walker) < tables.efficacies[batch]


@inlined
def walker_at(tables: Tables, block: Block, rank: int) -> int:
    """Return the walker that has this rank in the queue."""
    walkers = uint64(tables.walkers)
    return (rank + walkers - _offset(tables, block)) % walkers * uint64(tables.inverse) % walkers


@inlined
def next_in_the_queue(tables: Tables, walker: int) -> int:
    return _add_modulo(walker, tables.inverse, uint64(tables.walkers))


@inlined
def _offset(tables: Tables, block: Block) -> int:
    return scale_down(draw(trait_stream_of(block, Purpose.VACCINATION), 0), uint64(tables.walkers))


@inlined
def _add_modulo(value: int, addend: int, modulus: int) -> int:
    total = value + uint64(addend)
    return total - modulus if total >= modulus else total
