"""Widening intervals for the uncertainty of the noise, which a line has too few points to fix."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..arrays import Array
from ..results.records import Z95, Estimate
from .evidence import Linearised
from .noise_fit import NoiseFit
from .noise_terms import rivals, with_best_terms
from .objective import Objective

# The prior odds for each term, over the range of its coordinate, in which the prior is flat.
_PRIOR_DENSITY = {
    "gain_noise": 0.5 / 4,
    "jitter_mhz": 0.1 / 4,
    "gain_correlation": 3 / 4,
    "correlation": 0.1 / 3.5,
}
_LEAST_GAIN_NOISE = 0.003
# A noise whose deviance is this much above the best has no weight.
_NEGLIGIBLE = 10.0
# The factors on an error among which the one for 95% is looked up.
_FACTORS = np.geomspace(1, 20, 60)
# Points that fill the unit cube evenly, with a column for each term.
_SAMPLES = (np.arange(40)[:, None] + 0.5) * np.sqrt([1 / 40**2, 2, 3, 5]) % 1


@dataclass(frozen=True, eq=False)
class Noises:
    """The noise models that the data allow, as `fits` with `weights`, and the one the fit `held`.

    The fit's errors have been multiplied by `error_scale` already.
    """

    held: NoiseFit
    fits: list[NoiseFit]
    weights: Array
    error_scale: float

    @classmethod
    def around(
        cls, held: NoiseFit, optional: Collection[str], error_scale: float = 1.0
    ) -> "Noises":
        """Sample the sizes of the terms, with and without each term that is `optional`."""
        best = with_best_terms(held.tuned(), optional) if optional else held
        candidates = (*_wandering(best, optional), *rivals(best, optional), best)
        kinds = {frozenset(fit.terms): fit for fit in candidates}
        close = (fit for fit in kinds.values() if fit.deviance < best.deviance + 2 * _NEGLIGIBLE)
        fits, volumes = zip(*(pair for fit in close for pair in _samples(fit)), strict=True)
        deviances = np.array([fit.deviance for fit in fits])
        weights = np.array(volumes) * np.exp((deviances.min() - deviances) / 2)
        return cls(held, list(fits), weights / weights.sum(), error_scale)

    def on(self, objective: Objective) -> "Noises":
        """Carry the noises over to a model with further parameters. Negligible ones are dropped."""
        linear = Linearised.of(objective)
        (kept,) = np.nonzero(self.weights > self.weights.max() * np.exp(-_NEGLIGIBLE / 2))
        held = replace(self.held, linear=linear)
        fits = [replace(self.fits[index], linear=linear) for index in kept]
        return Noises(held, fits, self.weights[kept] / self.weights[kept].sum(), self.error_scale)

    def widening(self, slopes: Array) -> Array:
        """The factor by which each quantity's interval must grow to hold 95% of the mixture.

        `slopes` are the quantities' derivatives, shape (parameters, quantities).
        """
        assert self.held.linear.moves is not None
        by_step, solved = self.held.linear.moves @ slopes, [fit.solved for fit in self.fits]
        unit = np.linalg.norm(self.held.solved.root @ by_step, axis=0) + 1e-300
        errors = np.array([np.linalg.norm(x.root @ by_step, axis=0) for x in solved]) / unit + 1e-9
        shifts = np.array([x.step - self.held.solved.step for x in solved]) @ by_step / unit
        # No interval needs to reach beyond that of the widest noise.
        factors = _FACTORS[: np.searchsorted(_FACTORS, np.max(errors + abs(shifts))) + 1]
        reach = Z95 * factors[:, None, None]
        inside = special.ndtr((reach - shifts) / errors) - special.ndtr((-reach - shifts) / errors)
        found = [np.interp(0.95, column, factors) for column in (self.weights @ inside).T]
        return np.maximum(np.divide(found, max(self.error_scale, 1)), 1)

    def estimates(self) -> dict[str, Estimate]:
        """Estimates of the floors that were fitted, and of the terms that the held noise has."""
        noise, estimates = self.held.linear.noise, {}
        counts = noise.points.by_scan(noise.used)
        for index, (name, parameter) in enumerate(self.held.parameters.items()):
            value = parameter.value
            if index < len(counts) and noise.floor_of[index] != index:
                continue
            if index < len(counts) and (parameter.free or not noise.given[index] or value != 1):
                error = parameter.free * value / np.sqrt(2 * counts[index])
                estimates[name] = Estimate.normal(value, error)
            elif index >= len(counts) and value:
                drawn = np.array([fit.values[name] for fit in self.fits])
                order = drawn.argsort()
                ends = np.searchsorted(self.weights[order].cumsum(), [0.025, 0.975])
                low, high = drawn[order][ends]
                low, high = min(low, value), max(high, value)
                estimates[name] = Estimate(value, (high - low) / (2 * Z95), (low, high))
        return estimates


def _wandering(fit: NoiseFit, optional: Collection[str]) -> Iterator[NoiseFit]:
    """Yield the noise with a wandering gain added, if that is allowed.

    Such a gain moves a line and leaves hardly a trace, so it is always among the noises.
    """
    new = {"gain_noise", "gain_correlation"} - set(fit.terms)
    if "gain_correlation" in new and new <= set(optional) and not fit.values["correlation"]:
        size = 1.5 * fit.values["gain_noise"] or 0.01
        yield fit.with_terms({"gain_noise": size, "gain_correlation": 0.8})


def _samples(fit: NoiseFit) -> Iterator[tuple[NoiseFit, float]]:
    """Yield noises around this one, out to where the evidence has fallen away.

    Each comes with its share of the prior.
    """
    if not fit.terms:
        yield fit, 1.0
        return
    boxes, volume = {}, 1 / len(_SAMPLES)
    for name in fit.terms:
        here, *ends = fit.coordinates(name)
        if name == "gain_noise":
            ends[0] = max(ends[0], min(np.log(_LEAST_GAIN_NOISE), here - 0.5))
        for side, end in enumerate(ends):
            for reach in 0.25, 0.6, 1.5, 3.0:
                ends[side] = here + np.clip(end - here, -reach, reach)
                if fit.at(name, ends[side]).deviance > fit.deviance + _NEGLIGIBLE:
                    break
        boxes[name], volume = ends, volume * (ends[1] - ends[0]) * _PRIOR_DENSITY[name]
    for shares in _SAMPLES:
        sample = fit
        for (name, (low, high)), share in zip(boxes.items(), shares, strict=False):
            sample = sample.at(name, low + share * (high - low))
        yield sample, volume
