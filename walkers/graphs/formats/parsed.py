"""What every parser returns."""

import re
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

from walkers.graphs.csr import Floats, Indices

_PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,30}")


class Parsed(NamedTuple):
    labels: Sequence[Hashable]
    sources: Indices
    targets: Indices
    directed: bool
    weights: Floats | None = None
    coordinates: Floats | None = None
    attributes: dict[str, tuple[Any, ...]] | None = None


def are_integers(names: Sequence[str]) -> bool:
    """Whether each name comes back unchanged from being an integer, as 7 does and 007 does not."""
    return all(map(_PLAIN_INTEGER.fullmatch, names))


def as_labels(names: Sequence[str]) -> tuple[Hashable, ...]:
    return tuple(map(int, names) if are_integers(names) else names)
