"""Where walkers start."""

import numpy as np

from meanfield.core.arrays import Floats
from meanfield.core.jit import inlined
from meanfield.core.streams import Bits, Purpose, draw, uniform
from walkers.compiled.intrinsics import scale_down
from walkers.engine.block import Block, trait_stream_of
from walkers.engine.setup import Setup
from walkers.engine.tables import first_to_reach
from walkers.scenario.placement import placement_on

KEYS = {"placement"}

Tables = Floats
"""The cumulative probability of starting on each node. It is empty if all are equally likely."""


def tables_for(setup: Setup) -> Tables:
    return cdf_of(placement_on(setup.graph, setup.scenario.placement))


def cdf_of(shares: Floats | None) -> Tables:
    if shares is None:
        return np.empty(0)
    sums = np.cumsum(shares)
    return sums / sums[-1]


@inlined
def drawn_node(cdf: Tables | None, nodes: int, key: Bits, walker: int) -> int:
    if cdf is None:
        return scale_down(draw(key, walker), nodes)
    if not cdf.size:
        return scale_down(draw(key, walker), nodes)
    return first_to_reach(cdf, uniform(key, walker), 0, nodes - 1)


@inlined
def home_of(cdf: Tables | None, nodes: int, block: Block, walker: int) -> int:
    """Return the node where a walker started, by drawing it again, which spares an array."""
    return drawn_node(cdf, nodes, trait_stream_of(block, Purpose.MOVE), walker)
