"""Handing pieces out, and saving them as they come back."""

import contextlib
from concurrent.futures import FIRST_COMPLETED, Future, wait

from meanfield.core.errors import InputError
from walkers.execution.store import Store
from walkers.execution.task import Piece
from walkers.execution.task_result import Part, condensed
from walkers.execution.workers import Outcome, Workers
from walkers.runtime.threads import HEARTBEAT
from walkers.study.pieces.plan import Plan

_QUEUED_PER_WORKER = 3


def collect(plan: Plan, store: Store, workers: Workers) -> None:
    """Until each point is whole in the store, or is among the plan's failures."""
    pending: dict[Future[Outcome], Piece] = {}

    def take_in(future: Future[Outcome]) -> None:
        piece = pending.pop(future)
        parts, outcome = [], workers.outcome(piece, future)
        for errand, each in zip(piece.errands, outcome, strict=False):
            if isinstance(each, Part):
                parts.append(each)
            else:
                plan.failures.setdefault(errand.point, each)
        if piece.errands[0].share == 1:  # the whole study: its output is written next
            store.hold(parts)
        else:
            store.save(parts)
        for part in parts:
            _condense_if_whole(plan, store, part.point)

    def take_in_some() -> None:
        for future in wait(pending, HEARTBEAT, FIRST_COMPLETED).done:
            take_in(future)
        if pending:
            workers.check()

    def has_room_for(piece: Piece) -> bool:
        if workers.threads and (piece.alone or any(each.alone for each in pending.values())):
            return not pending
        return len(pending) < _QUEUED_PER_WORKER * workers.count

    try:
        for piece in plan.pieces(store, workers.count, workers.threads):
            while not has_room_for(piece):
                take_in_some()
            pending[workers.submit(piece)] = piece
            for future in [each for each in pending if each.done()]:
                take_in(future)
        while pending:
            take_in_some()
        for point in plan.replicates_of:
            _condense_if_whole(plan, store, point)
    finally:
        workers.stop()
        for future in [each for each in pending if each.done() and not each.cancelled()]:
            with contextlib.suppress(InputError):  # the first error says it all
                take_in(future)


def _condense_if_whole(plan: Plan, store: Store, point: str) -> None:
    wanted = plan.recipe.table.get("keep") == "summary" and point not in plan.failures
    if (
        wanted
        and not store.is_condensed(point)
        and not store.missing(point, plan.replicates_of[point])
    ):
        store.replace(condensed(list(store.parts_of(point))))
