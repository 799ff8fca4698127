"""Confidence intervals that stay right where a linearised covariance does not.

κ is often at its bound or barely constrained, and a width below the window is far from Gaussian
in its error. Such parameters are profiled: stepped through their range, with the rest refitted.
Any quantity's interval is the union of its linearised intervals along these paths.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from ..arrays import Array
from ..results.records import Z95, Estimate, Quality
from .averaging import Noises
from .least_squares import CLOSE, FINE, ROUGH, solve
from .objective import Objective

Quantities = Callable[[Array], Array]

# A parameter is profiled if a step of two standard errors is off by more than this many.
_MOST_BENT = 0.5
# Each path costs many fits. So few are taken after a misfit or for irregular lines, where intervals
# are only a rough guide anyway, and for very many parameters.
_MOST_PATHS, _MOST_ROUGH_PATHS, _MANY_PARAMETERS = 10, 2, 30
# In standard errors.
_BEYOND_A_RIDGE = 6.0
# The places between two nodes of a path at which it is interpolated.
_BLEND = np.linspace(0, 1, 41)[:, None, None, None]


@dataclass(frozen=True)
class Uncertainty:
    """The best fit and its profiles, by parameter index.

    `variance` is the χ² of one standard error, and `z` the number of them in a 95% interval.
    The intervals are widened to allow for the other `noises` that the data may have.
    With a covariance to `leave_out`, they are narrowed to the share that remains.
    """

    best: Objective
    paths: dict[int, list[Objective]]
    variance: float
    z: float
    noises: Noises | None = None
    leave_out: Array | None = None

    def estimates(self, quantities: Quantities) -> list[Estimate]:
        """Estimates of a function from vectors (..., parameters) to vectors (..., quantities)."""
        ends = self._ends(quantities)
        return self._estimates(quantities, ends[:, 0].min(axis=0), ends[:, 1].max(axis=0))

    @cached_property
    def parameters(self) -> list[Estimate]:
        """Estimates of the parameters. A profiled one is read from its own profile."""
        ends = self._ends(np.asarray)
        low, high = ends[:, 0].min(axis=0), ends[:, 1].max(axis=0)
        for own, index in zip(ends, self.paths, strict=False):
            low[index], high[index] = own[:, index]
        estimates = self._estimates(np.asarray, low, high)
        return list(map(within, estimates, self.best.lower, self.best.upper))

    def covariance(self, estimates: list[Estimate]) -> Array:
        """Rescale the covariance of the first parameters to the errors of their `estimates`."""
        covariance = self.best.covariance[: len(estimates), : len(estimates)]
        linear = np.sqrt(np.diag(covariance))
        ratio = np.array([e.stderr for e in estimates]) / np.where(linear > 0, linear, 1)
        return covariance * np.outer(ratio, ratio)

    def _ends(self, quantities: Quantities) -> Array:
        """How low and how high the quantities get along each path: (paths, 2, quantities)."""
        value, found = quantities(self.best.values), []
        for path in self.paths.values() or [[self.best]]:
            nodes = np.array([self._node(point, quantities) for point in (*path, path[-1])])
            steps = nodes[:-1] + _BLEND * np.diff(nodes, axis=0)
            middle, error, used = np.moveaxis(steps[steps[..., 2, 0] <= self.z], 1, 0)
            reach = error * np.sqrt(self.z**2 - used**2)
            low, high = (np.vstack([value, middle + side * reach]) for side in (-1, 1))
            found.append([low.min(axis=0), high.max(axis=0)])
        return np.array(found)

    def _estimates(self, quantities: Quantities, low: Array, high: Array) -> list[Estimate]:
        value, factors = quantities(self.best.values), self._factors(_slopes(self.best, quantities))
        ends = (value + factors * (np.array([low, high]) - value)).tolist()
        rows = zip(value.tolist(), *ends, strict=True)
        return [Estimate(v, (b - a) / (2 * self.z), (a, b)) for v, a, b in rows]

    def _factors(self, slopes: Array) -> Array:
        """The factor on each quantity's interval, for the other noises and for what is left out."""
        squares = self.noises.widening(slopes) ** 2 if self.noises else np.ones(slopes.shape[1])
        if self.leave_out is not None:
            part = np.sum(slopes * (self.leave_out @ slopes), axis=0)
            whole = np.sum(slopes * (self.best.covariance @ slopes), axis=0)
            squares = squares - np.divide(part, whole, out=0 * part, where=whole > 0)
        return np.sqrt(squares.clip(0))

    def _node(self, point: Objective, quantities: Quantities) -> tuple[Array, ...]:
        """Return the quantities at a point of a profile, their errors, and √Δχ² at that point."""
        value, slopes = quantities(point.values), _slopes(point, quantities)
        variances = np.sum(slopes * (point.covariance @ slopes), axis=0) * self.variance
        used = np.sqrt(max(point.chi2 - self.best.chi2, 0) / self.variance)
        return value, np.sqrt(np.maximum(variances, 0)), np.full(len(value), used)


def _slopes(point: Objective, quantities: Quantities) -> Array:
    """The derivatives of the quantities, shape (parameters, quantities)."""
    steps = 1e-6 * point.scales
    return (quantities(point.values + np.diag(steps)) - quantities(point.values)) / steps[:, None]


