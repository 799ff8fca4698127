"""The sweep: what a chirped window makes of a spectrum (Fig. 11, Eq. 33)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..arrays import Array, at_once
from ..galton.response import MAX_FIT_PEG_STRENGTH, normalised_response
from .edges import LINEAR_TERMS, SHIFT_SPREAD_MHZ, SMEAR, edge_shapes
from .lockin import MODULATION, demodulated, modulation_parameter
from .parameters import SHARE, Family, Parameter, Start, Values, bounded
from .points import Points
from .spectra.base import Function

MAX_SHIFT_MHZ = 10.0
# The step of the difference that gives L′. Beside the edges it spans several cells of the board's
# table, whose corners would otherwise make the posterior too rough to be profiled.
_SLOPE_STEP_MHZ, _SMOOTH_STEP_MHZ = 0.02, 0.15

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
    step: float = _SLOPE_STEP_MHZ,
) -> Array:
    """The one forward model. `direction` is +1 or −1.

    A shift s moves the response L to L(f + s), or tilts it to L + s·L′, which undershoots.
    `undershoot` is the share of the second form.
    """

    def at(*centers: Array) -> Array:
        ends = at_once(cdf, [center + side * window for side in (-0.5, 0.5) for center in centers])
        return traversed(board, ends[: len(centers)], ends[len(centers) :], direction)

    shift = direction * shift
    if not np.count_nonzero(undershoot):
        return at(f0 + shift)[0]
    below, here, above = at(f0 - step, f0, f0 + step)
    tilted = here + shift * (above - below) / (2 * step)
    if np.all(undershoot == 1):
        return tilted
    return undershoot * tilted + (1 - undershoot) * at(f0 + shift)[0]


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
        self._terms = [name for name in LINEAR_TERMS if name in form.edges]
        strengths = (0.0, MAX_FIT_PEG_STRENGTH)
        self.families = [
            Family("peg_strength", count, lambda k: 1 + k, strengths, False, True, 1.0, 1.0),
            Family("shift_mhz", count, lambda _: 2.0),
            Family("undershoot", count, lambda _: 0.4, SHARE, profiled=True),
            *(Family(name, count, linear=True) for name in self._terms),
            *([Family(SMEAR)] if SMEAR in form.edges else []),
            *([MODULATION] if form.derivative else []),
        ]

    @property
    def fits_shift(self) -> Array:
        """For each window, whether the data determine its shift."""
        return self.members @ self.points.anchored[self.points.scan_index]

    def parameters(self, start: Start) -> Iterator[Parameter]:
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

    def at_points(self, values: Values, family: str) -> Array:
        """One family's value for each point, shape (..., 1, points or 1)."""
        members = values[family][..., None, :]
        return members if members.shape[-1] == 1 else members[..., self._setting]

    def board(self, values: Values) -> Board:
        strength, fraction = self.at_points(values, "peg_strength"), self.form.positive_fraction
        if self._strengths is None:
            return partial(normalised_response, peg_strength=strength, positive_fraction=fraction)
        own = np.minimum(strength * self._strengths, MAX_FIT_PEG_STRENGTH)
        # The normalised response hides that a slower sweep polarizes more.
        size = self._strengths * (2 + strength) / (2 + strength * self._strengths)
        return lambda first, last: size * normalised_response(first, last, own, fraction)

    def edge_shapes(self, cdf: Function, pdf: Function, f0: Array) -> dict[str, Array]:
        """d `responses` / d each term of the edges."""
        if not self.form.edges:
            return {}
        shapes = edge_shapes(cdf, pdf, f0, self.points.window, self.points.direction)
        return {name: shapes[name] for name in self._terms}

    def responses(self, values: Values, cdf: Function, pdf: Function, f0: Array) -> Array:
        """Each board's response, shape (..., boards, points). A window of 0 gives the density."""
        if self.form.derivative:
            return demodulated(pdf, f0, values[MODULATION.name][..., None])
        if not self.is_swept.any():
            return pdf(f0)
        shift, undershoot = (self.at_points(values, name) for name in ("shift_mhz", "undershoot"))
        # Fits of release 1.1.0 have edges, but neither the smear nor the smooth step.
        step = _SMOOTH_STEP_MHZ if SMEAR in self.form.edges else _SLOPE_STEP_MHZ
        window, direction = self.points.window, self.points.direction
        signal = swept(cdf, self.board(values), f0, window, direction, shift, undershoot, step)
        for name, shape in self.edge_shapes(cdf, pdf, f0).items():
            signal = signal + self.at_points(values, name) * shape
        return signal if self.is_swept.all() else np.where(self.is_swept, signal, pdf(f0))
