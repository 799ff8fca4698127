"""Finding the fields that could explain the lines, with no starting value.

A grid of trial fields slides downhill together, on a cost that saturates for lines far from any
transition. The tolerance starts as coarse as the grid and tightens at each step.
"""

import numpy as np
from scipy.stats import rankdata

from ...arrays import Array
from ...constants import ELECTRON_MHZ_PER_MT
from ...nv.levels import field_grid
from .evidence import Evidence
from .geometry import folded, magnitude

_MAGNITUDES, _KEPT = 200, 30
# The best trials of all slide, and so do the best of each magnitude, so that none is crowded out.
_BEST_OF_ALL, _BEST_OF_EACH = 300, 2
# The extra tolerance at each step, as a share of the Zeeman shift plus an allowance for D.
_BLURS, _BLUR_ALLOWANCE_MHZ = (0.02, 0.02, 0.01, 0.005, 0.002, 0.001, 0, 0, 0), 200.0
_COST_LEFT_OUT = 40.0
# Below this field, an error in D can exceed the spacing of the lines.
_WEAK_MT = 8.0


def trial_fields(evidence: Evidence) -> Array:
    """Distinct vectors of unknowns, the most promising first. Shape (trials, unknowns)."""
    low, high = evidence.assumed.field_range_mt
    magnitudes = field_grid(low, high, _MAGNITUDES)
    fields = np.concatenate(np.multiply.outer(magnitudes, evidence.geometry.directions()))
    # Weak fields are sampled finely enough to take turns at three values of D.
    turns = np.where(magnitudes < _WEAK_MT, np.arange(_MAGNITUDES) % 3 - 1, 0)
    splittings = evidence.assumed.splitting_mhz + turns * evidence.splitting_tolerance
    trials = np.column_stack([fields, np.repeat(splittings, len(fields) // _MAGNITUDES)])
    cost = _Pulls(evidence, trials, _BLURS[0]).cost
    places = rankdata(cost.reshape(_MAGNITUDES, -1), "ordinal", axis=1).ravel()
    trials = trials[(places <= _BEST_OF_EACH) | (rankdata(cost, "ordinal") <= _BEST_OF_ALL)]
    for blur in _BLURS:
        trials = folded(trials + _Pulls(evidence, trials, blur).step())
    cost = _Pulls(evidence, trials, 0).cost
    kept: list[Array] = []
    resolution = evidence.tolerances.min() / ELECTRON_MHZ_PER_MT
    left = (low <= magnitude(trials)) & (magnitude(trials) <= high)
    left &= cost < cost[left].min(initial=np.inf) + _COST_LEFT_OUT
    while left.any() and len(kept) < _KEPT:
        kept.append(trials[np.where(left, cost, np.inf).argmin()])
        left &= magnitude(trials - kept[-1]) > resolution
    return np.array(kept)


class _Pulls:
    """Each line pulls on its nearest transition, and each transition on its nearest line."""

    def __init__(self, evidence: Evidence, trials: Array, blur: float) -> None:
        self.evidence, self.trials = evidence, trials
        geometry, assumed = evidence.geometry, evidence.assumed
        transitions = geometry.transitions(trials)[:, None, :]
        zeeman = ELECTRON_MHZ_PER_MT * magnitude(trials)[:, None, None]
        slack = (blur * (zeeman + _BLUR_ALLOWANCE_MHZ)) ** 2
        if not geometry.is_vector:
            slack = slack + geometry.tilt_shifts(trials, assumed.angle_error_deg)[:, None, :] ** 2
        # Arrays have the shape (trials, lines, transitions).
        self.gaps = evidence.centers[:, None] - transitions
        self.reach = 12 * (evidence.tolerances[:, None] ** 2 + slack)
        self.misses = self.gaps**2 / (self.gaps**2 + self.reach)
        lines, slots = np.indices(self.gaps.shape[1:])
        self.stakes = evidence.stray_costs[:, None] * (slots == self.misses.argmin(2)[:, :, None])
        self.stakes += evidence.missing_costs(transitions) * (
            lines == self.misses.argmin(1)[:, None, :]
        )
        self.drift = (assumed.splitting_mhz - trials[:, -1]) / evidence.splitting_tolerance

    @property
    def cost(self) -> Array:
        return np.sum(self.stakes * self.misses, axis=(1, 2)) + self.drift**2

    def step(self) -> Array:
        """One step of reweighted Gauss-Newton for every trial."""
        weights = self.stakes * (1 - self.misses) ** 2 / self.reach
        slopes = self.evidence.geometry.slopes(self.trials)
        curvature = np.einsum("tk,tkp,tkq->tpq", weights.sum(axis=1), slopes, slopes)
        force = np.einsum("tk,tkp->tp", np.sum(weights * self.gaps, axis=1), slopes)
        curvature[:, -1, -1] += self.evidence.splitting_tolerance**-2
        force[:, -1] += self.drift / self.evidence.splitting_tolerance
        curvature += np.diag([0.1] * (force.shape[1] - 1) + [0])  # Steps stay within a few mT.
        return np.linalg.solve(curvature, force[..., None])[..., 0]
