"""Policies as tables for the kernel, one policy to a lane, and what their controls cost."""

import functools
import itertools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from walkers.contact.case import Case
from walkers.controls import Confinement, Control, Vaccination
from walkers.graphs.csr import Floats, Graph, Indices
from walkers.graphs.subgraphs import in_common
from walkers.lanes import LanesArray, new_lanes

Depths = frozenset[tuple[str, Any]]
"""The confinements that hold at one time. Several leave the contacts that all of them leave."""


class Phases(NamedTuple):
    """The stretches of steps in which no confinement starts or ends."""

    of_step: NDArray[np.int32]
    needs: NDArray[np.bool_]
    """Shape (phase, graph): whether any lane is on that graph."""
    uses: LanesArray
    """The same shape: 1 in the lanes that are on it, else 0."""


class Doses(NamedTuple):
    """In order of time."""

    first_of_step: Indices
    nodes: Indices
    lanes: Indices
    efficacies: Floats


def plan_confinement(
    case: Case, policies: list[list[Control]], width: int
) -> tuple[list[Graph], Phases, Floats]:
    """The graphs, with the case's own first; their use; and each policy's social cost."""
    steps, dt = case.study.settings.steps, case.study.settings.dt
    windows = [[each for each in policy if isinstance(each, Confinement)] for policy in policies]
    changes = {at for each in itertools.chain(*windows) for at in (each.start, each.last_step + 1)}
    bounds = np.array(sorted({0, steps, *(at for at in changes if at < steps)}))

    numbers: dict[Depths, int] = {frozenset(): 0}
    graph_of = np.empty((bounds.size - 1, len(policies)), int)
    for phase, lane in np.ndindex(graph_of.shape):
        holding = (each for each in windows[lane] if each.start <= bounds[phase] <= each.last_step)
        depths = frozenset(each.depth for each in holding)
        graph_of[phase, lane] = numbers.setdefault(depths, len(numbers))

    confined = functools.cache(case.confined)
    graphs = [case.graph]
    for depths in list(numbers)[1:]:
        graphs.append(functools.reduce(in_common, itertools.starmap(confined, depths)))
    uses = new_lanes((len(graph_of), len(graphs)), width)
    uses["lanes"][..., : len(policies)] = graph_of[:, None] == np.arange(len(graphs))[:, None]
    of_step = np.repeat(np.arange(len(graph_of), dtype=np.int32), np.diff(bounds))

    prices = np.array([_lost_contact(case, *each) for each in zip(numbers, graphs, strict=True)])
    steps_on = [np.bincount(lane, np.diff(bounds), len(graphs)) for lane in graph_of.T]
    costs = np.array([sum(dt * each * prices) for each in steps_on])
    return graphs, Phases(of_step, np.asarray(uses["lanes"].any(axis=-1)), uses), costs


def _lost_contact(case: Case, depths: Depths, confined: Graph) -> float:
    """The social cost of a unit of time."""
    if {way for way, _ in depths} == {"connect"}:
        return float(case.graph.origin["connect"] - min(depth for _, depth in depths))
    return float((case.contact.sum() - confined.strengths.sum()) / case.graph.nodes)


def plan_vaccination(case: Case, policies: list[list[Control]]) -> Doses:
    steps = case.study.settings.steps
    parts = [np.empty((4, 0))]
    for lane, policy in enumerate(policies):
        if campaigns := [each for each in policy if isinstance(each, Vaccination)]:
            parts += _doses_of(case, campaigns, lane)
    table = np.concatenate(parts, axis=1)
    table = table[:, np.argsort(table[0], kind="stable")]
    when, nodes, lanes = table[:3].astype(int)
    return Doses(np.searchsorted(when, np.arange(steps + 1)), nodes, lanes, table[3].copy())


def _doses_of(case: Case, campaigns: list[Vaccination], lane: int) -> list[Floats]:
    """Rows of step, node, lane and efficacy. Campaigns take their turns in order of time."""
    steps, parts = case.study.settings.steps, []
    turns = sorted(
        (step, number, min(batch, campaign.doses - turn * batch))
        for number, campaign in enumerate(campaigns)
        for batch in [campaign.batch or campaign.doses]
        for turn, step in enumerate(
            range(campaign.start, min(campaign.last_step + 1, steps), campaign.lag)
        )
    )
    waiting = np.ones(case.graph.nodes, bool)
    queues = {order: iter(nodes.tolist()) for order, nodes in case.queues.items()}
    for step, number, count in turns:
        campaign = campaigns[number]
        nodes = list(itertools.islice(filter(waiting.item, queues[campaign.order]), count))
        waiting[nodes] = False
        parts.append(np.array([[step] * count, nodes, [lane] * count, [campaign.efficacy] * count]))
    return parts
