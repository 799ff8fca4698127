"""Where a further line might be: a sliding-box filter over the residuals."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..model.points import Points
from ..model.spectra.lines import line_cdf

_PLACES = 150
# More than this is not noise, but lines all over the scan.
_MOST_INFLATION = 20.0
_MOST_SKEW = 2.0


class Candidate(NamedTuple):
    """A place for a line. `worth` is roughly the fall in χ² that it would bring.

    Correlated noise makes all places seem worth more, by the factor `inflation`.
    """

    center: float
    fwhm: float
    area: float
    worth: float
    inflation: float


def best_candidate(
    points: Points, departures: Array, weights: Array, gains: Array, derivative: bool = False
) -> Candidate:
    """The box that best matches the `departures`, in the sense of each scan's gain.

    For a `derivative` it is two boxes side by side, of opposite signs.
    Running sums make the cost linear in the number of points, on any grid.
    """
    distinct = np.unique(points.f0)
    step, span = min(points.steps), distinct[-1] - distinct[0]
    widths = np.geomspace(1.5 * step, span / 2, max(2, int(2.5 * np.log(span / step))))
    overlap, norm = np.zeros((2, len(widths), len(distinct)))
    if points.windows_vary:
        return _best_in_any_window(points, departures, weights, gains, widths)
    for part, window, gain in zip(points.parts, points.scan_windows, gains, strict=True):
        matched, weight = (np.append(0, (x * weights**2)[part].cumsum()) for x in (departures, 1))
        box = np.hypot(1.1 * widths, window)[:, None]
        if derivative:
            first, middle, stop = np.searchsorted(
                points.f0[part], [distinct - box, distinct + 0 * box, distinct + box]
            )
            height = gain / box**2
            overlap += height * (2 * matched[middle] - matched[first] - matched[stop])
            norm += height**2 * (weight[stop] - weight[first])
            continue
        first, stop = np.searchsorted(points.f0[part], [distinct - box / 2, distinct + box / 2])
        height, inside = gain * (window or 1) / box, weight[stop] - weight[first]
        overlap += height * (matched[stop] - matched[first])
        # The baseline takes up part of a wide box.
        norm += height**2 * inside * np.maximum(1 - inside / weight[-1], 0.1)
    return _best(distinct, widths, overlap, norm)


def _best_in_any_window(
    points: Points, departures: Array, weights: Array, gains: Array, widths: Array
) -> Candidate:
    """Where the window varies, a line is no box in the scan. Each place is tried in full."""
    low, high = points.f0 - points.window / 2, points.f0 + points.window / 2
    centers = np.linspace(low.min(), high.max(), _PLACES)
    overlap, norm = np.zeros((2, len(widths), _PLACES))
    for index, fwhm in enumerate(widths):
        shapes = line_cdf((high - centers[:, None]) / fwhm, 0) - line_cdf(
            (low - centers[:, None]) / fwhm, 0
        )
        shapes *= gains[points.scan_index]
        means = points.by_scan(shapes * weights**2) / points.by_scan(weights**2)
        shapes = (shapes - means[:, points.scan_index]) * weights
        overlap[index], norm[index] = shapes @ (departures * weights), np.sum(shapes**2, axis=1)
    return _best(centers, widths, overlap, norm + 1e-3 * norm.max())


def _best(centers: Array, widths: Array, overlap: Array, norm: Array) -> Candidate:
    areas = np.divide(overlap, norm, out=np.zeros(norm.shape), where=norm > 0)
    worth = areas.clip(0) * overlap
    z = areas * np.sqrt(norm)
    # The interquartile range of a standard normal is 1.35. Lines widen it too, so half is believed.
    lowest, low, middle, high = np.quantile(z, [0.08, 0.25, 0.4, 0.75], axis=1)
    # Noise spreads to both sides, but many lines only upwards. This range is 1.15 for noise.
    spread = np.minimum((high - low) / 1.35, _MOST_SKEW * (middle - lowest) / 1.15)
    # Whatever inflates narrow boxes inflates wide ones too, though those are too few to show it.
    inflation = np.maximum.accumulate(spread**2 / 2).clip(1, _MOST_INFLATION)
    net = worth / inflation[:, None]
    # The first of equals, so that rounding does not decide.
    row, column = np.unravel_index(np.argmax(net >= net.max() * (1 - 1e-9)), net.shape)
    return Candidate(
        centers[column], widths[row], areas[row, column].clip(0), worth[row, column], inflation[row]
    )
