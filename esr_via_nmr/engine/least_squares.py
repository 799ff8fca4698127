"""Minimising χ² with the noise held, by the method of Levenberg and Marquardt.

A search makes hundreds of small fits that set out near their minimum, often on a bound. There
`scipy.optimize.least_squares` takes twice the steps, and longer for each than the model does. The
tests compare the two.
"""

import numpy as np
from scipy.linalg import lapack

from ..arrays import Array
from ..model.constraints import check_bounds
from .objective import Objective

# Tolerances, in units of χ²: for comparing models, for intervals, and for the answer.
ROUGH, CLOSE, FINE = 5e-2, 1e-3, 1e-6
_EVALUATIONS = {ROUGH: 40, CLOSE: 150, FINE: 300}
# A little damping keeps what the data barely see near its start, in χ² per scale squared.
_LEAST_DAMPING = 1e-6


def minimise(start: Objective, tolerance: float = ROUGH) -> tuple[Objective, bool]:
    """Find the nearest minimum, and say whether the optimiser converged to it.

    Each step is the Gauss-Newton step, damped until it stays within a radius. The radius grows
    while χ² falls as foreseen, and shrinks when it does not. Steps are in units of each
    parameter's scale, so that 1e-11 V and 3703.7 MHz ± 10 kHz are alike.
    """
    is_curved = ~_is_linear(start)
    local, radius, converged = _Quadratic(start), np.sqrt(is_curved.sum()), False
    for count in range(_EVALUATIONS[tolerance]):
        here, step = local.objective, local.step_within(radius, is_curved)
        foreseen, length = local.gain(step), np.linalg.norm(step[is_curved])
        # A step that the radius has cut short may be the first of many.
        enough = tolerance if length < 0.9 * radius else tolerance / 20
        if converged := foreseen < enough * max(here.chi2 / len(here.points), 1e-3):
            break
        if not count and 2 * local.gain(linear := local.step(held=is_curved)[0]) > foreseen:
            # With the wrong amplitudes, the other derivatives are wrong too.
            local = _Quadratic(local.moved(linear))
            continue
        there = local.moved(step)
        share = (here.chi2 - there.chi2) / foreseen
        radius = length / 4 if share < 0.25 else max(radius, 2 * length) if share > 0.75 else radius
        local = _Quadratic(there) if share > 0 else local
    here = local.objective
    if (here.values != here.values.clip(*here.model.domain)).any():
        check_bounds(here.parameters, here.values)
    return here, converged


def solve(start: Objective, tolerance: float = ROUGH) -> Objective:
    """The nearest minimum, converged or not."""
    return minimise(start, tolerance)[0]


def linear_chi2(start: Objective) -> float:
    """χ² with only the amplitudes and the background solved for, which takes one step."""
    local = _Quadratic(start)
    return start.chi2 - local.gain(local.step(held=~_is_linear(start))[0])


def _is_linear(objective: Objective) -> Array:
    """For each free parameter, whether any step in it is foreseen exactly."""
    model, is_linear = objective.model, np.zeros(len(objective.values), dtype=bool)
    if not model.noise.magnitudes:
        is_linear[model.of_polynomial] = True
        is_linear[model.index["amplitude"]] = not model.readout.builds_up
    return is_linear[objective.free]


class _Quadratic:
    """χ² near an `objective`, if the model were linear. Steps are in units of the scales."""

    def __init__(self, objective: Objective) -> None:
        if not np.isfinite(objective.values).all():  # A tie gives no number.
            check_bounds(objective.parameters, objective.values)
        self.objective, free, jacobian = objective, objective.free, objective.jacobian
        bounds = np.array([objective.lower, objective.upper])
        self._low, self._high = ((bounds - objective.values) / objective.scales)[:, free]
        self._curvature, self._downhill = jacobian @ jacobian.T, -jacobian @ objective.terms
        self._least_damping = _LEAST_DAMPING + 1e-12 * self._curvature.diagonal()
        self._presses = np.where(self._downhill < 0, self._low >= 0, self._high <= 0)

    def gain(self, step: Array) -> float:
        """The fall in χ² that is foreseen for a step."""
        return float(step @ (2 * self._downhill - self._curvature @ step))

    def moved(self, step: Array) -> Objective:
        here, values = self.objective, self.objective.values.copy()
        free = here.free
        values[free] = (values[free] + step * here.scales[free]).clip(
            here.lower[free], here.upper[free]
        )
        return here.at(values)

    def step_within(self, radius: float, is_curved: Array) -> Array:
        """The step with the damping that brings its curved part within the `radius`.

        That damping is found by Newton's method (Moré, 1978). Where a bound misleads it, by
        halving the logarithm of the range that is left.
        """
        damping, too_little, too_much = 0.0, _LEAST_DAMPING, np.inf
        for _ in range(20):
            step, factor = self.step(damping * is_curved)
            length = np.linalg.norm(curved := step * is_curved)
            if length > 1.1 * radius:
                too_little = max(damping, too_little)
            elif damping and length < 0.9 * radius:
                too_much = damping
            else:
                break
            softness = curved @ lapack.dpotrs(factor, curved)[0] + 1e-300
            damping += (length / radius - 1) * length**2 / softness
            if not too_little < damping < too_much:
                damping = min(np.sqrt(too_little * too_much), 1e3 * too_little)
        return step

    def step(self, damping: Array | float = 0.0, held: Array | bool = False) -> tuple[Array, Array]:
        """The damped Gauss-Newton step within the bounds, and the Cholesky factor behind it."""
        whole = self._curvature + np.diag(damping + self._least_damping)
        held, step = held | self._presses, np.zeros(len(whole))
        while len(step):
            matrix, force = whole, self._downhill
            if held.any():
                matrix = np.where(held | held[:, None], np.diag(whole.diagonal()), whole)
                force = np.where(held, step * whole.diagonal(), force - whole @ (step * held))
            factor, wanted, _ = lapack.dposv(matrix, force)
            if not (outside := ~held & ((wanted < self._low) | (wanted > self._high))).any():
                return wanted, factor
            # Go as far as the first bound and stay on it, so that each round lowers χ².
            reach = (wanted.clip(self._low, self._high) - step)[outside] / (wanted - step)[outside]
            step = (step + reach.min() * (wanted - step)).clip(self._low, self._high)
            held[np.flatnonzero(outside)[reach == reach.min()]] = True
        return step, whole
