"""Sharing an ensemble out over threads, in calls short enough for Ctrl-C and a progress bar.

The threads are Python's own, and the kernels free the GIL. Numba's thread pools are not used:
they break forked processes, or two simulations at once.
"""

import itertools
import queue
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from meanfield.jit import kernel
from walkers.engine.record import Record, write_step, write_step_compiled
from walkers.engine.state import BLOCK, Model, Scratch, State, new_scratch, new_state
from walkers.engine.step import mark_initial_nodes, step_nodes, step_walkers

Progress = Callable[[int], object]
"""Told of each further number of steps done, from any thread."""

_WORK_PER_CALL = 2**21
"""In moves of a walker: from 10 to 100 ms."""
_LEAST_WORK_PER_THREAD = 2**16
"""A smaller part of a step does not pay for waking a thread."""
_NODES_PER_MOVE = 16
_WORK_PER_STEP = 32


def states_needed(walkers: int, nodes: int, replicates: int, threads: int) -> int:
    """How many replicates run at one time. If just one, the threads share each of its steps."""
    work = _work_of_step(walkers, nodes)
    if work > _WORK_PER_CALL or _threads_per_step(work, threads) > replicates:
        return 1
    return min(replicates, threads)


def run_ensemble(model: Model, record: Record, threads: int, progress: Progress) -> None:
    """Fill `record`."""
    work = _work_of_step(model.walkers, model.nodes)
    states = states_needed(model.walkers, model.nodes, len(record.dead_walkers), threads)
    sharing = _threads_per_step(work, threads) if states == 1 else 1
    if sharing > 1 or work > _WORK_PER_CALL:
        _share_steps(model, record, sharing, progress)
    else:
        _share_replicates(model, record, states, progress)


def _work_of_step(walkers: int, nodes: int) -> int:
    return walkers + nodes // _NODES_PER_MOVE + _WORK_PER_STEP


def _threads_per_step(work: int, threads: int) -> int:
    return max(1, min(threads, work // _LEAST_WORK_PER_THREAD))


def _share_replicates(model: Model, record: Record, threads: int, progress: Progress) -> None:
    replicates, times = record.dead_walkers.shape
    ticks_per_call = _WORK_PER_CALL // _work_of_step(model.walkers, model.nodes)
    # Several batches to a thread even out the replicates that end early.
    batch = max(1, min(ticks_per_call // times, replicates // (8 * threads)))
    batches: queue.SimpleQueue[int | None] = queue.SimpleQueue()
    for first_replicate in [*range(0, replicates, batch), *[None] * threads]:
        batches.put(first_replicate)
    stop = threading.Event()

    def work() -> None:
        state, scratch = new_state(model), new_scratch()
        for first in iter(batches.get, None):
            tick, last = first * times, min(first + batch, replicates) * times
            while tick < last:
                if stop.is_set():
                    return
                pause = min(tick + ticks_per_call, last)
                reached = _run_ticks(model, state, scratch, record, tick, pause)
                progress(reached - tick)
                tick = reached

    def work_or_stop_all() -> None:
        try:
            work()
        except BaseException:
            stop.set()
            raise

    with ThreadPoolExecutor(threads) as pool:
        helpers = [pool.submit(work_or_stop_all) for _ in range(threads - 1)]
        try:
            work()
            for helper in helpers:
                helper.result()
        finally:
            stop.set()


@kernel
def _run_ticks(
    model: Model, state: State, scratch: Scratch, record: Record, tick: int, pause: int
) -> int:
    """Ticks number the steps of all replicates in a row. Run up to `pause`; return the next."""
    times = record.dead_walkers.shape[1]
    while tick < pause:
        replicate, step = divmod(tick, times)
        if step == 0:
            mark_initial_nodes(model, state, replicate)
        walkers = step_walkers(model, state, scratch, replicate, step, 0, state.walkers.ends.size)
        nodes = step_nodes(model, state, scratch, replicate, step, 0, state.nodes.ends.size)
        goes_on = write_step_compiled(record, replicate, step, walkers, nodes)
        tick += 1 if goes_on else times - step
    return tick


def _share_steps(model: Model, record: Record, threads: int, progress: Progress) -> None:
    replicates, times = record.dead_walkers.shape
    state, own, thread_numbers = new_state(model, threads), threading.local(), itertools.count()

    def equip_thread() -> None:
        own.scratch = new_scratch(next(thread_numbers))

    with ThreadPoolExecutor(threads, initializer=equip_thread) as pool:

        def take_turn(turn: Callable[..., Any], members: int, *when: int) -> tuple[int, ...]:
            ranges = _ranges(members, threads)
            counts = pool.map(lambda span: turn(model, state, own.scratch, *when, *span), ranges)
            return tuple(map(sum, zip(*counts, strict=True)))

        for replicate in range(replicates):
            mark_initial_nodes(model, state, replicate)
            for step in range(times):
                walkers = take_turn(step_walkers, state.walkers.ends.size, replicate, step)
                nodes = take_turn(step_nodes, state.nodes.ends.size, replicate, step)
                if not write_step(record, replicate, step, walkers, nodes):
                    progress(times - step)
                    break
                progress(1)


def _ranges(members: int, threads: int) -> Iterator[tuple[int, int]]:
    """Equal ranges of whole blocks, the same number for each thread."""
    parts = threads * -(-members // (threads * _WORK_PER_CALL))
    size = -(-members // (parts * BLOCK)) * BLOCK
    for first in range(0, members, size):
        yield first, min(first + size, members)
