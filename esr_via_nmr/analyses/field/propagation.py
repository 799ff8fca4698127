"""From the errors of the lines to those of the field."""

from collections.abc import Callable

import numpy as np

from ...arrays import Array
from ...engine.intervals import within
from ...results.posterior import Posterior
from ...results.records import Z95, Estimate
from .geometry import folded, magnitude
from .solution import Solution


def field_estimates(solution: Solution) -> list[Estimate]:
    """The magnitude, the components of a vector, and D, with their statistical and model errors."""
    sampled = isinstance(solution.equations.evidence.fit, Posterior)
    propagate: Callable = _from_samples if sampled else _from_covariance
    estimates = propagate(solution, _quantities(solution.unknowns), _slopes(solution))
    reaches = Z95 * systematic_errors(solution).get("sweep_shift", np.zeros(len(estimates)))
    return [within(e.with_model(x, x), 0, np.inf) for e, x in zip(estimates, reaches, strict=True)]


def systematic_errors(solution: Solution) -> dict[str, Array]:
    """For each cause, the standard errors of the quantities of `field_estimates`."""
    slopes, moves = _slopes(solution), solution.equations.disturbances
    return {cause: np.linalg.norm(slopes @ move, axis=1) for cause, move in moves.items()}


def _quantities(unknowns: Array) -> Array:
    is_vector = len(unknowns) > 2
    return np.append(magnitude(unknowns), folded(unknowns)) if is_vector else folded(unknowns)


def _slopes(solution: Solution) -> Array:
    """d quantities / d targets."""
    field, gain = solution.unknowns[:-1], solution.gain
    components = (np.where(field < 0, -1, 1)[:, None] * gain[:-1])[np.argsort(-abs(field))]
    of_magnitude = [field / np.linalg.norm(field) @ gain[:-1]] if len(field) > 1 else []
    return np.vstack([*of_magnitude, components, gain[-1]])


def _from_covariance(solution: Solution, values: Array, slopes: Array) -> list[Estimate]:
    """The intervals keep the skew of the lines' own, and their allowance for unknown noise."""
    equations = solution.equations
    centers = [equations.evidence.fit.lines[i].center_mhz for i in equations.matching.assigned]
    skews = [np.mean(center.ci95) - center.value for center in centers]
    z = max(Z95, *(np.ptp(center.ci95) / (2 * center.stderr or 1) for center in centers))
    middles = values + slopes[:, : len(centers)] @ skews
    errors = solution.error_scale * np.sqrt(np.diag(slopes @ equations.covariance @ slopes.T))
    return [
        Estimate(value, error, (min(middle - z * error, value), max(middle + z * error, value)))
        for value, middle, error in zip(values, middles, errors, strict=True)
    ]


def _from_samples(solution: Solution, values: Array, slopes: Array) -> list[Estimate]:
    equations = solution.equations
    posterior, assigned = equations.evidence.fit, equations.matching.assigned
    assert isinstance(posterior, Posterior)
    departures = (posterior.center_samples - equations.evidence.centers)[:, assigned]
    shape = len(departures), len(equations.targets)
    moves = np.random.default_rng(posterior.seed).normal(0, equations.blend_errors, shape)
    moves[:, : len(assigned)] += departures
    changes = solution.error_scale * slopes @ moves.T
    return [Estimate.from_samples(samples) for samples in values[:, None] + changes]
