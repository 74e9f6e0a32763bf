"""The Gamma distribution of exposure, cut into a few levels.

The levels and their shares are the nodes and weights of a Gaussian quadrature in the fourth root of
the exposure. With five or more, that keeps the mean and the variance exactly. The root puts enough
of the levels near 0, where those live who escape a large outbreak.
"""

import functools
from typing import NamedTuple

import numpy as np

from meanfield.core.arrays import Floats
from walkers.scenario.walker import MOST_EXPOSURE_LEVELS

_ROOT = 4
_LEVELS_UP_TO = {0.6: 5, 1.1: 8, 1.5: 10, np.inf: MOST_EXPOSURE_LEVELS}
"""The number of levels up to each coefficient of variation. Results depend on these values."""
_MOST_FOR_TWO_LEVELS = 0.1
_NORMAL_SCORES = np.linspace(-9, 9, 181)


class Exposure(NamedTuple):
    levels: Floats
    """The exposure at each level, in rising order."""
    shares: Floats


@functools.lru_cache(maxsize=32)
def exposure_levels(cv: float | None) -> Exposure:
    """Return the levels for a coefficient of variation. Without one, all walkers are at 1."""
    if not cv:
        return Exposure(np.ones(1), np.ones(1))
    if cv <= _MOST_FOR_TWO_LEVELS:
        return Exposure(np.array([1 - cv, 1 + cv]), np.full(2, 0.5))
    count = next(count for most, count in _LEVELS_UP_TO.items() if cv <= most)
    roots, shares = _quadrature(_gamma_quantiles(cv) ** (1 / _ROOT), count)
    return Exposure(roots**_ROOT, shares)


def _gamma_quantiles(cv: float) -> Floats:
    """Return the exposure at each of `_NORMAL_SCORES`, from whichever tail is the nearer."""
    from scipy import special

    shape, tails = cv**-2, special.ndtr(-abs(_NORMAL_SCORES))
    low, high = special.gammaincinv(shape, tails), special.gammainccinv(shape, tails)
    return np.where(_NORMAL_SCORES < 0, low, high) / shape


def _quadrature(values: Floats, count: int) -> tuple[Floats, Floats]:
    """Return nodes and weights for the `values` at `_NORMAL_SCORES`, after Golub and Welsch."""
    weights = np.exp(-(_NORMAL_SCORES**2) / 2)
    scaled = (2 * values - values.max() - values.min()) / np.ptp(values)
    polynomials = np.polynomial.chebyshev.chebvander(scaled, count - 1)
    orthonormal, _ = np.linalg.qr(np.sqrt(weights)[:, None] * polynomials)
    nodes, vectors = np.linalg.eigh(orthonormal.T @ (values[:, None] * orthonormal))
    return nodes, vectors[0] ** 2
