"""What one chirp through a window makes of a spectrum (Fig. 11, Eq. 33).

The board's response L depends on the shares of the spectrum that the chirp has passed when it
starts and when it stops. A shift s moves the response to L(f + s), or tilts it to L + s·L′, which
undershoots. The `undershoot` is the share of the second form.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, Function, at_rows

# The step of the difference that gives L′. Beside the edges it spans several cells of the board's
# table, whose corners would otherwise make the posterior too rough to be profiled.
SLOPE_STEP_MHZ, SMOOTH_STEP_MHZ = 0.02, 0.15
# The response is a weighted sum over four windows: one that the shift has moved, then those a step
# below f0, at f0, and a step above.
_MOVED, _HERE, _STEPS = np.array([[1, 0, 0, 0], [0, 0, 1, 0], [0, -1, 0, 1]])[..., None]

# R between two quantiles, for an up sweep.
Board = Callable[[Array, Array], Array]
Number = Array | float


@dataclass(frozen=True, eq=False)
class Chirps:
    """A chirp around each `f0`. Its `direction` is +1 or −1, and a down sweep is the mirror image.

    The `shift` and the `undershoot` are numbers, or have the shape (..., 1, 1, points or 1).
    Without an undershoot only the moved window counts.
    """

    f0: Array
    window: Number
    direction: Number
    shift: Number = 0.0
    undershoot: Number = 0.0
    step: float = SLOPE_STEP_MHZ

    @cached_property
    def _count(self) -> int:
        return len(_MOVED) if np.count_nonzero(self.undershoot) else 1

    @cached_property
    def _ends(self) -> Array:
        """Where each window's chirp starts, then where each stops. Shape (..., ends, points)."""
        offsets = self.direction * self.shift * _MOVED + self.step * _STEPS
        centers, half = self.f0 + offsets[..., : self._count, :], self.direction * self.window / 2
        return np.concatenate([centers - half, centers + half], axis=-2)

    @cached_property
    def _weights(self) -> Array:
        tilted = _HERE + self.direction * self.shift * _STEPS / (2 * self.step)
        return (_MOVED + self.undershoot * (tilted - _MOVED))[..., : self._count, :]

    def quantiles(self, cdf: Function) -> tuple[Array, Array]:
        """The shares that each chirp has passed at its start and at its end."""
        passed = (1 - self.direction) / 2 + self.direction * at_rows(cdf, self._ends)
        return passed[..., : self._count, :], passed[..., self._count :, :]

    def summed(self, responses: Array) -> Array:
        """Add up the window's displaced copies, which give the shifted and the tilted response."""
        return (self._weights * responses).sum(axis=-2)

    def response(self, cdf: Function, board: Board) -> Array:
        """The forward model: the polarization that each chirp leaves, without its sign."""
        return self.summed(board(*self.quantiles(cdf)))

    def change(self, cdf_change: Function, by_first: Array, by_last: Array) -> Array:
        """What a small change of the CDF does, given the board's derivatives by the quantiles."""
        ends = at_rows(cdf_change, self._ends)
        starts, stops = ends[..., : self._count, :], ends[..., self._count :, :]
        return self.direction * self.summed(by_first * starts + by_last * stops)
