"""The spectrum of NV centres at random orientations."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import eval_legendre, ndtr

from ...arrays import Array
from ...constants import ZERO_FIELD_SPLITTING_MHZ
from ...errors import check_number
from ...nv.levels import MAX_FIELD_MT, powder_quantiles
from ..parameters import Family, Parameter, Start, Values, bounded
from ..points import Points
from .base import DOS
from .in_field import InField
from .lines import FWHM_PER_SIGMA
from .mixture import Mixture

_GUESSED_FIELDS, _USUAL_FWHM_MHZ, _WIDEST_MHZ = 160, 12.0, 100.0
# The spreads of the priors on how the signal depends on the orientation.
_ANISOTROPY, _BEND = 1.5, 0.5


def branch_cdf(quantiles: Array, fwhm: Array, weights: Array, frequency: Array) -> Array:
    """The CDF of flat slices between `quantiles` (..., slices + 1), blurred by a Gaussian.

    `fwhm` has shape (..., 1), `weights` (..., slices, 1) with a mean of 1, and `frequency` and the
    result (..., points).
    """
    slices = _slice_means(_ramp, ndtr, quantiles, fwhm, frequency)
    return np.mean(weights * slices, axis=-2).clip(0, 1)


def branch_pdf(quantiles: Array, fwhm: Array, weights: Array, frequency: Array) -> Array:
    """The derivative of `branch_cdf`."""
    slices = _slice_means(ndtr, _normal, quantiles, fwhm, frequency)
    return np.mean(weights * slices, axis=-2) * FWHM_PER_SIGMA / fwhm


def _normal(x: Array) -> Array:
    return np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)


def _ramp(x: Array) -> Array:
    """The integral of the normal CDF. Most points are so far out that it is 0 or x."""
    ramp, near = np.maximum(x, 0), np.abs(x) < 8
    close = x[near]
    ramp[near] = close * ndtr(close) + _normal(close)
    return ramp


def _slice_means(
    integral: Callable, function: Callable, quantiles: Array, fwhm: Array, frequency: Array
) -> Array:
    """The mean of `function` over each slice, from its `integral` unless it has no width."""
    edges, points = quantiles * FWHM_PER_SIGMA / fwhm, frequency * FWHM_PER_SIGMA / fwhm
    x, widths = points[..., None, :] - edges[..., None], -np.diff(edges)[..., None]
    thin = np.abs(widths) < 1e-4
    means = np.diff(integral(x), axis=-2) / np.where(thin, 1, widths)
    if thin.any():
        means = np.where(thin, function(x[..., 1:, :] - widths / 2), means)
    return means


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
        values = function(self.quantiles, np.array([self.fwhm_mhz]), 1.0, frequency.ravel())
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
        both = powder_quantiles(self.field_mt, self.splitting_mhz)
        super().__init__([_Branch(quantiles, self.fwhm_mhz) for quantiles in both])

    def __repr__(self) -> str:
        return f"Powder({self.field_mt}, {self.fwhm_mhz}, {self.splitting_mhz})"


@dataclass(frozen=True, kw_only=True)
class PowderSpectrum(InField):
    """The lower and the upper branch. Microwave power differs between them, so their areas may."""

    count = 2

    def families(self, points: Points) -> list[Family]:
        return [*super().families(points), Family("anisotropy"), Family("anisotropy_bend")]

    def options(self, fwhm: float = 1.0) -> dict[str, list[Parameter]]:
        orientation = [
            Parameter("anisotropy", 0.0, 1.0, -1.0, 2.0, prior=(0.0, _ANISOTROPY)),
            Parameter("anisotropy_bend", 0.0, 1.0, prior=(0.0, _BEND)),
        ]
        return super().options() | {"orientation": orientation}

    def parameters(self, points: Points, start: Start) -> Iterator[Parameter]:
        narrowest = min(points.narrowest_width, _USUAL_FWHM_MHZ / 4)
        fwhm = start.get("fwhm_mhz", _USUAL_FWHM_MHZ)
        yield bounded("fwhm_mhz", fwhm, _USUAL_FWHM_MHZ, narrowest, _WIDEST_MHZ)
        yield from super().parameters(points, start)

    def guesses(self, points: Points) -> list[Start]:
        low, high = np.sqrt(self.assumed.field_range_mt)  # Weak fields lie closer together.
        fields = np.linspace(low, high, _GUESSED_FIELDS + 1)[1:] ** 2
        sizes = (-0.9, 1.8) if "orientation" in self.loose else (0.0,)
        return [{"field_mt": field, "anisotropy": size} for size in sizes for field in fields]

    def cdf(self, values: Values, frequency: Array) -> Array:
        return branch_cdf(*branches(values), frequency)

    def pdf(self, values: Values, frequency: Array) -> Array:
        return branch_pdf(*branches(values), frequency)


def branches(values: Values) -> tuple[Array, Array, Array]:
    """The arguments of `branch_cdf`, for both branches.

    An orientation counts as (1 + anisotropy·P2)·exp(bend·P4), in Legendre's polynomials of cos θ.
    So an anisotropy of −1 is sin²θ, and one of 2 is cos²θ.
    """
    quantiles = powder_quantiles(values["field_mt"][..., 0], values["splitting_mhz"][..., 0])
    slices = quantiles.shape[-1] - 1
    second, fourth = (eval_legendre(n, (np.arange(slices) + 0.5) / slices) for n in (2, 4))
    weights = (1 + values["anisotropy"] * second) * np.exp(values["anisotropy_bend"] * fourth)
    weights = weights / weights.mean(axis=-1, keepdims=True)
    return quantiles, values["fwhm_mhz"][..., None], weights[..., None, :, None]
