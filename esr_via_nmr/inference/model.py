"""The signal of all scans as a function of one parameter vector.

Every function takes vectors of shape (..., parameters), so a sampler can pass all its walkers.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import Array
from ..dos.lines import line_cdf, line_pdf
from ..forward import as_up_sweep
from ..galton.response import normalised_response
from ..scans.scan import Scan
from .dataset import Dataset

BASELINES = ("constant", "linear", "quadratic")
BASELINE_TERMS = ("baseline", "drift", "curvature")
SHAPES = {"gaussian": 0.0, "lorentzian": 1.0, "pseudo-voigt": None}
_STEP, _SLOPE_STEP_MHZ = 1e-6, 0.02


class Spectrum(Protocol):
    """A parametrised ESR spectrum of `count` components, each with its own board."""

    @property
    def count(self) -> int: ...

    @property
    def families(self) -> list[list[str]]:
        """Parameter names. A family has one name for each component, or one for all."""

    def cdf(self, values: Array, frequency: Array) -> Array:
        """Shape (..., components, points), for `frequency` of shape (..., 1, points)."""

    def pdf(self, values: Array, frequency: Array) -> Array: ...


def numbered(family: str, count: int) -> list[str]:
    return [f"{family}_{number}" for number in range(1, count + 1)]


@dataclass(frozen=True)
class LineSet:
    """Lines of one shape, each with its centre and width."""

    count: int

    @property
    def families(self) -> list[list[str]]:
        names = [numbered(family, self.count) for family in ("center_mhz", "fwhm_mhz")]
        return [*names, ["lorentz_fraction"]]

    def cdf(self, values: Array, frequency: Array) -> Array:
        center, fwhm, fraction = self._split(values)
        return line_cdf((frequency - center) / fwhm, fraction)

    def pdf(self, values: Array, frequency: Array) -> Array:
        center, fwhm, fraction = self._split(values)
        return line_pdf((frequency - center) / fwhm, fraction) / fwhm

    def _split(self, values: Array) -> tuple[Array, Array, Array]:
        n = self.count
        return values[..., :n, None], values[..., n : 2 * n, None], values[..., -1:, None]


class ScanModel:
    """signal = gain × Σ amplitude × response + baseline, for each scan.

    The response is positive in both directions: the sign is in the gain. Attributes that are
    slices locate each group of parameters in the vector.
    """

    def __init__(
        self, data: Dataset, spectrum: Spectrum, baseline_order: int, positive_fraction: float
    ) -> None:
        self.data, self.spectrum = data, spectrum
        self.baseline_order, self.positive_fraction = baseline_order, positive_fraction
        scans, windows = len(data.scans), len(data.windows)
        self.names: list[str] = []
        self._families = [self._append(names) for names in spectrum.families]
        self.shape = slice(0, len(self.names))
        self.amplitudes = self._append(numbered("amplitude", spectrum.count))
        self.pegs = self._append(numbered("peg_strength", windows))
        self.shifts = self._append(numbered("shift_mhz", windows))
        self.undershoots = self._append(numbered("undershoot", windows))
        self.gains = self._append(numbered("gain", scans))
        terms = BASELINE_TERMS[: baseline_order + 1]
        self.baseline = self._append([name for term in terms for name in numbered(term, scans)])
        self.baseline_basis = data.baseline_basis(baseline_order)

    def _append(self, names: list[str]) -> slice:
        self.names += names
        return slice(len(self.names) - len(names), len(self.names))

    def on(self, data: Dataset) -> "ScanModel":
        """The same model for other points of the same sweeps."""
        return ScanModel(data, self.spectrum, self.baseline_order, self.positive_fraction)

    def responses(self, values: Array) -> Array:
        """Each component's signal at unit amplitude and gain, shape (..., components, points)."""
        parts = [
            self._swept(values, scan)
            if scan.window_mhz
            else self.spectrum.pdf(values[..., self.shape], scan.f0_mhz)
            for scan in self.data.scans
        ]
        return np.concatenate(parts, axis=-1)

    def _swept(self, values: Array, scan: Scan) -> Array:
        """A shift s moves the response L to L(f + s), or tilts it to L + s·L′, which undershoots.

        The undershoot parameter is the share of the second form.
        """
        window = self.data.windows.index(scan.window_mhz)
        strength, shift, undershoot = (
            values[..., group.start + window, None, None]
            for group in (self.pegs, self.shifts, self.undershoots)
        )
        shift = shift if scan.direction == "up" else -shift

        def displaced(offset: Array | float) -> Array:
            f0, shape = scan.f0_mhz + offset, values[..., self.shape]
            low = self.spectrum.cdf(shape, f0 - scan.window_mhz / 2)
            high = self.spectrum.cdf(shape, f0 + scan.window_mhz / 2)
            first, last = as_up_sweep(low, high, scan.direction)
            return normalised_response(first, last, strength, self.positive_fraction)

        moved = displaced(shift)
        if not undershoot.any():
            return moved
        below, above = (displaced(0 * shift + side * _SLOPE_STEP_MHZ) for side in (-1, 1))
        tilted = (below + above + shift * (above - below) / _SLOPE_STEP_MHZ) / 2
        return moved + undershoot * (tilted - moved)

    def gain(self, values: Array) -> Array:
        """Each point's gain."""
        return values[..., self.gains][..., self.data.scan_index]

    def signal(self, values: Array, responses: Array | None = None) -> Array:
        """The model at every point. Pass `responses` if they are at hand."""
        responses = self.responses(values) if responses is None else responses
        lines = (values[..., None, self.amplitudes] @ responses)[..., 0, :]
        return self.gain(values) * lines + values[..., self.baseline] @ self.baseline_basis

    def jacobian(self, values: Array, scales: Array, wanted: Array) -> Array:
        """d signal / d parameter, shape (parameters, points), for the `wanted` parameters.

        Components are independent, and so are windows. So a whole family is nudged at once, and
        the cost grows only linearly with the number of lines.
        """
        of_windows = self.pegs, self.shifts, self.undershoots
        groups = [g for g in (*self._families, *of_windows) if wanted[g].any()]
        nudged = np.tile(values, (len(groups) + 1, 1))
        for vector, group in zip(nudged[1:], groups, strict=True):
            vector[group] += _STEP * scales[group]
        responses, *others = self.responses(nudged)
        amplitudes, gain = values[self.amplitudes], self.gain(values)
        jacobian = np.zeros((len(values), len(gain)))
        for group, vector, other in zip(groups, nudged[1:], others, strict=True):
            change = (other - responses) * amplitudes[:, None] * gain
            if group in of_windows:
                windows = np.array([scan.window_mhz for scan in self.data.scans])
                own = np.equal.outer(self.data.windows, windows)[:, self.data.scan_index]
                change = change.sum(axis=0) * own
            elif group.stop - group.start != len(amplitudes):
                change = change.sum(axis=0)
            jacobian[group] = change / (vector - values)[group, None]
        jacobian[self.amplitudes] = responses * gain
        jacobian[self.gains] = self.baseline_basis[: len(self.data.scans)] * (
            amplitudes @ responses
        )
        jacobian[self.baseline] = self.baseline_basis
        return jacobian
