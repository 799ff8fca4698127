"""Whether residuals are noise, and by how much to widen the errors if they are not."""

import numpy as np
from scipy import stats

from ..arrays import Array
from ..results.records import Quality
from ..scans.noise import merge_repeats, noise_from_neighbours
from .dataset import Dataset

_FALSE_ALARM = 1e-3
_Z = float(stats.norm.isf(_FALSE_ALARM))


def white_variance(data: Dataset, residuals: Array) -> float:
    """The point-to-point variance of weighted residuals, which a smooth misfit does not raise."""
    variances = [
        noise_from_neighbours(data.f0[p][data.used[p]], residuals[p][data.used[p]]) ** 2
        for p in data.parts
    ]
    return float(np.average(variances, weights=[data.used[p].sum() for p in data.parts]))


def noise_ratio(data: Dataset, residuals: Array) -> float:
    """The point-to-point scatter on the lines over that beside them, or 1 if chance explains it.

    Third differences cancel a smooth misfit. They are correlated, so 2.3 count as one.
    """
    on, beside = [], []
    for part in data.parts:
        values = residuals[part][data.used[part]]
        height = np.abs(data.centered[part][data.used[part]])
        high = np.minimum(height[1:-2], height[2:-1]) > 0.3 * height.max()
        squares = np.diff(values, 3) ** 2
        on += list(squares[high])
        beside += list(squares[~high])
    if min(len(on), len(beside)) < 8 or np.mean(on) < 20:  # 20 is the mean square for σ = 1.
        return 1.0
    ratio = np.mean(on) / max(np.mean(beside), 10)
    clear = ratio > max(stats.f.isf(_FALSE_ALARM, len(on) / 2.3, len(beside) / 2.3), 3)
    return float(np.sqrt(ratio)) if clear else 1.0


def correlation_factor(data: Dataset, residuals: Array, clip: float = np.inf) -> float:
    """(1 + ρ)/(1 − ρ) for the correlation ρ of neighbours, or 1 if chance explains it.

    Correlated points carry less information by this factor. Residuals count up to ±`clip`.
    """
    product = square = count = 0.0
    for part in data.parts:
        used = data.used[part]
        _, mean, repeats = merge_repeats(data.f0[part][used], residuals[part][used])
        values = np.clip(mean * np.sqrt(repeats), -clip, clip)
        product += values[1:] @ values[:-1]
        square += values @ values
        count += len(values)
    if square < 0.01 * count or product / square * np.sqrt(count) < _Z:
        return 1.0
    return float(min((square + product) / (square - product), count / 4))


def local_variance(residuals: Array, footprint: Array, elsewhere: float) -> float:
    """The variance of the residuals under `footprint`, if clearly above that `elsewhere`."""
    if not footprint.any():
        return elsewhere
    variance = footprint @ residuals**2 / footprint.sum()
    points = footprint.sum() ** 2 / (footprint @ footprint)
    clear = variance > elsewhere * stats.chi2.isf(_FALSE_ALARM, points) / points
    return float(variance if clear else elsewhere)


def assess(data: Dataset, residuals: Array, lines: Array, parameters: float) -> Quality:
    """Judge a fit. `lines` is the model's signal less its baseline."""
    freedom = max(int(data.used.sum() - parameters), 1)
    reduced = float(residuals @ residuals) / freedom
    has_sigma = np.array([scan.sigma is not None for scan in data.scans])[data.scan_index]
    given = residuals[has_sigma & data.used]
    too_large = (
        given.size > 0 and stats.chi2.sf(given @ given, min(freedom, given.size)) < _FALSE_ALARM
    )
    variance = 1.0 if data.noise_known and not too_large else reduced
    # A long stretch of baseline hides a misfit on the lines, which is where it matters.
    height = np.abs(lines) * data.weights
    on_lines = local_variance(
        residuals, np.minimum(3 * height / (height.max() or 1), 1), max(variance, 1)
    )
    excess = on_lines > max(variance, 1)
    correlation = correlation_factor(data, residuals)
    variance = (on_lines if excess else variance) * correlation
    misfit = bool(too_large or excess or correlation > 1)
    return Quality(reduced, freedom, misfit, float(np.sqrt(max(variance, 1e-4))))
