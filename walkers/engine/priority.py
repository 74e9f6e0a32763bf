"""Vaccination of individuals by age.

The queue is that of `vaccination`. A batch goes along it for each of its priorities in turn, and
takes the walkers of those ages that have had no dose yet. So one thread gives all doses of a step.
"""

from numba import int64, uint64

from meanfield.core.jit import inlined
from walkers.compiled.masks import set_bit
from walkers.engine import traits, vaccination
from walkers.engine.block import Block
from walkers.engine.stages import Stages


@inlined
def give_doses(
    batches: vaccination.Tables | None,
    by_class: traits.Tables | None,
    own: traits.Traits | None,
    stages: Stages | None,
    now: Block,
) -> None:
    """Give the step's doses, if the policy has any by age. Step 0 puts the queue at its start."""
    if batches is None or by_class is None or own is None or stages is None:
        return
    if now.step == 0:
        for age in range(own.next_ranks.size):
            own.next_ranks[age] = 0
    if not batches.priorities.size:
        return
    for batch in vaccination.batches_of(batches, now.step):
        doses = int64(batches.sizes[batch])
        for priority in range(own.next_ranks.size):
            doses = _give_to(batches, batch, priority, doses, by_class, own, stages, now)


@inlined
def _give_to(
    batches: vaccination.Tables,
    batch: int,
    priority: int,
    doses: int,
    by_class: traits.Tables,
    own: traits.Traits,
    stages: Stages,
    now: Block,
) -> int:
    """Give some `doses` of a batch to the ages with this priority, and return how many are left."""
    priorities, next_ranks, rank = batches.priorities[batch], own.next_ranks, batches.walkers
    for age, of_age in enumerate(priorities):
        rank = min(rank, next_ranks[age]) if of_age == priority else rank
    walker = vaccination.walker_at(batches, now, uint64(rank))
    while doses and rank < batches.walkers:
        age = traits.age_of(by_class, own, walker)
        if priorities[age] == priority and rank >= next_ranks[age]:
            doses -= 1
            if vaccination.is_effective(batches, batch, now, walker):
                set_bit(stages.protected, walker)
        rank, walker = rank + 1, vaccination.next_in_the_queue(batches, walker)
    for age, of_age in enumerate(priorities):
        if of_age == priority:
            next_ranks[age] = max(next_ranks[age], rank)
    return doses
