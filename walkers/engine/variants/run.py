"""Running variants on one walk."""

import itertools
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from walkers.engine.block import new_scratch
from walkers.engine.model import Model, build_model
from walkers.engine.schedule import steps_per_call
from walkers.engine.setup import Setup
from walkers.engine.sharing import COST_IN_RUNS
from walkers.engine.tallies import new_tallies
from walkers.engine.variants.calendar import in_use
from walkers.engine.variants.state import new_state
from walkers.engine.variants.step import run_steps
from walkers.engine.variants.tables import Variants, tables_for, with_drift
from walkers.engine.variants.tallies import VariantTallies, new_variant_tallies
from walkers.runtime.context import Arrays, Context, advance_through, arrays_in
from walkers.runtime.threads import Progress, in_shares, share_out
from walkers.scenario.walker import WalkerScenario


class SharedWalk(NamedTuple):
    model: Model
    scenarios: list[WalkerScenario]
    variants: Variants
    tallies: VariantTallies
    name: str
    """The name of the walk's checkpoint."""


def shared_walk(setups: Sequence[Setup], runs: int, name: str) -> SharedWalk:
    model, variants = build_model(setups[0], with_features=True), tables_for(setups)
    scenarios = [each.scenario for each in setups]
    common = new_tallies(scenarios, model.walk, runs, with_features=True)
    tallies = new_variant_tallies(model, common, variants.season.shape[1])
    return SharedWalk(model, scenarios, variants, tallies, name)


def run_walks(walks: Sequence[SharedWalk], context: Context) -> None:
    """Fill the walks' tallies. Each thread takes one replicate of one walk at a time."""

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
    model, scenarios, variants, tallies, name = walk
    record, _, groups, residents = tallies.common
    state, scratch, times = new_state(model, variants), new_scratch(), record.steps + 1
    at_a_time = steps_per_call(model) // COST_IN_RUNS + 1
    own = context._replace(progress=in_shares(context.progress, 1 / variants.number), name=name)

    def advance(tables: Variants, replicate: int, step: int) -> int:
        row, pause = replicate - context.replicates.start, min(step + at_a_time, times)
        return run_steps(model, tables, state, tallies, scratch, replicate, row, step, pause)

    def used() -> Arrays:
        return arrays_in(state=state._replace(calendar=in_use(state.calendar)))

    arrays = {}
    if context.checkpoint:
        counts = arrays_in(tallies=tallies, record=record, groups=groups, residents=residents)
        arrays = arrays_in(state=state) | {k: v for k, v in counts.items() if ".common." not in k}
    for replicate in replicates:
        tables = with_drift(variants, scenarios, replicate)
        advance_through(partial(advance, tables, replicate), times, arrays, own, used)
