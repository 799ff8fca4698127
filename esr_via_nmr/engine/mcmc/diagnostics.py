"""Whether a chain has converged."""

import numpy as np
from emcee.autocorr import integrated_time
from scipy import special, stats

from ...arrays import Array
from ...results.records import Sampler

MIN_ESS = 400
_MAX_R_HAT = 1.01
_MIN_AUTOCORRELATION_TIMES = 50


def diagnose(draws: Array, steps: int, min_ess: float) -> Sampler:
    """Judge `draws`, shape (draws, walkers, quantities), the part of `steps` that is kept."""
    count, walkers, _ = draws.shape
    scores = _normal_scores(draws)
    # A walker that never moved has no autocorrelation function.
    with np.errstate(invalid="ignore", divide="ignore"):
        times = integrated_time(scores, tol=0)
    time = float(np.nan_to_num(times.max(), nan=count).clip(1, count))
    ess, r_hat = count * walkers / time, _split_r_hat(scores)
    long_enough = count >= _MIN_AUTOCORRELATION_TIMES * time
    converged = ess >= min_ess and r_hat < _MAX_R_HAT and long_enough
    return Sampler(converged, ess, r_hat, time, steps, walkers)


def _normal_scores(draws: Array) -> Array:
    """Ranks on a Gaussian scale, so that a long tail cannot hide poor mixing (Vehtari 2021)."""
    flat = draws.reshape(-1, draws.shape[-1])
    return special.ndtri((stats.rankdata(flat, axis=0) - 0.5) / len(flat)).reshape(draws.shape)


def _split_r_hat(draws: Array) -> float:
    half = len(draws) // 2
    halves = np.concatenate([draws[:half], draws[-half:]], axis=1)
    within = np.maximum(halves.var(axis=0, ddof=1).mean(axis=0), 1e-12)
    between = halves.mean(axis=0).var(axis=0, ddof=1)
    return float(np.sqrt((half - 1) / half + (between / within).max()))
