"""The readout: what the spectrometer makes of a polarization."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import legvander

from ..arrays import Array
from . import buildup
from .parameters import Family, Parameter, Start, Values, bounded
from .points import Points

BASELINES = ("constant", "linear", "quadratic")
MAX_ORDER = 12
POLYNOMIAL_TERMS = ("baseline", "drift", "curvature", *(f"bow{n}" for n in range(3, MAX_ORDER + 1)))
# The order of a background that is absent, as it is under most magnitudes.
NO_BACKGROUND = -1
# What settles more slowly than over this share of the scan is a polynomial's job.
SLOWEST_SETTLING = 0.3


def polynomials(f0: Array, order: int) -> Array:
    """1, x, x², then Legendre's, with x from −1 to 1 over the scan. Shape (order + 1, points)."""
    position = 2 * (f0 - f0.min()) / (np.ptp(f0) or 1) - 1
    shapes = legvander(position, order).T
    shapes[2:3] = position**2
    return shapes


def baseline_name(order: int) -> str:
    return BASELINES[max(order, 0)] if order < len(BASELINES) else f"polynomial of order {order}"


@dataclass(frozen=True, eq=False)
class Readout:
    """A gain and a background for each scan. The background is a polynomial of this `order`.

    If it `settles`, it also has a term that falls by 1/e over the ``settling_share`` of the scan,
    counted from its start, or if that is negative from its end. For `magnitudes` the background
    has a phase of its own, and adds in quadrature. With `same_gain`, a scan that repeats the
    sweep of another has its gain, and its background too if that is constant. If it `builds_up`,
    strong signals of a sweep level off.

    The build-up is measured from the strongest point. To take that from other points than these,
    give its polarization in the values, as ``strongest``.
    """

    points: Points
    order: int
    settles: bool = False
    magnitudes: bool = False
    same_gain: bool = False
    builds_up: bool = False

    @property
    def polynomial_terms(self) -> tuple[str, ...]:
        return POLYNOMIAL_TERMS[: max(self.order, 0) + 1]

    @cached_property
    def families(self) -> list[Family]:
        count, spreads = len(self.points.scans), self.points.spreads
        level, *higher = self.polynomial_terms
        settling = [
            Family("settling", count, lambda _: spreads, linear=True),
            Family("settling_share", None, np.abs),
        ]
        return [
            Family("gain", count, lambda gain: 2 * abs(gain), linear=True),
            Family(level, count, lambda _: 10 * spreads, linear=True),
            *(Family(term, count, lambda _: spreads / 3, linear=True) for term in higher),
            *(settling if self.settles else ()),
            *(buildup.FAMILIES if self.builds_up else ()),
        ]

    @cached_property
    def members(self) -> Array:
        """Which points each scan's parameters act on."""
        return np.equal.outer(np.arange(len(self.points.scans)), self.points.scan_index)

    @cached_property
    def basis(self) -> Array:
        """The polynomials of each scan, shape (terms × scans, points)."""
        shapes = np.hstack([polynomials(s.f0_mhz, max(self.order, 0)) for s in self.points.scans])
        return (shapes[:, None] * self.members).reshape(-1, len(self.points))

    @cached_property
    def repeats(self) -> dict[int, int]:
        """For each scan that repeats another's window and direction, the index of that other."""
        points = self.points
        sweeps = list(zip(points.scan_windows, (s.direction for s in points.scans), strict=True))
        order = [points.reference, *np.flatnonzero(points.overlaps[points.reference]).tolist()]
        leaders = {sweeps[index]: index for index in reversed(order)}
        return {i: leaders[sweeps[i]] for i in order if i != leaders[sweeps[i]]}

    def parameters(self, start: Start) -> Iterator[Parameter]:
        """The gains, backgrounds and build-up. With `same_gain`, repeats share a gain."""
        shared = ("gain", "baseline") if self.order == 0 else ("gain",)
        pairs = self.repeats.items() if self.same_gain else ()
        ties = {f"{name}_{a + 1}": f"{name}_{b + 1}" for name in shared for a, b in pairs}
        for parameter in self._own_parameters(start):
            yield replace(parameter, tie=ties.get(parameter.name, parameter.tie))

    def _own_parameters(self, start: Start) -> Iterator[Parameter]:
        points, (gains, *terms) = self.points, self.families
        reference = gains.names[points.reference]
        for name, overlaps in zip(gains.names, points.overlaps[points.reference], strict=True):
            gain, tie = start.get(name, 1.0), None
            if not overlaps:  # Its gain cannot be told from the areas of its lines.
                tie = reference if gain * start.get(reference, 1.0) > 0 else f"-{reference}"
            yield Parameter(name, gain, abs(gain) or 1.0, fixed=name == reference, tie=tie)
        absent = self.order == NO_BACKGROUND
        for term in (term for term in terms if term.linear):
            for name, spread in zip(term.names, points.spreads.tolist(), strict=True):
                yield Parameter(name, 0.0 if absent else start.get(name, 0.0), spread, fixed=absent)
        if self.settles:
            share = start["settling_share"]
            ends = np.sign(share) * np.array([0.8 / points.per_scan, SLOWEST_SETTLING])
            yield bounded("settling_share", share, abs(share), *sorted(ends))
        if self.builds_up:
            yield from buildup.buildup_parameters(start)

    def gain(self, values: Values) -> Array:
        """Each point's gain."""
        return values["gain"][..., self.points.scan_index]

    def background(self, values: Values) -> Array:
        terms = np.concatenate([values[term] for term in self.polynomial_terms], axis=-1)
        if not self.settles:
            return terms @ self.basis
        return terms @ self.basis + (values["settling"] @ self.members) * np.exp(-self._age(values))

    def _age(self, values: Values) -> Array:
        """How long the settling has gone on at each point, in its own time constants."""
        share = values["settling_share"]
        return (self.points.progress - (share < 0)) / share

    def strongest(self, values: Values, polarization: Array) -> Array:
        """The polarization of the strongest swept point, from which the build-up is measured."""
        if "strongest" in values:
            return values["strongest"]
        return buildup.strongest(polarization * (self.points.window > 0))

    def built(self, values: Values, polarization: Array) -> Array:
        """The polarization that is left after the build-up."""
        if not self.builds_up:
            return polarization
        top, form = self.strongest(values, polarization), values["saturation_form"]
        levelled = buildup.built_up(polarization, top, values["saturation"], form)
        return np.where(self.points.window > 0, levelled, polarization)

    def recorded(self, values: Values, polarization: Array) -> Array:
        """The level at each point, before noise."""
        combined = np.hypot if self.magnitudes else np.add
        lines = self.gain(values) * self.built(values, polarization)
        return combined(lines, self.background(values))
