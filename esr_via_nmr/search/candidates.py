"""Finding where a further line might be, by sliding a box-shaped filter over the residuals."""

from itertools import product
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..model.responses.plain import Response

# Limits on the filter output's excess variance and on its skew. More comes from lines, not noise.
_MOST_INFLATION, _MOST_SKEW = 20.0, 2.0


class Candidate(NamedTuple):
    """A possible further line. `worth` is roughly the fall in χ² that adding it would bring.

    Correlated noise makes that fall too large everywhere, by the factor `inflation`.
    """

    center: float
    fwhm: float
    area: float
    worth: float
    inflation: float


def best_candidate(
    response: Response, departures: Array, weights: Array, gains: Array
) -> Candidate:
    """Find the centre and width at which a further line best matches the residuals `departures`.

    A line is drawn as the response's boxes, with the sign of each scan's gain. Running sums over
    the boxes' edges make the cost linear in the number of points, on any grid and for any windows.
    """
    points, signs = response.points, np.pad(response.box_signs[::-1], 1)
    centers = np.unique([points.f0 - points.growth, points.f0 + points.growth])
    step, span = min(points.steps), np.ptp(centers)
    widths = np.geomspace(1.5 * step, span / 2, max(2, int(2.5 * np.log(span / step))))
    overlap, norm = np.zeros((2, len(widths), len(centers)))
    scans = list(zip(points.parts, gains, strict=True))
    for (row, width), (part, gain) in product(enumerate(widths), scans):
        window, weight = points.window[part], weights[part] ** 2
        box = np.hypot(1.1 * width, window)
        height = gain * np.where(window, window, 1) / box ** len(response.box_signs)
        sums = np.zeros((len(centers) + 1, 3))
        terms = weight * [height * departures[part], height, height**2]
        steps = np.diff([signs, signs, signs**2]).T
        for offset, jumps in zip(response.box_edges, steps, strict=True):
            np.add.at(sums, centers.searchsorted(points.f0[part] + offset * box), terms.T * jumps)
        matched, total, squares = sums.cumsum(axis=0)[:-1].T
        overlap[row] += matched
        # The baseline takes up part of a wide box.
        norm[row] += np.maximum(squares - total**2 / weight.sum(), 0.1 * squares)
    return _best(centers, widths, overlap, norm * (norm > 1e-9 * norm.max(axis=1, keepdims=True)))


def _best(centers: Array, widths: Array, overlap: Array, norm: Array) -> Candidate:
    """Pick the box that lowers χ² most, allowing for the scatter of all boxes of its width."""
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
    area = areas[row, column].clip(0)
    return Candidate(centers[column], widths[row], area, worth[row, column], inflation[row])
