"""The signal of a histogram through the sweep, with its derivatives."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...model.lockin import demodulated
from ...model.parameters import Values
from ...model.sweep import Sweep, traversed
from .grid import Grid

_STEP = 1e-5


@dataclass(frozen=True)
class Response:
    """The signal at each point, shape (..., points), and how it changes.

    `by_area` has shape (3, ..., boards, points). It holds the derivatives by a board's whole
    area, by its area below the window's start, and by its area below the window's end.
    """

    signal: Array
    by_area: Array
    by_strength: Array
    by_shift: Array


class SweptBins:
    """The windows of all points, over the open bins of a grid. Each stretch is one board."""

    def __init__(self, sweep: Sweep, grid: Grid) -> None:
        self._sweep, self._grid, points = sweep, grid, sweep.points
        self._shift_sign = points.direction * sweep.is_swept
        # With no sweep, a window of one bin interpolates the density.
        half = np.where(sweep.is_swept, points.window, grid.width) / 2
        self._ends = points.f0 - half, points.f0 + half
        self._board_of = np.repeat(np.arange(len(grid.boards)), np.diff(grid.boards)[:, 0])

    def _places(self, values: Values) -> list[Array]:
        """Both ends of each window, counted in open bins."""
        shift = self._shift_sign * (values["shift_mhz"] @ self._sweep.members)
        return [self._grid.place(end + shift) for end in self._ends]

    def response(self, areas: Array, values: Values) -> Response:
        """`areas` has shape (..., open bins)."""
        cumulative = np.cumsum(areas, axis=-1) - areas
        starts, stops = self._grid.boards.T
        whole = np.add.reduceat(areas, starts, axis=-1)[..., None] + 1e-300
        shares, densities = [], []
        for place in self._places(values):
            index = np.minimum(place.astype(np.intp), areas.shape[-1] - 1)
            own = np.take_along_axis(areas, index, -1)
            below = np.take_along_axis(cumulative, index, -1) + (place - index) * own
            shares.append(
                ((below[..., None, :] - cumulative[..., starts, None]) / whole).clip(0, 1)
            )
            inside = (place[..., None, :] > starts[:, None]) & (
                place[..., None, :] < stops[:, None]
            )
            densities.append(inside * own[..., None, :] / self._grid.width)
        low, high = shares
        value, by_low, by_high, by_strength = self._board(low, high, values["peg_strength"])
        return Response(
            (whole * value).sum(axis=-2),
            np.array([value - low * by_low - high * by_high, by_low, by_high]),
            (whole * by_strength).sum(axis=-2),
            (by_low * densities[0] + by_high * densities[1]).sum(axis=-2) * self._shift_sign,
        )

    def _board(self, low: Array, high: Array, strength: Array) -> tuple[Array, ...]:
        """One board's response, and its derivatives by the three arguments."""
        sweep = self._sweep
        weak = (
            not strength.any()
            and sweep.form.positive_fraction == 0.5
            and not sweep.form.peg_exponent
        )
        if weak or not sweep.is_swept.any():
            ones = np.ones(low.shape)
            return high - low, -ones, ones, 0 * ones
        # Drawn in from 0 and 1, to leave room for the steps.
        low, high = (_STEP + (1 - 2 * _STEP) * share for share in (low, high))
        lows, highs = (
            np.array([low, low - _STEP, low, low]),
            np.array([high, high, high + _STEP, high]),
        )
        strengths = np.array([strength] * 3 + [strength + _STEP])
        board = self._sweep.board({"peg_strength": strengths})
        response = traversed(board, lows, highs, self._sweep.points.direction)
        value, lower, higher, stronger = np.where(self._sweep.is_swept, response, highs - lows)
        return value, (value - lower) / _STEP, (higher - value) / _STEP, (stronger - value) / _STEP

    def coverage(self, values: Values) -> Array:
        """The part of each bin in each area of `Response.by_area`, shape (3, points, bins)."""
        below = (np.array(self._places(values))[..., None] - np.arange(len(self._board_of))).clip(
            0, 1
        )
        return np.array([np.ones(below.shape[1:]), *below])

    def jacobian(self, by_area: Array, coverage: Array) -> Array:
        """d signal / d area of each bin, shape (points, bins)."""
        return np.einsum("kbp,kpb->pb", by_area[:, self._board_of], coverage)

    def pulled_back(self, by_area: Array, coverage: Array, vectors: Array) -> Array:
        """`vectors` @ `jacobian` for many walkers at once, without forming the matrices."""
        weighted = by_area * vectors[:, None]
        parts = [
            (weighted[:, :, board] @ coverage[..., start:stop]).sum(axis=0)
            for board, (start, stop) in enumerate(self._grid.boards)
        ]
        return np.concatenate(parts, axis=-1)


class ModulatedBins:
    """As `SweptBins`, for a lock-in's derivative. That is linear in the bins, and has no sweep."""

    def __init__(self, f0: Array, grid: Grid, depth_mhz: float) -> None:
        def areas(frequency: Array) -> Array:
            """Each bin as a cubic spline of height 1 in sum, so that its derivative is smooth."""
            distances = (frequency - grid.middles[grid.open][:, None]) / grid.width
            outer, inner = ((reach - abs(distances)).clip(0) ** 3 for reach in (2, 1))
            return (outer - 4 * inner) / 6

        self._rows = demodulated(areas, f0, depth_mhz) / grid.width

    def response(self, areas: Array, values: Values) -> Response:
        signal = areas @ self._rows
        return Response(signal, np.zeros(0), 0 * signal, 0 * signal)

    def coverage(self, values: Values) -> Array:
        return self._rows

    def jacobian(self, by_area: Array, coverage: Array) -> Array:
        return self._rows.T

    def pulled_back(self, by_area: Array, coverage: Array, vectors: Array) -> Array:
        return vectors @ self._rows.T
