"""What every parser is given, and what it returns."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from meanfield.arrays import Floats, Indices
from meanfield.errors import InputError


class Wishes(NamedTuple):
    """See `read_graph` for the meaning of each."""

    directed: bool | None
    weight: str | None
    columns: list[str] | None

    def refuse_a_named_weight(self) -> None:
        if self.weight not in (None, "weight"):
            raise InputError(f"has no names for its values, so none is called {self.weight!r}")


class Parsed(NamedTuple):
    labels: Sequence[Hashable]
    sources: Indices
    targets: Indices
    one_way: bool | NDArray[np.bool_] | None
    """What the file declares, for all edges or for each. None if it does not say."""
    weights: Floats | None = None
    attributes: dict[str, Sequence[Any]] | None = None
    """Of the nodes, with None where one lacks it."""
    crs: str = ""
    """The system of their coordinates, if the file names one."""
