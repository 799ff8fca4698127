"""Hamiltonian proposals, for posteriors with too many dimensions for the other moves."""

from collections.abc import Callable

import numpy as np

from ...arrays import Array

_ACCEPTANCE, _DURATION, _MOST_LEAPS = 0.75, 2.0, 40
_TUNED_STEPS = 40


class Hamiltonian:
    """Leapfrog paths, in coordinates where rows of ``normal @ root`` are typical offsets.

    The paths follow a `guide`, which gives a log density and its gradient. That may be only near
    the true density, since the Metropolis test uses the true one.
    """

    def __init__(self, guide: Callable[[Array], tuple[Array, Array]], root: Array) -> None:
        self._guide, self._root = guide, root
        self._step, self._tuning, self._rounds = 0.05, _TUNED_STEPS, 0

    def __call__(self, positions: Array, random: np.random.RandomState) -> tuple[Array, Array]:
        leaps = min(int(_DURATION / self._step) + 1, _MOST_LEAPS)
        # Some short steps let a walker out of a steep corner.
        step = self._step * random.uniform(0.3, 1.3, (len(positions), 1))
        start, (before, gradient) = random.standard_normal(positions.shape), self._guide(positions)
        moved, momentum = positions, start + step / 2 * (gradient @ self._root.T)
        for leap in range(leaps, 0, -1):
            # The limit only stops a diverging path, which is rejected, from overflowing.
            moved = (moved + step * (momentum @ self._root)).clip(-1e3, 1e3)
            after, gradient = self._guide(moved)
            momentum = momentum + (step if leap > 1 else step / 2) * (gradient @ self._root.T)
        log_ratio = np.sum(start**2 - momentum**2, axis=1) / 2
        if self._tuning:
            accepted = np.exp((after - before + log_ratio).clip(max=0)).mean()
            self._step *= np.exp(self._tuning / _TUNED_STEPS * (accepted - _ACCEPTANCE))
            self._tuning -= 1
        return moved, log_ratio

    def learn(self, draws: Array) -> None:
        """In the first rounds, take the shape of the draws and tune the step afresh."""
        self._rounds += 1
        if self._rounds > 4:
            return
        trust = len(draws) / (len(draws) + 3 * draws.shape[1])
        covariance = trust * np.cov(draws.T) + (1 - trust) * self._root.T @ self._root
        self._root, self._tuning = np.linalg.cholesky(covariance).T, _TUNED_STEPS // 2
