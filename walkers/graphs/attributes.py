"""The attributes of nodes, and the names and coordinates among them."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Attributes = Mapping[str, Sequence[Any]]
"""By name, a value for each node; None where a node lacks it."""

GAPS = "", "na", "n/a", "nan", "null", "none"
_NAME_ATTRIBUTES = "name", "label"
_NAMES_OF_DEGREES = ("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"), ("long", "lat")
_COORDINATE_NAMES = *_NAMES_OF_DEGREES, ("x", "y")
_CRS_IN_DEGREES = re.compile(r"4326|4269|4258|crs84|longlat", re.IGNORECASE)
_INTEGER = re.compile(r"0|-?[1-9]\d{0,17}", re.ASCII)
_NUMBER = re.compile(r"[+-]?(?!0\d)(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
"""With a leading 0 it is a code, such as a postcode."""


def attributes_of(nodes: Sequence[Mapping[str, Any]]) -> dict[str, Sequence[Any]]:
    names = dict.fromkeys(name for node in nodes for name in node if isinstance(name, str))
    return {name: tuple(node.get(name) for node in nodes) for name in names}


def typed(attributes: Attributes) -> dict[str, Sequence[Any]]:
    """From a file: texts become numbers where all of an attribute are, but for its gaps."""
    return {
        name: tuple(values) if name.lower() in _NAME_ATTRIBUTES else _as_numbers(values)
        for name, values in attributes.items()
    }


def names_in(attributes: Attributes) -> Sequence[Any] | None:
    lowered = {name.lower(): values for name, values in attributes.items()}
    return next((lowered[name] for name in _NAME_ATTRIBUTES if name in lowered), None)


def has_coordinate_names(attributes: Attributes) -> bool:
    names = {name.lower() for name in attributes}
    return any(names.issuperset(pair) for pair in _COORDINATE_NAMES)


def coordinates_in(attributes: Attributes) -> NDArray[np.float64] | None:
    """Shape (nodes, 2), if every node has them."""
    lowered = {name.lower(): values for name, values in attributes.items()}
    pairs = (
        zip(lowered[x], lowered[y], strict=True)
        for x, y in _COORDINATE_NAMES
        if {x, y} <= lowered.keys()
    )
    for candidate in lowered.get("pos", ()), *pairs:
        try:
            points = np.array(list(candidate), float)
        except (TypeError, ValueError):
            continue
        if points.ndim == 2 and points.shape[1] >= 2 and np.isfinite(points).all():
            return points[:, :2].copy()
    return None


def in_degrees(points: NDArray[np.float64], attributes: Attributes, crs: str) -> bool:
    """Whether these coordinates are longitude and latitude. OSMnx calls those x and y."""
    names = {name.lower() for name in attributes}
    named = "pos" not in names and any(map(names.issuperset, _NAMES_OF_DEGREES))
    return bool((named or _CRS_IN_DEGREES.search(crs)) and (abs(points) <= (360, 90)).all())


def _as_numbers(values: Sequence[Any]) -> tuple[Any, ...]:
    texts = {value for value in values if isinstance(value, str) and value.lower() not in GAPS}
    if not texts or not all(map(_NUMBER.fullmatch, texts)):
        return tuple(values)
    kind = int if all(map(_INTEGER.fullmatch, texts)) else float
    return tuple(kind(value) if value in texts else None for value in values)
