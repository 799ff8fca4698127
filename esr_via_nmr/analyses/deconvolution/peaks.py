"""Lines read from a histogram, with errors from its draws."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy.integrate import trapezoid
from scipy.signal import find_peaks
from scipy.stats import norm, qmc

from ...arrays import Array
from ...engine.intervals import within
from ...model.spectra.bins import Grid
from ...model.spectra.lines import FWHM_PER_SIGMA
from ...results.records import Estimate, Line
from ..lines import assemble, main_lines, shares_and_offsets

# The standard errors by which a peak must stand above the valley that parts it from a higher one.
_CLEAR = 3.0

# A function that gives the model errors of any function of the bins' areas and the sweep's smear.
ModelErrors = Callable[[Callable[[Array, Array], Array]], list[Estimate]]


def read_lines(
    grid: Grid, best: Array, draws: Array, resolution: float, errors_of: ModelErrors
) -> tuple[Line, ...]:
    """Report the histogram's peaks as lines. `best` and each of `draws` hold all bins' areas."""
    peaks = _Peaks(grid, best, draws)
    centers, widths, areas = peaks.measured(np.vstack([best, draws]))
    # Reading a curve from its bins is itself uncertain, by about 1/(its width in bins).
    deviates = norm.ppf(qmc.Halton(2 * peaks.count, seed=0).random(len(draws)))
    slips = np.hsplit(deviates * grid.width**2 / np.tile(widths[0], 2), 2)
    centers[1:] += 0.1 * slips[0]
    widths[1:] = abs(widths[1:] + 0.5 * slips[1])
    parents = main_lines(centers[0], widths[0], areas[0], resolution)

    def quantities(spectra: Array, smear: Array) -> Array:
        centers, widths, areas = peaks.measured(spectra, peaks.displacement(spectra))
        widths = np.sqrt(np.maximum(widths**2 - FWHM_PER_SIGMA**2 * smear, 0))
        return np.concatenate([centers, widths, shares_and_offsets(centers, areas, parents)], -1)

    own = _estimates(np.hstack([centers, widths, shares_and_offsets(centers, areas, parents)]))
    found = list(map(Estimate.with_model_of, own, errors_of(quantities)))
    count = peaks.count
    fwhms = [within(estimate, 0, np.inf) for estimate in found[count : 2 * count]]
    limits = [max(e.ci95[1], resolution) if e.value < 1.3 * resolution else None for e in fwhms]
    return assemble(found[:count], fwhms, found[2 * count :], parents, limits)


class _Peaks:
    """The clear peaks of the `best` spectrum, each with the bins between its two valleys."""

    def __init__(self, grid: Grid, best: Array, draws: Array) -> None:
        self._grid, self._best = grid, np.pad(best, 1)
        tops = _clear_peaks(self._best, np.pad(draws, ((0, 0), (1, 1))))
        self._valleys = np.array([a + self._best[a:b].argmin() for a, b in pairwise(tops)], int)
        self.count = len(tops)

    def displacement(self, spectra: Array) -> int:
        """Return the shift in frequency, in bins, of these nearly equal spectra from the best."""
        overlaps = np.correlate(np.atleast_2d(spectra)[0], self._best[1:-1], "full")
        return int(overlaps.argmax()) - spectra.shape[-1] + 1

    def measured(self, spectra: Array, displacement: int = 0) -> tuple[Array, Array, Array]:
        """Centre, FWHM and area of each peak, shape (..., peaks).

        The centre is the centroid of what lies above half the height, and above both valleys.
        """
        padded, found = np.pad(spectra, [(0, 0)] * (spectra.ndim - 1) + [(1, 1)]), []
        end = len(self._best) - 1
        for ends in pairwise([0, *self._valleys, end]):
            level = max(0.5, self._best[list(ends)].max() / self._best[slice(*ends)].max())
            moved = (x if x in (0, end) else np.clip(x + displacement, 1, end - 1) for x in ends)
            first, last = moved
            part = padded[..., first : max(last, first + 1) + 1]
            above = part - level * part.max(axis=-1, keepdims=True)
            cap = above.clip(0) + 1e-9 * self._best.max()
            place = first + cap @ np.arange(part.shape[-1]) / cap.sum(axis=-1)
            found.append([place, full_width(part), trapezoid(part)])
        places, widths, areas = np.moveaxis(np.array(found), 0, -1)
        grid = self._grid
        return grid.middles[0] + (places - 1) * grid.width, widths * grid.width, areas


def full_width(values: Array) -> Array:
    """The length, in bins, over which `values` (..., bins) exceed half their maximum."""
    half = values.max(axis=-1, keepdims=True) / 2
    low, high = np.sort([values[..., :-1], values[..., 1:]], axis=0)
    shares = np.divide(high - half, high - low, out=1.0 * (high > half), where=high > low)
    return shares.clip(0, 1).sum(axis=-1)


def _clear_peaks(best: Array, draws: Array) -> list[int]:
    """Merge the least clear peak into its neighbours until all that remain are clear."""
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


def _estimates(values: Array) -> list[Estimate]:
    """Make estimates from the best spectrum's values in row 0, and their draws in the rest."""
    offsets = values[1:] - np.median(values[1:], axis=0)
    own = np.quantile(values[1:], [0.025, 0.975], axis=0)
    around = values[0] + np.quantile(offsets, [0.025, 0.975], axis=0)
    lows, highs = np.minimum(own[0], around[0]), np.maximum(own[1], around[1])
    rows = zip(values[0], offsets.std(axis=0), lows, highs, strict=True)
    return [Estimate(value, error, (low, high)) for value, error, low, high in rows]
