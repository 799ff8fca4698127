"""Independence proposals from a mixture of Student-t distributions that follows the posterior."""

import numpy as np
from scipy.special import logsumexp

from ...arrays import Array
from .chains import thinned

_FREEDOM = 7.0
_MOST_COMPONENTS, _SAMPLES_PER_DIMENSION = 8, 40


class StudentMixture:
    """Starts as the least-squares ellipsoid, and learns curved ridges and tails from the chain."""

    def __init__(self, mean: Array, covariance: Array) -> None:
        self._set(np.ones(1), mean[None], covariance[None])

    def _set(self, weights: Array, means: Array, covariances: Array) -> None:
        jitter = 1e-9 * covariances * np.eye(means.shape[1])
        self._weights, self._means = weights / weights.sum(), means
        self._roots = np.linalg.cholesky(covariances + jitter)
        self._whiteners = np.linalg.inv(self._roots).transpose(0, 2, 1)
        self._log_norms = np.log(self._weights) - np.linalg.slogdet(self._roots)[1]

    def _log_components(self, positions: Array) -> Array:
        """Shape (components, positions), up to a constant."""
        distance = np.square((positions - self._means[:, None]) @ self._whiteners).sum(axis=-1)
        power = (_FREEDOM + positions.shape[1]) / 2
        return self._log_norms[:, None] - power * np.log1p(distance / _FREEDOM)

    def __call__(self, positions: Array, random: np.random.RandomState) -> tuple[Array, Array]:
        count = len(positions)
        chosen = random.choice(len(self._weights), count, p=self._weights)
        steps = (self._roots[chosen] @ random.standard_normal((*positions.shape, 1)))[..., 0]
        stretch = np.sqrt(_FREEDOM / random.chisquare(_FREEDOM, (count, 1)))
        proposed = self._means[chosen] + stretch * steps
        density = np.logaddexp.reduce(self._log_components(np.vstack([positions, proposed])))
        return proposed, density[:count] - density[count:]

    def learn(self, draws: Array) -> None:
        """Expectation-maximisation, started from slices across the least Gaussian directions."""
        size = draws.shape[-1]
        samples = thinned(draws, 6000).reshape(-1, size)
        count = len(np.unique(samples[:, 0]))
        if count < 3 * size or not np.ptp(samples, axis=0).all():
            return
        overall = np.atleast_2d(np.cov(samples.T))
        self._set(np.ones(1), samples.mean(axis=0)[None], overall[None])
        components = min(count // (_SAMPLES_PER_DIMENSION * size), _MOST_COMPONENTS)
        if components < 2:
            return
        shares = self._slices(samples, components)
        for _ in range(8):
            weights = shares.sum(axis=1) + 1e-9
            means = shares @ samples / weights[:, None]
            offsets = samples - means[:, None]
            scatter = (offsets * shares[..., None]).transpose(0, 2, 1) @ offsets
            # A few samples' worth of the whole cloud keeps each component from collapsing.
            self._set(weights + 10, means, (scatter + 2 * overall) / (weights + 2)[:, None, None])
            log_shares = self._log_components(samples)
            shares = np.exp(log_shares - logsumexp(log_shares, axis=0))

    def _slices(self, samples: Array, components: int) -> Array:
        """Equal groups along the coordinate that best predicts the distance from the middle."""
        distance = -self._log_components(samples)[0]
        standard = (samples - samples.mean(axis=0)) / samples.std(axis=0)
        lever = np.argmax((distance - distance.mean()) @ standard**2)
        ranks = samples[:, lever].argsort().argsort()
        return (ranks * components // len(samples) == np.arange(components)[:, None]).astype(float)
