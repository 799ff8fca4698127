"""Minimising an objective with lmfit."""

import warnings

import lmfit
import numpy as np
from scipy.optimize import nnls

from ..arrays import Array
from .objective import Objective

ROUGH, FINE = 1e-2, 1e-6


def solve(start: Objective, chi2_tolerance: float = ROUGH) -> Objective:
    """The nearest minimum of χ², to within about `chi2_tolerance` of one noise variance."""
    problem = _Projected(start)
    position = np.ones(len(problem.searched))
    if position.size:
        # Offsets in units of each scale: lmfit fails on 1e-11 V, or 3703.7 MHz ± 10 kHz.
        parameters = lmfit.Parameters()
        for number, (low, high) in enumerate(zip(*problem.bounds(), strict=True)):
            parameters.add(f"x{number}", 1.0, min=low, max=high)
        with warnings.catch_warnings(), np.errstate(invalid="ignore", divide="ignore"):
            warnings.simplefilter("ignore")  # About lmfit's own errors, which are not used.
            found = lmfit.Minimizer(problem.residuals, parameters).least_squares(
                jac=problem.jacobian,
                x_scale=1.0,
                ftol=chi2_tolerance / len(start.data.f0),
                xtol=1e-9,
                max_nfev=60 if chi2_tolerance >= ROUGH else 200,
            )
        position = problem.best if found.aborted else _position(found.params)
    return start.at(problem.evaluate(position)[0])


def _position(parameters: lmfit.Parameters) -> Array:
    return np.array([parameter.value for parameter in parameters.values()])


class _Projected:
    """The objective with amplitudes and baselines solved at every step (variable projection)."""

    def __init__(self, objective: Objective) -> None:
        self.objective, model = objective, objective.model
        self.amplitudes = self._plain(model.amplitudes, 0.0)
        self.baseline = self._plain(model.baseline, None)
        self.linear = np.concatenate([self.amplitudes, self.baseline])
        self.searched = np.setdiff1d(objective.free, self.linear)
        basis = model.baseline_basis[self.baseline - model.baseline.start] * objective.data.weights
        self._basis, self._to_baseline = basis, np.linalg.pinv(basis.T)
        self.best, self._lowest = np.ones(len(self.searched)), np.inf
        self._last: tuple[bytes, tuple[Array, Array, Array]] | None = None

    def _plain(self, group: slice, lower: float | None) -> Array:
        """The free parameters of a linear group that the user has not bounded or tied."""
        inputs = self.objective.ties.inputs
        return group.start + np.flatnonzero(
            [
                p.free and (p.lower, p.upper) == (lower, None) and p.name not in inputs
                for p in self.objective.parameters[group]
            ]
        )

    def bounds(self) -> tuple[Array, Array]:
        objective, index = self.objective, self.searched
        start, scales = objective.values[index], objective.scales[index]
        lower, upper = objective.lower[index], objective.upper[index]
        return 1 + (lower - start) / scales, 1 + (upper - start) / scales

    def _less_baseline(self, rows: Array) -> Array:
        return rows - (rows @ self._to_baseline.T) @ self._basis

    def evaluate(self, position: Array) -> tuple[Array, Array, Array]:
        """All parameter values, the residuals, and the weighted lines with amplitudes above 0."""
        if self._last and self._last[0] == position.tobytes():
            return self._last[1]
        objective, model, index = self.objective, self.objective.model, self.searched
        moved = objective.values[index] + (position - 1) * objective.scales[index]
        values = objective.expand(moved, index).clip(objective.lower, objective.upper)
        objective.check_domain(values)
        values[self.linear] = 0
        responses = model.responses(values)
        target = objective.residuals_at(values, responses)
        lines = responses[self.amplitudes - model.amplitudes.start] * model.gain(values)
        lines *= objective.data.weights * objective.scales[self.amplitudes, None]
        flat = self._less_baseline(lines)
        amplitudes = non_negative_solution(flat.T, self._less_baseline(target))
        target = target - amplitudes @ lines
        values[self.amplitudes] = amplitudes * objective.scales[self.amplitudes]
        values[self.baseline] = self._to_baseline @ target
        residuals = self._less_baseline(target)
        if residuals @ residuals < self._lowest:
            self.best, self._lowest = position, float(residuals @ residuals)
        self._last = position.tobytes(), (values, residuals, flat[amplitudes > 0])
        return self._last[1]

    def residuals(self, parameters: lmfit.Parameters) -> Array:
        return self.evaluate(_position(parameters))[1].copy()

    def jacobian(self, parameters: lmfit.Parameters) -> Array:
        """Kaufman's form: the model's Jacobian, less what the linear parameters can absorb."""
        values, _, lines = self.evaluate(_position(parameters))
        jacobian = self._less_baseline(self.objective.jacobian(values, self.searched)).T
        span = np.linalg.qr(lines.T)[0]
        return span @ (span.T @ jacobian) - jacobian


def non_negative_solution(matrix: Array, target: Array) -> Array:
    """Least squares with every unknown 0 or more. Unknowns that the data barely see stay near 0."""
    count = matrix.shape[1]
    if not count:
        return np.zeros(0)
    ridge = 1e-5 * np.eye(count)
    return nnls(np.vstack([matrix, ridge]), np.append(target, np.zeros(count)), maxiter=30 * count)[
        0
    ]
