"""The sweep's edges: what a real chirp does at the two ends of its window, and the board does not.

With p the density, an up sweep gains a·p(hi) + b·p(lo), and like terms in p′ and p″. A down sweep
is the mirror image. The shift is (a − b)/2; the other sums and differences are the terms here.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, ReadOnly, at_once
from .parameters import numbered

# The standard deviation of each term in microscopic simulations, in MHz, MHz² and MHz³.
SHIFT_SPREAD_MHZ, _USUAL_SHIFT_MHZ = 1.2, 1.0
EDGE_SPREADS = {
    "edge_stretch": 0.7,
    "edge_skew": 0.5,
    "edge_blur": 0.12,
    "edge_bend": 0.3,
    "edge_twist": 0.3,
}
# One sample's windows have much the same edges, so many windows do not average them away.
_BETWEEN_WINDOWS = 0.8
_UNSEEN_BLUR_MHZ2 = 0.1
_STEP_MHZ = 0.1


def edge_shapes(
    pdf: Callable[[Array], Array], f0: Array, window: Array | float, direction: Array | float
) -> dict[str, Array]:
    """What one unit of each term adds to a response of height 1."""
    ends = f0 - window / 2, f0 + window / 2
    found = at_once(pdf, [end + step * _STEP_MHZ for end in ends for step in (-1, 0, 1)])
    even, odd = (
        (at, (above - below) / (2 * _STEP_MHZ), (above + below - 2 * at) / _STEP_MHZ**2)
        for below, at, above in (found[3:] + found[:3], found[3:] - found[:3])
    )
    shapes = even[0] / 2, direction * even[1], odd[1] / 2, even[2], direction * odd[2]
    return dict(zip(EDGE_SPREADS, shapes, strict=True))


def unseen_blur(shift_mhz: float) -> float:
    """The standard deviation, in MHz², of a blur of the whole response. No scan can tell it from
    the variance of the line, so it is the floor of a width's error."""
    return _UNSEEN_BLUR_MHZ2 * _size(shift_mhz)


def _size(shift_mhz: float) -> float:
    return max(abs(shift_mhz) / _USUAL_SHIFT_MHZ, 1)


@dataclass(frozen=True, eq=False)
class Prior(ReadOnly):
    """A Gaussian prior on the parameters with these `names`."""

    names: tuple[str, ...]
    mean: Array
    covariance: Array

    @classmethod
    def of_edges(cls, windows: int, shift_mhz: float = 0.0) -> "Prior":
        """What is known of the shift and the edges without any measurement.

        All come from how far a nucleus's resonances lie apart. So where the shift has been found
        to be large, the other terms may be as much larger.
        """
        size = _size(shift_mhz)
        spreads = {
            name: size * spread
            for name, spread in ({"shift_mhz": SHIFT_SPREAD_MHZ} | EDGE_SPREADS).items()
        }
        spreads["edge_twist"] *= size
        names = tuple(name for family in spreads for name in numbered(family, windows))
        between = np.where(np.eye(windows), 1, _BETWEEN_WINDOWS)
        return cls(
            names, np.zeros(len(names)), np.kron(np.diag(np.square([*spreads.values()])), between)
        )

    def only(self, names: Sequence[str]) -> "Prior":
        """The marginal prior of those that are among `names`."""
        kept = [index for index, name in enumerate(self.names) if name in names]
        own = tuple(self.names[index] for index in kept)
        return Prior(own, self.mean[kept], self.covariance[np.ix_(kept, kept)])

    @cached_property
    def whitener(self) -> Array:
        return np.linalg.inv(np.linalg.cholesky(self.covariance))
