"""The spectrum of NV centres at random orientations."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from ...arrays import Array
from ...constants import ZERO_FIELD_SPLITTING_MHZ
from ...errors import check_number
from ...nv.levels import MAX_FIELD_MT, field_grid, powder_quantiles
from ..parameters import Family, Parameter, Start, Values, bounded
from ..points import Points
from .base import DOS, Spectrum
from .lines import FWHM_PER_SIGMA
from .mixture import Mixture

_GUESSED_FIELDS, _USUAL_FWHM_MHZ, _WIDEST_MHZ = 160, 12.0, 100.0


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


@dataclass(frozen=True)
class PowderSpectrum(Spectrum):
    """The lower and the upper branch. Microwave power differs between them, so their areas may."""

    field_range_mt: tuple[float, float]
    splitting_mhz: float
    count = 2

    def families(self, points: Points) -> list[Family]:
        return [
            Family("field_mt", None, lambda _: 0.4 * np.ptp(self.field_range_mt)),
            Family("fwhm_mhz", None, np.abs, (1e-9, np.inf), pedestal=points.blur),
            Family("splitting_mhz"),
        ]

    def parameters(self, points: Points, start: Start) -> Iterator[Parameter]:
        narrowest = min(points.narrowest_width, _USUAL_FWHM_MHZ / 4)
        fwhm = start.get("fwhm_mhz", _USUAL_FWHM_MHZ)
        yield bounded("field_mt", start.get("field_mt", MAX_FIELD_MT), 1, *self.field_range_mt)
        yield bounded("fwhm_mhz", fwhm, _USUAL_FWHM_MHZ, narrowest, _WIDEST_MHZ)
        yield Parameter("splitting_mhz", self.splitting_mhz, 1.0, fixed=True)
        yield from super().parameters(points, start)

    def guesses(self, points: Points) -> list[Start]:
        return [{"field_mt": field} for field in field_grid(*self.field_range_mt, _GUESSED_FIELDS)]

    def cdf(self, values: Values, frequency: Array) -> Array:
        return branch_cdf(*self._shape(values), frequency)

    def pdf(self, values: Values, frequency: Array) -> Array:
        return branch_pdf(*self._shape(values), frequency)

    def _shape(self, values: Values) -> tuple[Array, Array]:
        quantiles = powder_quantiles(values["field_mt"][..., 0], values["splitting_mhz"][..., 0])
        return quantiles, values["fwhm_mhz"][..., None]
