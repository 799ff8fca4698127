"""The sweep of every point: its parameters, and the response to a spectrum with its derivatives."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Function
from ..galton.response import MAX_FIT_PEG_STRENGTH, normalised_response
from .chirp import SLOPE_STEP_MHZ, SMOOTH_STEP_MHZ, Chirps
from .edges import LINEAR_TERMS, SHIFT_SPREAD_MHZ, SMEAR, edge_shapes
from .lockin import MODULATION, demodulated, modulation_parameter
from .parameters import SHARE, Family, Parameter, Start, Values, bounded
from .points import Points

MAX_SHIFT_MHZ = 10.0

Boards = Array | slice
_ALL = slice(None)


class Swept(NamedTuple):
    """Each board's `responses`, and their `slopes` by the sweep's families: (boards, points).

    `change` turns small changes of the boards' CDFs and densities into those of the responses.
    If the changes are not one for each board, its third argument gives the board of each.
    """

    responses: Array
    slopes: dict[str, Array]
    change: Callable[..., Array]


@dataclass(frozen=True, kw_only=True)
class SweepForm:
    """Which parameters a sweep has.

    With a `peg_exponent`, κ goes as the window to minus that power: 0 at a fixed sweep rate, and 1
    at a fixed repetition rate. Without one, each window has its own κ. With `shared_shift`, all
    windows have one shift and one undershoot. `edges` names the terms of
    `model.edges` that it has. With any, its shift and its undershoot are always free. A scan
    with no sweep may be a lock-in's `derivative`.
    """

    positive_fraction: float = 0.5
    peg_exponent: float | None = None
    shared_shift: bool = False
    edges: tuple[str, ...] = ()
    derivative: bool = False


class Sweep:
    """The sweeps of all points, with κ, a shift and an undershoot for each window.

    Responses are positive in both directions: the sign is in the readout's gain.
    """

    def __init__(self, points: Points, form: SweepForm) -> None:
        self.points, self.form = points, form
        count, self.is_swept = len(points.windows), points.window > 0
        self._setting = np.searchsorted(points.windows, points.scan_windows)[points.scan_index]
        # Where the window varies within a scan, its κ is that of the median window.
        medians = np.array(points.scan_windows)[points.scan_index]
        self._strengths = None
        if form.peg_exponent and points.windows_vary:
            self._strengths = (
                np.maximum(medians, 1e-9) / np.maximum(points.window, 1e-9)
            ) ** form.peg_exponent
        # Which points each window's parameters act on.
        self.members = np.equal.outer(np.arange(count), self._setting) & self.is_swept
        # Fits of release 1.1.0 have edges, but neither the tails, the smear nor the smooth step.
        self._terms = [name for name in LINEAR_TERMS if name in form.edges]
        self._step = SMOOTH_STEP_MHZ if SMEAR in form.edges else SLOPE_STEP_MHZ
        strengths = (0.0, MAX_FIT_PEG_STRENGTH)
        self.families = [
            Family("peg_strength", count, lambda k: 1 + k, strengths, False, True, 1.0, 1.0),
            Family("shift_mhz", count, lambda _: SHIFT_SPREAD_MHZ),
            Family("undershoot", count, lambda _: 0.4, SHARE, profiled=True),
            *(Family(name, count, linear=True) for name in self._terms),
            *([Family(SMEAR)] if SMEAR in form.edges else []),
            *([MODULATION] if form.derivative else []),
        ]

    @property
    def fits_shift(self) -> Array:
        """For each window, whether the data determine its shift."""
        return self.members @ self.points.anchored[self.points.scan_index]

    def members_of(self, family: str) -> Array | float:
        """Which points each member of a family acts on."""
        return 1.0 if family == MODULATION.name else self.members

    def parameters(self, start: Start) -> Iterator[Parameter]:
        """κ, the shift, the undershoot and the edges of each window, with their bounds and ties.

        Without the edges, a shift that the scans cannot tell is held at 0.
        """
        if self.form.derivative:
            yield modulation_parameter(self.points, start)
            return
        strengths, shifts, undershoots, *edges = (family.names for family in self.families)
        for name in (name for names in edges for name in names):
            # A scan without a sweep shows the lines' own widths.
            is_seen = name == SMEAR and not self.is_swept.all()
            yield Parameter(name, start.get(name, 0.0), 1.0, fixed=is_seen)
        windows, fitted = self.points.windows, self.fits_shift
        for name, window in zip(strengths, windows, strict=True):
            strength, tie = start.get(name, 1.0), None
            if self.form.peg_exponent is not None and name != strengths[0]:
                tie = f"{(windows[0] / window) ** self.form.peg_exponent:.6g} * {strengths[0]}"
            yield replace(bounded(name, strength, 1 + strength, 0, MAX_FIT_PEG_STRENGTH), tie=tie)
        for index, (shift, undershoot) in enumerate(zip(shifts, undershoots, strict=True)):
            parameter = bounded(shift, start.get(shift, 0.0), 2, -MAX_SHIFT_MHZ, MAX_SHIFT_MHZ)
            if edges:
                yield from (parameter, Parameter(undershoot, 1.0, 0.3, *SHARE).started(start))
                continue
            if self.form.shared_shift and index != (first := fitted.argmax()):
                yield Parameter(shift, 0.0, 2.0, tie=shifts[first])
                yield Parameter(undershoot, 0.0, 0.1, tie=undershoots[first])
                continue
            if fitted[index] and self.points.barely_paired(windows[index]):
                # One flank cannot tell the shift from the gain, and it would run to its bound.
                parameter = replace(parameter, prior=(0.0, SHIFT_SPREAD_MHZ))
            yield parameter if fitted[index] else replace(parameter, value=0.0, fixed=True)
            # It means nothing without a clear shift, so it is fitted only once `start` sets it.
            share = start.get(undershoot, 0.0) if fitted[index] else 0.0
            yield Parameter(undershoot, share, 0.1, *SHARE, fixed=not share)

    def responses(self, values: Values, cdf: Function, pdf: Function, f0: Array) -> Array:
        """Each board's response, shape (..., boards, points). A window of 0 gives the density."""
        linear = self._linear_part(values, cdf, pdf, f0)[0]
        if not self.points.windows:
            return linear
        chirps = self._chirps(values, f0)
        return linear + chirps.summed(self._board(values, *chirps.quantiles(cdf)))

    def linearised(self, values: Values, cdf: Function, pdf: Function) -> Swept:
        """The `responses` at one set of values, with the derivatives that come at little cost."""
        f0 = self.points.f0
        responses, slopes = self._linear_part(values, cdf, pdf, f0)

        def linear_change(cdf: Function, pdf: Function, boards: Boards = _ALL) -> Array:
            return self._linear_part(values, cdf, pdf, f0)[0]

        if not self.points.windows:
            return Swept(responses, slopes, linear_change)
        chirps = self._chirps(values, f0)
        board = self._board(values, *chirps.quantiles(cdf), with_slopes=True)
        slopes["peg_strength"] = chirps.summed(board[3])

        def change(cdf: Function, pdf: Function, boards: Boards = _ALL) -> Array:
            return linear_change(cdf, pdf) + chirps.change(cdf, *board[1:3, boards])

        return Swept(responses + chirps.summed(board[0]), slopes, change)

    def _linear_part(
        self, values: Values, cdf: Function, pdf: Function, f0: Array
    ) -> tuple[Array, dict[str, Array]]:
        """All of the response but the board's, and its derivatives by the terms of the edges."""
        if self.form.derivative:
            return demodulated(pdf, f0, values[MODULATION.name][..., None]), {}
        signal = np.zeros(1) if self.is_swept.all() else pdf(f0) * ~self.is_swept
        if not (self._terms and self.points.windows):
            return signal, {}
        shapes = edge_shapes(cdf, pdf, f0, self.points.window, self.points.direction)
        sizes = np.stack([values[name] for name in self._terms], axis=-2) @ self.members
        shapes = shapes[..., : len(self._terms), :]
        signal = signal + np.einsum("...tp,...tp->...p", sizes[..., None, :, :], shapes)
        return signal, {name: shapes[..., row, :] for row, name in enumerate(self._terms)}

    def _at_points(self, values: Values, family: str) -> Array:
        """One family's value for each point, shape (..., 1, 1, points or 1)."""
        members = values[family][..., None, None, :]
        return members if members.shape[-1] == 1 else members[..., self._setting]

    def _chirps(self, values: Values, f0: Array) -> Chirps:
        shift, undershoot = (self._at_points(values, name) for name in ("shift_mhz", "undershoot"))
        window, direction = self.points.window, self.points.direction
        return Chirps(f0, window, direction, shift, undershoot, self._step)

    def _board(self, values: Values, first: Array, last: Array, with_slopes: bool = False) -> Array:
        """As `normalised_response`, with each point's κ."""
        strength, fraction = self._at_points(values, "peg_strength"), self.form.positive_fraction
        if (ratio := self._strengths) is None:
            return normalised_response(first, last, strength, fraction, with_slopes)
        own = np.minimum(strength * ratio, MAX_FIT_PEG_STRENGTH)
        # The normalised response hides that a slower sweep polarizes more.
        size = ratio * (2 + strength) / (2 + strength * ratio)
        found = size * normalised_response(first, last, own, fraction, with_slopes)
        if with_slopes:
            found[3] *= ratio * (own < MAX_FIT_PEG_STRENGTH)
            found[3] += found[0] * (1 / (2 + strength) - ratio / (2 + strength * ratio))
        return found
