"""A study's grid points, and cutting what is missing of them into pieces of about a second."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from meanfield.core.errors import InputError
from meanfield.core.machine import require_memory
from walkers.execution.store import Store
from walkers.execution.task import Errand, Piece
from walkers.runtime.threads import interruptibly
from walkers.scenario.fingerprint import Fingerprints, digest_of
from walkers.scenario.grid import Grid, Point
from walkers.scenario.parsers import Graphs
from walkers.scenario.raw import Recipe
from walkers.study.runnable import Job, Scenario
from walkers.study.scenario import scenario_from

_WORK_PER_PIECE = 2**28
"""In moves of a walker."""
_BYTES_PER_PIECE = 2**24
_WORK_PER_ERRAND, _WORK_PER_ARC_OF_A_NEW_GRAPH = 2**20, 20
_PIECES_PER_WORKER = 4
"""At least, so that they end at about the same time."""


class Planned(NamedTuple):
    fingerprint: str
    replicates: int


class Plan:
    def __init__(self, recipe: Recipe, grid: Grid) -> None:
        """Checks every point as far as that needs no graph."""
        self.recipe, self.grid = recipe, grid
        self.points: dict[Point, Planned] = {}
        self.failures: dict[str, Exception] = {}
        """By fingerprint."""
        self._graphs, fingerprints = Graphs(), Fingerprints()
        kinds = set()
        for point in grid.points():
            name = digest_of(point)
            try:
                table = grid.table_at(point, recipe.table)
                self.latest = scenario_from(table, self._graphs)  # which keeps its graphs alive
                name = digest_of([fingerprints.of(table), bool(grid.shape)])
                self.points[point] = Planned(name, self.latest.replicates)
                kinds.add((self.latest.divisible, "policies" in table))
            except InputError as error:
                self.points[point], self.failures[name] = Planned(name, 0), error
        if len(kinds) > 1:
            raise InputError("all points of a sweep must have replicates, or none; so too policies")
        self.replicates_of = dict(self.points.values())

    @property
    def fingerprint(self) -> str:
        labels = [[key, each.tolist()] for key, each in self.grid.labels.items()]
        return digest_of([list(self.points.values()), labels])

    def pieces(self, store: Store, workers: int, threads: int | None) -> Iterator[Piece]:
        """`threads` are those that all pieces share, or None if each has one."""
        batch: list[Errand] = []
        work = size = 0.0
        for scenario, job, errands in self._errands(store, workers, threads):
            units = self.grid.size * (scenario.replicates if scenario.divisible else 1)
            most = self._most_work(job.work * scenario.replicates, workers)
            for errand in errands:
                own = job.work * len(errand.replicates) + _WORK_PER_ERRAND
                whole = len(errand.replicates) == scenario.replicates
                if job.large or not whole or own >= most:
                    all_threads = job.large or errand.share == 1
                    count = threads if threads and all_threads else max(1, (threads or 1) // units)
                    yield Piece([errand], count, job.large)
                    continue
                if not batch or batch[-1].job.graph is not job.graph:
                    own += _WORK_PER_ARC_OF_A_NEW_GRAPH * job.graph.indices.size
                batch.append(errand)
                work, size = work + own, size + job.result_bytes * scenario.replicates
                if work >= most or size >= _BYTES_PER_PIECE:
                    yield Piece(batch, 1, False)
                    batch, work, size = [], 0, 0
        if batch:
            yield Piece(batch, 1, False)

    def _errands(
        self, store: Store, workers: int, threads: int | None
    ) -> Iterator[tuple[Scenario, Job, Iterator[Errand]]]:
        begun = set(self.failures)
        for point, (name, replicates) in self.points.items():
            if name in begun or not (gaps := store.missing(name, replicates)):
                continue
            begun.add(name)  # two points can be the same scenario
            try:
                scenario = scenario_from(self.grid.table_at(point, self.recipe.table), self._graphs)
                job = interruptibly(scenario.job)
                self._check(scenario, job, store)
            except (InputError, MemoryError) as error:
                self.failures[name] = error
                continue
            size = self._replicates_per_piece(scenario, job, workers, threads)
            yield scenario, job, self._cut(name, scenario, job, gaps, size)

    def _cut(
        self, name: str, scenario: Scenario, job: Job, gaps: list[range], size: int
    ) -> Iterator[Errand]:
        with_outcomes = bool(self.grid.shape) or scenario.condenses
        for gap in gaps:
            for first in range(0, len(gap), size):
                if name in self.failures:
                    return
                share = len(replicates := gap[first : first + size]) / scenario.replicates
                condenses = scenario.condenses and share == 1
                yield Errand(
                    name, job, replicates, share / self.grid.size, with_outcomes, condenses
                )

    def _replicates_per_piece(
        self, scenario: Scenario, job: Job, workers: int, threads: int | None
    ) -> int:
        work = job.work * scenario.replicates
        fitting = _BYTES_PER_PIECE / job.result_bytes
        brief = threads and self.grid.size == 1 and work <= _WORK_PER_PIECE
        if not scenario.divisible or (brief and scenario.replicates <= fitting):
            return scenario.replicates
        size = max(1, int(min(self._most_work(work, workers) / job.work, fitting)))
        return math.ceil(scenario.replicates / math.ceil(scenario.replicates / size))

    def _most_work(self, of_a_point: float, workers: int) -> float:
        in_all = (of_a_point + _WORK_PER_ERRAND) * self.grid.size
        return min(_WORK_PER_PIECE, in_all / (_PIECES_PER_WORKER * workers))

    def _check(self, scenario: Scenario, job: Job, store: Store) -> None:
        self.recipe.check_graph(job.graph)
        if not (store.folder or scenario.condenses):
            runs = scenario.replicates * self.grid.size
            what = f'the curves of {runs:,} runs, which an output file or keep = "summary" spares'
            require_memory({what: runs * job.result_bytes})
