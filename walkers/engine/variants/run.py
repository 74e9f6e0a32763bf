"""Running variants on one walk."""

import itertools
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from walkers.engine.block import new_scratch
from walkers.engine.model import Model, build_model
from walkers.engine.record import Record, new_record
from walkers.engine.schedule import steps_per_call
from walkers.engine.setup import Setup
from walkers.engine.sharing import COST_IN_RUNS
from walkers.engine.variants.calendar import in_use
from walkers.engine.variants.state import new_state
from walkers.engine.variants.step import run_steps
from walkers.engine.variants.tables import Variants, tables_for
from walkers.engine.variants.tallies import Tallies, new_tallies
from walkers.runtime.context import Arrays, Context, advance_through, arrays_in
from walkers.runtime.threads import Progress, in_shares, share_out


class SharedWalk(NamedTuple):
    model: Model
    variants: Variants
    tallies: Tallies
    record: Record
    name: str
    """Of its checkpoint."""


def shared_walk(setups: Sequence[Setup], name: str) -> SharedWalk:
    model, variants = build_model(setups[0], with_features=True), tables_for(setups)
    record = new_record(setups[0].replicates, [each.scenario for each in setups])
    return SharedWalk(model, variants, new_tallies(model, variants.season.shape[1]), record, name)


def run_walks(walks: Sequence[SharedWalk], context: Context) -> None:
    """Fill their records. Each thread takes one replicate of one walk at a time."""

    def work(runs: Iterator[tuple[int, int]], report: Progress) -> None:
        for number, own in itertools.groupby(runs, lambda run: run[0]):
            _run(
                walks[number],
                (replicate for _, replicate in own),
                context._replace(progress=report),
            )

    runs = itertools.product(range(len(walks)), context.replicates)
    share_out(
        work, runs, min(context.threads, len(walks) * len(context.replicates)), context.progress
    )


def _run(walk: SharedWalk, replicates: Iterator[int], context: Context) -> None:
    model, variants, tallies, record, name = walk
    state, scratch, times = new_state(model, variants), new_scratch(), record.steps + 1
    at_a_time = steps_per_call(model) // COST_IN_RUNS + 1
    own = context._replace(progress=in_shares(context.progress, 1 / variants.number), name=name)

    def advance(replicate: int, step: int) -> int:
        pause = min(step + at_a_time, times)
        return run_steps(model, variants, state, tallies, scratch, record, replicate, step, pause)

    def used() -> Arrays:
        return arrays_in(state=state._replace(calendar=in_use(state.calendar)))

    arrays = (
        arrays_in(
            state=state,
            tallies=tallies,
            record=record,
            groups=model.groups,
            residents=model.residents,
        )
        if context.checkpoint
        else {}
    )
    for replicate in replicates:
        advance_through(partial(advance, replicate), times, arrays, own, used)
