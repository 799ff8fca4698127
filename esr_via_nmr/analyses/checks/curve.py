"""Warnings that the curve does not follow the points, or that those are no spectrum at all.

These checks ignore the noise that was fitted, since a flexible noise can excuse any curve.
"""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import least_squares, minimize_scalar

from ...arrays import Array
from ...engine.objective import Objective
from ...engine.quality import AS_TALL_AS_A_LINE, worst_miss
from ...model.readout import polynomials
from ...model.spectra.histogram import stretches
from ...results.records import Caveat

# With fewer periods in the scan, a sine is just one line.
_FEWEST_PERIODS = 1.5
# The unknowns of a sine on a bow. Each unknown is worth 2 in χ², as in Akaike's criterion.
_OF_RIPPLE = 6
# A ripple of over three periods may leave this share of the variance more: none is a pure sine.
_IMPURITY = 0.02
# Lines run off the scan if they still have this share of their height at one of its ends.
_OFF_THE_SCAN = 0.05
# In χ²: the lead that jumps need, since three points of a weak line can look as square as a
# dropout, and what an unknown costs them or the lines.
_CLEARLY_SQUARE, _PER_UNKNOWN = 12.0, 4.0


def about_curve(best: Objective) -> Iterator[Caveat]:
    """Warn if the curve misses a run of points by about the height of a line."""
    miss = worst_miss(best)
    if miss.height > AS_TALL_AS_A_LINE:
        yield Caveat(
            "poor_fit",
            f"The curve misses the points around {miss.frequency_mhz:.1f} MHz by {miss.height:.0%} "
            "of a line's height, so a line may be missing or the model may not apply. Do not use "
            "these numbers. Look at the plot, check the window, and set the number of lines or "
            "leave that range out.",
        )


def about_artefacts(best: Objective) -> Iterator[Caveat]:
    """Warn if a ripple, a dropout or a step describes the clearest scan as well as the lines."""
    points = best.points
    kept = best.scatter.used & (points.scan_index == points.reference)
    f0, signal = points.f0[kept], points.signal[kept]
    left = np.sum(best.departures[kept] ** 2)
    variance = left / len(f0)
    unknowns = len(best.free) / len(points.scans)
    allowed = _PER_UNKNOWN * unknowns - _CLEARLY_SQUARE
    if _left_by_ripple(f0, signal) < left + 2 * (unknowns - _OF_RIPPLE) * variance:
        what, cause = "An even ripple", "standing waves in the microwave line, or for hum"
    elif _left_by_dropouts(f0, signal, variance) < left + allowed * variance:
        what, cause = "A sudden jump in the level", "a blocked laser or a lost lock"
    elif _may_be_a_step(best, kept) and _left_by_step(f0, signal) < left:
        what, cause = "A slow step in the level", "a drift of the laser or of the temperature"
    else:
        return
    yield Caveat(
        "artefact",
        f"{what} describes these data as well as any lines do. Do not use these numbers. Look for "
        f"{cause}, and scan again over a range that shows a quiet baseline.",
    )


def _less(signal: Array, shapes: Array) -> Array:
    """Subtract from the signal its least-squares fit by the rows of `shapes`."""
    return signal - np.linalg.lstsq(shapes.T, signal, rcond=None)[0] @ shapes


def _left_by_ripple(f0: Array, signal: Array) -> float:
    """The sum of squares that the best sine leaves, on a bowed background."""
    background, position = polynomials(f0, 2), (f0 - f0[0]) / np.ptp(f0)
    flat = _less(signal, background)
    spectrum = abs(np.fft.rfft(np.interp(np.linspace(0, 1, len(f0)), position, flat), 8 * len(f0)))
    periods = spectrum.argmax() / 8
    if periods < _FEWEST_PERIODS:
        return np.inf

    def left(count: float) -> float:
        phases = 2 * np.pi * count * position
        shapes = np.vstack([background, np.cos(phases), np.sin(phases)])
        return float(np.sum(_less(signal, shapes) ** 2))

    least = minimize_scalar(left, bounds=(periods - 0.3, periods + 0.3)).fun
    return least - _IMPURITY * (periods > 3) * flat @ flat


def _may_be_a_step(best: Objective, kept: Array) -> bool:
    """Whether the lines run off the scan, and so could be half of a step in the background.

    Where one edge of the window is held, a true line is itself a step, and that shows nothing.
    """
    heights = abs(best.components[:, kept]).sum(axis=0)
    holds_an_edge = np.ptp(best.points.window[kept]) > np.ptp(best.points.f0[kept])
    return not holds_an_edge and heights[[0, -1]].max() > _OFF_THE_SCAN * heights.max()


def _left_by_step(f0: Array, signal: Array) -> float:
    """The sum of squares that the best smooth step leaves, on a slope."""
    slope, position = polynomials(f0, 1), (f0 - f0[0]) / np.ptp(f0)

    def left(place_and_rate: Array) -> Array:
        step = np.tanh((position - place_and_rate[0]) * place_and_rate[1])
        return _less(signal / signal.std(), np.vstack([slope, step]))

    starts = [np.array([place, 8]) for place in np.linspace(0, 1, 9)]
    start = min(starts, key=lambda x: np.sum(left(x) ** 2))
    return float(2 * least_squares(left, start).cost * signal.var())


def _left_by_dropouts(f0: Array, signal: Array, variance: float) -> float:
    """The sum of squares that is left if the signal jumps wherever it passes half its range."""
    runs = stretches(signal > (signal.min() + signal.max()) / 2)
    jumps = np.unique(runs.clip(1, len(f0) - 1))
    if len(jumps) > min(len(f0) / 6, 8):  # That is noise, which enough jumps would follow.
        return np.inf
    steps = np.arange(len(f0)) >= jumps[:, None]
    left = np.sum(_less(signal, np.vstack([polynomials(f0, 1), steps])) ** 2)
    return float(left + 2 * len(jumps) * _PER_UNKNOWN * variance)
