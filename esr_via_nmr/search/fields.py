"""The fields that could explain free lines, as starting points for a fit of the crystal.

A grid of trial fields slides downhill together, on a cost that saturates for lines far from any
transition. The tolerance starts as coarse as the grid and tightens at each step. Costs are about
in units of χ². They only pick the starts, and the score decides between those.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, ranks
from ..constants import ELECTRON_MHZ_PER_MT
from ..model.points import Points
from ..model.spectra.in_field import Assumptions
from ..nv.geometry import Geometry
from ..nv.levels import field_grid
from .score import like_satellites, price_of_unscanned, tall

_MAGNITUDES, _MOST_KEPT = 200, 100
# The best trials of all slide, and so do the best of each magnitude, so that none is crowded out.
_BEST_OF_ALL, _BEST_OF_EACH = 300, 2
# The extra tolerance at each step, as a share of the Zeeman shift plus an allowance for D.
_BLURS, _BLUR_ALLOWANCE_MHZ = (0.02, 0.02, 0.01, 0.005, 0.002, 0.001, 0, 0, 0), 200.0
# Below this field, an error in D can exceed the spacing of the lines.
_WEAK_MT = 8.0
# Lines within this many widths of D may be blends, and are also tried in these directions.
_BLENDED, _WEAK_DIRECTIONS = 4.0, ((87.0, 6.0), (86.0, 40.0), (59.0, 42.0), (76.0, 27.0))
# A transition that shows no line; a satellite; a stray line, from the weakest to the strongest.
_MISSING, _SATELLITE, _STRAY = 4.0, 3.0, (12.0, 30.0)
# Strain, blends and the line's shape move a centre by this much.
_LEAST_TOLERANCE_MHZ, _TOLERANCE_PER_WIDTH = 0.5, 0.15
# A step changes the field and the two angles by about this much at most.
_LONGEST_STEPS = np.array([3.0, 10.0, 10.0, np.inf])
# Where a stated direction starts, in its errors. On a mirror plane it could not move.
OFF_MIRRORS = np.array([0.5, 0.2])


@dataclass(frozen=True, eq=False)
class FieldGuesser:
    """`lines` has a row of centre, FWHM and area for each free line."""

    lines: Array
    points: Points
    assumed: Assumptions

    def states(self) -> list[tuple[float, Array]]:
        """Distinct states, as `Geometry` takes them, with their costs. The cheapest come first."""
        low, high = self.assumed.field_range_mt
        trials = self._grid()
        cost = _Pulls(self, trials, _BLURS[0]).cost
        places = ranks(cost.reshape(_MAGNITUDES, -1)).ravel()
        trials = trials[(places < _BEST_OF_EACH) | (ranks(cost) < _BEST_OF_ALL)]
        for blur in _BLURS:
            trials = trials + _Pulls(self, trials, blur).step()
            trials[:, 0] = abs(trials[:, 0])
        trials = trials[(low <= trials[:, 0]) & (trials[:, 0] <= high)]
        if not len(trials):
            return []
        trials = self._distinct(trials[_Pulls(self, trials, 0).cost.argsort()])
        pulls = _Pulls(self, trials, 0)
        missed = self.stray_costs * pulls.misses.min(axis=2)
        refunds = (missed - _SATELLITE).clip(0) * like_satellites(self.geometry, trials, self.lines)
        cost = pulls.cost - refunds.sum(axis=1)
        # A field that explains no line at all is no start.
        held = pulls.misses.min(axis=(1, 2)) < 0.5
        return [(cost[index], trials[index]) for index in cost.argsort() if held[index]]

    def weak_states(self) -> list[Array]:
        """Vectors that put all eight transitions in the tall lines, if those lie close around D.

        Blended lines say too little for a slide. But over the four axes, the mean square of the
        field along an axis is a third of B², whatever its direction.
        """
        centers, widths, areas = self.lines[tall(self.lines)].T
        middle = np.average(centers, weights=areas)
        spread = np.sqrt(np.average((centers - middle) ** 2 + (widths / 4) ** 2, weights=areas))
        field = np.sqrt(3) * spread / ELECTRON_MHZ_PER_MT
        low, high = self.assumed.field_range_mt
        centred = abs(middle - self.prior[0][3]) * self.prior[1][3] < 4
        if self.geometry.name != "vector" or not centred or spread > _BLENDED * widths.min():
            return []
        return [np.array([np.clip(field, low, high), *way, middle]) for way in _WEAK_DIRECTIONS]

    @cached_property
    def geometry(self) -> Geometry:
        return Geometry(self.assumed.geometry)

    @cached_property
    def tolerances(self) -> Array:
        return np.hypot(_LEAST_TOLERANCE_MHZ, _TOLERANCE_PER_WIDTH * self.lines[:, 1])

    @cached_property
    def stray_costs(self) -> Array:
        return np.interp(self.lines[:, 2], [0, self.lines[:, 2].max()], _STRAY)

    @cached_property
    def prior(self) -> tuple[Array, Array]:
        """The mean state, and the inverse of its spread."""
        stated = self.geometry.stated
        splitting, error = self.assumed.splitting_prior(self.assumed.may_measure_splitting)
        firmness = 1 / self.assumed.angle_spread_deg if stated else 0.0
        return (
            np.array([0.0, *(stated or (0, 0)), splitting]),
            np.array([0.0, firmness, firmness, 1 / max(error, _LEAST_TOLERANCE_MHZ)]),
        )

    def _grid(self) -> Array:
        (mean, firmness), directions = self.prior, self.geometry.directions()
        if self.geometry.stated:
            directions = directions + OFF_MIRRORS / firmness[1:3]
        magnitudes = field_grid(*self.assumed.field_range_mt, _MAGNITUDES)
        # Weak fields are sampled finely enough to take turns at three values of D.
        turns = np.where(magnitudes < _WEAK_MT, np.arange(_MAGNITUDES) % 3 - 1, 0)
        trials = np.empty((_MAGNITUDES, len(directions), 4))
        trials[..., 0], trials[..., 1:3] = magnitudes[:, None], directions
        trials[..., 3] = mean[3] + turns[:, None] / firmness[3]
        return trials.reshape(-1, 4)

    def _distinct(self, trials: Array) -> Array:
        """Of those that look the same in the scans: the first, and one that is another field."""
        transitions = self.geometry.transitions(trials)
        looks = np.sort(transitions * self.scanned(transitions))
        left, kept = np.ones(len(trials), dtype=bool), np.zeros(len(trials), dtype=bool)
        while left.any() and kept.sum() < _MOST_KEPT:
            first = left.argmax()
            same = left & (abs(looks - looks[first]).max(axis=1) < 2 * self.tolerances.min())
            other = same & (abs(trials[:, 0] - trials[first, 0]) > 0.05 * (1 + trials[first, 0]))
            kept[[first, other.argmax() if other.any() else first]] = True
            left &= ~same
        return trials[kept]

    def scanned(self, transitions: Array) -> Array:
        return self.points.sees(transitions, np.median(self.lines[:, 1]) / 2)


class _Pulls:
    """Each line pulls on its nearest transition, and each transition on its nearest line."""

    def __init__(self, guesser: FieldGuesser, trials: Array, blur: float) -> None:
        self.guesser, self.trials = guesser, trials
        self.transitions = guesser.geometry.transitions(trials)
        slack = blur * (ELECTRON_MHZ_PER_MT * trials[:, 0, None, None] + _BLUR_ALLOWANCE_MHZ)
        centers = guesser.lines[:, 0]
        # Arrays have the shape (trials, lines, transitions).
        self.gaps = centers[:, None] - self.transitions[:, None, :]
        self.reach = 12 * (guesser.tolerances[:, None] ** 2 + slack**2)
        self.misses = self.gaps**2 / (self.gaps**2 + self.reach)
        lines, slots = np.indices(self.gaps.shape[1:])
        self.scanned = guesser.scanned(self.transitions)
        self.stakes = guesser.stray_costs[:, None] * (slots == self.misses.argmin(2)[:, :, None])
        self.stakes += _MISSING * (
            self.scanned[:, None] & (lines == self.misses.argmin(1)[:, None, :])
        )
        mean, self.firmness = guesser.prior
        self.drift = (mean - trials) * self.firmness

    @property
    def cost(self) -> Array:
        of_lines = np.sum(self.stakes * self.misses, axis=(1, 2))
        unscanned = price_of_unscanned(self.guesser.geometry, self.scanned)
        return of_lines + np.sum(self.drift**2, axis=1) + unscanned

    def step(self) -> Array:
        """One step of reweighted Gauss-Newton for every trial."""
        weights = self.stakes * (1 - self.misses) ** 2 / self.reach
        nudged = self.guesser.geometry.transitions(self.trials[:, None] + 1e-4 * np.eye(4))
        slopes = (nudged - self.transitions[:, None]) / 1e-4
        curvature = (slopes * weights.sum(axis=1)[:, None]) @ slopes.swapaxes(1, 2)
        force = slopes @ np.sum(weights * self.gaps, axis=1)[..., None]
        curvature += np.diag(self.firmness**2 + _LONGEST_STEPS**-2.0)
        return np.linalg.solve(curvature, force + (self.drift * self.firmness)[..., None])[..., 0]
