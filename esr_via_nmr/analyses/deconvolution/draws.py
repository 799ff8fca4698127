"""Spectra drawn from the posterior: quickly from its linearisation, or by MCMC."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import norm, qmc

from ...arrays import Array
from ...engine.mcmc.chains import run_chain, thinned
from ...engine.mcmc.hamiltonian import Hamiltonian
from ...engine.mcmc.run import Run
from ...results.records import Sampler
from ...search.trial import Trial
from .inversion import Inversion
from .limits import area_slopes

_DRAWS, _WALKERS = 1024, 8
# The parameters of the sweep and the readout that a deconvolution reports.
_REPORTED = ("peg_strength", "shift_mhz", "saturation")


@dataclass(frozen=True)
class Draws:
    """The best estimate of each bin's area, posterior draws of those, and of other `parameters`."""

    best_areas: Array
    areas: Array
    parameters: dict[str, Array]
    sampler: Sampler | None = None

    def widened(self, factor: float) -> "Draws":
        """Move all draws away from their middle by this factor, as a misfit widens errors."""
        areas = self.best_areas + factor * (self.areas - self.best_areas)
        drawn = {n: np.median(x) + factor * (x - np.median(x)) for n, x in self.parameters.items()}
        return replace(self, areas=areas, parameters=drawn)

    def shares(self) -> tuple[Array, Array]:
        """The best areas and the draws, scaled to sum to 1.

        The draws are scaled to first order, which stays finite if their sum nears 0.
        """
        total = self.best_areas.sum()
        best, drawn = self.best_areas / total, self.areas / total
        return best, drawn + best * (1 - drawn.sum(axis=1, keepdims=True))


def linearised(inversion: Inversion) -> Draws:
    """Draw from each histogram's Gaussian posterior, in proportion to its weight.

    An area may fall below 0. The deviates are a fixed quasi-random set, so no seed is needed.
    """
    counts = np.diff(np.round(inversion.weights.cumsum() * _DRAWS).astype(int), prepend=0)
    trials = [trial for trial, count in zip(inversion.histograms, counts, strict=True) if count]
    size = max(len(trial.objective.free) for trial in trials)
    deviates = norm.ppf(qmc.Sobol(size, seed=0).random(_DRAWS))
    middles, areas, parameters = [], [], []
    for trial, part in zip(trials, np.split(deviates, counts[counts > 0].cumsum()), strict=False):
        fit, bins = trial.objective, trial.spectrum
        steps = part[:, : len(fit.free)] @ fit.root @ fit.chain
        best = bins.areas(fit.families)
        changes = fit.model.split(steps)["mode"] @ bins.area_slopes(fit.families)
        # A saturated sweep needs another area for the same signal, so all are scaled to one.
        middles.append(best / best.sum() * len(part) / _DRAWS)
        areas.append((best + changes) / best.sum())
        parameters.append(_reported(trial, fit.values + steps))
    named = {name: np.concatenate([one[name] for one in parameters]) for name in parameters[0]}
    grid = inversion.best.spectrum.grid
    return Draws(grid.histogram(np.sum(middles, axis=0)), grid.histogram(np.vstack(areas)), named)


def sampled(trial: Trial, run: Run) -> Draws:
    """Draw from the full posterior at one smoothing length, by Hamiltonian Monte Carlo."""
    fit, bins = trial.objective, trial.spectrum
    by_area, best_areas = area_slopes(trial), bins.areas(fit.families)
    count = len(fit.families["mode"])  # The modes come first among the free parameters.
    by_other = fit.jacobian[count:, : len(fit.points)]

    def values_at(steps: Array) -> Array:
        return fit.values + steps @ fit.chain

    def log_density(steps: Array) -> Array:
        values = values_at(steps)
        inside = values.clip(fit.lower, fit.upper)
        chi2 = np.sum(fit.terms_at(inside) ** 2, axis=-1)
        return np.where((values == inside).all(axis=-1), -chi2 / 2, -np.inf)

    def guide(steps: Array) -> tuple[Array, Array]:
        """The log density and its gradient, if the signal were linear in the areas and the rest."""
        values = fit.model.split(vectors := values_at(steps))
        changes = (bins.areas(values) - best_areas) @ by_area + steps[:, count:] @ by_other
        residuals, of_prior = fit.residuals - changes, fit.prior_residuals(vectors)
        by_mode = (bins.area_slopes(values) @ (residuals @ by_area.T)[..., None])[..., 0]
        gradient = np.hstack([by_mode, residuals @ by_other.T]) - of_prior @ fit.prior_slopes.T
        return -(np.sum(residuals**2, axis=1) + np.sum(of_prior**2, axis=1)) / 2, gradient

    def watched(steps: Array) -> Array:
        areas = bins.areas(fit.model.split(values_at(steps)))
        return np.concatenate([areas, steps[..., count:]], axis=-1)

    offsets = np.random.default_rng(run.seed).standard_normal((_WALKERS, len(fit.free))) @ fit.root
    # Mirrored into the bounds, since κ often lies on one.
    ends = (np.array([fit.lower, fit.upper]) - fit.values)[:, fit.free] / fit.scales[fit.free]
    start = 2 * (0.1 * offsets).clip(*ends) - 0.1 * offsets
    steps, sampler = run_chain(log_density, start, Hamiltonian(guide, fit.root), run, watched)
    values = values_at(thinned(steps, 4 * _DRAWS).reshape(-1, len(fit.free)))
    areas = bins.grid.histogram(bins.areas(fit.model.split(values)))
    return Draws(areas.mean(axis=0), areas, _reported(trial, values), sampler)


def _reported(trial: Trial, values: Array) -> dict[str, Array]:
    fit = trial.objective
    columns = zip(fit.settings, values.clip(*fit.model.domain).T, strict=True)
    return {p.name: column for p, column in columns if p.family in _REPORTED}
