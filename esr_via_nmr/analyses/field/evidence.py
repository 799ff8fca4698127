"""The fitted lines, and what it costs a trial field to leave some unexplained.

Costs are in units of χ². They only choose between assignments, and never enter an error bar.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...model.edges import SHIFT_SPREAD_MHZ
from ...model.points import Points
from ...results.fit import FitResult
from .assumptions import Assumptions
from .geometry import Geometry

# A transition inside the scan that shows no line. It may just be weak.
MISSING_COST = 4.0
# A line that is no transition, from the weakest to the strongest, or if it looks like a satellite.
_STRAY_COSTS, _STRAY_SATELLITE_COST = (12.0, 30.0), 9.0
# A field that costs less than this more than the best one is listed beside it.
AMBIGUITY_COST = 6.0
# Strain, hyperfine structure and the line's shape move a centre by this much, whatever its error.
_LEAST_TOLERANCE_MHZ, _TOLERANCE_PER_WIDTH = 0.5, 0.12
_UNKNOWN_SPLITTING_MHZ = 10.0


@dataclass(frozen=True, eq=False)
class Evidence:
    """A fit's lines as arrays, with all else that is known."""

    fit: FitResult
    assumed: Assumptions

    @cached_property
    def geometry(self) -> Geometry:
        return Geometry.named(self.assumed.geometry)

    @cached_property
    def centers(self) -> Array:
        return np.array([line.center_mhz.value for line in self.fit.lines])

    @cached_property
    def widths(self) -> Array:
        return np.array([x.fwhm_upper_limit_mhz or x.fwhm_mhz.value for x in self.fit.lines])

    @cached_property
    def weights(self) -> Array:
        return np.array([line.weight.value for line in self.fit.lines])

    @cached_property
    def like_satellite(self) -> Array:
        return np.array([line.role == "satellite" for line in self.fit.lines])

    @cached_property
    def stray_costs(self) -> Array:
        costs = np.interp(self.weights, [0, self.weights.max()], _STRAY_COSTS)
        return np.where(self.like_satellite, _STRAY_SATELLITE_COST, costs)

    @cached_property
    def tolerances(self) -> Array:
        """How far each line may lie from its transition, as a standard deviation in MHz."""
        errors = np.array([line.center_mhz.stderr for line in self.fit.lines])
        return np.hypot(errors, np.hypot(_LEAST_TOLERANCE_MHZ, _TOLERANCE_PER_WIDTH * self.widths))

    @property
    def splitting_tolerance(self) -> float:
        if self.assumed.given_splitting_mhz is None:
            return _UNKNOWN_SPLITTING_MHZ
        return max(self.assumed.splitting_error_mhz, _LEAST_TOLERANCE_MHZ)

    @cached_property
    def sweep_shifts(self) -> Array:
        """How far one standard error of a shift that was not measured moves each line."""
        points = Points(self.fit.scans)
        nearest = abs(points.f0 - self.centers[:, None]).argmin(axis=1)
        errors = (line.center_mhz.model_error for line in self.fit.lines)
        sizes = [SHIFT_SPREAD_MHZ if error is None else error for error in errors]
        return sizes * (points.direction * ~points.anchored[points.scan_index])[nearest]

    def missing_costs(self, frequencies: Array) -> Array:
        """The cost of seeing no line at each frequency: none where no scan looked."""
        scanned = np.zeros(frequencies.shape, dtype=bool)
        for scan in self.fit.scans:
            f0 = scan.f0_mhz
            after = np.searchsorted(f0, frequencies).clip(1, len(f0) - 1)
            reach = np.median(self.widths) + np.median(scan.window_mhz)
            dense = f0[after] - f0[after - 1] < 2 * reach
            scanned |= dense & (f0[0] < frequencies) & (frequencies < f0[-1])
        return MISSING_COST * scanned
