"""The posterior density of a model, as a function of the parameters that the sampler moves."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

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
    """A position holds the free parameters of the signal, then those of the noise.

    The `edges` are left out, since they are integrated out. Default priors are flat, unless a
    family has a `power_law`.
    """

    def __init__(self, best: Objective, quality: Quality, priors: Mapping[str, Any]) -> None:
        free = np.append(best.free, best.free_noise)
        if not free.size:
            raise InputError("Every parameter is fixed, so there is nothing to sample. Free one.")
        check_names(priors, [best.parameters[index] for index in free])
        given = {int(index): setting_for(best.parameters[index], priors) for index in free}
        self.priors = {index: distribution(prior) for index, prior in given.items() if prior}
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
        laws = [None if i in self.priors else best.model.family_of[i].power_law for i in free]
        self._offsets, self._powers = np.transpose([law or (0, 0) for law in laws])
        places = np.flatnonzero([family.ordered for family in best.model.family_of])
        self._places = places[np.argsort(best.values[places])]
        reach = np.full(len(best.values), np.inf)
        reach[places] = _REACH * np.hypot(best.scales[places], best.points.blur)
        reach[list(self.priors)] = np.inf
        self._lower = np.fmax(best.lower, best.values - reach)
        self._upper = np.fmin(best.upper, best.values + reach)
        self.bounds = np.array([self._lower, self._upper])[:, free]

    def completed(self, positions: Array) -> Array:
        """Complete positions to whole parameter vectors, with a first guess at the edge terms."""
        best, index = self.best, np.append(self.free, self.edges)
        edges = best.values[self.edges] + (positions - best.values[self.free]) @ self._trend
        return best.expand(np.concatenate([positions, edges], -1), index)

    def __call__(self, positions: Array) -> Array:
        """The log density of positions of shape (walkers, size), up to a constant."""
        best, values = self.best, self.completed(positions)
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
        return density - special.xlogy(self._powers, abs(positions + self._offsets)).sum(axis=1)

    def _batches(self, rows: Array) -> list[Array]:
        """Split rows into groups that are small enough for the model's arrays to stay in cache."""
        size = max(1, 10_000 // self.best.responses.size)
        return [rows[first : first + size] for first in range(0, len(rows), size)]

    def with_edges_drawn(self, values: Array, rng: np.random.Generator) -> Array:
        """Draw the edge terms for each of the `values`, from their posterior given the rest."""
        rows = values.reshape(-1, values.shape[-1]).copy()
        for part in self._batches(np.arange(len(rows) * bool(self.edges.size))):
            fitted, _, roots = with_best_edges(self.best, self.edges, rows[part], self._temperature)
            deviates = rng.standard_normal((len(part), len(self.edges), 1))
            fitted[:, self.edges] += np.linalg.solve(roots.swapaxes(1, 2), deviates)[..., 0]
            rows[part] = fitted
        return rows.reshape(values.shape)

    def ellipsoid(self) -> tuple[Array, Array]:
        """The position of the least-squares solution, and its covariance."""
        best, values = self.best, self.best.values.copy()
        noise, floors = best.model.noise, best.model.index["noise"]
        values[floors] *= np.sqrt(self._absorbed) if best.free_noise.size else 1
        spreads = 0.1 * best.scales * (np.arange(len(values)) >= floors.start)
        spreads[floors] = values[floors] / np.sqrt(2 * best.points.by_scan(noise.used))
        covariance = best.covariance * self._variance + np.diag(spreads**2) * self._temperature
        low, high = self.bounds + np.outer([1e-9, -1e-9], best.scales[self.free])
        return values[self.free].clip(low, high), covariance[np.ix_(self.free, self.free)]

    def scattered(self, count: int, rng: np.random.Generator) -> Array:
        """Draw positions from the ellipsoid. Any of low density is drawn again, from nearer in."""
        mean, covariance = self.ellipsoid()
        lowest, sizes = self(mean[None])[0] - self.size - 10, np.sqrt(covariance.diagonal())
        positions, pending = np.empty((count, self.size)), np.arange(count)
        for scale in 0.9 ** np.arange(150):
            correlations = covariance / np.outer(sizes, sizes)
            steps = rng.multivariate_normal(0 * mean, correlations, len(pending))
            drawn = mean + scale * sizes * steps
            positions[pending] = 2 * drawn.clip(*self.bounds) - drawn  # Mirrored at the bounds.
            if not (pending := pending[~(self(positions[pending]) > lowest)]).size:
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
