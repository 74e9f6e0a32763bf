"""Scoring a forecast against the observed counts, and the baseline that it is compared with."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from meanfield.core.arrays import Floats

QUANTILES = np.r_[0.01, 0.025, np.arange(5, 100, 5) / 100, 0.975, 0.99]
"""The 23 quantile levels that forecast hubs ask for: a median and 11 central intervals."""


def weighted_interval_score(quantiles: Floats, observed: Floats) -> Floats:
    """Return the weighted interval score, which is twice the mean pinball loss.

    It is in cases, and lower is better. The first axis of `quantiles` has the `QUANTILES`. For a
    forecast of one value, the score is its absolute error.
    """
    misses = np.moveaxis(observed - quantiles, 0, -1)
    return 2 * np.maximum(QUANTILES * misses, (QUANTILES - 1) * misses).mean(axis=-1)


def carried_forward(history: Floats, steps: Floats) -> Floats:
    """Return the last known count with the spread of a random walk, by quantile and period.

    `steps` has the number of steps that the walk takes to reach each period. A step is distributed
    as the past changes are, up and down alike.
    """
    if not (known := history[np.isfinite(history)]).size:
        return np.full((QUANTILES.size, steps.size), np.nan)
    changes = np.diff(known) if known.size > 1 else np.zeros(1)
    spread = np.quantile(np.r_[changes, -changes], QUANTILES)
    return (known[-1] + np.outer(spread, np.sqrt(steps))).clip(0)


def quantiles_of(predicted: xr.DataArray, levels: ArrayLike = QUANTILES) -> xr.DataArray:
    """Return quantiles over the draws of `predicted`. Each is a count that was drawn."""
    return predicted.quantile(np.asarray(levels), "draw", method="inverted_cdf")
