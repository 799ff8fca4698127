"""Minimising χ², with the noise held."""

import numpy as np
from scipy.optimize import OptimizeResult, least_squares, lsq_linear, nnls

from ..arrays import Array
from ..model.constraints import check_bounds
from ..progress import count_fit
from .objective import Objective

# Tolerances, in units of χ²: for comparing models, for intervals, and for the answer.
ROUGH, CLOSE, FINE = 5e-2, 1e-3, 1e-6
_EVALUATIONS = {ROUGH: 40, CLOSE: 150, FINE: 300}


def minimise(start: Objective, tolerance: float = ROUGH) -> tuple[Objective, bool]:
    """The nearest minimum, and whether the optimiser converged to it."""
    count_fit()
    problem = _Projected(start)
    position, converged = np.ones(len(problem.searched)), True
    for _ in range(2 if position.size else 0):
        solution = least_squares(
            problem.residuals,
            position,
            problem.jacobian,
            problem.bounds(),
            ftol=tolerance / len(start.points),
            xtol=1e-9,
            max_nfev=_EVALUATIONS[tolerance],
        )
        position, converged = solution.x, solution.success
        if tolerance == ROUGH or (better := _step_from(solution, problem)) is None:
            break
        position = better
    found = start.at(problem.evaluate(position)[0])
    # A tie can lead where the model has no meaning.
    if (found.values != found.values.clip(*problem.domain)).any():
        check_bounds(found.parameters, found.values)
    return found, converged


def _step_from(solution: OptimizeResult, problem: "_Projected") -> Array | None:
    """A clearly better position, if one Gauss-Newton step within the bounds leads to one.

    An optimiser can stall beside a bound, and the intervals would then depend on which it is.
    """
    low, high = problem.bounds()
    step = lsq_linear(solution.jac, -solution.fun, (low - solution.x, high - solution.x), "bvls").x
    position, target = (solution.x + step).clip(low, high), 2 * solution.cost - ROUGH
    if np.sum((solution.fun + solution.jac @ step) ** 2) > target:
        return None
    return position if np.sum(problem.residuals(position) ** 2) < target else None


def solve(start: Objective, tolerance: float = ROUGH) -> Objective:
    return minimise(start, tolerance)[0]


def linear_chi2(start: Objective) -> float:
    """χ² with only the amplitudes and the background solved for, which takes one step."""
    problem = _Projected(start)
    return float(np.sum(problem.residuals(np.ones(len(problem.searched))) ** 2))


class _Projected:
    """The objective with amplitudes and backgrounds solved at every step (variable projection).

    Positions are in units of each scale, so that 1e-11 V and 3703.7 MHz ± 10 kHz are alike.
    """

    def __init__(self, objective: Objective) -> None:
        self.objective, model = objective, objective.model
        # After a build-up, the signal is no longer linear in the amplitudes.
        linear = slice(0, 0) if model.readout.builds_up else model.index["amplitude"]
        self.amplitudes = self._plain(linear, 0.0)
        self.background = self._plain(model.of_polynomial, None)
        self.linear = np.concatenate([self.amplitudes, self.background])
        self.searched = np.setdiff1d(objective.free, self.linear)
        basis = model.readout.basis[self.background - model.of_polynomial.start]
        self._basis = objective.scatter.whiten(basis)
        self._to_background = np.linalg.pinv(self._basis.T)
        self.domain = np.array([family.domain for family in model.family_of]).T
        self._last: tuple[bytes, tuple[Array, Array, Array]] | None = None

    def _plain(self, group: slice, lower: float | None) -> Array:
        """The free parameters of a linear group that the user has not bounded or tied."""
        inputs = self.objective.ties.inputs
        if self.objective.model.noise.magnitudes:  # A magnitude is linear in nothing.
            return np.zeros(0, dtype=int)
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

    def _less_background(self, rows: Array) -> Array:
        return rows - (rows @ self._to_background.T) @ self._basis

    def evaluate(self, position: Array) -> tuple[Array, Array, Array]:
        """All parameter values, the residuals, and the whitened lines with amplitudes above 0."""
        if self._last and self._last[0] == position.tobytes():
            return self._last[1]
        objective, model, index = self.objective, self.objective.model, self.searched
        moved = objective.values[index] + (position - 1) * objective.scales[index]
        values = objective.expand(moved.clip(objective.lower[index], objective.upper[index]), index)
        if not np.isfinite(values).all():
            check_bounds(objective.parameters, values)
        values = values.clip(*self.domain)
        values[self.linear] = 0
        responses, scales = model.responses(values), objective.scales[self.amplitudes]
        self._level = model.signal(values, responses)
        target = objective.scatter.residuals(self._level)
        lines = responses[self.amplitudes - model.index["amplitude"].start] * scales[:, None]
        lines = objective.scatter.whiten(lines * model.readout.gain(model.split(values)))
        flat = self._less_background(lines)
        flat = np.hstack([flat, objective.prior_slopes[self.amplitudes] * scales[:, None]])
        left = np.append(self._less_background(target), -objective.prior_residuals(values))
        amplitudes = non_negative_solution(flat.T, left)
        values[self.amplitudes] = amplitudes * scales
        values[self.background] = self._to_background @ (target - amplitudes @ lines)
        self._last = position.tobytes(), (values, left - amplitudes @ flat, flat[amplitudes > 0])
        return self._last[1]

    def residuals(self, position: Array) -> Array:
        """Those of the points, then those of the prior."""
        return self.evaluate(position)[1]

    def jacobian(self, position: Array) -> Array:
        """Kaufman's form: the model's Jacobian, less what the linear parameters can absorb."""
        values, _, lines = self.evaluate(position)
        slopes = self.objective.scatter.slopes(
            self.objective.jacobian(values, self.searched), self._level
        )
        chain = self.objective.sensitivity(values, self.searched)
        known = chain @ self.objective.prior_jacobian(values)
        jacobian = np.hstack([self._less_background(slopes), known]).T
        span = np.linalg.qr(lines.T)[0]
        return span @ (span.T @ jacobian) - jacobian


def non_negative_solution(matrix: Array, target: Array) -> Array:
    """Least squares with every unknown 0 or more. Unknowns that the data barely see stay near 0."""
    count = matrix.shape[1]
    if not count:
        return np.zeros(0)
    stacked = np.vstack([matrix, 1e-5 * np.eye(count)])
    return nnls(stacked, np.append(target, np.zeros(count)), maxiter=30 * count)[0]
