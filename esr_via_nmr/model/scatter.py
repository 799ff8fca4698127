"""A covariance of the points, and the one likelihood, by which every fit and sampler goes.

    cov(i, j) = δij·white_i + u_i·u_j·ρ^|i−j|

with the points of each scan in the order in which they were taken. Subtracting from each point what
the one before predicts of the second term leaves a tridiagonal matrix, so the cost is linear.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from ..arrays import Array
from . import rice
from .points import Points

# A point that is set aside gets this many times the variance, so that its neighbours stay linked.
_IGNORED = 1e5
_ALIKE = 0.1


@dataclass(frozen=True, eq=False)
class Scatter:
    """The covariance of the points: `white` variances, and `linked` errors u of correlation `rho`.

    For magnitudes, `floor` is σ of each quadrature, and a `level` is a magnitude without noise.
    With `all_linked`, the floor is correlated too. The rows of `shapes` are smooth distortions of
    unknown size, which only `whiten` allows for. Arrays have the shape (..., points), and `rho`
    (..., 1).
    """

    points: Points
    used: Array
    white: Array
    linked: Array | float = 0.0
    rho: Array | float = 0.0
    floor: Array | None = None
    all_linked: bool = False
    shapes: Array | None = None

    @cached_property
    def sigma(self) -> Array:
        """The standard deviation of each point."""
        return np.sqrt(self.white + np.square(self.linked))

    @cached_property
    def weights(self) -> Array:
        """1/σ, and 0 for the points that are set aside."""
        return self.used / self.sigma

    def resembles(self, other: "Scatter", scaled: bool = True) -> bool:
        """Whether a fit under the `other` noise would come out about the same.

        If `scaled`, a common factor between the two does not count for signed data.
        """
        change = np.log(self.sigma / other.sigma)
        size = np.ptp(change) if scaled and self.floor is None else abs(change).max()
        return bool(size + np.max(np.abs(self.rho - other.rho)) < _ALIKE)

    def scaled(self, factor: float) -> "Scatter":
        """The same noise, larger by this factor."""
        return replace(self, white=self.white * factor**2, linked=self.linked * factor)

    def mean(self, level: Array) -> Array:
        """What is recorded on average."""
        return level if self.floor is None else rice.mean(level, self.floor)

    def residuals(self, level: Array) -> Array:
        """The departures of the data from the model, whitened."""
        return self.whiten(self.points.signal - self.mean(level))

    def slopes(self, rows: Array, level: Array) -> Array:
        """From derivatives of the level to whitened derivatives of the mean."""
        return self.whiten(rows * self.sensitivity(level))

    def sensitivity(self, level: Array) -> Array | float:
        """d `mean` / d level, which is under 1 for weak magnitudes."""
        return 1.0 if self.floor is None else rice.slope(level, self.floor)

    def deviance(self, level: Array) -> Array:
        """−2 log likelihood, up to a constant."""
        return np.sum(self.residuals(level) ** 2, axis=-1) + self.log_det(level)

    def log_det(self, level: Array) -> Array:
        """The deviance less the squared residuals.

        For signed data that is the log determinant of the covariance. For magnitudes it also holds
        what the Rice distribution has beyond a Gaussian. A point that is set aside could have been
        anywhere in its scan's range.
        """
        points, terms = self.points, np.log(self._variances)
        if self.floor is not None:
            variance = self.sigma**2
            total = self.floor**2 + (variance - rice.variance(level, self.floor)).clip(0)
            gaussian = (points.signal - self.mean(level)) ** 2 / variance + np.log(variance)
            # What neighbours share is taken as Gaussian.
            own = np.where(self.rho, self.white / variance, 1)
            terms = terms + own * (rice.deviance(points.signal, level, total) - gaussian)
        anywhere = 2 * np.log(points.spreads)[points.scan_index]
        return np.where(self.used, terms, anywhere).sum(axis=-1)

    def whiten(self, rows: Array) -> Array:
        """Make the noise independent and of unit variance, along the last axis."""
        whitened = self._whiten_noise(rows)
        if self.shapes is None:
            return whitened
        axes, shrinking = self._shape_axes
        return whitened - (whitened @ axes.T * shrinking) @ axes

    @cached_property
    def _shape_axes(self) -> tuple[Array, Array]:
        """The principal axes of the whitened `shapes`, and how much `whiten` removes along each."""
        assert self.shapes is not None
        rows = self._whiten_noise(self.shapes)
        squares, turns = np.linalg.eigh(rows @ rows.T)
        roots = np.sqrt(1 + squares.clip(0))
        return turns.T @ rows, 1 / (roots * (1 + roots))

    def _whiten_noise(self, rows: Array) -> Array:
        if self._factors is None or not rows.size:
            return rows * self.weights
        predicted, band, _ = self._factors
        ordered = (rows * self.used)[..., self.points.order].reshape(-1, len(predicted))
        ordered[:, 1:] -= predicted[1:] * ordered[:, :-1]
        solved = lapack.dtbtrs(band, ordered.T, diag="U", uplo="L", overwrite_b=True)[0]
        solved = solved.T.reshape(rows.shape)
        return solved[..., self.points.rank] * (self.used / np.sqrt(self._variances))

    @property
    def _variances(self) -> Array:
        """The variance of each point, once the points before it are known."""
        return self.sigma**2 if self._factors is None else self._factors[2]

    @cached_property
    def _factors(self) -> tuple[Array, Array, Array] | None:
        """The two bidiagonal factors and the variances. Walkers are laid end to end."""
        if not np.count_nonzero(self.rho):
            return None
        order, shape = self.points.order, self.sigma.shape
        white = np.where(self.used, self.white, _IGNORED * self.sigma**2)[..., order].ravel()
        # Kept off zero, where one point would predict nothing of the next.
        linked = np.hypot(self.linked, 1e-3 * self.sigma)[..., order].ravel()
        continues = np.diff(self.points.scan_index, prepend=-1) == 0
        rho = np.broadcast_to(self.rho * continues, shape).ravel()
        predicted = rho * linked / np.append(1, linked[:-1])
        carried = predicted * np.append(0, white[:-1])
        diagonal = linked**2 * (1 - rho**2) + white + predicted * carried
        variances, links, _ = lapack.dpttrf(diagonal, -carried[1:])
        band = np.array([np.ones(len(rho)), np.append(links, 0)])
        return predicted, band, variances.reshape(shape)[..., self.points.rank]
