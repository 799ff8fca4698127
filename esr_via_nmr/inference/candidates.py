"""Where a further line might be: a sliding-box filter over the residuals."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .dataset import Dataset


class Candidate(NamedTuple):
    """A place for a line. `gain` is roughly the fall in χ² that it would bring."""

    center: float
    fwhm: float
    gain: float


def best_candidate(data: Dataset, residuals: Array, gains: Array) -> Candidate:
    """The box that best matches the weighted `residuals`, in the sense of each scan's gain.

    Running sums make the cost linear in the number of points, on any grid.
    """
    distinct = np.unique(data.f0)
    step, span = min(data.steps), distinct[-1] - distinct[0]
    sums = [
        (
            np.append(0, (residuals * data.weights)[p].cumsum()),
            np.append(0, (data.weights[p] ** 2).cumsum()),
        )
        for p in data.parts
    ]
    best = Candidate(float(np.median(distinct)), span / 10, 0.0)
    for fwhm in np.geomspace(1.5 * step, span / 2, max(2, int(2.5 * np.log(span / step)))):
        overlap, norm = np.zeros(len(distinct)), np.zeros(len(distinct))
        for scan, gain, (matched, weight) in zip(data.scans, gains, sums, strict=True):
            width = np.hypot(1.1 * fwhm, scan.window_mhz)
            first, stop = np.searchsorted(scan.f0_mhz, [distinct - width / 2, distinct + width / 2])
            height = gain * (scan.window_mhz or 1) / width
            inside = weight[stop] - weight[first]
            overlap += height * (matched[stop] - matched[first])
            # The baseline takes up part of a wide box.
            norm += height**2 * inside * np.maximum(1 - inside / weight[-1], 0.1)
        gain = np.divide(np.maximum(overlap, 0) ** 2, norm, out=np.zeros(len(norm)), where=norm > 0)
        if gain.max() > best.gain * (1 + 1e-9):
            best = Candidate(distinct[np.argmax(gain >= gain.max() * (1 - 1e-9))], fwhm, gain.max())
    return best
