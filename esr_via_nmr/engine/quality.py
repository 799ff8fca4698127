"""Whether residuals are noise, and by how much to widen the errors if they are not."""

import numpy as np
from scipy import special

from ..arrays import Array
from ..model.scatter import Scatter
from ..results.records import Quality
from ..scans.noise import merge_repeats

_FALSE_ALARM = 1e-3


def assess(scatter: Scatter, residuals: Array, lines: Array, parameters: float) -> Quality:
    """Judge whitened `residuals`. `lines` is the model's signal less its background."""
    freedom = max(int(scatter.used.sum() - parameters), 1)
    reduced = float(residuals @ residuals) / freedom
    given = residuals[scatter.points.has_sigma[scatter.points.scan_index] & scatter.used]
    too_large = (
        given.size and special.chdtrc(min(freedom, given.size), given @ given) < _FALSE_ALARM
    )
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
