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
from .linear_edges import integrable_edges, with_best_edges
from .priors import distribution

# A line stays within this many of its widths in the scan, so that it stays that line.
_REACH = 2.0


class Target:
    """Positions hold the free parameters of the signal, then those of the noise.

    Default priors are flat in these coordinates, but for the `decay` of a family.
    """

    def __init__(self, best: Objective, quality: Quality, priors: Mapping[str, Any]) -> None:
        free = np.append(best.free, best.free_noise)
        if not free.size:
            raise InputError("Every parameter is fixed, so there is nothing to sample. Free one.")
        check_names(priors, [best.parameters[index] for index in free])
        self.priors = {
            int(index): distribution(prior)
            for index in free
            if (prior := setting_for(best.parameters[index], priors))
        }
        self.best = best = _within_support(best, self.priors)
        self.edges = edges = np.setdiff1d(integrable_edges(best), [*self.priors])
        self.free = free = np.setdiff1d(free, edges)
        self.size, own = len(free), np.isin(free, best.free)
        # How the edge terms follow the other parameters near the best fit.
        self._trend = np.zeros((self.size, len(edges)))
        among = best.covariance[free[own]]
        self._trend[own] = np.linalg.solve(among[:, free[own]], among[:, edges])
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
        edges = self.best.values[self.edges] + (values - self.best.values[self.free]) @ self._trend
        return self.best.expand(
            np.concatenate([values, edges], -1), np.append(self.free, self.edges)
        )

    def __call__(self, positions: Array) -> Array:
        """The log density of positions of shape (walkers, size), up to a constant."""
        best, values = self.best, self.physical(positions)
        allowed = ((values >= self._lower) & (values <= self._upper)).all(axis=1)
        allowed &= (np.diff(values[:, self._places]) >= 0).all(axis=1)
        density = np.full(len(positions), -np.inf)
        for part in self._batches(np.flatnonzero(allowed)):
            own, responses, volume = values[part], None, 0.0
            if self.edges.size:
                own, responses, roots = with_best_edges(best, self.edges, own, self._temperature)
                volume = -np.linalg.slogdet(roots)[1]
            scatter, level = best.model.scatter(own, responses)
            prior = np.sum(best.prior_residuals(own) ** 2, axis=1)
            density[part] = volume - (scatter.deviance(level) / self._temperature + prior) / 2
        for parameter, prior in self.priors.items():
            density[allowed] += prior.logpdf(values[allowed, parameter])
        return density + positions @ self._tilt

    def _batches(self, rows: Array) -> list[Array]:
        """Split rows into groups that are small enough for the model's arrays to stay in cache."""
        size = max(1, 10_000 // self.best.responses.size)
        return [rows[first : first + size] for first in range(0, len(rows), size)]

    def with_edges_drawn(self, values: Array, rng: np.random.Generator) -> Array:
        """Draw the edge terms for each of the `values`, from their posterior given the rest."""
        rows = values.reshape(-1, values.shape[-1]).copy()
        for part in self._batches(np.arange(len(rows) * bool(self.edges.size))):
            rows[part], _, roots = with_best_edges(
                self.best, self.edges, rows[part], self._temperature
            )
            deviates = rng.standard_normal((len(part), len(self.edges), 1))
            rows[np.ix_(part, self.edges)] += np.linalg.solve(roots.swapaxes(1, 2), deviates)[
                ..., 0
            ]
        return rows.reshape(values.shape)

    @property
    def bounds(self) -> Array:
        """The lowest and the highest position."""
        return self.position(np.array([self._lower, self._upper]))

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
        covariance = covariance[np.ix_(self.free, self.free)] * np.outer(slopes, slopes)
        return self.position(inside), covariance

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
