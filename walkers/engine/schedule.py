"""Sharing an ensemble out over threads, in calls short enough for Ctrl-C and a progress bar."""

import itertools
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from meanfield.core.jit import kernel
from walkers.engine import direct
from walkers.engine.block import BLOCK, Scratch, new_scratch
from walkers.engine.model import Model
from walkers.engine.record import Record, write_step, write_step_compiled
from walkers.engine.state import State, new_state
from walkers.engine.step import (
    finish_replicate,
    mark_initial_nodes,
    move_walkers,
    step_nodes,
    step_walkers,
    take_step,
)
from walkers.runtime.context import Arrays, Context, advance_through, arrays_in
from walkers.runtime.threads import Progress, share_out

_WORK_PER_CALL = 2**21
"""In moves of a walker: from 10 to 100 ms."""
_LEAST_WORK_PER_THREAD = 2**16
"""A smaller part of a step does not pay for waking a thread."""
_NODES_PER_MOVE = 16
_WORK_PER_STEP = 32


def states_needed(walkers: int, nodes: int, replicates: int, threads: int) -> int:
    """How many replicates run at one time. If just one, the threads share each of its steps."""
    work = work_of_step(walkers, nodes)
    if is_large(work) or _threads_per_step(work, threads) > replicates:
        return 1
    return min(replicates, threads)


def run_ensemble(model: Model, record: Record, context: Context) -> None:
    """Fill `record`."""
    work = work_of_step(model.walkers, model.position_of.size)
    states = states_needed(
        model.walkers, model.position_of.size, len(context.replicates), context.threads
    )
    sharing = _threads_per_step(work, context.threads) if states == 1 else 1
    if sharing > 1 or is_large(work):
        _share_steps(model, record, context._replace(threads=sharing))
    else:
        _share_replicates(model, record, context._replace(threads=states))


def steps_per_call(model: Model) -> int:
    return _WORK_PER_CALL // work_of_step(model.walkers, model.position_of.size)


def is_large(work: int) -> bool:
    """Whether so much is more than one call into a kernel should do."""
    return work > _WORK_PER_CALL


def work_of_step(walkers: int, nodes: int) -> int:
    return walkers + nodes // _NODES_PER_MOVE + _WORK_PER_STEP


def _threads_per_step(work: int, threads: int) -> int:
    return max(1, min(threads, work // _LEAST_WORK_PER_THREAD))


def _to_keep(model: Model, state: State, record: Record) -> Arrays:
    """Between steps nothing is marked or counted on a site, whatever the number of threads."""
    kept = state._replace(caught=state.caught[:0], carriers=None)
    return arrays_in(state=kept, record=record, tallies=model.tallies, groups=model.groups)


def _share_replicates(model: Model, record: Record, context: Context) -> None:
    replicates, times = context.replicates, record.steps + 1
    ticks_per_call = steps_per_call(model)
    # Several batches to a thread even out the replicates that end early.
    size = max(1, min(ticks_per_call // times, len(replicates) // (8 * context.threads)))

    def work(batches: Iterator[range], report: Progress) -> None:
        state, scratch = new_state(model), new_scratch()
        arrays, own = _to_keep(model, state, record), context._replace(progress=report)

        def advance(batch: range, done: int) -> int:
            first = batch.start * times
            pause = first + min(done + ticks_per_call, len(batch) * times)
            return _run_ticks(model, state, scratch, record, first + done, pause) - first

        for batch in batches:
            advance_through(partial(advance, batch), len(batch) * times, arrays, own)
        if context.checkpoint and model.residents:  # it may have been restored at its end
            finish_replicate(model, state, replicates.start)

    batches = (replicates[first : first + size] for first in range(0, len(replicates), size))
    share_out(work, batches, context.threads, context.progress)


@kernel
def _run_ticks(
    model: Model, state: State, scratch: Scratch, record: Record, tick: int, pause: int
) -> int:
    """Ticks number the steps of all replicates in a row. Run up to `pause`; return the next."""
    times = record.steps + 1
    while tick < pause:
        replicate, step = divmod(tick, times)
        walkers, nodes = take_step(model, state, scratch, replicate, step)
        goes_on = write_step_compiled(record, replicate, step, walkers, nodes)
        tick += 1 if goes_on else times - step
        if tick % times == 0:
            finish_replicate(model, state, replicate)
    return tick


def _share_steps(model: Model, record: Record, context: Context) -> None:
    threads, times = context.threads, record.steps + 1
    state, own, thread_numbers = new_state(model, threads), threading.local(), itertools.count()

    def equip_thread() -> None:
        own.scratch = new_scratch(next(thread_numbers))

    with ThreadPoolExecutor(threads, initializer=equip_thread) as pool:

        def take_turn(
            turn: Callable[..., tuple[int, ...]], members: int, *when: int
        ) -> tuple[int, ...]:
            ranges = _ranges(members, threads)
            counts = pool.map(lambda span: turn(model, state, own.scratch, *when, *span), ranges)
            return tuple(map(sum, zip(*counts, strict=True)))

        def advance(replicate: int, step: int) -> int:
            if step == 0:
                mark_initial_nodes(model, state, replicate)
            elif state.carriers and state.carriers.counts.size:
                take_turn(move_walkers, state.walkers.ends.size, replicate, step)
                direct.add_up(state.carriers)
            walkers = take_turn(step_walkers, state.walkers.ends.size, replicate, step)
            nodes = take_turn(step_nodes, state.nodes.ends.size, replicate, step)
            return step + 1 if write_step(record, replicate, step, walkers, nodes) else times

        for replicate in context.replicates:
            advance_through(
                partial(advance, replicate), times, _to_keep(model, state, record), context
            )
            finish_replicate(model, state, replicate)


def _ranges(members: int, threads: int) -> Iterator[tuple[int, int]]:
    """Equal ranges of whole blocks, the same number for each thread."""
    parts = threads * -(-members // (threads * _WORK_PER_CALL))
    size = -(-members // (parts * BLOCK)) * BLOCK
    for first in range(0, members, size):
        yield first, min(first + size, members)
