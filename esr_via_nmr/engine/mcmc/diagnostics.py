"""Whether a chain has converged, after Vehtari et al., Bayesian Analysis 16, 667 (2021).

Draws have the shape (draws, walkers, quantities).
"""

import numpy as np
from arviz_stats.base import array_stats
from emcee.autocorr import integrated_time

from ...arrays import Array, ranks
from ...results.records import Sampler

_MAX_R_HAT = 1.01
_MIN_AUTOCORRELATION_TIMES = 50


def diagnose(draws: Array, steps: int, min_ess: float) -> Sampler:
    """Judge `draws`, the part of `steps` that is kept."""
    count, walkers, _ = draws.shape
    chains = draws.T  # ArviZ wants the draws last.
    # A walker that never moved has no variance, and no autocorrelation function.
    with np.errstate(invalid="ignore", divide="ignore"):
        r_hat = float(np.nan_to_num(array_stats.rhat(chains).max(), nan=count, posinf=count))
        ess = float(array_stats.ess(chains).min())
        tail_ess = float(array_stats.ess(chains, method="tail", prob=(0.05, 0.95)).min())
        # Ranks, so that a long tail cannot hide poor mixing.
        order = ranks(chains.reshape(len(chains), -1)).reshape(chains.shape)
        times = integrated_time(order.T, tol=0)
    time = float(np.nan_to_num(times.max(), nan=count).clip(1, count))
    long_enough = count >= _MIN_AUTOCORRELATION_TIMES * time
    converged = min(ess, tail_ess) >= min_ess and r_hat < _MAX_R_HAT and long_enough
    return Sampler(converged, ess, r_hat, time, steps, walkers, tail_ess)
