"""How a real line departs from its textbook shape. That is neither noise nor a second line."""

import numpy as np

from ..arrays import Array
from .points import Points

# The standard deviations of a bump at the top, as a share of the height, and of the skew: the share
# by which one wing is higher and the other lower.
BUMP, SKEW = 0.05, 0.4
# The places of the bumps, as the arcsinh of their offsets in half widths, and their spacing.
_PLACES, _SPACING = np.linspace(-2.4, 2.4, 9, retstep=True)


def irregular_shapes(points: Points, centers: Array, widths: Array, components: Array) -> Array:
    """What each departure adds to the signal at one standard deviation, shape (shapes, points).

    Each line's part of the signal is multiplied by a skew, and by bumps that grow and widen
    towards its wings.
    """
    offsets = 2 * (points.f0 - centers[:, None]) / np.hypot(widths[:, None], points.window)
    places = _PLACES[:, None, None]
    bumps = BUMP * np.cosh(places) * np.exp(-(((np.arcsinh(offsets) - places) / _SPACING) ** 2))
    skew = SKEW * offsets * abs(offsets) / (1 + offsets**2)
    return np.concatenate([*(bumps * components), skew * components])
