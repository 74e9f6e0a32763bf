"""The attributes of nodes, and the names and coordinates among them."""

import re
from collections.abc import Iterator, Mapping, Sequence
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
_KIND_IN_WKT = re.compile(r"\b(GEOG|PROJ)CR?S\[")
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


def is_a_coordinate(name: str) -> bool:
    return any(name.lower() in pair for pair in _COORDINATE_NAMES)


def has_coordinate_names(attributes: Attributes) -> bool:
    names = {name.lower() for name in attributes}
    return any(names.issuperset(pair) for pair in _COORDINATE_NAMES)


def lacks_some_coordinates(attributes: Attributes) -> bool:
    """Whether there are attributes for them, but not numbers for every node."""
    return has_coordinate_names(attributes) and not any(_complete(attributes))


def coordinates_in(attributes: Attributes) -> NDArray[np.float64] | None:
    """Shape (nodes, 2), if every node has them. Some writers put all at one point, for none."""
    return next((points for _, points in _complete(attributes) if _are_apart(points)), None)


def is_in_degrees(crs: str) -> bool:
    """WKT says so itself. Of codes, the usual ones are known."""
    if kind := _KIND_IN_WKT.search(crs):
        return kind[1] == "GEOG"
    return bool(_CRS_IN_DEGREES.search(crs))


def in_degrees(points: NDArray[np.float64], attributes: Attributes, crs: str) -> bool:
    """Whether these coordinates are longitude and latitude. OSMnx calls those x and y."""
    source = next((names for names, each in _complete(attributes) if _are_apart(each)), None)
    named = source in _NAMES_OF_DEGREES
    return bool((named or is_in_degrees(crs)) and (abs(points) <= (360, 90)).all())


def _complete(attributes: Attributes) -> Iterator[tuple[tuple[str, ...], NDArray[np.float64]]]:
    """The names and points of each kind of coordinates that every node has."""
    lowered = {name.lower(): values for name, values in attributes.items()}
    for names in ("pos",), *_COORDINATE_NAMES:
        if not all(name in lowered for name in names):
            continue
        columns = [lowered[name] for name in names]
        try:
            points = np.array(columns, float).T if names[1:] else np.array(columns[0], float)
        except (TypeError, ValueError):
            continue
        if points.ndim == 2 and points.shape[1] >= 2 and np.isfinite(points).all():
            yield names, points[:, :2].copy()


def _are_apart(points: NDArray[np.float64]) -> bool:
    return len(points) == 1 or bool((points != points[:1]).any())


def _as_numbers(values: Sequence[Any]) -> tuple[Any, ...]:
    texts = {value for value in values if isinstance(value, str) and value.lower() not in GAPS}
    if not texts or not all(map(_NUMBER.fullmatch, texts)):
        return tuple(values)
    kind = int if all(map(_INTEGER.fullmatch, texts)) else float
    return tuple(kind(value) if value in texts else None for value in values)
