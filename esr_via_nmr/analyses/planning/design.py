"""Which points lower a goal's variance most: Bayesian A-optimal design, linearised."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...model.edges import EDGE_TERMS
from .goals import Goal
from .knowledge import Outlook

# Points are placed in at most this many lots.
_LOTS = 30
# Keeps the precision regular while a new sweep has no points. It allows 30 times each scale.
_RIDGE, _HELD = 1e-3, 1e6


@dataclass(frozen=True, eq=False)
class Design:
    """The linearised problem of placing points, for each draw of the parameters.

    `precision` is the inverse covariance now, (draws, parameters, parameters). `rows` are each
    candidate's whitened derivatives, (draws, candidates, parameters), and `goal` the goal's,
    (draws, parameters, quantities). Adding `plain` to the precision fixes the sweep's edges.
    """

    precision: Array
    rows: Array
    goal: Array
    plain: Array

    @classmethod
    def of(cls, outlook: Outlook, goal: Goal) -> "Design":
        parts = []
        for values in outlook.known.draws:
            at = outlook.at(values, measured=False)
            scatter, known = at.scatter, at.information
            # Correlated points count for less, by the factor that holds for a long run of them.
            variance = scatter.white + scatter.linked**2 * (1 + scatter.rho) / (1 - scatter.rho)
            rows = at.slopes * scatter.sensitivity(at.fitted) / np.sqrt(variance)
            precision = known.T @ known + _RIDGE * np.eye(len(rows))
            parts.append((precision, rows.T[outlook.index], goal.slopes(at)))
        precision, rows, slopes = map(np.array, zip(*parts, strict=True))
        edges = [at.model.family_of[index].name in EDGE_TERMS for index in at.free]
        return cls(precision, rows, slopes, _HELD * np.diag(edges))

    def _added(self, counts: Array) -> Array:
        """The precision that this many points at each candidate add."""
        (where,) = np.nonzero(counts)
        return (self.rows[:, where].swapaxes(1, 2) * counts[where]) @ self.rows[:, where]

    def variances(self, counts: Array) -> Array:
        """The goal's variance for each draw, with this many points at each candidate."""
        moved = np.linalg.solve(self.precision + self._added(counts), self.goal)
        return np.sum(self.goal * moved, axis=1).mean(axis=1)

    def _best(self, precision: Array, lot: int) -> int:
        """The candidate at which a `lot` of points lowers the goal's variance most.

        The statistical variance is added to the total one. Values come from the plain board, and
        points that only chased the edges would narrow the total interval, but not the scatter.
        """
        kinds = [precision, precision + self.plain] if self.plain.any() else [precision]
        reach = self.rows @ np.linalg.inv(kinds)
        gains = np.sum((reach @ self.goal) ** 2, axis=-1)
        gains /= 1 / lot + np.sum(reach * self.rows, axis=-1)
        return int(np.argmax(gains.sum(axis=(0, 1))))

    def placed(self, count: int, given: Array) -> Array:
        """Add `count` points to those `given`, and return the number at each candidate."""
        lots = np.diff(np.linspace(0, count, min(count, _LOTS) + 1).round().astype(int)).tolist()
        counts = given.copy()
        # The points still to be placed count as spread evenly. Else a new sweep, whose first two
        # points tell only its gain and baseline, would never get any.
        even = self._added(np.full(len(counts), 1 / len(counts)))
        for lot in lots:
            count -= lot
            counts[self._best(self.precision + self._added(counts) + count * even, lot)] += lot
        return counts
