"""The sweep's edges: what a real chirp does at the two ends of its window, and the board does not.

With p the density, an up sweep gains a·p(hi) + b·p(lo), and like terms in p′ and p″. A down sweep
is the mirror image. The shift is (a − b)/2; the other sums and differences are the terms here.
With the laser on, each end also has a tail that reaches out of the window.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from ..arrays import Array, ReadOnly, at_once
from .parameters import numbered

# A tail falls by 1/e over its length. Two lengths together follow any from 0.5 to 10 MHz.
TAILS_MHZ = {"edge_tail": 1.2, "edge_far_tail": 7.0}
# The terms that displace a scan, and give it a lobe of the other sign.
LOBE_TERMS = ("shift_mhz", *TAILS_MHZ)
# For each term: its standard deviation in microscopic simulations of the usual size, in MHz, MHz²
# or MHz³, and the power of the size with which that grows.
SHIFT_SPREAD_MHZ = 1.2
# A blur of the whole response. It acts as the lines' own variance does, so no scan can tell the two
# apart, and its prior is the floor of a width's error. All windows share it.
SMEAR = "edge_smear"
_SPREADS = {
    "shift_mhz": (SHIFT_SPREAD_MHZ, 1),
    "undershoot": (0.5, -2),
    "edge_stretch": (0.5, 0.5),
    "edge_skew": (0.3, 1),
    "edge_blur": (0.12, 1.5),
    "edge_bend": (0.1, 1),
    "edge_twist": (0.1, 1.5),
    "edge_tail": (0.3, 1.5),
    "edge_far_tail": (0.1, 2),
    SMEAR: (0.1, 1.5),
}
# The other terms take either sign about as often, or follow that of the shift.
_MEANS = {"undershoot": 1.0, "edge_stretch": 0.2}
EDGE_TERMS = tuple(name for name in _SPREADS if name.startswith("edge_"))
LINEAR_TERMS = EDGE_TERMS[:-1]
_USUAL_SIZE_MHZ = 1.0
# The spread of the undershoot that leaves room for a plain shift, which has none.
_PLAIN_SHIFT = 1.5
# One sample's windows have much the same edges, so many windows do not average them away.
_BETWEEN_WINDOWS = 0.8
_STEP_MHZ = 0.1
# A tail is constant between these distances from its end, so that any CDF gives its convolution.
_TAIL_NODES_MHZ = np.array([0, 0.7, 1.6, 3, 6, 12, 22])
_TAIL_HEIGHTS = -np.diff(
    np.exp(-np.outer([1 / length for length in TAILS_MHZ.values()], _TAIL_NODES_MHZ))
) / np.diff(_TAIL_NODES_MHZ)

Function = Callable[[Array], Array]


def edge_shapes(
    cdf: Function, pdf: Function, f0: Array, window: Array | float, direction: Array | float
) -> dict[str, Array]:
    """What one unit of each term adds to a response of height 1."""
    low, high = f0 - window / 2, f0 + window / 2
    found = at_once(pdf, [end + step * _STEP_MHZ for end in (low, high) for step in (-1, 0, 1)])
    even, odd = (
        (at, (above - below) / (2 * _STEP_MHZ), (above + below - 2 * at) / _STEP_MHZ**2)
        for below, at, above in (found[3:] + found[:3], found[3:] - found[:3])
    )
    shapes = even[0] / 2, direction * even[1], odd[1] / 2, even[2], direction * odd[2]
    tails = tail_shapes(cdf, f0, window, direction)
    return dict(zip(LINEAR_TERMS, (*shapes, *tails), strict=True))


def tail_shapes(cdf: Function, f0: Array, window: Array | float, direction: Array | float) -> Array:
    """What one MHz of each tail adds, along the first axis. Its two ends have opposite signs."""
    reaches = [window / 2 + node for node in _TAIL_NODES_MHZ]
    shares = at_once(cdf, [f0 + side * reach for reach in reaches for side in (-1, 1)])
    # The share of the line in each stretch above the window, less that as far below it.
    return direction * np.tensordot(_TAIL_HEIGHTS, np.diff(shares[::2] + shares[1::2], axis=0), 1)


@dataclass(frozen=True, eq=False)
class Prior(ReadOnly):
    """A Gaussian prior on the parameters with these `names`."""

    names: tuple[str, ...]
    mean: Array
    covariance: Array

    @classmethod
    def of_edges(
        cls, windows: int, displacement_mhz: float = 0.0, undershoot: float = 0.0
    ) -> "Prior":
        """What is known of the shift and the edges without a calibration.

        All terms grow as the plateau falls. So where a fit shows a large displacement of the scan,
        all may be as much larger. The shift is then nearly all undershoot, unless that fit has
        found a smaller `undershoot`.
        """
        size = max(displacement_mhz / _USUAL_SIZE_MHZ, 1)
        between = np.where(np.eye(windows), 1, _BETWEEN_WINDOWS)
        spreads = {family: spread * size**power for family, (spread, power) in _SPREADS.items()}
        spreads["undershoot"] = max(spreads["undershoot"], _PLAIN_SHIFT * (1 - undershoot))
        names, means, blocks = [], [], []
        for family, spread in spreads.items():
            members = [SMEAR] if family == SMEAR else numbered(family, windows)
            names += members
            means += [_MEANS.get(family, 0.0)] * len(members)
            blocks.append(spread**2 * between[: len(members), : len(members)])
        return cls(tuple(names), np.array(means), block_diag(*blocks))

    def only(self, names: Sequence[str]) -> "Prior":
        """The marginal prior of those that are among `names`."""
        kept = [index for index, name in enumerate(self.names) if name in names]
        own = tuple(self.names[index] for index in kept)
        return Prior(own, self.mean[kept], self.covariance[np.ix_(kept, kept)])

    def completed(self, other: "Prior") -> "Prior":
        """With the `other` prior for the parameters that this one says nothing about."""
        rest = other.only([name for name in other.names if name not in self.names])
        covariance = block_diag(self.covariance, rest.covariance)
        return Prior(self.names + rest.names, np.append(self.mean, rest.mean), covariance)

    @cached_property
    def whitener(self) -> Array:
        return np.linalg.inv(np.linalg.cholesky(self.covariance))
