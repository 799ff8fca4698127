"""Where the scans hold signal, and where only baseline.

A flat density and a baseline look alike. So the histogram is held at zero where the scans are
quiet, and that fixes the baseline.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...dos.histogram import stretches
from ..dataset import Dataset

# In standard errors: the height that a feature needs, and the height that it is followed down to.
_DETECTED, _FOLLOWED = 4.0, 1.0
# In units of χ²: the price of calling a point signal, and of a drift term.
_POINT_COST, _DRIFT_COST = 2.0, 20.0
_MARGIN = 0.1


@dataclass(frozen=True)
class Survey:
    """A first look at one scan. `excess` is the signal less the baseline, times its `sign`."""

    sign: int
    coefficients: Array
    excess: Array
    spans: list[tuple[float, float]]
    quiet_points: int
    cost: float


def survey(data: Dataset, baseline_order: int | None) -> list[Survey]:
    """Each scan under the sign, and the order if open, that leave the least to explain."""
    options = []
    for order in (0, 1) if baseline_order is None else (baseline_order,):
        both = ([_survey(data, i, sign, order) for sign in (1, -1)] for i in range(len(data.scans)))
        options.append([min(pair, key=lambda found: found.cost) for pair in both])
    return min(options, key=lambda surveys: sum(found.cost for found in surveys))


def _survey(data: Dataset, index: int, sign: int, order: int) -> Survey:
    """Alternate between fitting the baseline to the quiet points and finding those points."""
    part = data.parts[index]
    f0, signal, weights = data.f0[part], data.signal[part], data.weights[part]
    basis = data.baseline_basis(order)[index :: len(data.scans), part]
    span, step = np.ptp(f0), max(data.steps[index], np.ptp(f0) / 2000)
    widths = np.geomspace(2 * step, max(span / 8, 2 * step), max(int(1.5 * np.log(span / step)), 1))
    quiet = np.ones(len(f0), dtype=bool)
    for _ in range(30):
        fitted = weights * quiet
        coefficients = np.linalg.lstsq((basis * fitted).T, signal * fitted, rcond=None)[0]
        excess = sign * (signal - coefficients @ basis)
        found = _quiet_points(f0, excess, weights, widths)
        if np.array_equal(found, quiet) or np.count_nonzero(found * weights) < order + 3:
            break
        quiet = found
    spans = []
    for start, stop in stretches(~found):
        margin = _MARGIN * (f0[stop - 1] - f0[start]) + 2 * data.steps[index]
        spans.append((f0[start] - margin, f0[stop - 1] + margin))
    unexplained = np.sum((excess * weights)[found] ** 2) + _POINT_COST * np.sum(~found)
    # Signal that runs off both ends is more likely the baseline of the other sign.
    unexplained += _POINT_COST * len(f0) / 4 * (not found[0] and not found[-1])
    cost = float(unexplained + _DRIFT_COST * order)
    return Survey(sign, coefficients, excess, spans, int(found.sum()), cost)


def _quiet_points(f0: Array, excess: Array, weights: Array, widths: Array) -> Array:
    """Remove narrow features first, so that they do not spread when wide ones are sought."""
    quiet = np.ones(len(f0), dtype=bool)
    for width in widths:
        first, stop = np.searchsorted(f0, [f0 - 0.55 * width, f0 + 0.55 * width])
        sums = np.pad(
            np.cumsum([excess, np.ones(len(f0))] * weights**2 * quiet, 1), ((0, 0), (1, 0))
        )
        total, norm = sums[:, stop] - sums[:, first]
        height = total / np.sqrt(np.maximum(norm, 1e-9 * weights.max() ** 2))
        for start, end in stretches((height > _FOLLOWED) | ~quiet):
            if height[start:end].max() > _DETECTED:
                quiet[start:end] = False
    return quiet
