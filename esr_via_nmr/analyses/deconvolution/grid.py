"""Laying out the bins, and choosing those that may hold density.

A flat density and a baseline look alike. So the histogram is held at zero away from the fitted
lines, and that fixes the baseline.
"""

from itertools import pairwise

import numpy as np
from scipy.signal import find_peaks

from ...arrays import Array
from ...engine.objective import Objective
from ...engine.quality import PLAIN_LINE
from ...errors import InputError
from ...model.spectra.bins import Grid
from ...model.spectra.histogram import stretches

# Limits on the bins that may hold density, by default and on request, and on all bins.
_FEWEST_OPEN, _USUAL_OPEN, _MOST_OPEN, _MOST_BINS = 40, 250, 600, 20_000
# Lines are followed down to this many σ, and then further by this share of their extent.
_FAINT, _MARGIN = 1.0, 0.1
# A valley under this share of the peaks on both sides parts two boards.
_EMPTY_VALLEY = 0.02


def line_areas(lines: Objective, edges: Array) -> Array:
    """The area that a fit of lines has in each bin."""
    spectrum, values = lines.model.spectrum, lines.families
    return np.diff(values["amplitude"] @ spectrum.combined(values, spectrum.cdf(values, edges)))


def grid_for(lines: Objective, width: float | None) -> Grid:
    """Lay bins across the scans. Only those near the `lines` may hold density, if there are any."""
    points, (lows, highs) = lines.points, _spans(lines)
    first, step = points.f0.min(), min(points.steps)
    low, high = min(*points.f0 - points.growth, *lows), max(*points.f0 + points.growth, *highs)
    covered = np.sum(highs - np.maximum(lows, np.append(-np.inf, highs[:-1])))
    finest = max(covered / _MOST_OPEN, (high - low) / _MOST_BINS)
    if width is None:
        width = max(step / min(np.ceil(_FEWEST_OPEN * step / covered), 3), finest)
        width *= np.ceil(covered / width / _USUAL_OPEN)
    elif not finest <= width <= covered / 4:
        raise InputError(
            f"The bin width must be between {1.01 * finest:.3g} and {0.99 * covered / 4:.3g} "
            f"MHz for these scans, not {width:g}. Narrow the range to allow finer bins."
        )
    numbers = np.arange(round((low - first) / width), round((high - first) / width) + 2)
    edges = first + width * (numbers - 0.5)
    return Grid(edges, ((edges[1:, None] > lows) & (edges[:-1, None] < highs)).any(axis=1))


def _spans(lines: Objective) -> tuple[Array, Array]:
    """The low and the high end of each range that holds signal, by rising frequency."""
    points, step = lines.points, min(lines.points.steps)
    # The window also sees what lies beyond the last point.
    ends = points.f0 + np.outer([-0.5, 0.5], points.window)
    count = int(min(2 * np.ptp(ends) / step, _MOST_BINS))
    edges = np.linspace(ends.min(), ends.max(), count + 1)
    # An outline has lines that only follow the noise.
    amplitudes, values = lines.model.index["amplitude"], lines.values.copy()
    values[amplitudes] *= lines.strengths >= min(PLAIN_LINE, lines.strengths.max(initial=0))
    areas = line_areas(lines.at(values), edges)
    clearest = abs(lines.components.sum(axis=0)).max() / lines.scatter.sigma.min()
    spans = edges[stretches(areas * clearest > _FAINT * areas.max())]
    if not len(spans):
        return points.f0.min(keepdims=True), points.f0.max(keepdims=True)
    margin = _MARGIN * np.diff(spans)[:, 0] + 2 * step + points.window.min() / 4
    lows, highs = np.sort([spans[:, 0] - margin, spans[:, 1] + margin])
    return lows.clip(edges[0]), highs.clip(max=edges[-1])


def empty_valleys(areas: Array) -> list[int]:
    """The bins at which a spectrum with these `areas` falls apart into separate lines."""
    peaks = find_peaks(np.pad(areas, 1), prominence=0.01 * areas.max())[0] - 1
    valleys = ((a + areas[a:b].argmin(), areas[[a, b]].min()) for a, b in pairwise(peaks))
    return [valley for valley, height in valleys if 0 < areas[valley] < _EMPTY_VALLEY * height]
