"""Vaccination of individuals by age.

The queue is that of `vaccination`, but each age has its own place in it. A dose for an age goes to
the next walker of that age. So one thread gives all doses of a step.
"""

from numba import int64, uint64

from meanfield.core.arrays import Indices
from meanfield.core.jit import inlined
from meanfield.core.streams import Purpose, draw
from walkers.compiled.intrinsics import scale_down
from walkers.compiled.masks import set_bit
from walkers.engine import traits, vaccination
from walkers.engine.block import Block, Scratch, trait_stream_of
from walkers.engine.stages import Stages
from walkers.graphs.walk import Slots


@inlined
def give_doses(
    batches: vaccination.Tables | None,
    by_class: traits.Tables | None,
    own: traits.Traits | None,
    stages: Stages | None,
    scratch: Scratch,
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
        doses, priorities = int64(batches.sizes[batch]), batches.priorities[batch]
        if not _are_equal(priorities):
            for priority in range(priorities.size):
                for age, of_age in enumerate(priorities):
                    if of_age == priority:
                        doses = _give_to(batches, batch, age, doses, by_class, own, stages, now)
        elif _are_equal(own.next_ranks):
            _give_to_the_next(batches, batch, own, stages, now)
        else:
            undosed = scratch.age_counts[: priorities.size]
            _give_at_random(batches, batch, undosed, by_class, own, stages, now)


@inlined
def _are_equal(numbers: Indices) -> bool:
    others = 0
    for each in numbers:
        others += each != numbers[0]
    return not others


@inlined
def _give_to_the_next(
    batches: vaccination.Tables, batch: int, own: traits.Traits, stages: Stages, now: Block
) -> None:
    """Give a batch to the next walkers in the queue, whatever their age.

    These are the walkers that `vaccination` picks, so later doses by age change nothing earlier.
    """
    first = own.next_ranks[0]
    end = min(first + int64(batches.sizes[batch]), batches.walkers)
    walker = vaccination.walker_at(batches, now, uint64(first))
    for _ in range(first, end):
        if vaccination.is_effective(batches, batch, now, walker):
            set_bit(stages.protected, walker)
        walker = vaccination.next_in_the_queue(batches, walker)
    for age in range(own.next_ranks.size):
        own.next_ranks[age] = end


@inlined
def _give_at_random(
    batches: vaccination.Tables,
    batch: int,
    undosed: Slots,
    by_class: traits.Tables,
    own: traits.Traits,
    stages: Stages,
    now: Block,
) -> None:
    """Give each dose of a batch to the age of a random walker among those who have had none.

    Merely going along the queue would pass over an age that earlier doses have put ahead.
    """
    waiting = _count_undosed(batches, by_class, own, now, undosed)
    key = trait_stream_of(now, Purpose.VACCINATION)
    for _ in range(min(int64(batches.sizes[batch]), waiting)):
        bits, age = draw(key, 1 + batches.walkers - waiting), 0  # the number 0 shifts the queue
        place = int64(scale_down(bits, uint64(waiting)))
        while place >= undosed[age]:
            place, age = place - int64(undosed[age]), age + 1
        undosed[age] -= 1
        waiting -= 1
        _give_to(batches, batch, age, 1, by_class, own, stages, now)


@inlined
def _count_undosed(
    batches: vaccination.Tables,
    by_class: traits.Tables,
    own: traits.Traits,
    now: Block,
    undosed: Slots,
) -> int:
    """Fill in the number of walkers of each age who have had no dose, and return their total."""
    for age in range(undosed.size):
        undosed[age] = 0
    walker, total = vaccination.walker_at(batches, now, uint64(0)), 0
    for rank in range(batches.walkers):
        of_walker = traits.age_of(by_class, own, walker)
        is_waiting = rank >= own.next_ranks[of_walker]
        undosed[of_walker] += is_waiting
        walker, total = vaccination.next_in_the_queue(batches, walker), total + is_waiting
    return total


@inlined
def _give_to(
    batches: vaccination.Tables,
    batch: int,
    age: int,
    doses: int,
    by_class: traits.Tables,
    own: traits.Traits,
    stages: Stages,
    now: Block,
) -> int:
    """Give some `doses` of a batch to the next walkers of an age, and return how many are left."""
    rank = own.next_ranks[age]
    walker = vaccination.walker_at(batches, now, uint64(rank))
    while doses and rank < batches.walkers:
        if int64(traits.age_of(by_class, own, walker)) == age:
            doses -= 1
            if vaccination.is_effective(batches, batch, now, walker):
                set_bit(stages.protected, walker)
        rank, walker = rank + 1, vaccination.next_in_the_queue(batches, walker)
    own.next_ranks[age] = rank
    return doses
