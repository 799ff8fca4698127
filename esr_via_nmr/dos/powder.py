"""The spectrum of NV centres at random orientations."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from ..arrays import Array
from ..constants import ZERO_FIELD_SPLITTING_MHZ
from ..errors import check_number
from ..nv.levels import MAX_FIELD_MT, powder_quantiles
from .base import DOS
from .lines import FWHM_PER_SIGMA
from .mixture import Mixture


def branch_cdf(quantiles: Array, fwhm: Array, frequency: Array) -> Array:
    """The CDF of flat slices between `quantiles` (..., slices + 1), blurred by a Gaussian.

    `fwhm` has shape (..., 1), and `frequency` and the result (..., points).
    """
    return _slice_mean(_ramp, ndtr, quantiles, fwhm, frequency).clip(0, 1)


def branch_pdf(quantiles: Array, fwhm: Array, frequency: Array) -> Array:
    """The derivative of `branch_cdf`."""
    return _slice_mean(ndtr, _normal, quantiles, fwhm, frequency) * FWHM_PER_SIGMA / fwhm


def _normal(x: Array) -> Array:
    return np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)


def _ramp(x: Array) -> Array:
    """The integral of the normal CDF. Most points are so far out that it is 0 or x."""
    ramp, near = np.maximum(x, 0), np.abs(x) < 8
    close = x[near]
    ramp[near] = close * ndtr(close) + _normal(close)
    return ramp


def _slice_mean(
    integral: Callable, function: Callable, quantiles: Array, fwhm: Array, frequency: Array
) -> Array:
    """The mean of `function` over all slices, from its `integral` unless a slice has no width."""
    edges, points = quantiles * FWHM_PER_SIGMA / fwhm, frequency * FWHM_PER_SIGMA / fwhm
    x, widths = points[..., None, :] - edges[..., None], -np.diff(edges)[..., None]
    thin = np.abs(widths) < 1e-4
    means = np.diff(integral(x), axis=-2) / np.where(thin, 1, widths)
    if thin.any():
        means = np.where(thin, function(x[..., 1:, :] - widths / 2), means)
    return means.mean(axis=-2)


@dataclass(frozen=True, eq=False)
class _Branch(DOS):
    quantiles: Array
    fwhm_mhz: float

    def cdf(self, frequency_mhz: ArrayLike) -> Array:
        return self._evaluate(branch_cdf, frequency_mhz)

    def pdf(self, frequency_mhz: ArrayLike) -> Array:
        return self._evaluate(branch_pdf, frequency_mhz)

    def _evaluate(self, function: Callable, frequency_mhz: ArrayLike) -> Array:
        frequency = np.asarray(frequency_mhz, dtype=float)
        values = function(self.quantiles, np.array([self.fwhm_mhz]), frequency.ravel())
        return values.reshape(frequency.shape)


class Powder(Mixture):
    """The powder pattern of NV centres: two branches of equal area, each with its own board.

    Parameters
    ----------
    field_mt : float
        From 0 to 100.
    fwhm_mhz : float
        The Gaussian width of one crystallite's line.
    splitting_mhz : float
        The zero-field splitting D.
    """

    def __init__(
        self, field_mt: float, fwhm_mhz: float, splitting_mhz: float = ZERO_FIELD_SPLITTING_MHZ
    ) -> None:
        self.field_mt = check_number("field_mt", field_mt, 0, MAX_FIELD_MT)
        self.fwhm_mhz = check_number("fwhm_mhz", fwhm_mhz, positive=True)
        self.splitting_mhz = check_number("splitting_mhz", splitting_mhz, positive=True)
        branches = powder_quantiles(self.field_mt, self.splitting_mhz)
        super().__init__([_Branch(quantiles, self.fwhm_mhz) for quantiles in branches])

    def __repr__(self) -> str:
        return f"Powder({self.field_mt}, {self.fwhm_mhz}, {self.splitting_mhz})"
