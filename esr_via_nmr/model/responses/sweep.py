"""The swept window of chirped DNP: its parameters, and its signal with its derivatives."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...arrays import Array, Function
from ...galton.response import MAX_FIT_PEG_STRENGTH, normalised_response
from ..chirp import SLOPE_STEP_MHZ, SMOOTH_STEP_MHZ, Chirps
from ..edges import LINEAR_TERMS, SHIFT_SPREAD_MHZ, SMEAR, TAILS_MHZ, edge_shapes, tail_shapes
from ..parameters import SHARE, Family, Parameter, Start, Values, bounded
from ..points import Points
from .plain import Linearisation, Lobe, Response, ResponseForm

MAX_SHIFT_MHZ = 10.0
_ALL = slice(None)


class Sweep(Response):
    """The sweeps of all points, with κ, a shift and an undershoot for each window.

    Responses are positive in both directions: the sign is in the readout's gain. Scans without a
    sweep may be among the points, and give the spectrum itself.
    """

    reported = ("peg_strength", "shift_mhz", "undershoot", *TAILS_MHZ)
    distorts_triplets, usual_wings = True, 0.0
    # κ runs from no saturation to two horns, and the simulated lobes from faint to collapsed.
    peg_strengths = (0.1, 5.0, 60.0)
    lobes = ((0.7, 0.1, 0.0), (2.0, 0.6, 0.1), (1.0, 1.5, 2.0), (4.0, 1.0, 0.0), (8.0, 8.0, 8.0))

    def __init__(self, points: Points, form: ResponseForm) -> None:
        super().__init__(points, form)
        self.is_swept, self._strengths = points.window > 0, None
        if form.peg_exponent and points.windows_vary:  # A scan's κ is that of its median window.
            medians = np.array(points.scan_windows)[points.scan_index]
            self._strengths = (medians.clip(1e-9) / points.window.clip(1e-9)) ** form.peg_exponent
        # Fits of release 1.1.0 have edges, but neither the tails, the smear nor the smooth step.
        self._terms = [name for name in LINEAR_TERMS if name in form.edges]
        self._step = SMOOTH_STEP_MHZ if SMEAR in form.edges else SLOPE_STEP_MHZ
        self.families += [Family(name, len(points.windows), linear=True) for name in self._terms]
        self.families += [Family(SMEAR)] if SMEAR in form.edges else []

    def parameters(self, start: Start) -> Iterator[Parameter]:
        """κ, the shift, the undershoot and the edges of each window, with their bounds and ties.

        Without the edges, a shift that the scans cannot tell is held at 0.
        """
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
        chirps = self._chirps(values, f0)
        board = self._board(values, *chirps.quantiles(cdf))
        return self._linear_part(values, cdf, pdf, f0)[0] + chirps.summed(board)

    def linearised(self, values: Values, cdf: Function, pdf: Function) -> Linearisation:
        """The `responses` at one set of values, with the derivatives that come at little cost."""
        f0, chirps = self.points.f0, self._chirps(values, self.points.f0)
        responses, slopes = self._linear_part(values, cdf, pdf, f0)
        board = self._board(values, *chirps.quantiles(cdf), with_slopes=True)
        slopes["peg_strength"] = chirps.summed(board[3])

        def change(cdf: Function, pdf: Function, boards: Array | slice = _ALL) -> Array:
            linear = self._linear_part(values, cdf, pdf, f0)[0]
            return linear + chirps.change(cdf, *board[1:3, boards])

        return Linearisation(responses + chirps.summed(board[0]), slopes, change)

    def of_line(
        self, cdf: Function, pdf: Function, f0: Array, rows: Array, k: float, lobes: Sequence[Lobe]
    ) -> Array:
        window, direction = self.points.window[rows], self.points.direction[rows]
        board = partial(normalised_response, peg_strength=np.array(k), positive_fraction=0.5)
        signal = Chirps(f0, window, direction).response(cdf, board)[None]
        if lobes:
            tilt = direction * (pdf(f0 + window / 2) - pdf(f0 - window / 2))
            signal = signal + np.dot(lobes, [tilt, *tail_shapes(cdf, f0, window, direction)])
        return signal if window.all() else np.where(window, signal, pdf(f0))

    def _linear_part(
        self, values: Values, cdf: Function, pdf: Function, f0: Array
    ) -> tuple[Array, dict[str, Array]]:
        """All of the response but the board's, and its derivatives by the terms of the edges."""
        signal = np.zeros(1) if self.is_swept.all() else pdf(f0) * ~self.is_swept
        if not self._terms:
            return signal, {}
        shapes = edge_shapes(cdf, pdf, f0, self.points.window, self.points.direction)
        sizes = np.stack([values[name] for name in self._terms], axis=-2) @ self.members
        shapes = shapes[..., : len(self._terms), :]
        signal = signal + np.einsum("...tp,...tp->...p", sizes[..., None, :, :], shapes)
        return signal, {name: shapes[..., row, :] for row, name in enumerate(self._terms)}

    def _at_points(self, values: Values, family: str) -> Array:
        """One family's value for each point, shape (..., 1, 1, points or 1)."""
        members = values[family][..., None, None, :]
        return members if members.shape[-1] == 1 else members[..., self.window_index]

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