def within(estimate: Estimate, low: float, high: float) -> Estimate:
    """The estimate with its interval cut to the possible range."""
    start, stop = np.clip(estimate.ci95, low, high)
    if estimate.total_ci95 is None:
        return replace(estimate, ci95=(start, stop))
    below, above = np.clip(estimate.total_ci95, low, high)
    return replace(estimate, ci95=(start, stop), total_ci95=(below, above))


def profile(best: Objective, quality: Quality, among: Collection[str] | None = None) -> Uncertainty:
    """Profile the parameters that need it. If that finds a lower minimum, move there.

    If families are named in `among`, only those are looked at, and with less precision.
    """
    variance, z = quality.error_scale**2, standard_errors(best, quality)
    rough = quality.misfit or best.scatter.shapes is not None or len(best.free) > _MANY_PARAMETERS
    indices = _nonlinear(best, variance, among, _MOST_ROUGH_PATHS if rough else _MOST_PATHS)
    return profile_along(best, indices, variance, z, quick=among is not None or rough)


def standard_errors(best: Objective, quality: Quality) -> float:
    """How many standard errors make a 95% interval: Student's t if the noise is estimated."""
    exact = not (best.free_noise.size or quality.misfit)
    return Z95 if exact else float(special.stdtrit(quality.degrees_of_freedom, 0.975))


def profile_along(
    best: Objective, indices: list[int], variance: float, z: float, quick: bool = False
) -> Uncertainty:
    """Profile these parameters. A `quick` profile places the interval's ends to a few percent."""
    for _ in range(3):
        paths = {index: _path(best, index, variance, z, quick) for index in indices}
        points = [point for path in paths.values() for point in path]
        lowest = min(points, key=lambda point: point.chi2, default=best)
        if lowest.chi2 > best.chi2 - 0.05 * variance:
            break
        best = solve(best.at(lowest.values), ROUGH if quick else FINE)
        if quick:  # The paths reach at least as far from the lower minimum.
            break
    return Uncertainty(best, paths, variance, z)


def _nonlinear(
    best: Objective, variance: float, among: Collection[str] | None, most: int
) -> list[int]:
    """Choose the parameters to profile, by their indices.

    They are those that are always profiled, and up to `most` along which χ² is least like a
    parabola.
    """
    families, rest = best.model.family_of, best
    wanted = [i for i in best.free.tolist() if among is None or families[i].name in among]
    always = [index for index in wanted if families[index].profiled]
    for index in always:
        rest = rest.changed(index, fixed=True)
    bent = {}
    for index in (i for i in wanted if not (families[i].linear or families[i].profiled)):
        step = 2 * rest.covariance[index] * np.sqrt(variance / rest.covariance[index, index])
        ends = best.values + np.outer([-1, 1], step)
        inside = ends.clip(best.lower, best.upper)
        chi2 = np.sum(best.terms_at(inside) ** 2, axis=-1)
        rise = np.sqrt(np.maximum(chi2 - best.chi2, 0) / variance)
        bent[index] = np.inf if (inside != ends)[:, index].any() else abs(rise - 2).max()
    worst = sorted((index for index in bent if bent[index] > _MOST_BENT), key=lambda i: -bent[i])
    return always + worst[:most]


def _path(best: Objective, index: int, variance: float, z: float, quick: bool) -> list[Objective]:
    """Step a parameter from below its 95% interval to above it, and refit the rest at each step."""
    tolerance, stride = (ROUGH, 1.6) if quick else (CLOSE, 1.0)  # The stride is in standard errors.
    start, column = best.changed(index, fixed=True), best.covariance[index]

    def walk(step: float, tangent: Array) -> Iterator[Objective]:
        """Walk one way, until χ² has risen far enough or a bound is reached.

        Each fit sets out along the `tangent`, which is how the others have been following.
        """
        point, level, family = start, 0.0, start.model.family_of[index]
        bound = (start.upper if step > 0 else start.lower)[index]
        # κ can have a second minimum beyond a low ridge, so such a profile is followed further.
        limit = max(_BEYOND_A_RIDGE, z + 1) if family.profiled else z + 0.1
        for _ in range(30):
            value = point.values[index]
            if level > limit or abs(value - bound) < 1e-6 * abs(step):
                return
            room = 0.6 * stride * max(family.prior_width(value), start.scales[index])
            moved = np.clip(value + np.clip(step, -room, 1.5 * room), *start.settings[index].bounds)
            guess = point.values + (moved - value) * tangent
            guess = np.where((start.lower < guess) & (guess < start.upper), guess, point.values)
            guess[index] = moved
            trial = solve(point.at(guess), tolerance)
            # In standard errors: how far χ² has risen in all, and how far it should in one step.
            reached = np.sqrt(max(trial.chi2 - start.chi2, 0) / variance)
            rise, wanted = abs(reached - level), stride if level < 2.5 else 2.5
            step = (moved - value) * np.clip(wanted / max(rise, 1e-9), 0.3, 2.5)
            if rise < 2.2 * wanted:
                tangent = (trial.values - point.values) / (moved - value)
                point, level = trial, reached
                yield point
        yield trial

    first, tangent = stride * np.sqrt(column[index] * variance), column / column[index]
    return [*reversed([*walk(-first, tangent)]), start, *walk(first, tangent)]
