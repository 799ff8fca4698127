"""The transitions of a single crystal, as functions of the unknown field and D.

A vector of unknowns holds the field in mT, as one magnitude or three components, and then D.
Transitions are numbered 2 × axis + branch. Every method takes arrays (..., unknowns).
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...nv.levels import axis_angles, lines
from .assumptions import DIRECTIONS

_STEP = 1e-4
_DIRECTION_STEPS = 14


@dataclass(frozen=True, eq=False)
class Geometry:
    """`known_angles` has one entry for each distinct NV axis. None leaves the direction open."""

    known_angles: Array | None

    @classmethod
    def named(cls, name: str) -> "Geometry":
        if name == "vector":
            return cls(None)
        if name in DIRECTIONS:
            return cls(np.unique(axis_angles(DIRECTIONS[name]).round(5)))
        return cls(np.array([0.0 if name == "aligned" else float(name.removesuffix("deg"))]))

    @property
    def is_vector(self) -> bool:
        return self.known_angles is None

    def angles(self, unknowns: Array) -> Array:
        return axis_angles(unknowns[..., :3]) if self.known_angles is None else self.known_angles

    def transitions(self, unknowns: Array, tilt_deg: float = 0.0) -> Array:
        """In MHz, shape (..., transitions)."""
        field, angles = magnitude(unknowns)[..., None], self.angles(unknowns) + tilt_deg
        return lines(field, angles, unknowns[..., -1:]).reshape(*unknowns.shape[:-1], -1)

    def slopes(self, unknowns: Array) -> Array:
        """The derivatives of `transitions`, shape (..., transitions, unknowns)."""
        count = unknowns.shape[-1]
        nudged = self.transitions(unknowns[..., None, :] + _STEP * np.eye(count + 1, count))
        return (nudged[..., :-1, :] - nudged[..., -1:, :]).swapaxes(-1, -2) / _STEP

    def tilt_shifts(self, unknowns: Array, error_deg: float) -> Array:
        """How far each transition moves if a stated angle is off by `error_deg`, the worse way."""
        error = 0.0 if self.is_vector else error_deg
        level = self.transitions(unknowns)
        up, down = (self.transitions(unknowns, tilt) - level for tilt in (error, -error))
        return np.where(abs(up) >= abs(down), up, -down)

    def directions(self) -> Array:
        """Unit vectors about 3° apart that cover all the directions that symmetry keeps apart."""
        if not self.is_vector:
            return np.ones((1, 1))
        y, z = np.tril_indices(_DIRECTION_STEPS)
        # Off the mirror planes, which a descent could not leave.
        vectors = np.column_stack([np.full(len(y), _DIRECTION_STEPS), y + 0.6, z + 0.3])
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def magnitude(unknowns: Array) -> Array:
    return np.linalg.norm(unknowns[..., :-1], axis=-1)


def folded(unknowns: Array) -> Array:
    """The equivalent field whose components are positive and falling."""
    field = -np.sort(-np.abs(unknowns[..., :-1]), axis=-1)
    return np.concatenate([field, unknowns[..., -1:]], axis=-1)
