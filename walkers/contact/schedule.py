"""Sharing the runs out over lanes and threads, in calls short enough for Ctrl-C."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from meanfield.core.errors import InputError
from meanfield.core.machine import require_memory
from walkers.compiled.lanes import WIDTHS
from walkers.contact.policies import plan_confinement, plan_vaccination
from walkers.contact.record import Finished, Output
from walkers.contact.setup import Replicate, Setup
from walkers.contact.state import BLOCK, Model, Record, State, new_model, new_record, new_state
from walkers.contact.step import give_doses, run_steps, take_stage, write_record
from walkers.graphs.csr import Graph
from walkers.runtime.context import Context, advance_through, arrays_in
from walkers.runtime.threads import Progress, share_out
from walkers.scenario.controls import Confinement, Control

_WORK_PER_CALL = 2**24
"""In arcs × lanes: some tens of milliseconds."""
_LEAST_WORK_PER_THREAD = 2**19
"""A smaller chunk of a stage does not pay for waking a thread."""
_ARCS_PER_NODE_OF_WORK, _ARCS_PER_MOVE = 8, 6


class _Batch(NamedTuple):
    """Policies that advance together."""

    replicate: int
    first: int
    policies: list[list[Control]]
    width: int


def run_policies(setup: Setup, context: Context) -> Output:
    policies = len(setup.scenario.named_policies)
    context = context.counting(policies * (setup.scenario.steps + 1))
    first, threads = next(_batches(setup, context.replicates)), context.threads
    work = work_of_stage(setup.graph) * first.width
    batches = len(context.replicates) * math.ceil(policies / first.width)
    sharing = max(1, min(threads, work // _LEAST_WORK_PER_THREAD))
    at_once = 1 if is_large(work) or sharing > batches else min(threads, batches)
    require_memory(_memory(setup, first, at_once) | Output.memory(setup, context.replicates))
    output = Output(setup, context.replicates)
    each = context._replace(threads=sharing if at_once == 1 else 1)

    def run(batches: Iterator[_Batch], report: Progress) -> None:
        for batch in batches:
            more = batch.first + batch.width < policies
            own = each._replace(progress=report, name=str(batch.first), more_policies=more)
            finished = _run_batch(setup, batch, work, own)
            output.store(batch.replicate, batch.first, finished)

    share_out(run, _batches(setup, context.replicates), at_once, context.progress)
    return output


def work_of_policy(setup: Setup) -> float:
    """In one replicate, in moves of a walker."""
    stages = 4 if setup.scenario.method == "rk4" else 1
    return (setup.scenario.steps + 1) * stages * work_of_stage(setup.graph) / _ARCS_PER_MOVE


def is_large(work: int) -> bool:
    """Whether so much is more than one call into a kernel should do."""
    return work > _WORK_PER_CALL


def work_of_stage(graph: Graph) -> int:
    return graph.indices.size + _ARCS_PER_NODE_OF_WORK * graph.nodes


def _batches(setup: Setup, replicates: range) -> Iterator[_Batch]:
    policies = list(setup.scenario.named_policies.values())
    width = next((each for each in WIDTHS if each >= len(policies)), WIDTHS[-1])
    for replicate in replicates:
        for first in range(0, len(policies), width):
            yield _Batch(replicate, first, policies[first : first + width], width)


def _memory(setup: Setup, batch: _Batch, at_once: int) -> dict[str, float]:
    graph, scenario = setup.graph, setup.scenario
    controls = itertools.chain(*batch.policies)
    confined = len({each.depth for each in controls if isinstance(each, Confinement)})
    per_arc = (4 if graph.weights is None else 12) * (1 + 2 * confined + scenario.redraw_graph)
    per_node = 80 + 8 * batch.width * (10 if scenario.method == "rk4" else 6)
    per_step = 8 * batch.width * (10 + 3 * setup.watched.size / scenario.record_every)
    steps = f"{scenario.steps:,} steps of {setup.watched.size:,} nodes"
    return {
        f"{graph.edges:,} edges": at_once * per_arc * graph.indices.size,
        f"{graph.nodes:,} nodes": at_once * per_node * graph.nodes,
        steps: at_once * per_step * scenario.steps,
    }


def _run_batch(setup: Setup, batch: _Batch, work: int, context: Context) -> Finished:
    replicate, steps = Replicate(setup, batch.replicate), setup.scenario.steps
    graphs, phases, social_costs = plan_confinement(replicate, batch.policies, batch.width)
    if setup.scenario.dt * replicate.fastest_rate(graphs) > 1 + 1e-12:
        raise _too_coarse(setup)
    model = new_model(replicate, graphs, phases, plan_vaccination(replicate, batch.policies))
    del graphs
    state = new_state(model, replicate.initial_nodes(), batch.width)
    record = new_record(model, batch.width)

    arrays, count = arrays_in(state=state, record=record), len(batch.policies)
    steps_per_call = max(1, _WORK_PER_CALL // (work * model.stages))

    def advance(done: int) -> int:
        reached = min(done + steps_per_call, steps + 1)
        run_steps(model, state, record, done - 1, reached - 1)
        return reached

    with ThreadPoolExecutor(context.threads) as pool:
        shared = context.threads > 1 or is_large(work)
        advance_through(
            _sharing_stages(model, state, record, work, context.threads, pool)
            if shared
            else advance,
            steps + 1,
            arrays,
            context._replace(progress=lambda done: context.progress(done * count)),
        )
    return Finished(model, state, record, social_costs)


def _sharing_stages(
    model: Model, state: State, record: Record, work: int, threads: int, pool: Executor
) -> Callable[[int], int]:
    chunks = threads * math.ceil(work / threads / _WORK_PER_CALL)
    firsts = np.r_[0 : model.delta.size : BLOCK, model.delta.size]
    work_before = model.rows.starts[0, firsts] + _ARCS_PER_NODE_OF_WORK * firsts
    cuts = np.searchsorted(work_before, np.linspace(0, work_before[-1], chunks + 1)).tolist()

    def advance(time: int) -> int:
        give_doses(model, state, time - 1)
        for stage in range(model.stages):
            run_chunk = functools.partial(take_stage, model, state, time - 1, stage)
            list(pool.map(run_chunk, cuts[:-1], cuts[1:]))
        write_record(model, state, record, time)
        return time + 1

    return advance


def _too_coarse(setup: Setup) -> InputError:
    """The advice must hold in every replicate, and each can have its own rates and graph."""
    fastest = 0.0
    for batch in _batches(setup, setup.replicates):
        replicate = Replicate(setup, batch.replicate)
        graphs, _, _ = plan_confinement(replicate, batch.policies, batch.width)
        fastest = max(fastest, replicate.fastest_rate(graphs))
    if fastest == math.inf:
        return InputError("beta or delta is too large to compute with")
    unit = 10 ** math.floor(math.log10(1 / fastest) - 1)
    return InputError(
        f"dt = {setup.scenario.dt:g} could push a probability out of [0, 1], since a node can "
        f"change at the rate {fastest:.4g}. Use dt = {1 / fastest // unit * unit:.2g} or less"
    )
