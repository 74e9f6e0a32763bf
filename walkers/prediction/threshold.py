"""Reproduction numbers from the next-generation operator, from nodes by way of walkers to nodes."""

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from meanfield.clocks import Floats
from meanfield.disease import Disease
from meanfield.theory import mean_sojourn
from walkers.engine.settings import Settings
from walkers.graphs.csr import Graph
from walkers.graphs.structure import component_of_each
from walkers.prediction.by_degree import occupation
from walkers.prediction.course import course_of, mean_length
from walkers.prediction.flow import arcs_of_the_walk

_AGES_FOLLOWED = 64
"""At any later age, a walker counts as spread out as it is by then."""
_MOST_NODES_WHOLE = 50


def reproduction_numbers(
    graph: Graph, disease: Disease, settings: Settings, method: str
) -> dict[str, float]:
    """R0 and RM."""
    on_a_node = mean_length((disease.node_infection,), disease.node_infection.mean)
    scale = settings.walkers * settings.p_walker * settings.p_node
    numbers: dict[Disease, float] = {}
    for each in {disease.without_death(), disease}:
        length = mean_length(each.walker_clocks, mean_sojourn(each))
        if not scale or math.isinf(length * on_a_node):
            numbers[each] = scale and math.inf
        elif method == "degree":
            numbers[each] = scale * on_a_node * length * float(np.square(occupation(graph)).sum())
        else:
            lasting = course_of(each.walker_clocks, _AGES_FOLLOWED).infected[:-1].copy()
            lasting[-1] += max(0, length - lasting.sum())
            numbers[each] = scale * on_a_node * _largest_eigenvalue(graph, lasting, settings.steps)
    return {"r0": numbers[disease.without_death()], "rm": numbers[disease]}


def _largest_eigenvalue(graph: Graph, lasting: Floats, steps: int) -> float:
    """Of the visits that walkers pay to each node, while infected from each other node."""
    arcs = arcs_of_the_walk(graph)
    onward = (sparse.diags_array(1 / arcs.sum(axis=1)) @ arcs).T.tocsr()
    density = _mean_density(onward, steps) if graph.directed else _settled_density(graph, arcs)

    def next_generation(infected: Floats) -> Floats:
        walkers, visits = density * infected.ravel(), np.zeros(graph.nodes)
        for chance in lasting:
            walkers = onward @ walkers
            visits += chance * walkers
        return visits

    if graph.nodes <= _MOST_NODES_WHOLE:
        whole = np.array([next_generation(each) for each in np.eye(graph.nodes)])
        return float(np.linalg.eigvals(whole).real.max())
    operator = LinearOperator((graph.nodes, graph.nodes), next_generation, dtype=float)
    try:
        (value,), _ = eigs(operator, 1, which="LR", v0=np.ones(graph.nodes), tol=1e-5, maxiter=100)
    except ArpackNoConvergence:
        return math.nan
    return float(value.real)


def _settled_density(graph: Graph, arcs: Any) -> Floats:
    """Each part keeps the walkers that start in it."""
    part, strengths = component_of_each(graph), arcs.sum(axis=1)
    return strengths * (np.bincount(part) / np.bincount(part, strengths))[part] / graph.nodes


def _mean_density(onward: Any, steps: int) -> Floats:
    """Over the run: in a directed graph, walkers may never settle, or end in a few sinks."""
    density = np.full(onward.shape[0], 1 / onward.shape[0])
    total = density.copy()
    for _ in range(steps - 1):
        density = onward @ density
        total += density
    return total / steps
