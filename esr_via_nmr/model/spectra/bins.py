"""A smooth spectrum with no line shape: the areas of many bins, under a Gaussian process.

The square root of the density is a Matérn-5/2 process, softly cut off at zero. So the density is
never negative, and its smoothness relaxes where it is high.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np
from scipy.special import expit

from ...arrays import Array
from ..parameters import Family, Parameter, Start, Values, by_number, numbered
from ..points import Points
from ..responses.plain import Linearisation
from .base import Spectrum
from .histogram import stretches

# The process's mean and spread, and the softness of the cut, in units of the root of the peak.
_MEAN, _SPREAD, _SOFTNESS = -0.8, 0.6, 0.1


class Grid:
    """Even bins, of which only those that are `open` hold area. Each open stretch is one board.

    A bin's area is spread as a quadratic spline, so that the density has a smooth slope.
    """

    def __init__(self, edges: Array, is_open: Array) -> None:
        self.edges, self.open, self.width = edges, is_open, float(edges[1] - edges[0])
        self.middles = (edges[1:] + edges[:-1]) / 2
        self.lengths = np.diff(stretches(is_open))[:, 0]
        self.board_of = np.repeat(np.arange(len(self.lengths)), self.lengths)
        # Most frequencies are the same in every step of a fit.
        self._splines = lru_cache(6)(partial(_splines, self.middles[is_open], self.width))

    def cdfs(self, frequency: Array) -> Array:
        """Each open bin's CDF, shape (..., bins, points)."""
        return self._splines(frequency.tobytes(), frequency.shape, True)

    def densities(self, frequency: Array) -> Array:
        """Each open bin's density per MHz, shape (..., bins, points)."""
        return self._splines(frequency.tobytes(), frequency.shape, False)

    def histogram(self, areas: Array) -> Array:
        """From the splines' `areas`, shape (..., open bins), to the area within every bin."""
        return areas @ np.diff(self.cdfs(self.edges))


def _splines(middles: Array, width: float, data: bytes, shape: tuple, is_cdf: bool) -> Array:
    offsets = (np.frombuffer(data).reshape(shape) - middles[:, None]) / width
    found, near = (offsets > 0) * float(is_cdf), abs(offsets) < 1.5
    outer, inner = (np.maximum(reach - abs(offsets[near]), 0) for reach in (1.5, 0.5))
    if is_cdf:
        found[near] = 0.5 + np.copysign(0.5 - (outer**3 - 3 * inner**3) / 6, offsets[near])
    else:
        found[near] = (outer**2 - 3 * inner**2) / (2 * width)
    return found


@dataclass(frozen=True, eq=False)
class SmoothBins(Spectrum):
    """The spectrum on a `grid`, for one smoothing length.

    Its parameters are the coefficients of the process's modes, with standard normal priors. Its
    one amplitude is held, at about the area of the fullest bin.
    """

    grid: Grid
    length_mhz: float
    count = 1

    @cached_property
    def _modes(self) -> Array:
        """The principal axes of the process's covariance, shape (modes, open bins)."""
        middles = self.grid.middles[self.grid.open]
        distance = np.sqrt(5) * abs(middles - middles[:, None]) / self.length_mhz
        variances, modes = np.linalg.eigh((1 + distance + distance**2 / 3) * np.exp(-distance))
        kept = variances > 1e-7 * variances[-1]
        return _SPREAD * (modes[:, kept] * np.sqrt(variances[kept])).T

    def families(self, points: Points) -> list[Family]:
        return [Family("mode", len(self._modes))]

    def parameters(self, points: Points, start: Start) -> Iterator[Parameter]:
        for name in numbered("mode", len(self._modes)):
            yield Parameter(name, start[name], 1.0, prior=(0.0, 1.0), family="mode")
        yield Parameter("amplitude_1", start["amplitude_1"], start["amplitude_1"], fixed=True)

    def start_near(self, areas: Array) -> dict[str, float]:
        """Smooth values near these `areas`, lifted off zero so that every bin can still grow."""
        root = np.sqrt(areas / areas.max() + 0.003)
        process = root + _SOFTNESS * np.log(-np.expm1(-root / _SOFTNESS)) - _MEAN
        coefficients = self._modes @ process / (np.sum(self._modes**2, axis=1) + 3e-4)
        return by_number("mode", coefficients) | {"amplitude_1": float(areas.max())}

    def _root(self, values: Values) -> tuple[Array, Array]:
        """The square root of each area at unit amplitude, and its slope against the process."""
        process = (_MEAN + values["mode"] @ self._modes) / _SOFTNESS
        return _SOFTNESS * np.logaddexp(0, process), expit(process)

    def areas(self, values: Values) -> Array:
        """Of the open bins, shape (..., bins)."""
        return values["amplitude"] * self._root(values)[0] ** 2

    def area_slopes(self, values: Values) -> Array:
        """d `areas` / d mode, shape (..., modes, bins)."""
        root, slope = self._root(values)
        return (2 * values["amplitude"] * root * slope)[..., None, :] * self._modes

    def _shares(self, values: Values) -> tuple[Array, Array]:
        """Each bin's share of its board, (..., boards, bins), and the boards' whole areas."""
        members = np.equal.outer(np.arange(len(self.grid.lengths)), self.grid.board_of)
        areas = members * (self._root(values)[0][..., None, :] ** 2 + 1e-100)
        whole = areas.sum(axis=-1, keepdims=True)
        return areas / whole, whole.swapaxes(-1, -2)

    def cdf(self, values: Values, frequency: Array) -> Array:
        return (self._shares(values)[0] @ self.grid.cdfs(frequency)).clip(0, 1)

    def pdf(self, values: Values, frequency: Array) -> Array:
        return self._shares(values)[0] @ self.grid.densities(frequency)

    def combined(self, values: Values, responses: Array) -> Array:
        return self._shares(values)[1] @ responses

    def by_area(self, values: Values, linear: Linearisation) -> Array:
        """d polarization / d area of each bin: its board grows, and changes its shape."""
        grid, shares = self.grid, self._shares(values)[0]
        own = linear.change(grid.cdfs, grid.densities, grid.board_of)
        return own + (linear.responses - shares @ own)[grid.board_of]

    def exact_slopes(self, values: Values, linear: Linearisation) -> dict[str, Array]:
        return {"mode": self.area_slopes(values) @ self.by_area(values, linear)}
