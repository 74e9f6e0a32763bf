"""A published number beside ours, and the figure that it belongs to."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike


class Finding(NamedTuple):
    what: str
    published: str
    """With as many digits as the paper gives."""
    ours: float
    spread: float = 0.0
    """The standard deviation that chance alone gives the gap between the two."""
    note: str = ""

    @property
    def decimals(self) -> int:
        return len(self.published.partition(".")[2])

    @property
    def differs(self) -> bool:
        """By more than the paper's rounding and two standard deviations."""
        gap = abs(self.ours - float(self.published.replace(",", "")))
        return gap > 0.5 * 10**-self.decimals + 2 * self.spread


def from_runs(what: str, published: str, runs: ArrayLike, note: str = "", of: int = 1) -> Finding:
    """Our mean over `runs`, against a paper's mean `of` so many."""
    values = np.asarray(runs, float)
    spread = values.std(ddof=1) * np.sqrt(1 / of + 1 / values.size)
    return Finding(what, published, float(values.mean()), float(spread), note)


Drawn = tuple[Figure, list[Finding]]


class Item(NamedTuple):
    caption: str
    compute: Callable[[int | None], Drawn]
    """Takes the number of threads."""
