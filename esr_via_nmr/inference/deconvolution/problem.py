"""The posterior of the histogram, for one smoothing length.

The square root of the density is a Matérn-5/2 Gaussian process, softly cut off at zero. So the
density is never negative, and its smoothness relaxes where it is high.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, optimize
from scipy.special import expit

from ...arrays import Array
from ..dataset import Dataset
from .grid import Grid
from .instrument import Instrument
from .response import Response, Sweeps

# The process's mean and spread, and the softness of the cut, in units of the root of the peak.
_MEAN, _SPREAD, _SOFTNESS = -0.6, 0.6, 0.1


@dataclass(frozen=True, eq=False)
class Setup:
    """All that does not depend on the smoothing."""

    data: Dataset
    grid: Grid
    instrument: Instrument
    positive_fraction: float

    @cached_property
    def sweeps(self) -> Sweeps:
        return Sweeps(self.data, self.grid, self.positive_fraction)

    def response(self, areas: Array, unknowns: Array) -> Response:
        return self.sweeps.response(areas, *self.instrument.sweep(unknowns))

    def signal(self, response: Response, unknowns: Array) -> Array:
        return self.instrument.gain(unknowns) * response.signal + self.instrument.baseline(unknowns)


class Problem:
    """A position holds the process's coefficients, then the instrument's unknowns.

    All have standard normal priors. `peak` is about the area of the fullest bin.
    """

    def __init__(self, setup: Setup, length_mhz: float, peak: float) -> None:
        self.setup, self.length_mhz, self._peak = setup, length_mhz, peak
        middles = setup.grid.middles[setup.grid.open]
        distance = np.sqrt(5) * abs(middles - middles[:, None]) / length_mhz
        variances, modes = np.linalg.eigh((1 + distance + distance**2 / 3) * np.exp(-distance))
        kept = variances > 1e-9 * variances[-1]
        self._modes = _SPREAD * modes[:, kept] * np.sqrt(variances[kept])
        self.size = self._modes.shape[1] + setup.instrument.size

    def split(self, position: Array) -> tuple[Array, Array, Array]:
        """The bins' areas, their slopes against the process, and the instrument's unknowns."""
        coefficients, unknowns = np.split(position, [self._modes.shape[1]], axis=-1)
        process = (_MEAN + coefficients @ self._modes.T) / _SOFTNESS
        root = _SOFTNESS * np.logaddexp(0, process)
        return self._peak * root**2, 2 * self._peak * root * expit(process), unknowns

    def position(self, areas: Array, unknowns: Array) -> Array:
        """A smooth position near `areas`, lifted off zero so that every bin can still grow."""
        root = np.sqrt(areas / self._peak + 0.003)
        process = root + _SOFTNESS * np.log(-np.expm1(-root / _SOFTNESS)) - _MEAN
        coefficients = process @ self._modes / (np.sum(self._modes**2, axis=0) + 3e-4)
        return np.append(coefficients, unknowns)

    def evaluate(self, position: Array) -> tuple[Array, Response]:
        """The weighted residuals, and the response behind them."""
        areas, _, unknowns = self.split(position)
        setup, response = self.setup, self.setup.response(areas, unknowns)
        return (setup.data.signal - setup.signal(response, unknowns)) * setup.data.weights, response

    def cost(self, position: Array) -> Array:
        """−2 log posterior, up to a constant."""
        return np.sum(self.evaluate(position)[0] ** 2, axis=-1) + np.sum(position**2, axis=-1)

    def downhill(self, positions: Array, coverage: Array) -> Array:
        """The gradient of the log posterior for many walkers, with `Sweeps.coverage` held fixed."""
        (_, slopes, unknowns), setup = self.split(positions), self.setup
        residuals, response = self.evaluate(positions)
        pull = residuals * setup.data.weights
        scaled = pull * setup.instrument.gain(unknowns)
        by_bin = setup.sweeps.pulled_back(response.by_area, coverage, scaled)
        by_unknown = (setup.instrument.jacobian(unknowns, response) @ pull[..., None])[..., 0]
        return np.hstack([(by_bin * slopes) @ self._modes, by_unknown]) - positions

    def area_slopes(self, position: Array) -> Array:
        """d areas / d position, shape (bins, size)."""
        slopes = self.split(position)[1][:, None] * self._modes
        return np.pad(slopes, ((0, 0), (0, self.setup.instrument.size)))

    def solve(self, start: Array) -> "Solution":
        """The nearest maximum of the posterior, by Gauss-Newton steps in a trust region."""
        latest = Solution(self, start)

        def at(position: Array) -> Solution:
            nonlocal latest
            if not np.array_equal(position, latest.position):
                latest = Solution(self, position.copy())
            return latest

        def stop_when_flat(position: Array) -> None:
            if np.array_equal(position, latest.position) and latest.remaining < 0.02:
                raise StopIteration

        found = optimize.minimize(
            lambda position: at(position).cost / 2,
            start,
            jac=lambda position: at(position).gradient,
            hess=lambda position: at(position).precision,
            method="trust-exact",
            callback=stop_when_flat,
            options={"maxiter": 40, "initial_trust_radius": 2.0},
        )
        return at(found.x)


class Solution:
    """A problem linearised at one position."""

    def __init__(self, problem: Problem, position: Array) -> None:
        self.problem, self.position = problem, position
        self.areas, _, self.unknowns = problem.split(position)
        self.residuals, self.response = problem.evaluate(position)
        self.cost = float(self.residuals @ self.residuals + position @ position)

    def by_bin(self) -> Array:
        """d(model/σ)/d(area of each bin), shape (points, bins)."""
        setup = self.problem.setup
        coverage = setup.sweeps.coverage(setup.instrument.sweep(self.unknowns)[1])
        scale = setup.instrument.gain(self.unknowns) * setup.data.weights
        return setup.sweeps.jacobian(self.response.by_area, coverage) * scale[:, None]

    def jacobian(self) -> Array:
        """d(model/σ)/d(position), shape (points, size)."""
        setup = self.problem.setup
        jacobian = self.by_bin() @ self.problem.area_slopes(self.position)
        by_unknown = setup.instrument.jacobian(self.unknowns, self.response) * setup.data.weights
        jacobian[:, -len(by_unknown) :] = by_unknown.T
        return jacobian

    @cached_property
    def _derivatives(self) -> tuple[Array, Array]:
        jacobian = self.jacobian()
        precision = jacobian.T @ jacobian + np.eye(self.problem.size)
        return self.position - self.residuals @ jacobian, precision

    @property
    def gradient(self) -> Array:
        return self._derivatives[0]

    @property
    def precision(self) -> Array:
        return self._derivatives[1]

    @cached_property
    def root(self) -> Array:
        """A matrix that turns standard normal rows into offsets with the linearised covariance."""
        lower = np.linalg.cholesky(self.precision)
        return linalg.solve_triangular(lower, np.eye(len(lower)), lower=True)

    @property
    def remaining(self) -> float:
        """By how much a full step would lower the cost."""
        return float(np.sum((self.root @ self.gradient) ** 2))

    @property
    def score(self) -> float:
        """−2 log evidence, in Laplace's approximation."""
        return self.cost - 2 * float(np.log(np.diag(self.root)).sum())

    @property
    def effective_parameters(self) -> float:
        return self.problem.size - float(np.sum(self.root**2))
