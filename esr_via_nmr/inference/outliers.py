"""Points to set aside: wild ones, and the flat top of a clipped line."""

import numpy as np
from scipy import stats

from ..arrays import Array
from ..dos.histogram import stretches
from ..scans.noise import noise_from_neighbours
from ..scans.scan import MIN_FREQUENCIES
from .dataset import Dataset

_FALSE_ALARM = 0.002
_MOST_SET_ASIDE = 0.1


def clipped_points(data: Dataset) -> Array:
    """Runs of three or more identical values at the scan's far extreme, flatter than its noise."""
    clipped = np.zeros(len(data.f0), dtype=bool)
    for scan, part in zip(data.scans, data.parts, strict=True):
        signal, middle = scan.signal, np.median(scan.signal)
        top = max(signal.max(), signal.min(), key=lambda value: abs(value - middle))
        flat = np.zeros(len(signal), dtype=bool)
        for start, stop in stretches(np.abs(signal - top) <= 1e-9 * abs(top - middle)):
            flat[start:stop] = stop - start >= 3
        if not flat.any() or len(np.unique(scan.f0_mhz[~flat])) < MIN_FREQUENCIES:
            continue
        noise = noise_from_neighbours(scan.f0_mhz[~flat], signal[~flat])
        jitter = np.mean(np.diff(np.sign(np.diff(signal[~flat]))) != 0)
        if jitter > 0.15 and abs(top - middle) > 8 * noise:
            clipped[part] = signal == top
    return clipped


def without_spikes(data: Dataset) -> Dataset:
    """Set aside the points that are wild before any model, and estimate the noise without them."""
    return data.with_used(~wild_points(data, data.centered * data.weights)).with_noise(data.signal)


def wild_threshold(points: int) -> float:
    """How many estimated σ the worst of `points` honest points rarely exceeds."""
    return float(stats.t.isf(_FALSE_ALARM / 2 / points, max(points / 2, 3)))


def wild_points(data: Dataset, residuals: Array) -> Array:
    """Single points that stand far off a curve which their neighbours follow."""
    wild = np.zeros(len(data.f0), dtype=bool)
    for scan, part in zip(data.scans, data.parts, strict=True):
        index = part.start + np.flatnonzero(data.used[part])
        values = residuals[index]
        noise = max(
            noise_from_neighbours(data.f0[index], values), 1 if scan.sigma is not None else 0.5
        )
        # At either end, two neighbours on the one side stand in for the missing ones.
        padded = np.concatenate([values[[4, 2]], values, values[[-3, -5]]])
        far_left, left, right, far_right = padded[:-4], padded[1:-3], padded[3:-1], padded[4:]
        spike = np.abs(values - (left + right) / 2)
        spike[[0, -1]] = np.abs(values[[0, -1]] - 2 * values[[1, -2]] + values[[2, -3]]) / 2
        rest = np.maximum(
            abs(left - (2 * far_left + right) / 3), abs(right - (2 * far_right + left) / 3)
        )
        rest[[0, -1]] = np.abs(values[[1, -2]] - 2 * values[[2, -3]] + values[[3, -4]]) / 2
        found = (spike > wild_threshold(len(index)) * noise) & (spike > 3 * rest)
        found &= np.abs(values - np.median(values)) > spike / 2
        room = int(_MOST_SET_ASIDE * len(scan.f0_mhz)) + 1
        room = min(room, len(np.unique(data.f0[index])) - MIN_FREQUENCIES + 1)
        if found.sum() <= room:
            wild[index[found]] = True
    return wild
