"""Sharing an ensemble out over threads, in calls short enough for Ctrl-C and a progress bar.

Work is measured in moves of one walker.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from walkers.engine.classes import count_classes
from walkers.engine.individuals import Individuals
from walkers.engine.interface import Engine, RunState
from walkers.engine.model import Model
from walkers.engine.state import NEXT_STEP
from walkers.engine.tallies import Tallies
from walkers.engine.team import Team
from walkers.runtime.context import Context, advance_through
from walkers.runtime.threads import Progress, share_out
from walkers.scenario.walker import WalkerScenario

_WORK_PER_CALL = 2**21
"""One call into a kernel does this much work at most, which takes from 10 to 100 ms."""
_LEAST_WORK_PER_THREAD = 2**16
"""A smaller part of a step does not pay for waking a thread."""
_NODES_PER_MOVE = 16
_WORK_PER_STEP = 32
_WORK_OF_COUNTS_PER_NODE = 256


def states_needed(work: int, replicates: int, threads: int) -> int:
    """Return how many replicates of individuals run at one time, given the `work` of a step.

    If just one does, the threads share its steps.
    """
    if is_large(work) or _threads_per_step(work, threads) > replicates:
        return 1
    return min(replicates, threads)


def run_ensemble(engine: Engine[Any], context: Context) -> Tallies:
    """Run the context's replicates, and return their tallies with a row for each."""
    runs, threads = len(context.replicates), context.threads
    work, tallies = work_of_step(engine.scenario), engine.new_tallies(runs)
    if isinstance(engine, Individuals) and states_needed(work, runs, threads) == 1:
        sharing, threads = _threads_per_step(work, threads), 1
        if sharing > 1 or is_large(work):
            with Team(sharing, _WORK_PER_CALL) as team:
                _run_replicates(replace(engine, team=team), tallies, context._replace(threads=1), 1)
            return tallies
    at_a_time = max(1, _WORK_PER_CALL // work)
    _run_replicates(engine, tallies, context._replace(threads=min(runs, threads)), at_a_time)
    return tallies


def steps_per_call(model: Model) -> int:
    return _WORK_PER_CALL // _work_of_moves(model.walkers, model.position_of.size)


def is_large(work: int) -> bool:
    """Check whether this is more work than one call into a kernel should do."""
    return work > _WORK_PER_CALL


def work_of_step(scenario: WalkerScenario) -> int:
    if scenario.engine == "counts":
        graph = scenario.graph.made
        of_a_class = graph.nodes * _WORK_OF_COUNTS_PER_NODE + graph.indices.size
        return of_a_class * count_classes(scenario)
    return _work_of_moves(scenario.walkers, scenario.count_sites())


def _work_of_moves(walkers: int, sites: int) -> int:
    return walkers + sites // _NODES_PER_MOVE + _WORK_PER_STEP


def _threads_per_step(work: int, threads: int) -> int:
    return max(1, min(threads, work // _LEAST_WORK_PER_THREAD))


def _run_replicates(
    engine: Engine[Any], tallies: Tallies, context: Context, at_a_time: int
) -> None:
    """Give each thread whole replicates, and take so many steps `at_a_time`."""
    replicates, times = context.replicates, tallies.record.steps + 1
    # Several batches to a thread even out the replicates that end early.
    size = max(1, min(at_a_time // times, len(replicates) // (8 * context.threads)))

    def work(batches: Iterator[range], report: Progress) -> None:
        state = engine.start(replicates.start, tallies)
        for batch in batches:
            engine.restart(state, batch.start, row=batch.start - replicates.start)
            if len(batch) == 1:
                _run_with_checkpoints(engine, state, context._replace(progress=report), at_a_time)
            else:
                engine.finish_several(state, len(batch))
                report(len(batch) * times)

    batches = (replicates[first : first + size] for first in range(0, len(replicates), size))
    share_out(work, batches, context.threads, context.progress)


def _run_with_checkpoints(
    engine: Engine[RunState], state: RunState, context: Context, at_a_time: int
) -> None:
    times = state.tallies.record.steps + 1

    def advance(done: int) -> int:
        state.header[NEXT_STEP] = done  # a checkpoint may have been restored
        engine.advance(state, until=done + at_a_time - 1)
        return int(state.header[NEXT_STEP])

    arrays = engine.arrays_to_save(state) if context.checkpoint else {}
    advance_through(advance, times, arrays, context)
    if state.header[NEXT_STEP] < times:  # it was restored at its end, and has yet to be finished
        advance(times)
