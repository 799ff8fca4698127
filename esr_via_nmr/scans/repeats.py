"""The repeats that one scan pools, and whether they agree up to each one's gain and background.

The test uses no model of the lines, since a fit of scans that differ can be anything. What is left
of each repeat, once their common curve is taken out, must be noise. Lines that have moved or
changed leave bumps that are smoother than the noise, in only a part of the scan.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage, special

from ..arrays import Array
from .noise import SIGMA_PER_MAD, hampel, merge_repeats

# The name, for `by`, of the passes over the frequencies.
BY_REPEAT = "repeat"
_FALSE_ALARM = 1e-3
# The share of a scan that is taken to be free of lines, and so to show the noise's correlation.
_QUIET = 0.3
# Lines that move can fill the whole scan, and pass for correlated noise. So bumps count as noise
# only up to this share of the lines' height, once the repeats are averaged.
_TALLEST_BUMPS = 0.04
# More noise than this is not usual: on each shot's gain, and on its frequency in steps.
_MOST_GAIN_NOISE, _MOST_JITTER = 0.1, 0.3


class Repeats(NamedTuple):
    """Points with the `number` of the repeat that each belongs to. `by` tells the repeats apart."""

    by: str
    number: Array
    f0_mhz: Array
    signal: Array


def passes(f0: Array) -> Array:
    """For points in the order taken, the number of the pass over the frequencies, from 1.

    A pass ends with a jump back over half the range. If frequencies come again in another order,
    each one's n-th point is in the n-th pass.
    """
    steps = np.diff(f0) * np.sign(np.median(np.diff(f0)) if len(f0) > 1 else 1)
    jumps = steps < -np.ptp(f0) / 2
    if (jumps | (steps > 0)).all() or len(np.unique(f0)) > 0.75 * len(f0):
        return np.append(1, 1 + jumps.cumsum())
    return pd.Series(f0).groupby(f0, dropna=False).cumcount().to_numpy() + 1


def stacked(repeats: Repeats, inside: Array) -> tuple[Array, Array]:
    """Put the points `inside` a fit on one grid, over the range that most repeats cover.

    Return the grid, and a row for each repeat. That is in units of its own noise, since files may
    differ in their unit, and is without its spikes.
    """
    points = pd.DataFrame({"f0": repeats.f0_mhz, "signal": repeats.signal})[inside]
    traces = [merge_repeats(*x.to_numpy().T)[:2] for _, x in points.groupby(repeats.number[inside])]
    low = np.quantile([f[0] for f, _ in traces], 0.75, method="higher")
    high = np.quantile([f[-1] for f, _ in traces], 0.25, method="lower")
    traces = [(f, y) for f, y in traces if f[0] <= low and f[-1] >= high and np.ptp(y)]
    grid = min((f[(low <= f) & (f <= high)] for f, _ in traces), key=len, default=np.zeros(0))
    if len(traces) < 2 or len(grid) < 8:
        return grid, np.zeros(0)
    rows = np.array([np.interp(grid, f, y) for f, y in traces])
    rough = SIGMA_PER_MAD * np.median(abs(np.diff(rows, 2)), axis=1, keepdims=True) / np.sqrt(6)
    rows /= np.maximum(rough, 1e-4 * np.ptp(rows, axis=1, keepdims=True)) + 1e-300
    return grid, np.where(hampel(rows, 5.0), ndimage.median_filter(rows, (1, 5)), rows)


def _levelled(f0: Array, rows: Array) -> Array:
    """The rows without their best quadratic backgrounds."""
    basis = np.linalg.qr(np.vander((f0 - f0.mean()) / np.ptp(f0), 3))[0]
    return rows - rows @ basis @ basis.T


def _variance(left: Array) -> Array:
    """The noise's variance at each frequency, from differences of neighbours in what is `left`."""
    return np.pad(np.sum(np.diff(left, 2) ** 2, axis=0) / 6 / (len(left) - 1), 1, "edge") + 1e-12


