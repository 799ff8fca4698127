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
_LEAST_DAMPING, _SHORTEST = 1e-6, 1e-12


def minimise(start: Objective, tolerance: float = ROUGH) -> tuple[Objective, bool]:
    """Find the nearest minimum, and say whether the optimiser converged to it.

    Each step is the Gauss-Newton step, damped until it stays within a radius. The radius grows
    while χ² falls as predicted, and shrinks when it does not. Steps are in units of each
    parameter's scale, so that 1e-11 V and 3703.7 MHz ± 10 kHz are alike.
    """
    is_curved = _is_curved(start)
    here, radius, damping, converged = start, np.sqrt(is_curved.sum()), 0.0, False
    for _ in range(_EVALUATIONS[tolerance] if np.isfinite(start.values).all() else 0):
        step = _step(here, (damping := damping / 5 * (damping > 1e-2)) * is_curved)
        while (length := np.linalg.norm(step[is_curved]) + _SHORTEST) > radius + _SHORTEST:
            damping = max(damping * length / (0.7 * radius), 1e-2)
            step = _step(here, damping * is_curved)
        predicted = here.chi2 - np.sum((here.terms + step @ here.jacobian) ** 2)
        # A damped step may be the first of many.
        enough = tolerance / 20 if damping else tolerance
        if converged := predicted < enough * max(here.chi2 / len(here.points), 1e-3):
            break
        moved = (here.values + step @ here.chain).clip(here.lower, here.upper)
        there = here.at(here.expand(moved[here.free], here.free))
        share = np.nan_to_num((here.chi2 - there.chi2) / predicted)
        radius = length / 4 if share < 0.25 else max(radius, 2 * length) if share > 0.75 else radius
        here = there if share > 0 else here
    if (here.values != here.values.clip(*here.model.domain)).any():  # A tie may lead there.
        check_bounds(here.parameters, here.values)
    return here, converged


def solve(start: Objective, tolerance: float = ROUGH) -> Objective:
    """The nearest minimum, converged or not."""
    return minimise(start, tolerance)[0]


def _is_curved(objective: Objective) -> Array:
    """For each free parameter, whether the model is nonlinear in it, which limits its step."""
    model, is_curved = objective.model, np.ones(len(objective.values), dtype=bool)
    if not model.noise.magnitudes:
        is_curved[model.of_polynomial] = False
        is_curved[model.index["amplitude"]] = model.readout.builds_up
    return is_curved[objective.free]


def _step(here: Objective, damping: Array) -> Array:
    """The damped Gauss-Newton step. A parameter that meets a bound on the way stays on that."""
    low, high = ((np.array([here.lower, here.upper]) - here.values) / here.scales)[:, here.free]
    curvature, downhill = here.jacobian @ here.jacobian.T, -here.jacobian @ here.terms
    curvature += np.diag(damping + _LEAST_DAMPING + 1e-12 * curvature.diagonal())
    moving, step = np.flatnonzero(np.where(downhill < 0, low < 0, high > 0)), np.zeros(len(low))
    while len(moving):
        force = (downhill - curvature @ step)[moving]
        change = lapack.dposv(curvature[moving][:, moving], force)[1]
        room = (np.where(change < 0, low[moving], high[moving]) - step[moving]).clip(-1e100, 1e100)
        reach = abs(room) / (abs(change) + 1e-100)
        step[moving] += min(reach.min(), 1) * change
        moving = moving[(reach > reach.min()) & (reach.min() < 1)]
    return step
