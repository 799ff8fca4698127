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
from ...engine.evidence import Linearised
from ...model.noise import Noise, Signal
from ...model.parameters import Values
from ...model.scatter import Scatter
from .grid import Grid
from .instrument import Instrument
from .response import ModulatedBins, Response, SweptBins

# The process's mean and spread, and the softness of the cut, in units of the root of the peak.
_MEAN, _SPREAD, _SOFTNESS = -0.6, 0.6, 0.1


@dataclass(frozen=True, eq=False)
class Setup:
    """All that does not depend on the smoothing. With a modulation, the scans are derivatives."""

    scatter: Scatter
    grid: Grid
    instrument: Instrument
    modulation_mhz: float | None = None

    @cached_property
    def bins(self) -> SweptBins | ModulatedBins:
        if self.modulation_mhz is not None:
            return ModulatedBins(self.scatter.points.f0, self.grid, self.modulation_mhz)
        return SweptBins(self.instrument.sweep, self.grid)

    def response(self, areas: Array, unknowns: Array) -> Response:
        return self.bins.response(areas, self.instrument.values(unknowns))

    def signal(self, response: Response, unknowns: Array) -> Array:
        return self.instrument.readout.recorded(self.instrument.values(unknowns), response.signal)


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
        return setup.scatter.residuals(setup.signal(response, unknowns)), response

    def cost(self, position: Array) -> Array:
        """−2 log posterior, up to a constant."""
        return np.sum(self.evaluate(position)[0] ** 2, axis=-1) + np.sum(position**2, axis=-1)

    def downhill(self, positions: Array, coverage: Array) -> Array:
        """The gradient of the log posterior for many walkers, with the bins' `coverage` held."""
        (_, slopes, unknowns), setup = self.split(positions), self.setup
        residuals, response = self.evaluate(positions)
        level = setup.signal(response, unknowns)
        pull = setup.scatter.pulled_back(residuals) * setup.scatter.sensitivity(level)
        gain, rows = setup.instrument.derivatives(unknowns, response)
        by_bin = setup.bins.pulled_back(response.by_area, coverage, pull * gain)
        by_unknown = (rows @ pull[..., None])[..., 0]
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

    @cached_property
    def values(self) -> Values:
        return self.problem.setup.instrument.values(self.unknowns)

    @cached_property
    def fitted(self) -> Array:
        return self.problem.setup.signal(self.response, self.unknowns)

    def slopes(self) -> tuple[Array, Array]:
        """d signal / d(area of each bin), and d signal / d position. Shapes (..., points)."""
        setup = self.problem.setup
        gain, by_unknown = setup.instrument.derivatives(self.unknowns, self.response)
        by_bin = (
            setup.bins.jacobian(self.response.by_area, setup.bins.coverage(self.values)).T * gain
        )
        by_position = self.problem.area_slopes(self.position).T @ by_bin
        by_position[len(by_position) - len(by_unknown) :] = by_unknown
        return by_bin, by_position

    def linearised(self, noise: Noise) -> Linearised:
        setup = self.problem.setup
        readout = setup.instrument.readout
        lines = readout.gain(self.values) * readout.built(self.values, self.response.signal)
        points = noise.points
        slope = np.concatenate(
            [
                np.gradient(lines[p]) / np.gradient(points.f0[p]).clip(step / 2)
                for p, step in zip(points.parts, points.steps, strict=True)
            ]
        )
        return Linearised(noise, Signal(self.fitted, lines, slope), self.slopes()[1], self.position)

    @cached_property
    def _derivatives(self) -> tuple[Array, Array]:
        jacobian = self.problem.setup.scatter.slopes(self.slopes()[1], self.fitted).T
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
