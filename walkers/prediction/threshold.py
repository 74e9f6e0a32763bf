"""Reproduction numbers from the next-generation operator, from nodes by way of walkers to nodes."""

import math

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from meanfield.core.arrays import Floats
from meanfield.disease import Disease
from meanfield.theory.formulas import mean_sojourn
from walkers.graphs.csr import Graph
from walkers.graphs.structure import component_of_each
from walkers.graphs.walk import arcs_of_the_walk, transitions_of
from walkers.prediction.by_degree import occupation
from walkers.prediction.course import course_of, mean_length
from walkers.prediction.outbreak import Outbreak

_AGES_FOLLOWED = 64
"""At any later age, a walker counts as spread out as it is by then."""
_MOST_NODES_WHOLE = 50


def reproduction_numbers(outbreak: Outbreak, method: str) -> dict[str, float]:
    """R0 and RM, at the height of any season."""
    graph, scenario, disease = outbreak.graph, outbreak.scenario, outbreak.scenario.disease
    on_a_node = mean_length(
        (disease.require_node_infection(),), disease.require_node_infection().mean
    )
    scale, chances = (
        scenario.walkers * on_a_node * float(outbreak.season.max()) ** 2,
        float(outbreak.p_walker.max() * outbreak.p_node.max()),
    )
    if method == "node":
        onward = transitions_of(graph).T.tocsr()
        settles = not graph.directed and scenario.placement in ("uniform", "stationary")
        density = (
            _settled_density(graph, outbreak.placement)
            if settles
            else _mean_density(onward, outbreak.placement, scenario.steps)
        )
    numbers: dict[Disease, float] = {}
    for each in {disease.without_death(), disease}:
        length = mean_length(each.walker_clocks, mean_sojourn(each))
        if not (chances and outbreak.season.any()):
            numbers[each] = 0.0
        elif math.isinf(length * scale):
            numbers[each] = math.inf
        elif method == "degree":
            numbers[each] = scale * chances * length * float(np.square(occupation(graph)).sum())
        else:
            lasting = course_of(each.walker_clocks, _AGES_FOLLOWED, each.walker_latency).infected[
                :-1
            ]
            lasting[-1] += max(0, length - lasting.sum())
            numbers[each] = scale * _largest_eigenvalue(
                onward, lasting, outbreak.p_walker * density, outbreak.p_node
            )
    return {"r0": numbers[disease.without_death()], "rm": numbers[disease]}


def _largest_eigenvalue(
    onward: csr_array, lasting: Floats, caught: Floats, p_node: Floats
) -> float:
    """Of the infections that a walker gives each node, once it is `caught` on each other one."""
    nodes = caught.size

    def next_generation(infected: Floats) -> Floats:
        walkers, visits = caught * infected.ravel(), np.zeros(nodes)
        for chance in lasting:
            walkers = onward @ walkers
            visits += chance * walkers
        return p_node * visits

    if not next_generation(np.ones(nodes)).any():
        return 0.0
    if nodes <= _MOST_NODES_WHOLE:
        whole = np.array([next_generation(each) for each in np.eye(nodes)])
        return float(np.linalg.eigvals(whole).real.max())
    operator = LinearOperator((nodes, nodes), next_generation, dtype=float)
    try:
        (value,), _ = eigs(operator, 1, which="LR", v0=np.ones(nodes), tol=1e-5, maxiter=100)
    except ArpackNoConvergence:
        return math.nan
    return float(value.real)


def _settled_density(graph: Graph, placed: Floats) -> Floats:
    """Each part keeps the walkers that start in it."""
    part, strengths = component_of_each(graph), arcs_of_the_walk(graph).sum(axis=1)
    return strengths * (np.bincount(part, placed) / np.bincount(part, strengths))[part]


def _mean_density(onward: csr_array, density: Floats, steps: int) -> Floats:
    """Over the run: walkers may start far from where they settle, or end in a few sinks."""
    total = density.copy()
    for _ in range(steps - 1):
        density = onward @ density
        total += density
    return total / steps
