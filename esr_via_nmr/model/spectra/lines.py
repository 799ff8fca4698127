"""Gaussian, Lorentzian and pseudo-Voigt lines."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from ...arrays import Array
from ...errors import check_number
from .base import DOS

FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))
_GAUSSIAN_HEIGHT = FWHM_PER_SIGMA / math.sqrt(2 * math.pi)
# Beyond this many widths a Gaussian is under 1e-30 of its height. Most points of a scan are.
_FAR = 5.0


def line_cdf(detuning: Array, lorentz_fraction: Array | float) -> Array:
    """The pseudo-Voigt CDF, with `detuning` in units of the FWHM."""
    return _mixed(_gaussian_cdf, _lorentzian_cdf, np.asarray(detuning), lorentz_fraction)


def line_pdf(detuning: Array, lorentz_fraction: Array | float) -> Array:
    """The derivative of `line_cdf`."""
    return _mixed(_gaussian_pdf, _lorentzian_pdf, np.asarray(detuning), lorentz_fraction)


def _mixed(gaussian: Callable, lorentzian: Callable, x: Array, fraction: Array | float) -> Array:
    if not np.count_nonzero(fraction):
        return gaussian(x)[()]
    if not np.count_nonzero(fraction - 1):
        return lorentzian(x)
    return (1 - fraction) * gaussian(x) + fraction * lorentzian(x)


def _gaussian_cdf(x: Array) -> Array:
    found, near = np.array(x > 0, dtype=float), ~(abs(x) > _FAR)
    found[near] = ndtr(FWHM_PER_SIGMA * x[near])
    return found


def _gaussian_pdf(x: Array) -> Array:
    squares = np.minimum(x * x, _FAR**2)
    return np.exp(-4 * math.log(2) * squares) * _GAUSSIAN_HEIGHT * (squares < _FAR**2)


def _lorentzian_cdf(x: Array) -> Array:
    return 0.5 + np.arctan(2 * x) / np.pi


def _lorentzian_pdf(x: Array) -> Array:
    return 0.5 / np.pi / (0.25 + x * x)


@dataclass(frozen=True)
class PseudoVoigt(DOS):
    """The sum of a Gaussian and a Lorentzian of one centre and one width.

    Parameters
    ----------
    center_mhz, fwhm_mhz : float
        Centre and full width at half maximum.
    lorentz_fraction : float
        The Lorentzian's share of the area, from 0 to 1.
    """

    center_mhz: float
    fwhm_mhz: float
    lorentz_fraction: float = 0.5

    def __post_init__(self) -> None:
        check_number("center_mhz", self.center_mhz)
        check_number("fwhm_mhz", self.fwhm_mhz, positive=True)
        check_number("lorentz_fraction", self.lorentz_fraction, 0, 1)

    def cdf(self, frequency_mhz: ArrayLike) -> Array:
        return line_cdf(self._detuning(frequency_mhz), self.lorentz_fraction)

    def pdf(self, frequency_mhz: ArrayLike) -> Array:
        return line_pdf(self._detuning(frequency_mhz), self.lorentz_fraction) / self.fwhm_mhz

    def _detuning(self, frequency_mhz: ArrayLike) -> Array:
        return (np.asarray(frequency_mhz, dtype=float) - self.center_mhz) / self.fwhm_mhz


@dataclass(frozen=True)
class Gaussian(PseudoVoigt):
    """A Gaussian line, from its centre and its full width at half maximum, in MHz."""

    lorentz_fraction: float = field(default=0.0, init=False, repr=False)


@dataclass(frozen=True)
class Lorentzian(PseudoVoigt):
    """A Lorentzian line, from its centre and its full width at half maximum, in MHz."""

    lorentz_fraction: float = field(default=1.0, init=False, repr=False)
