"""What a worker is asked to do, here or on another machine."""

from typing import NamedTuple

from meanfield.core.errors import InputError
from walkers.execution.task_result import Part, condensed, part_of
from walkers.results.outcomes import outcomes_of
from walkers.runtime.context import Checkpoint, Portion
from walkers.runtime.threads import Progress, Stopped, unheard
from walkers.study.runnable import Job


class Errand(NamedTuple):
    """Some replicates at one grid point."""

    point: str
    job: Job
    replicates: range
    share: float
    """Of the whole study."""
    with_outcomes: bool
    condenses: bool


class Piece(NamedTuple):
    """Errands that are done together, and saved as one file."""

    errands: list[Errand]
    threads: int
    alone: bool
    """Whether it needs the machine to itself."""


def carry_out(
    piece: Piece,
    progress: Progress = unheard,
    checkpoint: Checkpoint | None = None,
) -> list[Part | Exception]:
    """One errand's failure does not stop the next."""
    done: list[Part | Exception] = []
    for errand in piece.errands:
        try:
            done.append(_part_for(errand, piece.threads, progress, checkpoint))
        except Stopped:
            break
        except Exception as error:
            done.append(error)
    return done


def in_words(error: BaseException) -> str:
    if isinstance(error, InputError):
        return str(error)
    return "this does not fit in memory" if isinstance(error, MemoryError) else repr(error)


def _part_for(
    errand: Errand, threads: int, progress: Progress, checkpoint: Checkpoint | None
) -> Part:
    per_step = errand.share / (errand.job.steps * len(errand.replicates))
    portion = Portion(
        errand.replicates, threads, lambda done: progress(done * per_step), checkpoint
    )
    result = errand.job.compute(portion)
    if errand.with_outcomes:
        result = result.assign(outcomes_of(result))
    part = part_of(result, errand.point, errand.replicates)
    return condensed([part]) if errand.condenses else part
