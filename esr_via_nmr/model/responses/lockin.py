"""Lock-in detection: the frequency is modulated, and the signal's first harmonic is recorded.

It is scaled so that a shallow modulation gives the derivative of the spectrum, per MHz. A lock-in
or a resonator that is out of phase by φ gives cos φ of that, and sin φ of the dispersion's.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import fft, special

from ...arrays import Array, Function, at_rows
from ...errors import InputError
from ..parameters import POSITIVE, Family, Parameter, Start, Values, bounded, is_member
from ..points import Points
from .plain import Lobe, Response, ResponseForm

# The depth widens a line by its square, which no linear error shows.
_MODULATION = Family("modulation_mhz", domain=POSITIVE, profiled=True)
_DISPERSION = Family("dispersion_deg", domain=(-90.0, 90.0))
# The modulation at eight phases of half a period, which is enough for a depth of one linewidth.
_COSINES = np.cos(np.pi * (np.arange(8) + 0.5) / 8)
# Stands in for no modulation, where the formula is 0/0.
_SHALLOWEST_MHZ = 1e-4
# Standard deviations of the priors: the depth as a share of the linewidth, and the phase.
_USUAL_DEPTH, _USUAL_PHASE_DEG = 0.2, 30.0
# The dispersion is found on an even grid of at most this many frequencies within the scans.
_MOST_NODES = 10_000


def demodulated(signal: Function, f0: Array, depth_mhz: Array | float) -> Array:
    """The first harmonic of a `signal`, as the frequency swings by ± the depth around each f0."""
    depth = np.maximum(np.atleast_1d(depth_mhz), _SHALLOWEST_MHZ)
    values = at_rows(signal, f0 + depth[..., None] * _COSINES[:, None])
    return 2 * _COSINES @ values / (len(_COSINES) * depth)


def demodulated_dispersion(pdf: Function, f0: Array, depth_mhz: Array, step: float) -> Array:
    """As `demodulated`, for the dispersion of a spectrum with no detail finer than `step`.

    The dispersion is the Hilbert transform of the absorption (Kramers-Kronig). That and the
    modulation only multiply the spectrum's Fourier transform, by 2·J₁(k·depth)/depth.
    """
    step = max(step, np.ptp(f0) / _MOST_NODES)
    count = fft.next_fast_len(2 * int(np.ptp(f0) / step) + 16, real=True)
    places = (f0 - f0.min()) / step + count // 4
    depth, k = np.maximum(depth_mhz, _SHALLOWEST_MHZ), 2 * np.pi * fft.rfftfreq(count, step)
    transform = fft.rfft(pdf(f0.min() + step * (np.arange(count) - count // 4)))
    found, below = fft.irfft(transform * 2 * special.j1(k * depth) / depth, count), places // 1
    low, high = (found[..., below.astype(int) + side] for side in (0, 1))
    return low + (places - below) * (high - low)


class LockIn(Response):
    """The first harmonic, with the depth of the modulation and the phase as its parameters."""

    detection, description = "derivative", "a lock-in's derivative"
    reported = held_for_histogram = (_MODULATION.name, _DISPERSION.name)
    has_one_sign, distorts_triplets = False, True
    box_edges, box_signs = np.array([-1, 0, 1]), np.array([1, -1])

    def __init__(self, points: Points, form: ResponseForm) -> None:
        if points.windows:
            raise InputError(
                "A derivative is the spectrum of a lock-in, which has no swept window. Set the "
                "window to 0, or leave out --detection (detection= in Python)."
            )
        super().__init__(points, form)
        own = _MODULATION, _DISPERSION
        self.families += [x for x in own if form.saved is None or x.name in form.saved]

    def parameters(self, start: Start) -> Iterator[Parameter]:
        """Yield the depth and the phase. The depth's prior scales with a line's apparent width."""
        widths = [width for name, width in start.items() if is_member(name, "fwhm_mhz")]
        width = float(np.median(widths)) if widths else 10 * min(self.points.steps)
        depth, deepest = start.get(_MODULATION.name, 0.0), np.ptp(self.points.f0) / 4
        spread = _USUAL_DEPTH * float(np.hypot(width, 2 * depth))
        # At 0 it has no slope, so it could never move.
        parameter = bounded(_MODULATION.name, max(depth, spread / 2), spread, 0, deepest)
        yield replace(parameter, prior=(0.0, spread))
        if _DISPERSION in self.families:
            prior = 0.0, _USUAL_PHASE_DEG
            phase = Parameter(_DISPERSION.name, 0, 30, *_DISPERSION.domain, prior=prior)
            yield phase.started(start)

    def responses(self, values: Values, cdf: Function, pdf: Function, f0: Array) -> Array:
        depth = values[_MODULATION.name][..., None]
        phase = np.radians(values.get(_DISPERSION.name, np.zeros(1)))[..., None]
        dispersion = demodulated_dispersion(pdf, f0, depth, min(self.points.steps) / 2)
        return np.cos(phase) * demodulated(pdf, f0, depth) + np.sin(phase) * dispersion

    def of_line(
        self, cdf: Function, pdf: Function, f0: Array, rows: Array, k: float, lobes: Sequence[Lobe]
    ) -> Array:
        return demodulated(pdf, f0, 0)[None]
