"""Whether residuals are noise, and by how much to widen the errors if they are not."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from ..arrays import Array
from ..model.scatter import Scatter
from ..results.records import Quality
from ..scans.noise import merge_repeats, roughness
from .objective import Objective

_FALSE_ALARM = 1e-3
# A line whose χ² is over this stands out from the noise.
PLAIN_LINE = 16.0
# A run of points is off the curve if its mean is this many times what the scatter allows.
_FAR_OFF = 5.0
# As a share of the median height of the lines that are `_STRONG` beside the tallest.
AS_TALL_AS_A_LINE, _STRONG = 0.35, 0.25


class Miss(NamedTuple):
    """Where a run of points is off the curve, and by what share of a line's `height`."""

    height: float
    frequency_mhz: float


def worst_miss(objective: Objective) -> Miss:
    """Find the largest run of residuals of one sign, as a share of a line's height.

    A run counts if the scatter between neighbours cannot explain it, whatever noise was fitted.
    """
    points, misses = objective.points, [Miss(0.0, 0.0)]
    tallest = objective.families["amplitude"] * abs(objective.responses).max(axis=1)
    for part, gain in zip(points.parts, objective.families["gain"], strict=True):
        used, heights = objective.scatter.used[part], abs(objective.components[:, part]).max(axis=1)
        f0, departures = points.f0[part][used], objective.departures[part][used]
        if not heights.any() or len(np.unique(f0)) < 3:
            continue
        # A scan that holds only wings is judged by the lines of the others.
        usual = np.median(heights[heights > _STRONG * heights.max()])
        usual = max(usual, _STRONG * abs(gain) * tallest.max())
        squares = roughness(f0, departures) ** 2
        for length in 3 * 2 ** np.arange(int(np.log2(len(f0) / 3))):
            means = abs(ndimage.uniform_filter1d(departures, length, mode="constant"))
            scatter = np.maximum(ndimage.uniform_filter1d(squares, 3 * length), squares.mean())
            errors = np.sqrt(scatter / length)
            means = (means - errors) * (means > _FAR_OFF * errors)
            misses.append(Miss(means.max() / usual, f0[means.argmax()]))
    return max(misses)


def assess(scatter: Scatter, residuals: Array, lines: Array, parameters: float) -> Quality:
    """Judge whitened `residuals`. `lines` is the model's signal less its background."""
    freedom = max(int(scatter.used.sum() - parameters), 1)
    reduced = float(residuals @ residuals) / freedom
    given = residuals[scatter.points.has_sigma[scatter.points.scan_index] & scatter.used]
    chance = special.chdtrc(min(freedom, given.size), given @ given) if given.size else 1
    too_large = chance < _FALSE_ALARM
    variance = 1.0 if scatter.points.has_sigma.all() and not too_large else reduced
    # A long stretch of baseline hides a misfit on the lines, which is where it matters.
    on_lines = _excess_variance(residuals, abs(lines) * scatter.weights, max(variance, 1))
    # Smoothing leaves some correlation that one ρ does not describe, and that does no harm.
    correlation = 1.0 if scatter.all_linked else _correlation_factor(scatter, residuals)
    misfit = bool(too_large or on_lines or correlation > 1)
    scale = np.sqrt(max((on_lines or variance) * correlation, 1e-4))
    return Quality(reduced, freedom, misfit, float(scale))


def _correlation_factor(scatter: Scatter, residuals: Array) -> float:
    """(1 + ρ)/(1 − ρ) for the correlation ρ of neighbours, or 1 if chance explains it.

    Correlated points carry less information by this factor.
    """
    product = square = count = 0.0
    for part in scatter.points.parts:
        used = scatter.used[part]
        _, mean, repeats = merge_repeats(scatter.points.f0[part][used], residuals[part][used])
        values = mean * np.sqrt(repeats)
        product += values[1:] @ values[:-1]
        square += values @ values
        count += len(values)
    if square < 0.01 * count or special.ndtr(-product / square * np.sqrt(count)) > _FALSE_ALARM:
        return 1.0
    return float(min((square + product) / (square - product), count / 4))


def _excess_variance(residuals: Array, heights: Array, elsewhere: float) -> float | None:
    """The variance of the residuals on the lines, if it is clearly above that `elsewhere`."""
    if not heights.any():
        return None
    footprint = np.minimum(3 * heights / heights.max(), 1)
    variance = footprint @ residuals**2 / footprint.sum()
    points = footprint.sum() ** 2 / (footprint @ footprint)
    clear = special.chdtrc(points, points * variance / elsewhere) < _FALSE_ALARM
    return float(variance) if clear else None
