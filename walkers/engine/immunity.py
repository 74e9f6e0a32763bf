"""Walkers that are immune from the start."""

from meanfield.core.jit import inlined
from meanfield.core.streams import Purpose, uniform
from walkers.compiled.masks import Words
from walkers.engine import traits
from walkers.engine.block import Block, stream_of
from walkers.engine.setup import Setup

KEYS = {"initial_immune"}

Tables = float
"""The probability that a walker is immune from the start. If it goes by age, the highest."""


def tables_for(setup: Setup) -> Tables:
    return max(each.initial_immune for each in setup.scenario.age_groups)


@inlined
def list_immune(
    share: Tables | None,
    by_class: traits.Tables | None,
    own: traits.Traits | None,
    block: Block,
    first: int,
    last: int,
    members: Words,
) -> int:
    """List and count the walkers from `first` up to `last` that are immune from the start."""
    count = 0
    if share is None:
        return count
    if share:
        key = stream_of(block, Purpose.INITIAL_IMMUNITY)
        for walker in range(first, last):
            members[count] = walker
            count += uniform(key, walker) < traits.initial_immune_of(by_class, own, share, walker)
    return count
