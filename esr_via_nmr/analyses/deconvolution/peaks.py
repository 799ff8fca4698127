"""Lines read from a histogram, with errors from its draws."""

from itertools import pairwise

import numpy as np
from scipy.integrate import trapezoid
from scipy.signal import find_peaks
from scipy.stats import norm, qmc

from ...arrays import Array
from ...results.records import Estimate, Line
from ..lines import assemble, main_lines, shares_and_offsets
from .grid import Grid

# The standard errors by which a peak must stand above the valley that parts it from a higher one.
_CLEAR = 3.0


def read_lines(grid: Grid, best: Array, draws: Array, resolution: float) -> tuple[Line, ...]:
    """`best` and the rows of `draws` hold the area in every bin."""
    spectra = np.pad(np.vstack([best, draws]), ((0, 0), (1, 1)))
    peaks = _clear_peaks(spectra)
    valleys = [a + spectra[0, a:b].argmin() for a, b in pairwise(peaks)]
    regions = pairwise([0, *map(int, valleys), spectra.shape[1] - 1])
    measures = np.array([_measure(spectra, *region) for region in regions])
    places, widths, areas = np.moveaxis(measures, 0, -1)
    # Reading a curve from its bins is itself uncertain, by about 1/(its width in bins).
    deviates = norm.ppf(qmc.Halton(2 * len(peaks), seed=0).random(len(draws)))
    slips = np.hsplit(deviates / np.tile(widths[0], 2), 2)
    places[1:] += 0.1 * slips[0]
    widths[1:] = abs(widths[1:] + 0.5 * slips[1])
    centers, widths = grid.middles[0] + (places - 1) * grid.width, widths * grid.width
    parents = main_lines(centers[0], widths[0], areas[0], resolution)
    fwhms = _estimates(widths)
    limits = [max(e.ci95[1], resolution) if e.value < 1.3 * resolution else None for e in fwhms]
    derived = _estimates(shares_and_offsets(centers, areas, parents))
    return assemble(_estimates(centers), fwhms, derived, parents, limits)


def full_width(values: Array) -> Array:
    """The length, in bins, over which `values` (..., bins) exceed half their maximum."""
    half = values.max(axis=-1, keepdims=True) / 2
    low, high = np.sort([values[..., :-1], values[..., 1:]], axis=0)
    return (
        np.divide(high - half, high - low, out=1.0 * (high > half), where=high > low)
        .clip(0, 1)
        .sum(axis=-1)
    )


def _clear_peaks(spectra: Array) -> list[int]:
    """Merge the least clear peak into its neighbours until all that remain are clear."""
    best, draws = spectra[0], spectra[1:]
    peaks = list(find_peaks(best, prominence=1e-3 * best.max())[0])
    while len(peaks) > 1:
        valleys = [0, *(a + best[a:b].argmin() for a, b in pairwise(peaks)), -1]
        saddles = [max(pair, key=lambda index: best[index]) for pair in pairwise(valleys)]
        rise = draws[:, peaks] - draws[:, saddles]
        clarity = (best[peaks] - best[saddles]) / rise.std(axis=0)
        clarity[best[peaks].argmax()] = np.inf
        if clarity.min() > _CLEAR:
            break
        # Of two peaks on one hump, the lower goes, even if its rise is the better known.
        doubtful = np.flatnonzero(clarity <= _CLEAR)
        del peaks[doubtful[best[peaks][doubtful].argmin()]]
    return peaks


def _measure(spectra: Array, first: int, last: int) -> Array:
    """Place, width and area of the peak between two valleys, in bins, for each spectrum.

    The place is the centroid of what lies above half the height, and above both valleys.
    """
    part = spectra[:, first : last + 1]
    height = part.max(axis=1, keepdims=True)
    cap = (part - max(0.5, part[0, [0, -1]].max() / height[0, 0]) * height).clip(0)
    cap += 1e-9 * height[0]
    place = first + cap @ np.arange(part.shape[1]) / cap.sum(axis=1)
    return np.array([place, full_width(part), trapezoid(part)])


def _estimates(values: Array) -> list[Estimate]:
    """The best spectrum's value in row 0, with the spread of the draws in the other rows."""
    offsets = values[1:] - np.median(values[1:], axis=0)
    own = np.quantile(values[1:], [0.025, 0.975], axis=0)
    around = values[0] + np.quantile(offsets, [0.025, 0.975], axis=0)
    lows, highs = np.minimum(own[0], around[0]), np.maximum(own[1], around[1])
    rows = zip(values[0], offsets.std(axis=0), lows, highs, strict=True)
    return [Estimate(value, error, (low, high)) for value, error, low, high in rows]
