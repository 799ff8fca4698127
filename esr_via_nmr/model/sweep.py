"""The sweep: what a chirped window makes of a spectrum (Fig. 11, Eq. 33)."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..arrays import Array
from ..galton.response import MAX_FIT_PEG_STRENGTH, normalised_response
from .parameters import SHARE, Family, Parameter, Start, Values, bounded
from .points import Points

MAX_SHIFT_MHZ = 10.0
_SLOPE_STEP_MHZ = 0.02

Function = Callable[[Array], Array]
# R between two quantiles, for an up sweep.
Board = Callable[[Array, Array], Array]
Number = Array | float


def traversed(board: Board, low: Array, high: Array, direction: Number) -> Array:
    """The response between two quantiles, less its sign. A down sweep is the mirror image."""
    up = np.greater(direction, 0)
    if up.all():
        return board(low, high)
    return board(np.where(up, low, 1 - high), np.where(up, high, 1 - low))


def swept(
    cdf: Function,
    board: Board,
    f0: Array,
    window: Number,
    direction: Number,
    shift: Number = 0.0,
    undershoot: Number = 0.0,
) -> Array:
    """The one forward model. `direction` is +1 or −1.

    A shift s moves the response L to L(f + s), or tilts it to L + s·L′, which undershoots.
    `undershoot` is the share of the second form.
    """

    def at(center: Array) -> Array:
        return traversed(board, cdf(center - window / 2), cdf(center + window / 2), direction)

    shift = direction * shift
    moved = at(f0 + shift)
    if not np.count_nonzero(undershoot):
        return moved
    below, above = at(f0 - _SLOPE_STEP_MHZ), at(f0 + _SLOPE_STEP_MHZ)
    tilted = (below + above + shift * (above - below) / _SLOPE_STEP_MHZ) / 2
    return moved + undershoot * (tilted - moved)


class Sweep:
    """The sweeps of all points, with κ, a shift and an undershoot for each window.

    Responses are positive in both directions: the sign is in the readout's gain.

    With a `peg_exponent`, κ goes as the window to minus that power: 0 at a fixed sweep rate, and 1
    at a fixed repetition rate. Without one, each window has its own κ. With `shared_shift`, all
    windows have one shift and one undershoot.
    """

    def __init__(
        self,
        points: Points,
        positive_fraction: float,
        peg_exponent: float | None = None,
        shared_shift: bool = False,
    ) -> None:
        self.peg_exponent, self.shared_shift = peg_exponent, shared_shift
        self.points, self.positive_fraction = points, positive_fraction
        count, self.is_swept = len(points.windows), points.window > 0
        self._setting = np.searchsorted(points.windows, points.scan_windows)[points.scan_index]
        # Where the window varies within a scan, its κ is that of the median window.
        medians = np.array(points.scan_windows)[points.scan_index]
        self._strengths = None
        if peg_exponent and points.windows_vary:
            self._strengths = (
                np.maximum(medians, 1e-9) / np.maximum(points.window, 1e-9)
            ) ** peg_exponent
        # Which points each window's parameters act on.
        self.members = np.equal.outer(np.arange(count), self._setting) & self.is_swept
        strengths = (0.0, MAX_FIT_PEG_STRENGTH)
        self.families = [
            Family("peg_strength", count, lambda k: 1 + k, strengths, False, True, 1.0, 1.0),
            Family("shift_mhz", count, lambda _: 2.0),
            Family("undershoot", count, lambda _: 0.4, SHARE, profiled=True),
        ]

    @property
    def fits_shift(self) -> Array:
        """For each window, whether the data determine its shift."""
        return self.members @ self.points.anchored[self.points.scan_index]

    def parameters(self, start: Start) -> Iterator[Parameter]:
        strengths, shifts, undershoots = (family.names for family in self.families)
        windows, fitted = self.points.windows, self.fits_shift
        for name, window in zip(strengths, windows, strict=True):
            strength, tie = start.get(name, 1.0), None
            if self.peg_exponent is not None and name != strengths[0]:
                tie = f"{(windows[0] / window) ** self.peg_exponent:.6g} * {strengths[0]}"
            yield replace(bounded(name, strength, 1 + strength, 0, MAX_FIT_PEG_STRENGTH), tie=tie)
        for index, (shift, undershoot) in enumerate(zip(shifts, undershoots, strict=True)):
            if self.shared_shift and index != (first := fitted.argmax()):
                yield Parameter(shift, 0.0, 2.0, tie=shifts[first])
                yield Parameter(undershoot, 0.0, 0.1, tie=undershoots[first])
                continue
            parameter = bounded(shift, start.get(shift, 0.0), 2, -MAX_SHIFT_MHZ, MAX_SHIFT_MHZ)
            yield replace(parameter, fixed=not fitted[index])
            # It means nothing without a clear shift, so it is fitted only once `start` sets it.
            share = start.get(undershoot, 0.0)
            yield Parameter(undershoot, share, 0.1, *SHARE, fixed=not share)

    def at_points(self, values: Values, family: str) -> Array:
        """One family's value for each point, shape (..., 1, points or 1)."""
        members = values[family][..., None, :]
        return members if members.shape[-1] == 1 else members[..., self._setting]

    def board(self, values: Values) -> Board:
        strength, fraction = self.at_points(values, "peg_strength"), self.positive_fraction
        if self._strengths is None:
            return partial(normalised_response, peg_strength=strength, positive_fraction=fraction)
        own = np.minimum(strength * self._strengths, MAX_FIT_PEG_STRENGTH)
        # The normalised response hides that a slower sweep polarizes more.
        size = self._strengths * (2 + strength) / (2 + strength * self._strengths)
        return lambda first, last: size * normalised_response(first, last, own, fraction)

    def responses(self, values: Values, cdf: Function, pdf: Function, f0: Array) -> Array:
        """Each board's response, shape (..., boards, points). A window of 0 gives the density."""
        if not self.is_swept.any():
            return pdf(f0)
        edges = (self.at_points(values, family) for family in ("shift_mhz", "undershoot"))
        signal = swept(
            cdf, self.board(values), f0, self.points.window, self.points.direction, *edges
        )
        return signal if self.is_swept.all() else np.where(self.is_swept, signal, pdf(f0))
