"""The posterior density of a model, in the coordinates that the walkers move in."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...model.constraints import Constraints, check_names, setting_for
from ...results.records import Quality
from ..least_squares import FINE, solve
from ..objective import Objective
from .priors import distribution

# A line stays within this many of its widths in the scan, so that it stays that line.
_REACH = 2.0


class Target:
    """Positions hold the free parameters of the signal, then those of the noise.

    Default priors are flat in these coordinates, but for the `decay` of a family.
    """

    def __init__(self, best: Objective, quality: Quality, priors: Mapping[str, Any]) -> None:
        self.free = free = np.append(best.free, best.free_noise)
        self.size = len(free)
        if not self.size:
            raise InputError("Every parameter is fixed, so there is nothing to sample. Free one.")
        check_names(priors, [best.parameters[index] for index in free])
        self.priors = {
            int(index): distribution(prior)
            for index in free
            if (prior := setting_for(best.parameters[index], priors))
        }
        self.best = best = _within_support(best, self.priors)
        # Sampled floors already take up large residuals, but not correlated ones.
        absorbed = 1 if best.model.noise.given.any() else quality.reduced_chi2
        self._temperature = max(quality.error_scale**2 / absorbed, 1) if quality.misfit else 1
        self._variance, self._absorbed = quality.error_scale**2, absorbed
        families = [best.model.family_of[index] for index in free]
        self._logged = np.flatnonzero([family.pedestal is not None for family in families])
        self._pedestals = np.array([families[i].pedestal for i in self._logged])
        own = np.isin(free, list(self.priors))
        self._tilt = np.where(own, 0, [-family.decay for family in families])
        self._tilt[self._logged] += own[self._logged]  # The user's priors are per unit.
        places = np.flatnonzero([family.ordered for family in best.model.family_of])
        self._places = places[np.argsort(best.values[places])]
        reach = np.full(len(best.values), np.inf)
        reach[places] = _REACH * np.hypot(best.scales[places], best.points.blur)
        reach[list(self.priors)] = np.inf
        self._lower = np.fmax(best.lower, best.values - reach)
        self._upper = np.fmin(best.upper, best.values + reach)

    def position(self, values: Array) -> Array:
        """From whole parameter vectors."""
        best, values = self.best, values[..., self.free]
        position = (values - best.values[self.free]) / best.scales[self.free]
        position[..., self._logged] = np.log(values[..., self._logged] + self._pedestals)
        return position

    def physical(self, position: Array) -> Array:
        """The inverse of `position`."""
        values = self.best.values[self.free] + position * self.best.scales[self.free]
        logs = position[..., self._logged].clip(-200, 200)
        values[..., self._logged] = np.exp(logs) - self._pedestals
        return self.best.expand(values, self.free)

    def __call__(self, positions: Array) -> Array:
        """The log density of positions of shape (walkers, size), up to a constant."""
        values = self.physical(positions)
        allowed = ((values >= self._lower) & (values <= self._upper)).all(axis=1)
        allowed &= (np.diff(values[:, self._places]) >= 0).all(axis=1)
        density = np.full(len(positions), -np.inf)
        # In batches, so that a long scan does not multiply its memory by the number of walkers.
        batch = max(1, 500_000 // self.best.responses.size)
        index = np.flatnonzero(allowed)
        for part in (index[first : first + batch] for first in range(0, len(index), batch)):
            density[part] = -self.best.model.deviance(values[part]) / (2 * self._temperature)
        density -= np.sum(self.best.prior_residuals(values) ** 2, axis=1) / 2
        for parameter, prior in self.priors.items():
            density[allowed] += prior.logpdf(values[allowed, parameter])
        return density + positions @ self._tilt

    def ellipsoid(self) -> tuple[Array, Array]:
        """The least-squares solution and its covariance, as a position."""
        best, values = self.best, self.best.values.copy()
        noise, floors = best.model.noise, best.model.index["noise"]
        values[floors] *= np.sqrt(self._absorbed) if best.free_noise.size else 1
        spreads = 0.1 * best.scales * (np.arange(len(values)) >= floors.start)
        spreads[floors] = values[floors] / np.sqrt(2 * best.points.by_scan(noise.used))
        covariance = best.covariance * self._variance + np.diag(spreads**2) * self._temperature
        slopes = 1 / best.scales[self.free]
        slopes[self._logged] = 1 / (values[self.free][self._logged] + self._pedestals)
        margin = 1e-9 * np.where([p.free for p in best.parameters], best.scales, 0)
        inside = values.clip(best.lower + margin, best.upper - margin)
        return self.position(inside), covariance[np.ix_(self.free, self.free)] * np.outer(
            slopes, slopes
        )

    def scattered(self, walkers: int, rng: np.random.Generator) -> Array:
        """Starts from the ellipsoid. One that falls where the density is low is drawn nearer."""
        mean, covariance = self.ellipsoid()
        lowest = self(mean[None])[0] - self.size - 10
        positions, pending = np.empty((walkers, self.size)), np.arange(walkers)
        for scale in 0.97 ** np.arange(400):
            steps = rng.multivariate_normal(0 * mean, covariance, len(pending), method="eigh")
            positions[pending] = mean + scale * steps
            if scale < 0.5:  # With many parameters at their bounds, few draws are inside all.
                values = self.physical(positions[pending])
                values = np.where(values < self._lower, 2 * self._lower - values, values)
                values = np.where(values > self._upper, 2 * self._upper - values, values)
                positions[pending] = self.position(values.clip(self._lower, self._upper))
            pending = pending[~(self(positions[pending]) > lowest)]
            if not pending.size:
                return positions
        raise InputError(
            "No starting points fit both the priors and the data. Widen the priors or the bounds."
        )


def _within_support(best: Objective, priors: Mapping[int, Any]) -> Objective:
    """The best fit among the values that the user's priors allow."""
    if not priors:
        return best
    bounds = {}
    for index, prior in priors.items():
        ends = np.clip(prior.ppf([1e-15, 1 - 1e-15]), best.lower[index], best.upper[index])
        bounds[best.parameters[index].name] = tuple(ends)
    parameters = Constraints(bounds=bounds).applied(best.parameters, best.model.family_of)
    return solve(Objective.of(best.model, parameters), FINE)
