"""Vaccination: walkers queue in a random order, and each batch of doses takes the next ones."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numba import uint64

from meanfield.core.arrays import Floats, Indices
from meanfield.core.jit import inlined
from meanfield.core.streams import Purpose, draw, uniform
from walkers.compiled.intrinsics import scale_down
from walkers.compiled.masks import set_bit
from walkers.engine.block import Block, stream_of
from walkers.engine.setup import Setup
from walkers.engine.stages import Stages
from walkers.scenario.controls import Vaccination

KEYS = {"policies"}

_GOLDEN_SHARE = (math.sqrt(5) - 1) / 2


class Tables(NamedTuple):
    """Walker w has the rank (w × stride + a random offset) mod walkers in the queue."""

    walkers: int
    stride: int
    first_batch_of_step: Indices
    given_before: Indices
    """By batch, with one more entry for the end."""
    efficacies: Floats


def tables_for(setup: Setup) -> Tables:
    """A stride near the golden share spreads each batch evenly over the walkers."""
    walkers, last = setup.scenario.walkers, setup.scenario.steps
    batches = [
        (time + 1, size, each.efficacy)
        for each in setup.controls_of(Vaccination)
        for time, size in each.batches(before=last)
    ]
    steps, sizes, efficacies = np.array(sorted(batches, key=lambda each: each[0])).reshape(-1, 3).T
    strides = itertools.count(int(_GOLDEN_SHARE * walkers))
    return Tables(
        walkers=walkers,
        stride=next(each for each in strides if math.gcd(each, walkers) == 1),
        first_batch_of_step=np.searchsorted(steps, np.arange(last + 2)),
        given_before=np.r_[0, sizes.cumsum()].astype(np.int64),
        efficacies=efficacies.copy(),
    )


@inlined
def give_doses(tables: Tables | None, stages: Stages | None, block: Block) -> None:
    if tables is None or stages is None:
        return
    walkers, stride, step = uint64(tables.walkers), uint64(tables.stride), block.step
    offset = scale_down(draw(stream_of(block, Purpose.VACCINATION), 0), walkers)
    key = stream_of(block, Purpose.EFFICACY)
    for batch in range(tables.first_batch_of_step[step], tables.first_batch_of_step[step + 1]):
        first, last = uint64(tables.given_before[batch]), uint64(tables.given_before[batch + 1])
        rank = (uint64(block.start) * stride + offset) % walkers
        for walker in range(block.start, min(block.stop, tables.walkers)):
            if first <= rank < last and uniform(key, walker) < tables.efficacies[batch]:
                set_bit(stages.protected, walker)
            rank += stride
            rank -= walkers if rank >= walkers else uint64(0)
