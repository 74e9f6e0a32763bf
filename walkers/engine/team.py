"""Threads that share each step of one large run, a range of walkers or sites each."""

import itertools
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

from walkers.engine import direct, drift
from walkers.engine.block import BLOCK, new_scratch
from walkers.engine.model import Model
from walkers.engine.record import write_step
from walkers.engine.state import NEXT_STEP, NOISE, ROW, State
from walkers.engine.step import (
    finish_run,
    mark_initial_nodes,
    move_walkers,
    step_nodes,
    step_walkers,
    vaccinate_by_age,
)


class Team(ThreadPoolExecutor):
    """A pool of so many `threads`, none of which takes more than `most` members in one call."""

    def __init__(self, threads: int, most: int) -> None:
        self.threads, self._most, self._own = threads, most, threading.local()
        own, numbers = self._own, itertools.count()

        def equip_thread() -> None:
            own.scratch = new_scratch(next(numbers))

        super().__init__(threads, initializer=equip_thread)

    def run_steps(self, model: Model, state: State, until: int) -> None:
        """Advance a run through the step `until`, with the turns in the order of `take_step`."""
        header, record = state.header, state.tallies.record
        walkers, sites = state.walkers.ends.size, state.nodes.ends.size
        scratch = new_scratch()
        while (step := int(header[NEXT_STEP])) <= until:
            drift.begin_step(model.drift, state.drift, model.seed, header[NOISE], step)
            if model.traits:
                vaccinate_by_age(model, state, scratch)
            if step == 0:
                mark_initial_nodes(model, state)
            elif state.carriers and state.carriers.counts.size:
                self._take_turn(move_walkers, model, state, walkers)
                direct.add_up(state.carriers)
            of_walkers = self._take_turn(step_walkers, model, state, walkers)
            of_sites = self._take_turn(step_nodes, model, state, sites)
            goes_on = write_step(record, header[ROW], step, of_walkers, of_sites)
            header[NEXT_STEP] = step + 1 if goes_on else record.steps + 1
        if step > record.steps:
            finish_run(model, state)

    def _take_turn(
        self, turn: Callable[..., tuple[int, ...]], model: Model, state: State, members: int
    ) -> tuple[int, ...]:
        """Call the kernel `turn` on ranges that cover all `members`, and sum what it counts."""
        ranges = self._ranges(members)
        counts = self.map(lambda span: turn(model, state, self._own.scratch, *span), ranges)
        return tuple(map(sum, zip(*counts, strict=True)))

    def _ranges(self, members: int) -> Iterator[tuple[int, int]]:
        """Yield equal ranges of whole blocks, the same number for each thread."""
        parts = self.threads * -(-members // (self.threads * self._most))
        size = -(-members // (parts * BLOCK)) * BLOCK
        for first in range(0, members, size):
            yield first, min(first + size, members)
