"""Proposals from a Student-t distribution, in coordinates where the posterior is nearly Gaussian.

A bounded coordinate is stretched to infinity (the probit), and each is then unskewed by Manly's
transformation (e^λz − 1)/λ. With the λ fitted together, that also straightens curved ridges.
"""

import math

import numpy as np
from scipy.optimize import minimize
from scipy.special import exprel, ndtr, ndtri

from ...arrays import Array

_FREEDOM = 20.0
# A step is cos θ of the old position and sin θ of a fresh draw. θ is drawn here, and cut at π/2.
_LOG_ANGLES = math.log(0.4), math.log(4.0)
# The least-squares covariance counts as much as this many distinct draws for each dimension.
_DRAWS_PER_DIMENSION = 4


class StudentProposal:
    """Steps that are always accepted if the posterior is a Student-t (Crank-Nicolson steps).

    It starts from the least-squares `covariance` and from `draws` that lie around the best fit.
    `bounds` has a row of the lower and a row of the upper ends of the coordinates.
    """

    def __init__(self, draws: Array, covariance: Array, bounds: Array) -> None:
        self._covariance, self._bounded = covariance, np.isfinite(bounds).all(axis=0)
        self._low, self._range = bounds[0, self._bounded], np.ptp(bounds[:, self._bounded], axis=0)
        self._fit(draws, trust=0.0)

    def _stretched(self, positions: Array) -> Array:
        stretched = positions.copy()
        shares = (positions[:, self._bounded] - self._low) / self._range
        stretched[:, self._bounded] = ndtri(shares.clip(1e-300, 1 - 1e-15))
        return stretched

    def learn(self, draws: Array) -> None:
        """Follow the `draws`, shape (draws, dimensions), as far as their number allows."""
        distinct = len(np.unique(draws[:, 0]))
        if np.ptp(draws, axis=0).all():
            self._fit(draws, distinct / (distinct + _DRAWS_PER_DIMENSION * draws.shape[1]))

    def _fit(self, draws: Array, trust: float) -> None:
        """Find λ by maximum likelihood. `trust` is the draws' share in the covariance."""
        stretched = self._stretched(draws)
        self._middle, self._spread = stretched.mean(axis=0), stretched.std(axis=0)
        z = (stretched - self._middle) / self._spread
        slopes = 1 / draws.std(axis=0)
        rest = (1 - trust) * self._covariance * np.outer(slopes, slopes)
        rest += 1e-10 * np.eye(len(slopes))

        def covariance(y: Array) -> Array:
            return trust * np.cov(y.T) + rest

        def volume(skews: Array) -> tuple[float, Array]:
            y, beside = (z * exprel(x * z) for x in (skews, skews + 1e-6))
            pulls = np.linalg.solve(matrix := covariance(y), (y - y.mean(axis=0)).T).T
            return np.linalg.slogdet(matrix)[1], 2e6 * trust * np.mean(pulls * (beside - y), axis=0)

        limits = [(-trust, trust + 1e-9)] * len(slopes)
        self._skews = minimize(volume, 0 * slopes, jac=True, bounds=limits, tol=1e-3).x + 1e-9
        y = z * exprel(self._skews * z)
        self._mean, self._root = y.mean(axis=0), np.linalg.cholesky(covariance(y)).T
        self._whitener = np.linalg.inv(self._root)

    def __call__(self, positions: Array, random: np.random.RandomState) -> tuple[Array, Array]:
        """Return new positions, and the log of the ratio of backward to forward probability."""
        (count, size), old = positions.shape, self._stretched(positions)
        z = (old - self._middle) / self._spread
        here = (z * exprel(self._skews * z) - self._mean) @ self._whitener
        distance = _FREEDOM + np.sum(here**2, axis=1)
        scales = np.sqrt(distance / random.chisquare(_FREEDOM + size, count))[:, None]
        angles = np.exp(random.uniform(*_LOG_ANGLES, (count, 1))).clip(max=np.pi / 2)
        there = here * np.cos(angles) + np.sin(angles) * scales * random.normal(size=here.shape)
        # Beyond the range of Manly's transformation, a step leads so far out that it is rejected.
        moved = np.log1p((self._skews * (there @ self._root + self._mean)).clip(-1 + 1e-15))
        new = self._middle + self._spread * moved / self._skews
        log_ratio = (_FREEDOM + size) / 2 * np.log((_FREEDOM + np.sum(there**2, axis=1)) / distance)
        log_ratio += z @ self._skews - moved.sum(axis=1)
        log_ratio += np.sum((old**2 - new**2)[:, self._bounded], axis=1) / 2
        new[:, self._bounded] = self._low + self._range * ndtr(new[:, self._bounded])
        return new, log_ratio
