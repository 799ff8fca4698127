"""Which line is which transition, for one trial field."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...arrays import Array
from .evidence import MISSING_COST, Evidence

# A transition within this share of a line's width from its centre is part of it.
_MERGED = 0.6


@dataclass(frozen=True, eq=False)
class Matching:
    """The lines of `evidence` beside the transitions of the field `unknowns`."""

    evidence: Evidence
    unknowns: Array

    @cached_property
    def transitions(self) -> Array:
        return self.evidence.geometry.transitions(self.unknowns)

    @cached_property
    def members(self) -> Array:
        """Whether each transition is part of each line, shape (lines, transitions)."""
        evidence = self.evidence
        gaps = np.abs(evidence.centers[:, None] - self.transitions)
        worth = evidence.stray_costs - MISSING_COST * evidence.like_satellite
        gains = worth[:, None] + evidence.missing_costs(self.transitions) - gaps**2 / self._variance
        pairs = linear_sum_assignment(gains.clip(0), maximize=True)
        members = np.zeros(gaps.shape, dtype=bool)
        members[pairs] = gains[pairs] > 0
        depth = np.where(
            members.any(axis=1, keepdims=True), gaps / evidence.widths[:, None], np.inf
        )
        merged = np.flatnonzero(~members.any(axis=0) & (depth.min(axis=0) < _MERGED))
        members[depth.argmin(axis=0)[merged], merged] = True
        return members

    @cached_property
    def assigned(self) -> Array:
        """The indices of the lines that are transitions."""
        return np.flatnonzero(self.members.any(axis=1))

    @cached_property
    def shares(self) -> Array:
        """Turns transitions into the centres of the `assigned` lines, by averaging merged ones."""
        members = self.members[self.assigned]
        return members / members.sum(axis=1, keepdims=True)

    @cached_property
    def missing(self) -> Array:
        """The frequencies of the transitions that were scanned and show no line."""
        unseen = self.transitions[~self.members.any(axis=0)]
        return unseen[self.evidence.missing_costs(unseen) > 0]

    @cached_property
    def cost(self) -> float:
        evidence, assigned = self.evidence, self.assigned
        gaps = evidence.centers[assigned] - self.shares @ self.transitions
        variances = np.sum(self.shares * self._variance[assigned], axis=1)
        drift = (self.unknowns[-1] - evidence.assumed.splitting_mhz) / evidence.splitting_tolerance
        doubts = len(self.missing) + evidence.like_satellite[assigned].sum()
        strays = np.delete(evidence.stray_costs, assigned).sum()
        return float(np.sum(gaps**2 / variances) + drift**2 + MISSING_COST * doubts + strays)

    @cached_property
    def _variance(self) -> Array:
        evidence = self.evidence
        tilts = evidence.geometry.tilt_shifts(self.unknowns, evidence.assumed.angle_error_deg)
        return evidence.tolerances[:, None] ** 2 + tilts**2
