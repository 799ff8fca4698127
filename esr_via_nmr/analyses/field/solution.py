"""The least-squares field for one assignment of lines, and how it responds to their errors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, optimize, stats

from ...arrays import Array
from ...nv.levels import MAX_FIELD_MT
from .matching import Matching

_FALSE_ALARM = 1e-3
# Merged transitions lie about this share of their line's width from its centre, at most.
_MERGED_SPREAD = 0.4
_FIXED_CENTER_MHZ = 1e-5


class Equations:
    """One equation for each assigned line, then one that keeps each merged transition near it.

    The left-hand sides are ``operator @ transitions``, and the right-hand sides are `targets`.
    """

    def __init__(self, matching: Matching) -> None:
        self.matching, self.evidence = matching, matching.evidence
        shares, assigned = matching.shares, matching.assigned
        line, transition = np.nonzero((shares > 0) & (shares < 1))
        departures = np.eye(shares.shape[1])[transition] - shares[line]
        self.operator = np.vstack([shares, departures])
        self.targets = np.append(self.evidence.centers[assigned], np.zeros(len(line)))
        # A merged line's centre depends on the strengths of its parts, which are not known.
        spread = np.bincount(line, (departures @ matching.transitions) ** 2, len(shares))
        self.blend_errors = np.append(
            np.sqrt(spread * shares.max(axis=1)),
            _MERGED_SPREAD * self.evidence.widths[assigned][line],
        )
        of_centers = self.evidence.fit.center_covariance[np.ix_(assigned, assigned)]
        self.covariance = np.pad(of_centers, (0, len(line)))
        self.covariance += np.diag(self.blend_errors**2 + _FIXED_CENTER_MHZ**2)

    def residuals(self, unknowns: Array) -> Array:
        return self.operator @ self.evidence.geometry.transitions(unknowns) - self.targets

    def slopes(self, unknowns: Array) -> Array:
        return self.operator @ self.evidence.geometry.slopes(unknowns)

    @cached_property
    def determine_splitting(self) -> bool:
        """Whether D can be fitted, without much magnifying the errors of the lines."""
        assumed, count = self.evidence.assumed, len(self.matching.assigned)
        if assumed.given_splitting_mhz is not None or count < 2:
            return False
        gain = _gain(self.slopes(self.matching.unknowns), self.covariance)[-1]
        typical = np.median(np.sqrt(np.diag(self.covariance)[:count]))
        recovered = gain @ self.slopes(self.matching.unknowns)[:, -1]
        error = np.sqrt(gain @ self.covariance @ gain)
        return bool(recovered > 0.999 and error < max(assumed.splitting_error_mhz, 2 * typical))

    @cached_property
    def disturbances(self) -> dict[str, Array]:
        """For each systematic cause, independent moves of the targets. Shape (targets, moves)."""
        assumed, geometry = self.evidence.assumed, self.evidence.geometry
        unknowns, moves = self.matching.unknowns, {}
        if not self.determine_splitting:
            moves["splitting"] = assumed.splitting_error_mhz * self.slopes(unknowns)[:, -1:]
        if not geometry.is_vector:
            tilts = self.operator * geometry.tilt_shifts(unknowns, assumed.angle_error_deg)
            moves["angle"] = tilts[:, ::2] + tilts[:, 1::2]
        if (shifts := self.evidence.sweep_shifts[self.matching.assigned]).any():
            moves["sweep_shift"] = np.pad(shifts, (0, len(self.targets) - len(shifts)))[:, None]
        return moves


def _whitener(covariance: Array) -> Array:
    return linalg.solve_triangular(
        np.linalg.cholesky(covariance), np.eye(len(covariance)), lower=True
    )


def _gain(slopes: Array, covariance: Array) -> Array:
    """d unknowns / d targets. It stays finite where a line does not move with the field."""
    whitener, count = _whitener(covariance), slopes.shape[1]
    stacked = np.vstack([whitener @ slopes, np.eye(count) / MAX_FIELD_MT])
    return np.linalg.pinv(stacked)[:, :-count] @ whitener


@dataclass(frozen=True, eq=False)
class Solution:
    """The fitted unknowns.

    `gain` is d unknowns / d targets. If the lines disagree with each other, `error_scale` is
    the factor that makes them agree, and otherwise 1.
    """

    equations: Equations
    unknowns: Array
    gain: Array
    error_scale: float

    @cached_property
    def covariance(self) -> Array:
        return self.error_scale**2 * self.gain @ self.equations.covariance @ self.gain.T


def solve_field(matching: Matching) -> Solution:
    """Weight the lines by their covariance. If they then disagree, add the systematic errors."""
    equations = Equations(matching)
    solution = _weighted(equations, equations.covariance)
    if solution.error_scale > 1 and equations.disturbances:
        moves = np.hstack(list(equations.disturbances.values()))
        return _weighted(equations, equations.covariance + moves @ moves.T)
    return solution


def _weighted(equations: Equations, covariance: Array) -> Solution:
    matching, whitener = equations.matching, _whitener(covariance)
    start = np.append(matching.unknowns[:-1], equations.evidence.assumed.splitting_mhz)
    free = len(start) - (not equations.determine_splitting)

    def whole(values: Array) -> Array:
        return np.append(values, start[free:])

    found = optimize.least_squares(
        lambda values: whitener @ equations.residuals(whole(values)),
        matching.unknowns[:free],
        lambda values: whitener @ equations.slopes(whole(values))[:, :free],
        xtol=1e-11,
        ftol=1e-6,
        max_nfev=30,
    )
    unknowns, count = whole(found.x), len(matching.assigned)
    gain = _gain(equations.slopes(unknowns)[:, :free], covariance)
    chi2, freedom = float(np.sum(found.fun[:count] ** 2)), max(count - free, 1)
    scale = np.sqrt(chi2 / freedom) if stats.chi2.sf(chi2, freedom) < _FALSE_ALARM else 1.0
    gain = np.pad(gain, ((0, len(start) - free), (0, 0)))
    return Solution(equations, unknowns, gain, float(scale))
