"""What the scenarios of all models have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import xarray as xr

from meanfield.disease import Disease
from meanfield.errors import InputError
from meanfield.machine import thread_count
from walkers.graphs.csr import Graph
from walkers.study.tables import PATH_KEYS

Progress = Callable[[int], object] | None
COMMON_KEYS = "model", "graph", "threads"


class Scenario(ABC):
    """A checked scenario. Only its graph is still to be made."""

    make_graph: Callable[[], Graph]
    steps: int
    steps_in_all: int
    """What `run` reports to its `progress`."""

    def __init__(self, table: dict[str, Any], folder: Path) -> None:
        self.model: str = table.get("model", "walkers")
        self.threads = thread_count(table.get("threads"))
        self.files = tuple(folder / Path(name).expanduser() for name in _files_in(table))
        """The files that it names, which no output may overwrite."""

    @abstractmethod
    def arguments(self) -> dict[str, Any]:
        """Those of the model's function, with any graphs made."""

    @abstractmethod
    def run(self, progress: Progress = None) -> xr.Dataset: ...

    @property
    def disease(self) -> Disease:
        raise InputError(f"the mean field is that of the walkers, and this model is {self.model}")

    def compare(self, progress: Progress = None) -> xr.Dataset:
        raise InputError(f"only walkers have a mean field, and this model is {self.model}")

    def optimize(self, progress: Progress = None) -> xr.Dataset:
        raise InputError(f"only sis and sir can be optimized, and this model is {self.model}")


def _files_in(value: object) -> Iterator[str]:
    if isinstance(value, dict):
        yield from (value[key] for key in PATH_KEYS if isinstance(value.get(key), str))
        value = list(value.values())
    if isinstance(value, list):
        for each in value:
            yield from _files_in(each)
