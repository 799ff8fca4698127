"""The noise: its terms, and the scatter that they give a signal.

With m the lines' signal and m′ its slope, a point has the variance σ0² + (g·m)² + (j·m′)².
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..scans.noise import noise_from_neighbours, noise_from_repeats
from . import rice
from .parameters import POSITIVE, Family, Parameter, Start, Values, bounded
from .points import Points
from .scatter import Scatter

# The accuracy of the tabulated response. It stands in for the noise of noise-free data.
_LEAST_FLOOR = 1e-4
_CORRELATION = (0.0, 0.99)

# The optional terms, by the names that users ask for them with. A term at 0 is absent.
TERMS = {
    "gain": "gain_noise",
    "jitter": "jitter_mhz",
    "wander": "gain_correlation",
    "correlated": "correlation",
}


class Signal(NamedTuple):
    """What the noise depends on: the `level` without noise, its `lines`, and their `slope`."""

    level: Array
    lines: Array
    slope: Array | float


@dataclass(frozen=True, eq=False)
class Noise:
    """The noise of the points that are `used`. It is Rician if they are `magnitudes`.

    ``noise`` is each scan's floor σ0, or for a scan with σ a factor on that. Either the gain
    wanders, with ``gain_correlation`` between neighbours, or all the noise has a ``correlation``.
    """

    points: Points
    used: Array
    magnitudes: bool = False

    @property
    def families(self) -> list[Family]:
        return [
            Family("noise", len(self.points.scans), domain=POSITIVE, power_law=(0, 1)),
            Family("gain_noise", domain=POSITIVE, power_law=(0, 1)),
            Family("jitter_mhz", domain=POSITIVE, power_law=(0, 1)),
            Family("gain_correlation", domain=_CORRELATION),
            Family("correlation", domain=_CORRELATION),
        ]

    @property
    def given(self) -> Array:
        """For each scan, whether it has σ."""
        return self.points.has_sigma

    @property
    def floor_of(self) -> Array:
        """For each scan, the index of the scan whose floor it has.

        That is its own, unless it has no σ and too few points to estimate one.
        """
        own = np.arange(len(self.given))
        return np.where(self.given, own, self.points.lenders)

    @property
    def least(self) -> Array:
        """The lowest value of each scan's ``noise``."""
        return np.where(self.given, 1, _LEAST_FLOOR * self.points.spreads)

    def parameters(self, start: Start) -> Iterator[Parameter]:
        """The floors and the optional terms. A term is fitted only if `start` sets it above 0.

        A given σ is held as it is, unless `start` sets a factor on it.
        """
        for index, (name, least) in enumerate(zip(self.families[0].names, self.least, strict=True)):
            floor = bounded(name, start.get(name, 1.0), start.get(name, 1.0), least, 1e15 * least)
            believed = self.given[index] and floor.value == 1
            yield replace(floor, fixed=bool(believed or self.floor_of[index] != index))
        step = min(self.points.steps)
        for name, low, high in [
            ("gain_noise", 1e-4, 0.4),
            ("jitter_mhz", 1e-3 * step, 2 * step),
            ("gain_correlation", 0.0, 0.98),
            ("correlation", 0.0, 0.97),
        ]:
            value = start.get(name, 0.0)
            term = bounded(name, value, value if low else 1 - value, low, high)
            yield term if value else replace(term, value=0.0, scale=high, lower=0.0, fixed=True)

    def at(self, values: Values, signal: Signal) -> Scatter:
        """The covariance of the points, for these values of the terms and this signal."""
        floor = self.points.unit * values["noise"][..., self.floor_of[self.points.scan_index]]
        white = rice.variance(signal.level, floor) if self.magnitudes else floor**2
        white = white + (values["jitter_mhz"] * signal.slope) ** 2
        linked, rho = values["gain_noise"] * signal.lines, values["gain_correlation"]
        if all_linked := bool(values["correlation"].any()):
            # What stands in for the noise of noise-free data is never correlated.
            least = _LEAST_FLOOR * self.points.spreads[self.points.scan_index]
            own = np.minimum(white, least**2)
            white, linked, rho = own, np.sqrt(white - own + linked**2), values["correlation"]
        rice_floor = floor if self.magnitudes else None
        return Scatter(self.points, self.used, white, linked, rho, rice_floor, all_linked)

    def rough_floors(self, departures: Array) -> Array:
        """Estimate each scan's ``noise`` from repeats or from differences of neighbours.

        A smooth misfit in the `departures` does not raise that estimate.
        """
        floors, scaled = [], departures / self.points.unit
        for lender in self.points.lenders:
            part = self.points.parts[lender]
            f0, values = self.points.f0[part][self.used[part]], scaled[part][self.used[part]]
            floors.append(noise_from_repeats(f0, values) or noise_from_neighbours(f0, values))
        # A short scan's σ is believed.
        return np.maximum(np.where(self.floor_of == self.points.lenders, floors, 1), self.least)

    def rough(self, departures: Array) -> Array:
        """Each point's σ under the `rough_floors`."""
        return self.points.unit * self.rough_floors(departures)[self.points.scan_index]
