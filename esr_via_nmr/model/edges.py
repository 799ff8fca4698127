"""The sweep's edges: what a real chirp does at the two ends of its window, and the board does not.

With p the density, an up sweep gains a·p(hi) + b·p(lo), and like terms in p′ and p″. A down sweep
is the mirror image. The shift is (a − b)/2; the other sums and differences are the terms here.
With the laser on, each end also has a tail that reaches out of the window.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from ..arrays import Array, Function, ReadOnly, at_rows
from .parameters import numbered

# A tail falls by 1/e over its length. Two lengths together follow any from 0.5 to 10 MHz.
TAILS_MHZ = {"edge_tail": 1.2, "edge_far_tail": 7.0}
# The terms that displace a scan, and give it a lobe of the other sign.
LOBE_TERMS = ("shift_mhz", *TAILS_MHZ)
# The standard deviation of the shift in microscopic simulations. Every prior on the shift is this.
SHIFT_SPREAD_MHZ = 1.2
# A blur of the whole response. It acts as the lines' own variance does, so no scan can tell the two
# apart, and its prior is the floor of a width's error. All windows share it.
SMEAR = "edge_smear"
# For each term: its standard deviation in microscopic simulations of the usual size, in MHz, MHz²
# or MHz³, and the power of the size with which that grows.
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
# p, p′ and p″ come from the density at these offsets from each end of the window.
_STEP_MHZ = 0.1
_SIDES, _OFFSETS_MHZ = np.repeat([-1, 1], 3), _STEP_MHZ * np.tile([-1, 0, 1], 2)
_P, _P1, _P2 = np.array([[0, 1, 0], [-0.5, 0, 0.5], [1, -2, 1]]) / _STEP_MHZ ** np.c_[:3]
# The terms in the density, by their weights at the low and at the high end.
_STENCILS = np.block([[_P / 2, _P / 2], [_P1, _P1], [-_P1 / 2, _P1 / 2], [_P2, _P2], [-_P2, _P2]])
_FOLLOWS_DIRECTION = np.c_[[False, True, False, False, True]]
# A tail is constant between these distances from its end, so that any CDF gives its convolution.
_TAIL_NODES_MHZ = np.array([0, 0.7, 1.6, 3, 6, 12, 22])
_TAIL_HEIGHTS = -np.diff(
    np.exp(-np.outer([1 / length for length in TAILS_MHZ.values()], _TAIL_NODES_MHZ))
) / np.diff(_TAIL_NODES_MHZ)
# The share of the line in each stretch above the window, less that as far below it.
_TAIL_STENCILS = np.tile(_TAIL_HEIGHTS @ np.diff(np.eye(len(_TAIL_NODES_MHZ)), axis=0), 2)


def edge_shapes(
    cdf: Function, pdf: Function, f0: Array, window: Array | float, direction: Array | float
) -> Array:
    """What one unit of each of the `LINEAR_TERMS` adds to a response of height 1.

    The shape is (..., terms, points).
    """
    densities = at_rows(pdf, f0 + _SIDES[:, None] * window / 2 + _OFFSETS_MHZ[:, None])
    shapes = _STENCILS @ densities * np.where(_FOLLOWS_DIRECTION, direction, 1)
    return np.concatenate([shapes, tail_shapes(cdf, f0, window, direction)], axis=-2)


def tail_shapes(cdf: Function, f0: Array, window: Array | float, direction: Array | float) -> Array:
    """What one MHz of each tail adds, shape (..., tails, points). Its ends have opposite signs."""
    reaches = window / 2 + _TAIL_NODES_MHZ[:, None]
    return direction * (_TAIL_STENCILS @ at_rows(cdf, np.vstack([f0 - reaches, f0 + reaches])))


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
        """Extend this prior by the `other`, for the parameters that it says nothing about."""
        rest = other.only([name for name in other.names if name not in self.names])
        covariance = block_diag(self.covariance, rest.covariance)
        return Prior(self.names + rest.names, np.append(self.mean, rest.mean), covariance)

    @cached_property
    def whitener(self) -> Array:
        """The matrix that turns departures from the mean into independent standard normals."""
        return np.linalg.inv(np.linalg.cholesky(self.covariance))
