"""Running some of an ensemble's replicates, and going on from a saved state."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from walkers.runtime.threads import Progress, Stopped, unheard

Arrays = dict[str, NDArray[Any]]


class Checkpoint(Protocol):
    """Where one replicate keeps its state. Batches that run apart have their own numbers."""

    def restore(self, batch: int, arrays: Arrays) -> int:
        """Fill the arrays and return how many steps they hold; or 0, if nothing was saved."""

    def is_due(self, batch: int) -> bool: ...

    def save(self, batch: int, arrays: Arrays, done: int) -> None: ...


class Portion(NamedTuple):
    replicates: range
    threads: int
    progress: Progress = unheard
    checkpoint: Checkpoint | None = None
    """Only with a single replicate."""
    batch: int = 0
    """The number of the policies that run now."""
    last: bool = True
    """If others are still to come, a checkpoint keeps these once they are done."""


def advance_through(
    advance: Callable[[int], int], times: int, arrays: Arrays, portion: Portion
) -> None:
    """`advance` takes the number of times done, does some more, and returns the new number."""
    checkpoint, batch = portion.checkpoint, portion.batch
    done = checkpoint.restore(batch, arrays) if checkpoint else 0
    reported = 0
    while reported < times:
        done = advance(done) if done < times else done
        try:
            portion.progress(done - reported)
        except Stopped:
            if checkpoint:
                checkpoint.save(batch, arrays, done)
            raise
        reported = done
        if checkpoint and (checkpoint.is_due(batch) or (done == times and not portion.last)):
            checkpoint.save(batch, arrays, done)


def arrays_in(**groups: Any) -> Arrays:
    """Those of nested named tuples, by their dotted names."""

    def found(name: str, value: Any) -> Iterator[tuple[str, NDArray[Any]]]:
        if isinstance(value, np.ndarray) and value.size:
            yield name, value
        for field in getattr(value, "_fields", ()):
            yield from found(f"{name}.{field}", getattr(value, field))

    return dict(pair for group in groups.items() for pair in found(*group))


def recorded_steps(steps: int, every: int) -> NDArray[np.int64]:
    """Each `every`-th from 0, and the last. Step t is recorded at place ⌈t / every⌉, if at all."""
    return np.r_[0:steps:every, steps]


def count_recorded(steps: int, every: int) -> int:
    return -(-steps // every) + 1
