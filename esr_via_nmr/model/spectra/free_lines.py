"""Lines of one shape, each with its own centre, width and area."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...constants import NITROGEN_MHZ
from ...nv.nitrogen import projections
from ..edges import SMEAR
from ..parameters import POSITIVE, SHARE, Family, Parameter, Start, Values, bounded
from ..points import Points
from ..responses.plain import Linearisation
from .base import Spectrum
from .lines import FWHM_PER_SIGMA, line_cdf, line_pdf

# The Lorentzian share of each shape. None is fitted.
SHAPES = {"gaussian": 0.0, "lorentzian": 1.0, "pseudo-voigt": None}
# The lines of one sample, satellites too, mostly differ in width by about this share.
WIDTH_SPREAD = 0.15
LORENTZ_FRACTION = Family("lorentz_fraction", None, lambda _: 0.4, SHARE)
# Strain and a field across the axis change the splitting that is seen by about this much.
_HYPERFINE_SPREAD_MHZ = 0.1
# A negative smear leaves a line at least this share of its variance.
_LEAST_SMEARED = 1e-4
# Steps in a line's centre and width, in units of its width, and in its Lorentzian share.
_STEP = 1e-7


class OfLines(Spectrum):
    """A spectrum whose boards are lines of one shape."""

    @abstractmethod
    def _boards(self, values: Values) -> tuple[Array, Array]:
        """Their centres and widths, shapes (..., boards, 1)."""

    def cdf(self, values: Values, frequency: Array) -> Array:
        centers, widths = self._boards(values)
        return line_cdf((frequency - centers) / widths, values["lorentz_fraction"][..., None])

    def pdf(self, values: Values, frequency: Array) -> Array:
        centers, widths = self._boards(values)
        detuning = (frequency - centers) / widths
        return line_pdf(detuning, values["lorentz_fraction"][..., None]) / widths

    def changes(self, nudged: Values, linear: Linearisation) -> Iterable[Array]:
        """By the chain rule: all parameters act through the lines' centres, widths and shape."""
        (centers, widths), fractions = self._boards(nudged), nudged["lorentz_fraction"][..., None]
        moved = _STEP * np.eye(3, 3 + bool(np.ptp(fractions)), 1)[..., None, None]
        center, shift, width = centers[0], moved[0] * widths[0], (1 + moved[1]) * widths[0]
        share = fractions[0] + (moved[2] if np.ptp(fractions) else 0)
        slopes = linear.change(
            lambda f: (y := line_cdf((f - center - shift) / width, share))[1:] - y[0],
            lambda f: (y := line_pdf((f - center - shift) / width, share) / width)[1:] - y[0],
        )
        steps = [(x[1:] - x[0]) / widths[0] / _STEP for x in (centers, widths)]
        steps.append((fractions[1:] - fractions[0]) / _STEP)
        for row in zip(*steps, strict=True):
            yield np.sum([step * slope for step, slope in zip(row, slopes, strict=False)], axis=0)


@dataclass(frozen=True)
class FreeLines(OfLines):
    """`count` lines of one `shape`, each with its own centre, width and area.

    With `like_widths`, a prior draws the widths towards one another. With the mass number of a
    `nitrogen`, each line is that nucleus's multiplet.
    """

    count: int
    shape: str = "pseudo-voigt"
    nitrogen: int = 0
    like_widths: bool = False

    def families(self, points: Points) -> list[Family]:
        return [
            Family("center_mhz", self.count, lambda _: 0.4 * np.ptp(points.f0), ordered=True),
            Family("fwhm_mhz", self.count, np.abs, (1e-9, np.inf), power_law=(points.blur, 1)),
            LORENTZ_FRACTION,
            *([Family("hyperfine_mhz", domain=POSITIVE)] if self.nitrogen else []),
        ]

    def parameters(self, points: Points, start: Start) -> Iterator[Parameter]:
        for n in range(1, self.count + 1):
            yield from line_parameters(points, start, f"center_mhz_{n}", f"fwhm_mhz_{n}")
        yield shape_parameter(self.shape, start)
        if usual := NITROGEN_MHZ.get(self.nitrogen):
            prior = usual, _HYPERFINE_SPREAD_MHZ
            yield Parameter("hyperfine_mhz", usual, 1.0, 0.0, prior=prior).started(start)
        yield from super().parameters(points, start)

    def likeness(self, values: Values) -> Array:
        """Each width against their geometric mean. The arcsinh lets clear data overrule it."""
        if not self.like_widths or self.count < 2:
            return super().likeness(values)
        logs = np.log(np.maximum(values["fwhm_mhz"], 1e-9))
        return np.arcsinh((logs - logs.sum(axis=-1, keepdims=True) / self.count) / WIDTH_SPREAD)

    def combined(self, values: Values, responses: Array) -> Array:
        if not self.nitrogen:
            return responses
        shape = self.count, len(projections(self.nitrogen)), responses.shape[-1]
        return responses.reshape(*responses.shape[:-2], *shape).mean(axis=-2)

    def lines(self, values: Values) -> tuple[Array, Array, Array]:
        return values["center_mhz"], values["fwhm_mhz"], values["amplitude"]

    def _boards(self, values: Values) -> tuple[Array, Array]:
        centers, widths = values["center_mhz"], values["fwhm_mhz"]
        if SMEAR in values:
            squares = widths**2 + FWHM_PER_SIGMA**2 * values[SMEAR]
            widths = np.sqrt(np.maximum(squares, _LEAST_SMEARED * widths**2))
        if self.nitrogen:
            offsets = values["hyperfine_mhz"][..., None] * projections(self.nitrogen)
            widths = np.repeat(widths, offsets.shape[-1], axis=-1)
            centers = (centers[..., None] + offsets).reshape(widths.shape)
        return centers[..., None], widths[..., None]


def line_parameters(
    points: Points, start: Start, center: str, fwhm: str
) -> tuple[Parameter, Parameter]:
    """The centre and the width of a line that may be anywhere in the scans, by their names."""
    low, high = points.f0.min(), points.f0.max()
    reach = points.window.max() / 2 + (high - low) / 10
    scale = np.hypot(min(start[fwhm], high - low), min(points.steps))
    place = bounded(center, start[center], scale, low - reach, high + reach)
    return place, bounded(fwhm, start[fwhm], scale, points.narrowest_width, high - low)


def shape_parameter(shape: str, start: Start) -> Parameter:
    """The Lorentzian share, which is fitted only for a pseudo-Voigt."""
    stated = SHAPES[shape]
    fraction = start.get("lorentz_fraction", 0.3) if stated is None else stated
    return Parameter("lorentz_fraction", fraction, 1.0, *SHARE, fixed=stated is not None)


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
