"""Lines of one shape, each with its own centre, width and area."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ..parameters import SHARE, Family, Parameter, Start, Values, bounded
from ..points import Points
from .base import Spectrum
from .lines import line_cdf, line_pdf

# The Lorentzian share of each shape. None is fitted.
SHAPES = {"gaussian": 0.0, "lorentzian": 1.0, "pseudo-voigt": None}
FEWEST_IN_COMB = 4


@dataclass(frozen=True)
class FreeLines(Spectrum):
    """With `combs`, a run of four lines or more that overlap shares one width."""

    count: int
    shape: str = "pseudo-voigt"
    combs: bool = False

    def families(self, points: Points) -> list[Family]:
        return [
            Family("center_mhz", self.count, lambda _: 0.4 * np.ptp(points.f0), ordered=True),
            Family("fwhm_mhz", self.count, np.abs, (1e-9, np.inf), pedestal=points.blur),
            Family("lorentz_fraction", None, lambda _: 0.4, SHARE),
        ]

    def parameters(self, points: Points, start: Start) -> Iterator[Parameter]:
        low, high, narrowest = points.f0.min(), points.f0.max(), points.narrowest_width
        reach = points.window.max() / 2 + (high - low) / 10
        numbers = range(1, self.count + 1)
        lines = np.array([(start[f"center_mhz_{n}"], start[f"fwhm_mhz_{n}"]) for n in numbers])
        ties = {
            i + 1: f"fwhm_mhz_{min(run) + 1}"
            for run in self.combs_of(lines)
            for i in sorted(run)[1:]
        }
        for number in numbers:
            center, fwhm = f"center_mhz_{number}", f"fwhm_mhz_{number}"
            scale = np.hypot(min(start[fwhm], high - low), min(points.steps))
            yield bounded(center, start[center], scale, low - reach, high + reach)
            width = bounded(fwhm, start[fwhm], scale, narrowest, high - low)
            yield replace(width, tie=ties.get(number))
        stated = SHAPES[self.shape]
        fraction = start.get("lorentz_fraction", 0.3) if stated is None else stated
        yield Parameter("lorentz_fraction", fraction, 1.0, *SHARE, fixed=stated is not None)
        yield from super().parameters(points, start)

    def combs_of(self, lines: Array) -> list[list[int]]:
        return [run for run in blends(lines) if self.combs and len(run) >= FEWEST_IN_COMB]

    def cdf(self, values: Values, frequency: Array) -> Array:
        return line_cdf(_detuning(values, frequency), values["lorentz_fraction"][..., None])

    def pdf(self, values: Values, frequency: Array) -> Array:
        density = line_pdf(_detuning(values, frequency), values["lorentz_fraction"][..., None])
        return density / values["fwhm_mhz"][..., None]

    def lines(self, values: Values) -> tuple[Array, Array, Array]:
        return values["center_mhz"], values["fwhm_mhz"], values["amplitude"]


def _detuning(values: Values, frequency: Array) -> Array:
    return (frequency - values["center_mhz"][..., None]) / values["fwhm_mhz"][..., None]


def blends(lines: Array) -> list[list[int]]:
    """The indices of `lines`, whose rows start with centre and FWHM, in runs that overlap."""
    groups: list[list[int]] = []
    end = -np.inf
    for index in sorted(range(len(lines)), key=lambda i: lines[i][0] - 0.8 * lines[i][1]):
        center, fwhm = lines[index][:2]
        if center - 0.8 * fwhm > end:
            groups.append([])
        groups[-1].append(index)
        end = max(end, center + 0.8 * fwhm)
    return groups
