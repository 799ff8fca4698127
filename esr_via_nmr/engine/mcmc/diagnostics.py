"""Whether a chain has converged, after Vehtari et al., Bayesian Analysis 16, 667 (2021).

ArviZ has these statistics too, but takes seconds to load. The tests compare ours with it.
Draws have the shape (draws, walkers, quantities).
"""

import numpy as np
from emcee.autocorr import integrated_time
from scipy import fft, special, stats

from ...arrays import Array
from ...results.records import Sampler

_MAX_R_HAT = 1.01
_MIN_AUTOCORRELATION_TIMES = 50


def diagnose(draws: Array, steps: int, min_ess: float) -> Sampler:
    """Judge `draws`, the part of `steps` that is kept."""
    count, walkers, _ = draws.shape
    halves = np.concatenate([draws[: count // 2], draws[-(count // 2) :]], axis=1)
    bulk = _normal_scores(halves)
    folded = _normal_scores(abs(halves - np.median(halves, axis=(0, 1))))
    r_hat, ess = max(_r_hat(bulk), _r_hat(folded)), _ess(bulk)
    tail_ess = min(_ess(1.0 * (halves <= end)) for end in np.quantile(draws, [0.05, 0.95], (0, 1)))
    # A walker that never moved has no autocorrelation function.
    with np.errstate(invalid="ignore", divide="ignore"):
        times = integrated_time(np.concatenate([bulk[:, :walkers], bulk[:, walkers:]]), tol=0)
    time = float(np.nan_to_num(times.max(), nan=count).clip(1, count))
    long_enough = count >= _MIN_AUTOCORRELATION_TIMES * time
    converged = min(ess, tail_ess) >= min_ess and r_hat < _MAX_R_HAT and long_enough
    return Sampler(converged, ess, r_hat, time, steps, walkers, tail_ess)


def _normal_scores(draws: Array) -> Array:
    """Ranks on a Gaussian scale, so that a long tail cannot hide poor mixing (Eq. 14)."""
    flat = draws.reshape(-1, draws.shape[-1])
    shares = (stats.rankdata(flat, axis=0) - 3 / 8) / (len(flat) + 1 / 4)
    return special.ndtri(shares).reshape(draws.shape)


def _variances(chains: Array) -> tuple[Array, Array]:
    """Within the chains, and of all together (Eq. 3)."""
    within = np.maximum(chains.var(axis=0, ddof=1).mean(axis=0), 1e-12)
    return within, within * (1 - 1 / len(chains)) + chains.mean(axis=0).var(axis=0, ddof=1)


def _r_hat(chains: Array) -> float:
    within, total = _variances(chains)
    return float(np.sqrt((total / within).max()))


def _ess(chains: Array) -> float:
    """Eqs. 10 to 13, summed while pairs of autocorrelations are positive and fall."""
    count, size = len(chains), chains[..., 0].size
    padded = fft.next_fast_len(2 * count, real=True)
    power = abs(fft.rfft(chains - chains.mean(axis=0), padded, axis=0)) ** 2
    covariance = fft.irfft(power.mean(axis=1), padded, axis=0)[: count // 2 * 2] / count
    within, total = _variances(chains)
    correlation = 1 - (within - covariance) / total
    correlation[0] = 1
    pairs = np.minimum.accumulate(correlation[::2] + correlation[1::2]).clip(0)
    return float(size / max(2 * pairs.sum(axis=0).max() - 1, 1 / np.log10(size)))
