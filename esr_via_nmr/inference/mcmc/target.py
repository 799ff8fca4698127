"""The posterior density of a fit of lines, in the coordinates that the walkers move in."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...results.records import Quality
from ..constraints import Constraints, check_names, setting_for
from ..least_squares import FINE, solve
from ..objective import Objective
from .priors import distribution

_NOISE_FACTORS = (1e-2, 1e3)
_CENTER_REACH = 2.0


class Target:
    """Positions hold the free parameters, then the log noise factor of each scan without σ.

    κ moves as log(1 + κ), and a width as log(FWHM + b), where b is the blur of window and step.
    Default priors are flat in these coordinates, but for a further 1/(1 + κ).
    """

    def __init__(self, best: Objective, quality: Quality, priors: Mapping[str, Any]) -> None:
        check_names(priors, [p for p in best.parameters if p.free])
        self.priors = {
            int(index): distribution(prior)
            for index in best.free
            if (prior := setting_for(best.parameters[index], priors))
        }
        self.best = best = _within_support(best, self.priors)
        data, free = best.data, best.free
        self.noisy = np.flatnonzero([scan.sigma is None for scan in data.scans])
        self.size = len(free) + len(self.noisy)
        # The sampled noise already takes up large residuals, but not correlated ones.
        absorbed = quality.reduced_chi2 if len(self.noisy) == len(data.scans) else 1
        self._temperature = max(quality.error_scale**2 / absorbed, 1) if quality.misfit else 1
        self._variance = quality.error_scale**2
        self._blur = min(map(np.hypot, (s.window_mhz for s in data.scans), data.steps))
        families = [best.parameters[index].family for index in free]
        pedestals = {"peg_strength": 1.0, "fwhm_mhz": self._blur}
        self._logged = np.flatnonzero([family in pedestals for family in families])
        self._pedestals = np.array([pedestals[families[i]] for i in self._logged])
        default = ~np.isin(free, list(self.priors))
        self._tilt = np.append(
            -1.0 * default * np.equal(families, "peg_strength"), np.zeros(len(self.noisy))
        )
        self._tilt[self._logged] += ~default[self._logged]  # The user's priors are per unit.
        self._centers = best.family("center_mhz")[
            np.argsort(best.values[best.family("center_mhz")])
        ]
        self._lower, self._upper = self._box()

    def _box(self) -> tuple[Array, Array]:
        """The bounds, with each line kept near its fitted place so that it stays that line."""
        best, centers = self.best, self.best.family("center_mhz")
        reach = np.full(len(best.values), np.inf)
        reach[centers] = _CENTER_REACH * np.hypot(best.values[best.family("fwhm_mhz")], self._blur)
        reach[list(self.priors)] = np.inf
        return np.fmax(best.lower, best.values - reach), np.fmin(best.upper, best.values + reach)

    def position(self, values: Array, noise_factors: Array) -> Array:
        """From whole parameter vectors, and factors on σ of the `noisy` scans."""
        free, values = self.best.free, values[..., self.best.free]
        position = (values - self.best.values[free]) / self.best.scales[free]
        position[..., self._logged] = np.log(values[..., self._logged] + self._pedestals)
        return np.concatenate([position, np.log(noise_factors)], axis=-1)

    def physical(self, position: Array) -> tuple[Array, Array]:
        """The inverse of `position`."""
        free = self.best.free
        values = self.best.values[free] + position[..., : len(free)] * self.best.scales[free]
        values[..., self._logged] = (
            np.exp(position[..., self._logged].clip(max=50)) - self._pedestals
        )
        return self.best.expand(values), np.exp(position[..., len(free) :].clip(-50, 50))

    def __call__(self, positions: Array) -> Array:
        """The log density of positions of shape (walkers, size), up to a constant."""
        values, noise = self.physical(positions)
        allowed = ((values >= self._lower) & (values <= self._upper)).all(axis=1)
        allowed &= (np.diff(values[:, self._centers]) >= 0).all(axis=1)
        allowed &= ((noise > _NOISE_FACTORS[0]) & (noise < _NOISE_FACTORS[1])).all(axis=1)
        density = np.full(len(positions), -np.inf)
        # In batches, so that a long scan does not multiply its memory by the number of walkers.
        batch = max(1, 500_000 // self.best.responses.size)
        index = np.flatnonzero(allowed)
        for part in np.array_split(index, np.arange(batch, len(index), batch)):
            factors = np.ones((len(part), len(self.best.data.scans)))
            factors[:, self.noisy] = noise[part]
            density[part] = self.best.log_likelihood(values[part], factors) / self._temperature
        for parameter, prior in self.priors.items():
            density[allowed] += prior.logpdf(values[allowed, parameter])
        return density + positions @ self._tilt

    def ellipsoid(self) -> tuple[Array, Array]:
        """The least-squares solution and its covariance, as a position."""
        best, free = self.best, self.best.free
        parts = [best.data.parts[index] for index in self.noisy]
        points = np.array([best.data.used[part].sum() for part in parts])
        noise = np.sqrt(np.array([np.sum(best.residuals[part] ** 2) for part in parts]) / points)
        slopes = 1 / best.scales[free]
        slopes[self._logged] = 1 / (best.values[free][self._logged] + self._pedestals)
        covariance = np.diag(np.append(np.zeros(len(free)), self._temperature / (2 * points)))
        covariance[: len(free), : len(free)] = (
            best.covariance[np.ix_(free, free)] * np.outer(slopes, slopes) * self._variance
        )
        margin = 1e-9 * np.where([p.free for p in best.parameters], best.scales, 0)
        inside = best.values.clip(best.lower + margin, best.upper - margin)
        return self.position(
            inside, noise.clip(*np.multiply(_NOISE_FACTORS, (1.1, 0.9)))
        ), covariance

    def scattered(self, walkers: int, rng: np.random.Generator) -> Array:
        """Starts from the ellipsoid. One that falls where the density is low is drawn nearer."""
        mean, covariance = self.ellipsoid()
        lowest = self(mean[None])[0] - self.size - 10
        positions, pending = np.empty((walkers, self.size)), np.arange(walkers)
        for scale in 0.97 ** np.arange(400):
            steps = rng.multivariate_normal(0 * mean, covariance, len(pending), method="eigh")
            positions[pending] = mean + scale * steps
            if scale < 0.5:  # With many parameters at their bounds, few draws are inside all.
                values, noise = self.physical(positions[pending])
                values = np.where(values < self._lower, 2 * self._lower - values, values)
                values = np.where(values > self._upper, 2 * self._upper - values, values)
                positions[pending] = self.position(values.clip(self._lower, self._upper), noise)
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
    return solve(
        Objective(best.model, map(Constraints(bounds=bounds).apply, best.parameters)), FINE
    )
