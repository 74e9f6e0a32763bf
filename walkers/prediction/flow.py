"""One step of the walk, for densities over the nodes. All is in the order of the rows' slots."""

import numpy as np

from meanfield.core.arrays import Floats, Indices
from meanfield.core.jit import kernel
from walkers.compiled.lanes import WIDTHS, LanesArray, new_lanes, zero_like
from walkers.graphs.csr import Graph
from walkers.graphs.gather import Rows, gather, rows_of
from walkers.graphs.walk import arcs_of_the_walk
from walkers.prediction.course import Course, Courses

_WIDTH = WIDTHS[-2]
_KINDS = 4
_FIRST_NEW = 2
"""The lanes before it hold the susceptible and the initially infected."""


class Flow:
    def __init__(self, graph: Graph) -> None:
        arriving = arcs_of_the_walk(graph).T.tocsr()
        weights = None if graph.weights is None else arriving.data
        arcs = {"indptr": arriving.indptr, "indices": arriving.indices, "weights": weights}
        self.rows = rows_of([Graph(**arcs, labels=graph.labels)])
        """Each has the arcs that arrive."""
        self.per_weight: Floats = 1 / arriving.sum(axis=0)[self.rows.node_at]
        """Times an arc's weight, the chance that a walker on its start takes it."""

    def reverse_arcs(self) -> Indices:
        """For each arc, the one that goes back, or -1."""
        starts, slots = self.rows.starts[0].astype(np.int64), self.per_weight.size
        ends, sources = (
            np.repeat(np.arange(slots), np.diff(starts)),
            self.rows.targets.astype(np.int64),
        )
        keys, wanted = ends * slots + sources, sources * slots + ends
        order = np.argsort(keys)
        found = order[np.searchsorted(keys, wanted, sorter=order).clip(max=keys.size - 1)]
        return np.where(keys[found] == wanted, found, -1)


class Cohorts:
    """One walker's density: while susceptible, and by the step in which it was infected.

    Each is a lane, so one pass over the arcs moves several. A cohort keeps its whole mass, and its
    course says what share of that is still infected.
    """

    def __init__(self, flow: Flow, courses: Courses, susceptible: Floats, infected: Floats) -> None:
        self._flow, self._ages = flow, courses.new.ages
        self._new, self._initial = map(_by_age, courses)
        self._lanes = new_lanes(
            (-(-(self._ages + _FIRST_NEW) // _WIDTH), flow.per_weight.size), _WIDTH
        )
        self._leaving = new_lanes(flow.per_weight.size, _WIDTH)
        self._lanes["lanes"][0, :, :_FIRST_NEW] = np.c_[susceptible, infected]
        self.susceptible: Floats = self._lanes["lanes"][0, :, 0]

    @staticmethod
    def bytes_per_node(courses: Courses) -> int:
        return 8 * (courses.new.ages + 2 * _WIDTH)

    def begin(self, step: int, infected: Floats) -> None:
        group, lane = divmod(_FIRST_NEW + step % self._ages, _WIDTH)
        self._lanes["lanes"][group, :, lane] = infected

    def move(self, step: int) -> Floats:
        """Four densities: who arrives infectious, stays so, turns so, and turns susceptible."""
        chances = np.zeros((self._lanes.shape[0] * _WIDTH, _KINDS))
        chances[_FIRST_NEW - 1] = self._initial[step - 1] if step <= len(self._initial) else 0
        chances[_FIRST_NEW:][: self._ages] = self._new[
            (step - 1 - np.arange(self._ages)) % self._ages
        ]
        sums = np.zeros((_KINDS, self.susceptible.size))
        for group, own in zip(
            self._lanes[: (step + _FIRST_NEW) // _WIDTH + 1],
            chances.reshape(-1, _WIDTH, _KINDS),
            strict=False,
        ):
            np.multiply(group["lanes"], self._flow.per_weight[:, None], out=self._leaving["lanes"])
            _arrive(self._flow.rows, self._leaving, group)
            _add_up(group["lanes"], own, sums)
        return sums


def _by_age(course: Course) -> Floats:
    staying = np.maximum(course.infected[1:] - course.onsets, 0)
    return np.c_[course.infected[:-1], staying, course.onsets, course.returns]


@kernel
def _arrive(rows: Rows, leaving: LanesArray, out: LanesArray) -> None:
    gather(rows, 0, leaving, zero_like(out) + 1.0, out, 0, False)


@kernel
def _add_up(densities: Floats, chances: Floats, sums: Floats) -> None:
    for slot in range(len(densities)):
        for kind in range(_KINDS):
            total = 0.0
            for lane in range(_WIDTH):
                total += densities[slot, lane] * chances[lane, kind]
            sums[kind, slot] += total
