"""The season: a factor on the probabilities of infection, by step."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from meanfield.core import checks
from meanfield.core.arrays import Floats
from meanfield.core.errors import InputError, located
from walkers.scenario.calls import check_arguments

Season = dict[str, float] | list[float]


def as_season(name: str, value: Any) -> Season:
    with located(name):
        if isinstance(value, Mapping):
            check_arguments(_wave, dict(value))
            return _wave(**value)
        if isinstance(value, str) or np.ndim(value) != 1 or not len(value):
            raise InputError("must be a list of factors, or a table of period, low and peak")
        return [checks.not_negative("each factor", each) for each in value]


def _wave(*, period: float, low: float, peak: float = 0) -> dict[str, float]:
    return {
        "period": checks.positive("period", period),
        "low": checks.probability("low", low),
        "peak": checks.number("peak", peak, "a number", np.isfinite),
    }


def season_over(season: Season | None, steps: int) -> Floats:
    """The factor in each step. Step t leads on from time t - 1, and has that time's."""
    times = np.arange(-1, steps).clip(0)
    if isinstance(season, dict):
        height = (1 + np.cos(2 * np.pi * (times - season["peak"]) / season["period"])) / 2
        return season["low"] + (1 - season["low"]) * height
    return np.array(season or [1.0])[times % len(season or [1.0])]
