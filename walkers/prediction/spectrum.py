"""How soon a walk forgets where it began."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import eigh_tridiagonal

from meanfield.core.arrays import Floats
from walkers.graphs.csr import Graph
from walkers.graphs.walk import arcs_of_the_walk

_MODES = 24
_ARCS_TIMES_PROBES = 2**19
_EXHAUSTED = 1e-8


class Spectrum(NamedTuple):
    """A walker is back on its node after t steps with the chance Σ weight × eigenvalue^t."""

    eigenvalues: Floats
    weights: Floats


def spectrum_of(graph: Graph) -> Spectrum:
    """By Lanczos quadrature, with arcs taken both ways and without the stationary mode."""
    arcs = arcs_of_the_walk(graph)
    arcs = arcs + arcs.T
    strengths = arcs.sum(axis=1)
    scale = sparse.diags_array(strengths**-0.5)
    stationary = np.sqrt(strengths / strengths.sum())
    probes = stationary[:, None] * _signs(graph.nodes, _ARCS_TIMES_PROBES // arcs.nnz)
    probes -= np.outer(stationary, stationary @ probes)
    if (norm := np.linalg.norm(probes)) < _EXHAUSTED:
        return Spectrum(np.zeros(1), np.zeros(1))
    eigenvalues, vectors = eigh_tridiagonal(*_lanczos(scale @ arcs @ scale, probes / norm))
    return Spectrum(eigenvalues.clip(-1, 1), (norm * vectors[0]) ** 2)


def _signs(nodes: int, probes: int) -> Floats:
    """Hutchinson's estimate of a trace, always the same, and exact with a probe for each node."""
    signs, each = np.zeros((nodes, np.clip(probes, 1, nodes))), np.arange(nodes)
    signs[each, each % signs.shape[1]] = np.random.default_rng(0).choice([-1, 1], nodes)
    return signs


def _lanczos(matrix: sparse.csr_array, current: Floats) -> tuple[list[float], list[float]]:
    """The diagonal of the tridiagonal form, and what is beside it."""
    diagonal, beside, previous = [], [0.0], current
    for _ in range(_MODES):
        following = matrix @ current - beside[-1] * previous
        diagonal.append(float((following * current).sum()))
        following -= diagonal[-1] * current
        beside.append(float(np.sqrt((following**2).sum())))
        if beside[-1] < _EXHAUSTED:
            break
        previous, current = current, following / beside[-1]
    return diagonal, beside[1:-1]
