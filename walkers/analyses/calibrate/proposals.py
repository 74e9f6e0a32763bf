"""The proposal distributions of the importance sampler, and fitting them to weighted points.

A parameter is sampled as its normal *score*: the point at which a standard normal distribution has
the same quantile as its prior. So every prior is a standard normal, and none has an edge.

A trajectory's *hint* is the score of the `reporting` at which its cases would add up to those
observed. It is 0 if `reporting` is fixed. If that goes by group, each parameter has its own hint.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy import special

from meanfield.core.arrays import Floats

PRIOR_SHARE = 0.125
"""The share of every proposal's draws that comes from the prior, which bounds the weights."""
_WIDENINGS = {1.3: 0.8, 4.0: 0.2}
"""Factors on a fitted covariance, each with its share of the draws.

They are above 1 because a proposal needs heavier tails than its target.
"""
_MOST_COMPONENTS, _EM_STEPS, _MOST_POINTS = 4, 25, 4000


class Mixture(NamedTuple):
    """A mixture of multivariate normal distributions over scores."""

    shares: Floats
    means: Floats
    roots: Floats
    """The Cholesky factor of each component's covariance."""

    @classmethod
    def prior(cls, dimensions: int) -> Self:
        return cls(np.ones(1), np.zeros((1, dimensions)), np.eye(dimensions)[None])

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        """Draw points, as an array of shape (count, dimensions)."""
        which = random.choice(self.shares.size, count, p=self.shares)
        noise = random.standard_normal((count, self.means.shape[1]))
        return self.means[which] + np.einsum("nij,nj->ni", self.roots[which], noise)

    def log_component_densities(self, points: Floats) -> Floats:
        """Return the log of each component's share times its density, by component and point."""
        parts = zip(*self, strict=True)
        return np.array([np.log(s) + log_normal(points - mean, root) for s, mean, root in parts])

    def log_density(self, points: Floats) -> Floats:
        return np.logaddexp.reduce(self.log_component_densities(points))


def log_normal(offsets: Floats, root: Floats | None = None) -> Floats:
    """Return the log density of a centred normal along the last axis, without the 2π term.

    `root` is the Cholesky factor of the covariance, which by default is the identity.
    """
    if root is None or not root.size:
        return -0.5 * np.einsum("...i,...i", offsets, offsets)
    scores = np.einsum("ij,...j->...i", np.linalg.inv(root), offsets)
    return log_normal(scores) - np.log(np.diag(root)).sum()


def effective_size(weights: Floats) -> float:
    """Return Kish's effective sample size of these weights."""
    return float(weights.sum() ** 2 / (weights**2).sum())


def fit_mixture(points: Floats, weights: Floats, random: np.random.Generator) -> Mixture:
    """Return a proposal that covers these weighted points, fitted by expectation-maximisation.

    It is widened and mixed with the prior. With too few effective points it is the prior itself.
    """
    size, dimensions = effective_size(weights), points.shape[1]
    prior = Mixture.prior(dimensions)
    if not dimensions or size < dimensions + 2:
        return prior
    points = points[random.choice(len(points), min(_MOST_POINTS, 20 * int(size)), p=weights)]
    whole = _covariance(points - points.mean(axis=0), np.ones(len(points)))
    whole += np.diag(np.diag(whole)) / size
    count = int(np.clip(size / (12 * (dimensions + 1)), 1, _MOST_COMPONENTS))
    fitted = Mixture(
        np.full(count, 1 / count), points[:count], _cholesky(np.array([whole] * count))
    )
    for _ in range(_EM_STEPS):
        belongs = special.softmax(fitted.log_component_densities(points), axis=0) + 1e-9
        shares = belongs.sum(axis=1) / belongs.sum()
        means = np.array([np.average(points, axis=0, weights=each) for each in belongs])
        own = np.array([_covariance(points - m, w) for m, w in zip(means, belongs, strict=True)])
        # A covariance from few points is unreliable, so it is shrunk toward that of all points.
        doubt = ((dimensions + 2) / (dimensions + 2 + size * shares))[:, None, None]
        fitted = Mixture(shares, means, _cholesky((1 - doubt) * own + doubt * whole))
    parts = [prior._replace(shares=np.array([PRIOR_SHARE]))] + [
        Mixture(fitted.shares * share * (1 - PRIOR_SHARE), fitted.means, fitted.roots * factor**0.5)
        for factor, share in _WIDENINGS.items()
    ]
    return Mixture(*map(np.concatenate, zip(*parts, strict=True)))


class Regression(NamedTuple):
    """A normal proposal for the observation parameters' scores, with a mean linear in the hint."""

    intercept: Floats
    slope: Floats
    root: Floats
    """The Cholesky factor of the covariance about that mean."""

    @classmethod
    def prior(cls, dimensions: int) -> Self:
        return cls(np.zeros(dimensions), np.zeros(dimensions), np.eye(dimensions))

    @classmethod
    def fit(cls, points: Floats, hints: Floats, weights: Floats) -> Self:
        """Regress the points on the hints by weighted least squares, and double the covariance.

        The hints are by point, or by point and parameter. With too few effective points, return
        the prior.
        """
        if not (dimensions := points.shape[1]) or effective_size(weights) < dimensions + 5:
            return cls.prior(dimensions)
        hints, mean = hints.reshape(len(hints), -1), np.average(points, 0, weights)
        center = np.array([np.average(each, weights=weights) for each in hints.T])
        spread = np.array([np.average(each**2, weights=weights) for each in (hints - center).T])
        slope = np.average((points - mean) * (hints - center), 0, weights) / (spread + 1e-6)
        intercept = mean - slope * center
        covariance = _covariance(points - intercept - hints * slope, weights)
        return cls(intercept, slope, _cholesky(2 * covariance))

    def draw(self, hints: Floats, count: int, random: np.random.Generator) -> tuple[Floats, Floats]:
        """Draw `count` points for each row of hints, `PRIOR_SHARE` of them from the prior.

        Return the scores, of shape (row, count, parameter), and the log ratio of the prior to the
        proposal at each point.
        """
        points = random.standard_normal((len(hints), count, self.slope.size))
        if not self.slope.size:
            return points, np.zeros(points.shape[:2])
        means = (self.intercept + hints.reshape(len(hints), -1) * self.slope)[:, None]
        own = slice(round(PRIOR_SHARE * count), None)
        points[:, own] = means + np.einsum("ij,tdj->tdi", self.root, points[:, own])
        prior, fitted = log_normal(points), log_normal(points - means, self.root)
        share = own.start / count
        return points, prior - np.logaddexp(np.log(share) + prior, np.log1p(-share) + fitted)


def _cholesky(covariance: Floats) -> Floats:
    return np.linalg.cholesky(covariance).astype(float)


def _covariance(offsets: Floats, weights: Floats) -> Floats:
    """Return the weighted covariance of centred points, with a tiny ridge to keep it invertible."""
    sums = np.einsum("n,ni,nj->ij", weights, offsets, offsets)
    return sums / weights.sum() + 1e-8 * np.eye(offsets.shape[1])
