"""Where the scans hold signal, and where only background.

A flat density and a baseline look alike. So the histogram is held at zero where the scans are
quiet, and that fixes the baseline.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...model.parameters import Values
from ...model.readout import Readout, polynomials
from ...model.scatter import Scatter
from ...model.spectra.histogram import stretches

# In standard errors: the height that a feature needs, and the height that it is followed down to.
_DETECTED, _FOLLOWED = 4.0, 1.0
# In units of χ²: the price of calling a point signal, and of a drift term.
_POINT_COST, _DRIFT_COST = 2.0, 20.0
_MARGIN = 0.1


@dataclass(frozen=True, eq=False)
class Survey:
    """A first look at the scans: a readout and its `values`, whose gains matter by their sign.

    `excess` is the signal less the background, times that sign.
    """

    readout: Readout
    values: Values
    excess: Array
    quiet: Array

    @property
    def spans(self) -> list[tuple[float, float]]:
        """The ranges of frequency that hold signal, with a margin."""
        points, spans = self.readout.points, []
        for part, step, scan in zip(points.parts, points.steps, points.scans, strict=True):
            f0 = points.f0[part]
            for start, stop in stretches(~self.quiet[part]):
                # Where the window varies, the signal does not lie at f0.
                margin = (
                    _MARGIN * (f0[stop - 1] - f0[start]) + 2 * step + np.ptp(scan.window_mhz) / 2
                )
                spans.append((f0[start] - margin, f0[stop - 1] + margin))
        return spans


def survey_with(readout: Readout, values: Values, scatter: Scatter) -> Survey:
    """Under a known background. `scatter` is the noise where there is no signal."""
    points = readout.points
    background = scatter.mean(readout.recorded(values, np.zeros(len(points))))
    excess = np.sign(readout.gain(values)) * (points.signal - background)
    rho = scatter.rho if scatter.all_linked else 0.0
    weights = scatter.weights * np.sqrt((1 - rho) / (1 + rho))
    pieces = zip(points.parts, points.steps, strict=True)
    quiet = [_quiet_points(points.f0[p], excess[p], weights[p], step) for p, step in pieces]
    return Survey(readout, values, excess, np.concatenate(quiet))


def plain_survey(scatter: Scatter, baseline_order: int | None) -> Survey:
    """Under the signs, and the order if it is open, that leave the least to explain."""
    points, options = scatter.points, []
    for order in (0, 1) if baseline_order is None else (baseline_order,):
        both = (
            [_level(scatter, i, sign, order) for sign in (1, -1)] for i in range(len(points.scans))
        )
        costs, signs, coefficients = zip(
            *(min(pair, key=lambda x: x[0]) for pair in both), strict=True
        )
        readout = Readout(points, order)
        values = dict(zip(readout.polynomial_terms, np.transpose(coefficients), strict=True))
        options.append((sum(costs), readout, values | {"gain": np.array(signs)}))
    return survey_with(*min(options, key=lambda option: option[0])[1:], scatter)


def _level(scatter: Scatter, index: int, sign: int, order: int) -> tuple[float, int, Array]:
    """Alternate between fitting the baseline to the quiet points and finding those points."""
    points, part = scatter.points, scatter.points.parts[index]
    f0, signal, weights = points.f0[part], points.signal[part], scatter.weights[part]
    basis, quiet = polynomials(f0, order), np.ones(len(f0), dtype=bool)
    for _ in range(30):
        fitted = weights * quiet
        coefficients = np.linalg.lstsq((basis * fitted).T, signal * fitted, rcond=None)[0]
        excess = sign * (signal - coefficients @ basis)
        found = _quiet_points(f0, excess, weights, points.steps[index])
        if np.array_equal(found, quiet) or np.count_nonzero(found * weights) < order + 3:
            break
        quiet = found
    unexplained = np.sum((excess * weights)[found] ** 2) + _POINT_COST * np.sum(~found)
    # Signal that runs off both ends is more likely the baseline of the other sign.
    unexplained += _POINT_COST * len(f0) / 4 * (not found[0] and not found[-1])
    return float(unexplained + _DRIFT_COST * order), sign, coefficients


def _quiet_points(f0: Array, excess: Array, weights: Array, step: float) -> Array:
    """Remove narrow features first, so that they do not spread when wide ones are sought."""
    quiet, span = np.ones(len(f0), dtype=bool), np.ptp(f0)
    step = max(step, span / 2000)
    for width in np.geomspace(
        2 * step, max(span / 8, 2 * step), max(int(1.5 * np.log(max(span / step, 1))), 1)
    ):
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
