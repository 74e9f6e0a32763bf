"""What the scenarios of all models have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import xarray as xr

from meanfield.core import checks
from meanfield.core.errors import InputError
from meanfield.core.machine import thread_count
from meanfield.disease import Disease
from walkers.graphs.csr import Graph
from walkers.runtime.context import Portion
from walkers.runtime.threads import Progress, unheard

COMMON_KEYS = "model", "graph", "threads", "vary", "compare", "predict", "keep"


class Job(NamedTuple):
    """A scenario that is ready to run anywhere, and what one of its replicates takes."""

    compute: Callable[[Portion], xr.Dataset]
    graph: Graph
    steps: int
    """As it reports them to its progress."""
    work: float
    """In moves of a walker, or what takes as long."""
    result_bytes: float
    large: bool
    """Whether a single step is worth all threads."""


class Scenario(ABC):
    """A checked scenario. Only its graph is still to be made."""

    make_graph: Callable[[], Graph]
    steps: int
    replicates: int
    divisible: bool
    """Whether its result is its replicates side by side."""

    def __init__(self, table: dict[str, Any]) -> None:
        self.model: str = table.get("model", "walkers")
        self.threads = thread_count(table.get("threads"))
        self.compares = checks.switch("compare", table.get("compare", False))
        self.predicts = checks.switch("predict", table.get("predict", False))
        if self.compares and self.predicts:
            raise InputError(
                "compare and predict cannot both be true: a comparison has a prediction"
            )
        keep = checks.choice("keep", table.get("keep", "replicates"), ["replicates", "summary"])
        self.condenses = keep == "summary"

    @abstractmethod
    def arguments(self) -> dict[str, Any]:
        """Those of the model's function, with any graphs made."""

    @abstractmethod
    def job(self) -> Job: ...

    def run(self, progress: Progress = unheard) -> xr.Dataset:
        """Whole, and in memory."""
        return self.job().compute(Portion(range(self.replicates), self.threads, progress))

    @property
    def disease(self) -> Disease:
        raise InputError(f"the mean field is that of the walkers, and this model is {self.model}")

    def optimize(self, progress: Progress = unheard) -> xr.Dataset:
        raise InputError(f"only sis and sir can be optimized, and this model is {self.model}")
