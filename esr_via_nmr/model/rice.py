"""The Rice distribution: the magnitude of a complex `level` with noise σ in each quadrature."""

import numpy as np
from scipy.special import i0e, i1e

from ..arrays import Array

_ROOT = np.sqrt(np.pi / 2)


def mean(level: Array, sigma: Array) -> Array:
    t = (level / sigma / 2) ** 2
    return sigma * _ROOT * ((1 + 2 * t) * i0e(t) + 2 * t * i1e(t))


def slope(level: Array, sigma: Array) -> Array:
    """d mean / d level."""
    t = (level / sigma / 2) ** 2
    return _ROOT * level / sigma / 2 * (i0e(t) + i1e(t))


def variance(level: Array, sigma: Array) -> Array:
    # The limits are those of no signal and of a large one, where rounding would spoil it.
    excess = (level**2 - mean(level, sigma) ** 2) / sigma**2
    return sigma**2 * np.clip(2 + excess, 2 - np.pi / 2, 1)


def deviance(observed: Array, level: Array, variance: Array) -> Array:
    """−2 log density, less log 2π as for a Gaussian. A recorded 0 stands for a small value."""
    observed = np.maximum(observed, 1e-5 * observed.max())
    shape = np.sqrt(2 * np.pi) * observed / variance * i0e(observed * level / variance)
    return (observed - level) ** 2 / variance - 2 * np.log(shape)


def noise_power(observed: Array, level: Array, variance: Array) -> Array:
    """The expected square of the noise in one quadrature, given what was observed."""
    x = observed * level / variance
    return (observed - level) ** 2 / 2 + observed * level * (1 - i1e(x) / i0e(x))
