"""Lock-in detection: the frequency is modulated, and the signal's first harmonic is recorded.

It is scaled so that a shallow modulation gives the derivative of the spectrum, per MHz.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Array, Function, at_rows
from .parameters import POSITIVE, Family, Parameter, Start, bounded, is_member
from .points import Points

# The depth widens a line by its square, which no linear error shows.
MODULATION = Family("modulation_mhz", domain=POSITIVE, profiled=True)
# The phases of half a period that stand for all of it. They follow a depth of up to a linewidth.
_COSINES = np.cos(np.pi * (np.arange(8) + 0.5) / 8)
# Stands in for no modulation, where the formula is 0/0.
_SHALLOWEST_MHZ = 1e-4
# Users keep the depth under about this share of the linewidth, as one standard deviation.
_USUAL_DEPTH = 0.2


def demodulated(signal: Function, f0: Array, depth_mhz: Array | float) -> Array:
    """The first harmonic of a `signal`, as the frequency swings by ± the depth around each f0."""
    depth = np.maximum(np.atleast_1d(depth_mhz), _SHALLOWEST_MHZ)
    values = at_rows(signal, f0 + depth[..., None] * _COSINES[:, None])
    return 2 * _COSINES @ values / (len(_COSINES) * depth)


def modulation_parameter(points: Points, start: Start) -> Parameter:
    """The depth of the modulation, with a prior that follows the width a line appears to have.

    So a deep modulation, which makes its own width, is allowed.
    """
    widths = [width for name, width in start.items() if is_member(name, "fwhm_mhz")]
    width = float(np.median(widths)) if widths else 10 * min(points.steps)
    depth = start.get(MODULATION.name, 0.0)
    spread = _USUAL_DEPTH * float(np.hypot(width, 2 * depth))
    # At 0 it has no slope, so it could never move.
    parameter = bounded(MODULATION.name, max(depth, spread / 2), spread, 0, np.ptp(points.f0) / 4)
    return replace(parameter, prior=(0.0, spread))
