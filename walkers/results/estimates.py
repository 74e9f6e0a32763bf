"""Figures from replicates, each with its 95% confidence interval."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from meanfield.core.arrays import Floats
from meanfield.core.streams import Purpose, uniforms

_UPPER_LEVEL = 0.975
_BATCHES, _RESAMPLES_PER_BATCH = 100, 20


class Estimate(NamedTuple):
    value: float
    low: float | None = None
    high: float | None = None
    """The ends of the 95% confidence interval, which needs two replicates or more."""


def margin(values: Floats, upper_level: float = _UPPER_LEVEL) -> float:
    """Half the width of Student's interval for the mean."""
    t = special.stdtrit(values.size - 1, upper_level)
    return float(t * values.std(ddof=1) / math.sqrt(values.size))


def mean_of(values: Floats, least: float = -math.inf, most: float = math.inf) -> Estimate:
    mean = float(values.mean())
    if values.size < 2:
        return Estimate(mean)
    half_width = margin(values)
    return Estimate(mean, max(least, mean - half_width), min(most, mean + half_width))


def mean_share(values: Floats) -> Estimate:
    return mean_of(values, 0.0, 1.0)


def proportion(hits: int, trials: int) -> Estimate:
    """The Clopper-Pearson interval, which holds for none and for all as well."""
    low = special.betaincinv(hits, trials - hits + 1, 1 - _UPPER_LEVEL) if hits else 0
    high = special.betaincinv(hits + 1, trials - hits, _UPPER_LEVEL) if hits < trials else 1
    return Estimate(hits / trials, float(low), float(high))


def resampled_means(rows: Floats, seed: int) -> Floats:
    """For the bootstrap: the mean row of each of many resamples."""
    means = []
    for batch in range(_BATCHES):
        shares = uniforms(seed, Purpose.BOOTSTRAP, _RESAMPLES_PER_BATCH * len(rows), counter=batch)
        picks = (shares * len(rows)).astype(int).reshape(-1, len(rows))
        means.append(rows[picks].mean(axis=1))
    return np.concatenate(means)


def bootstrapped(value: float, resampled: Floats, replicates: int) -> Estimate:
    """The percentile interval, widened as Student's is: the plain one is too narrow for few."""
    if replicates < 2:
        return Estimate(value)
    t = special.stdtrit(replicates - 1, _UPPER_LEVEL)
    tail = special.ndtr(-t * math.sqrt(replicates / (replicates - 1)))
    low, high = np.quantile(resampled, [tail, 1 - tail], method="inverted_cdf")
    return Estimate(value, float(low), float(high))
