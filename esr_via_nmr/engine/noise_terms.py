"""Choosing which terms the noise has, by the score."""

from collections.abc import Collection, Iterator

import numpy as np

from .noise_fit import CORRELATIONS, NoiseFit

# A term is tuned only if a first try lowers the deviance by this much. That only saves time.
_PROMISING = 1.0


def with_best_terms(fit: NoiseFit, optional: Collection[str]) -> NoiseFit:
    """Add and remove `optional` terms while that lowers the score. The `fit` must be tuned."""
    while True:
        rival = min(rivals(fit, optional), key=lambda other: other.score, default=fit)
        if rival.score > fit.score - 0.1:
            return fit
        fit = rival


def rivals(fit: NoiseFit, optional: Collection[str]) -> Iterator[NoiseFit]:
    """Yield the noises that have one `optional` term more or less, each tuned."""
    present = set(fit.terms)
    for name in fit.terms:
        if name in optional:
            gone = {name, "gain_correlation"} if name == "gain_noise" else {name}
            yield fit.only(present - gone).tuned()
    for starts in _first_tries(fit):
        new = starts[0].keys() - present
        clashing = CORRELATIONS & present if new & CORRELATIONS else set()
        if new and new | clashing <= set(optional):
            base = fit.only(present - clashing).with_best_floors() if clashing else fit
            best = min(map(base.with_terms, starts), key=lambda other: other.deviance)
            if best.deviance < base.deviance - _PROMISING:
                yield best.tuned()
    too_wide = fit.doubts_sigma or np.mean(fit.solved.residuals**2) > 1.05
    if too_wide and "noise" in optional and fit.linear.noise.given.any():
        yield fit.with_sigma(believed=fit.doubts_sigma).tuned()


def _first_tries(fit: NoiseFit) -> Iterator[list[dict[str, float]]]:
    """For each term, sizes at which it would just show, and at which it would dominate."""
    signal, sigma = fit.linear.signal, fit.solved.scatter.sigma
    yield [{"correlation": rho} for rho in (0.25, 0.7)]
    if signal.lines.any():
        gain, jitter = (1 / np.max(abs(x) / sigma + 1e-300) for x in (signal.lines, signal.slope))
        gains = [fit.values["gain_noise"]] if "gain_noise" in fit.terms else [1.5 * gain, 5 * gain]
        yield [{"gain_noise": size} for size in gains]
        yield [{"gain_noise": 1.5 * size, "gain_correlation": 0.8} for size in gains]
        yield [{"jitter_mhz": size * jitter} for size in (1.5, 5)]
