"""What a result carries along, so that it can be run again."""

import json
from typing import Any

import numpy as np

from meanfield import __version__

FORMAT_VERSION = 2
"""Of results, pieces and checkpoints."""
ENGINE_VERSION = 1
"""Rises with any change in what a scenario and seed give, so that old pieces are not mixed in."""


def provenance(kind: str, scenario: dict[str, Any]) -> dict[str, Any]:
    """The attributes that every result has."""
    return {
        "kind": kind,
        "format_version": FORMAT_VERSION,
        "engine_version": ENGINE_VERSION,
        "walkers_version": __version__,
        "scenario": json.dumps(dict(sorted(scenario.items())), default=_plain),
    }


def _plain(value: object) -> object:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)
