"""Confidence intervals that stay right where a linearised covariance does not.

κ is often at its bound or barely constrained, and a width below the window is far from Gaussian
in its error. Such parameters are profiled: stepped through their range, with the rest refitted.
Any quantity's interval is the union of its linearised intervals along these paths.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import stats

from ..arrays import Array
from ..results.records import Estimate, Quality
from .least_squares import FINE, solve
from .objective import Objective

Quantities = Callable[[Array], Array]

_POORLY_KNOWN_WIDTH = 0.12


@dataclass(frozen=True)
class Uncertainty:
    """The best fit and its profiles, by parameter index.

    `variance` is the χ² of one standard error, and `z` the number of them in a 95% interval.
    """

    best: Objective
    paths: dict[int, list[Objective]]
    variance: float
    z: float

    def estimates(self, quantities: Quantities) -> list[Estimate]:
        """Estimates of a function from vectors (..., parameters) to vectors (..., quantities)."""
        paths = list(self.paths.values()) or [[self.best]]
        return self._estimates(quantities, paths)

    def parameters(self) -> list[Estimate]:
        """Estimates of the parameters. A profiled one is read from its own profile."""
        estimates = self.estimates(lambda values: values)
        for index, path in self.paths.items():
            estimates[index] = self._estimates(lambda values: values, [path])[index]
        return [
            within(estimate, low, high)
            for estimate, low, high in zip(estimates, self.best.lower, self.best.upper, strict=True)
        ]

    def covariance(self, estimates: list[Estimate]) -> Array:
        """The correlations at the best fit, with the errors of `estimates`."""
        linear = np.sqrt(np.diag(self.best.covariance))
        ratio = np.array([e.stderr for e in estimates]) / np.where(linear > 0, linear, 1)
        return self.best.covariance * np.outer(ratio, ratio)

    def _estimates(self, quantities: Quantities, paths: list[list[Objective]]) -> list[Estimate]:
        value = quantities(self.best.values)
        low, high = value, value
        blend = np.linspace(0, 1, 41)[:, None]
        for path in paths:
            nodes = [self._node(point, quantities) for point in path]
            for left, right in pairwise(nodes * 2 if len(nodes) == 1 else nodes):
                middle, error, used = (
                    a + blend * (b - a) for a, b in zip(left, right, strict=True)
                )
                inside = used[:, 0] <= self.z
                if inside.any():
                    reach = error[inside] * np.sqrt(self.z**2 - used[inside] ** 2)
                    low = np.minimum(low, (middle[inside] - reach).min(axis=0))
                    high = np.maximum(high, (middle[inside] + reach).max(axis=0))
        return [
            Estimate(v, (b - a) / (2 * self.z), (a, b))
            for v, a, b in zip(value, low, high, strict=True)
        ]

    def _node(self, point: Objective, quantities: Quantities) -> tuple[Array, ...]:
        """The quantities, their errors, and the standard errors used up in getting here."""
        steps = 1e-6 * point.scales
        value = quantities(point.values)
        slopes = (quantities(point.values + np.diag(steps)) - value) / steps[:, None]
        variances = np.einsum("iq,ij,jq->q", slopes, point.covariance, slopes) * self.variance
        used = np.sqrt(max(point.chi2 - self.best.chi2, 0) / self.variance)
        return value, np.sqrt(np.maximum(variances, 0)), used


def within(estimate: Estimate, low: float, high: float) -> Estimate:
    """The estimate with its interval cut to the possible range."""
    start, stop = np.clip(estimate.ci95, low, high)
    return Estimate(estimate.value, estimate.stderr, (start, stop))


def profile(best: Objective, quality: Quality) -> Uncertainty:
    """Profile the parameters that need it. If that finds a lower minimum, move there."""
    variance = quality.error_scale**2
    exact = best.data.noise_known and not quality.misfit
    z = float(stats.t.isf(0.025, np.inf if exact else quality.degrees_of_freedom))
    for _ in range(3):
        paths = {index: _path(best, index, variance, z) for index in _nonlinear(best, variance)}
        points = [point for path in paths.values() for point in path]
        lowest = min(points, key=lambda point: point.chi2, default=best)
        if lowest.chi2 > best.chi2 - 0.05 * variance:
            break
        best = solve(best.at(lowest.values), FINE)
    return Uncertainty(best, paths, variance, z)


def _nonlinear(best: Objective, variance: float) -> Iterator[int]:
    errors = np.sqrt(np.diag(best.covariance) * variance)
    centers = best.family("center_mhz")
    wanted = [*best.family("peg_strength"), *best.family("undershoot")]
    for line, index in enumerate(best.family("fwhm_mhz")):
        if errors[index] > _POORLY_KNOWN_WIDTH * best.values[index]:
            wanted.append(index)
        if centers.size and best.values[index] < min(best.data.steps):
            wanted += [index, centers[line]]  # Its edges can move unseen between the points.
    return (int(index) for index in dict.fromkeys(wanted) if best.parameters[index].free)


def _path(best: Objective, index: int, variance: float, z: float) -> list[Objective]:
    start = best.changed(index, fixed=True)
    error = np.sqrt(best.covariance[index, index] * variance)
    # κ can have a second minimum beyond a low ridge, so its profile is followed further.
    limit = max(6.0, z + 1) if best.parameters[index].family == "peg_strength" else z + 0.1
    down, up = (list(_walk(start, index, sign * error, variance, limit)) for sign in (-1, 1))
    return [*reversed(down), start, *up]


def _walk(
    start: Objective, index: int, step: float, variance: float, limit: float
) -> Iterator[Objective]:
    """Refits at steps of about one standard error, until `limit` of them or a bound."""
    point, level = start, 0.0
    bound = (start.upper if step > 0 else start.lower)[index]
    family = start.parameters[index].family
    for _ in range(30):
        value = point.values[index]
        if level > limit or abs(value - bound) < 1e-6 * abs(step):
            return
        room = {"peg_strength": 0.7 * (0.6 + value), "fwhm_mhz": 0.6 * value}.get(family, np.inf)
        step = np.clip(step, -room, 1.5 * room)
        moved = np.clip(value + step, start.lower[index], start.upper[index])
        trial = solve(point.changed(index, value=moved), 1e-3)
        reached = np.sqrt(max(trial.chi2 - start.chi2, 0) / variance)
        rise, wanted = abs(reached - level), 1.0 if level < 2.5 else 2.5
        step = (moved - value) * np.clip(wanted / max(rise, 1e-9), 0.3, 2.5)
        if rise < 2.2 * wanted:
            point, level = trial, reached
            yield point
    yield trial