def differing_share(f0: Array, rows: Array) -> float:
    """The power in which the rows differ beyond their noise, as a share of their common curve's.

    Bumps of each length must be too tall, by an F test, for white noise and for correlated noise.
    The white noise is that between neighbours. Narrow lines inflate that, so it also has a limit.
    """
    rows, freedom, points = _levelled(f0, rows), len(rows) - 1, len(f0)
    curve = np.linalg.svd(rows, full_matrices=False)[2][0]
    left, differs = rows - np.outer(gains := rows @ curve, curve), np.zeros(points, dtype=bool)
    on_lines = np.hypot(_MOST_GAIN_NOISE * rows, _MOST_JITTER * np.gradient(rows, axis=1))
    variances = np.array([_variance(left), 1 + np.mean(on_lines**2, axis=0)])
    tallest = (_TALLEST_BUMPS * np.ptp(curve)) ** 2 * gains @ gains + 1e-12
    for length in (2**n for n in range(1, int(np.log2(points / 4)) + 1)):
        inner, outer = (ndimage.uniform_filter1d(left, size) for size in (length, 3 * length))
        power = np.sum((inner - outer) ** 2, axis=0) / freedom
        power[:length] = power[-length:] = np.nan
        local = ndimage.uniform_filter1d(variances, reach := max(3 * length, 9))
        white, limit = np.maximum(local, np.median(local, axis=1)[:, None]) / (1.5 * length)
        quiet = np.nanquantile(power, _QUIET) * freedom / special.chdtri(freedom, 1 - _QUIET)
        # Each noise comes with the number of values in a repeat that it rests on.
        noises = (white, reach / 2), (limit, points / 2), (quiet + 1e-12, points / length / 3)
        chances = [special.fdtrc(freedom, freedom * n, power / noise) for noise, n in noises]
        chances.append(special.chdtrc(freedom, freedom * power / tallest))
        chance = np.maximum(np.minimum(*chances[:2]), np.minimum(*chances[2:]))
        differs |= ndimage.maximum_filter1d(chance < _FALSE_ALARM * length / points, reach)
    excess = np.sum(left**2, axis=0) - freedom * variances[0]
    return float(max(excess[differs].sum(), 0) / (gains @ gains + 1e-12))


def shifts_from(curve: Array, f0: Array, rows: Array) -> tuple[Array, float]:
    """Each row's shift from a fitted `curve`, and their RMS beyond the noise, or 0 if not clear."""
    rows, shifts, slope = _levelled(f0, rows), np.zeros(len(rows)), np.gradient(curve, f0)
    largest = np.ptp(curve) / abs(slope).max() / 2
    for _ in range(6):  # Gauss and Newton's method, for the gain and the shift of each.
        moved = _levelled(f0, np.interp(f0 - shifts[:, None], f0, curve))
        slopes = _levelled(f0, np.interp(f0 - shifts[:, None], f0, slope))
        moved /= np.linalg.norm(moved, axis=1, keepdims=True) + 1e-300
        gains, along = (np.sum(x * moved, axis=1, keepdims=True) for x in (rows, slopes))
        slopes = gains * (slopes - along * moved) / np.linalg.norm(_levelled(f0, curve))
        weights = np.sum(slopes**2, axis=1) + 1e-100
        shifts -= np.clip(np.sum(rows * slopes, axis=1) / weights, -largest, largest)
    left = rows - gains * moved
    precisions = weights**2 / (slopes**2 @ _variance(left - left.mean(axis=0)) + 1e-100)
    shifts, freedom = shifts - np.average(shifts, weights=precisions), len(rows) - 1
    on_flanks = np.sum(slopes**2) ** 2 / np.sum(np.sum(slopes**2, axis=0) ** 2)
    ratio = precisions @ shifts**2 / freedom
    is_clear = special.fdtrc(freedom, freedom * on_flanks / 2, ratio) < _FALSE_ALARM
    return shifts, float(np.sqrt((ratio - 1) * freedom / precisions.sum())) if is_clear else 0.0
