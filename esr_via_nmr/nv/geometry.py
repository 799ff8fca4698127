"""How a field lies to the NV axes of a single crystal, and the transitions that follow.

A state is an array (..., 4) of the field in mT, its angle and azimuth in degrees, and D in MHz.
The angles are to the NV axis if there is one, and to the cubic axes if there are four.
Transitions are numbered 2 × axis + branch.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..constants import ELECTRON_MHZ_PER_MT
from .carbon import satellites
from .levels import lines

STATE = ("field_mt", "angle_deg", "azimuth_deg", "splitting_mhz")
CRYSTAL_DIRECTIONS = {"100": (90.0, 0.0), "110": (90.0, 45.0), "111": (54.735610317, 45.0)}
# A half turn about a cubic axis takes each NV axis to [111], and its carbons with it.
_TURNS = np.array([[1, 1, 1], [-1, -1, 1], [-1, 1, -1], [1, -1, -1]])
# The x, y and z of the first-shell tensor, for the axis [111].
_FRAME = np.array([[-2, 1, 1], [0, -1, 1], [1, 1, 1]]) / np.sqrt([[6], [2], [3]])
_DIRECTION_STEPS = 14
# About one axis, the azimuth moves only weak satellites. This is the middle of its range.
_ANY_AZIMUTH_DEG = 30.0
# Satellites under this share of the strongest are not looked for.
_FAINTEST = 0.3
_REMEMBERED = 16


@dataclass(frozen=True)
class Geometry:
    """By its standard `name`, such as ``aligned``, ``35deg``, ``single``, ``110`` or ``vector``."""

    name: str

    @property
    def axes(self) -> int:
        return 4 if self.name in ("vector", *CRYSTAL_DIRECTIONS) else 1

    @property
    def stated(self) -> tuple[float, float] | None:
        """The angle and the azimuth, unless they are to be found."""
        if self.name in ("vector", "single"):
            return None
        if self.axes > 1:
            return CRYSTAL_DIRECTIONS[self.name]
        angle = 0.0 if self.name == "aligned" else float(self.name.removesuffix("deg"))
        return angle, _ANY_AZIMUTH_DEG

    def directions(self) -> Array:
        """List the directions that no symmetry makes equal, as angles and azimuths 3° apart."""
        if self.stated:
            return np.array([self.stated])
        if self.axes == 1:
            return np.array([(angle, _ANY_AZIMUTH_DEG) for angle in np.arange(1.5, 90, 3)])
        y, z = np.tril_indices(_DIRECTION_STEPS)
        # Off the mirror planes, which a descent could not leave.
        vectors = np.column_stack([np.full(len(y), _DIRECTION_STEPS), y + 0.6, z + 0.3])
        return np.column_stack(_spherical(vectors))

    def angles(self, state: Array) -> tuple[Array, Array]:
        """The field's angle to each NV axis, and its azimuth about it. Shapes (..., axes)."""
        if self.axes == 1:
            return state[..., 1:2], state[..., 2:3]
        return _spherical(direction(state)[..., None, :] * _TURNS @ _FRAME.T)

    def transitions(self, state: Array) -> Array:
        """In MHz, shape (..., transitions)."""
        found = lines(state[..., :1], self.angles(state)[0], state[..., 3:])
        return found.reshape(*state.shape[:-1], 2 * self.axes)

    def split_transitions(self, state: Array, hyperfine: Array, strain: Array) -> Array:
        """Shape (..., transitions, `hyperfine` offsets), under a `strain` E of shape (..., 1).

        The levels are those of a field whose axial term is hypot(γe·Bz + offset, E). That leaves
        out only the strain's azimuth, a term of the order E·(γe·B⊥)²/(D·γe·Bz).
        """
        field, angle = state[..., :1, None], np.radians(self.angles(state)[0])[..., None]
        axial = ELECTRON_MHZ_PER_MT * field * np.cos(angle) + hyperfine
        along = np.hypot(axial, strain[..., None]) / ELECTRON_MHZ_PER_MT
        across = field * np.sin(angle)
        tilt = np.degrees(np.arctan2(across, along))
        found = lines(np.hypot(along, across), tilt, state[..., 3:, None]).swapaxes(-1, -2)
        return found.reshape(*found.shape[:-3], -1, len(hyperfine))

    def strain_slopes(self, state: Array) -> Array:
        """The most that the strain's azimuth moves each transition, in units of E.

        It enters the levels' polynomial as −E·cos 2φ·(γe·B⊥)², so this is exact to first order.
        """
        lower, upper = self.transitions(state).reshape(-1, 2).T
        across = ELECTRON_MHZ_PER_MT * state[0] * np.sin(np.radians(self.angles(state)[0]))
        gap = (upper - lower).clip(1e-9)
        shared = 1 / (lower * upper)
        slopes = np.array([1 / (lower * gap) + shared, 1 / (upper * gap) - shared])
        return abs(across**2 * slopes).T.ravel()

    def satellites(self, state: Array) -> tuple[Array, Array]:
        """The frequencies and weights of each transition's satellites, (..., transitions, 12)."""
        if state.ndim == 2 and len(state) < _REMEMBERED:  # A Jacobian's states are mostly the same.
            places, weights = zip(*map(self.satellites, state), strict=True)
            return np.array(places), np.array(weights)
        return _satellites(self, state.tobytes(), state.shape)

    def nearest_satellites(self, state: Array, frequencies: Array) -> tuple[Array, Array]:
        """For each frequency, the nearest satellite that is not faint, and its transition."""
        places, weights = self.satellites(state)
        places = np.where(weights > _FAINTEST * weights.max(-1, keepdims=True), places, np.inf)
        places = places.reshape(*state.shape[:-1], -1)
        nearest = abs(places[..., None, :] - frequencies[:, None]).argmin(axis=-1)
        return np.take_along_axis(places, nearest, axis=-1), nearest // weights.shape[-1]


@lru_cache(maxsize=_REMEMBERED)  # A sweep asks for the same spectrum at several frequencies.
def _satellites(geometry: Geometry, states: bytes, shape: tuple[int, ...]) -> tuple[Array, Array]:
    state = np.frombuffer(states).reshape(shape)
    offsets, weights = satellites(state[..., :1], *geometry.angles(state), state[..., 3:])
    shape = (*shape[:-1], -1, offsets.shape[-1])
    return geometry.transitions(state)[..., None] + offsets.reshape(shape), weights.reshape(shape)


def direction(state: Array) -> Array:
    """The field's unit vector, shape (..., 3)."""
    angle, azimuth = np.radians(state[..., 1]), np.radians(state[..., 2])
    across = np.sin(angle)
    return np.stack([across * np.cos(azimuth), across * np.sin(azimuth), np.cos(angle)], axis=-1)


def _spherical(vectors: Array) -> tuple[Array, Array]:
    x, y, z = vectors[..., 0], vectors[..., 1], vectors[..., 2]
    return np.degrees(np.arctan2(np.hypot(x, y), z)), np.degrees(np.arctan2(y, x))


def acute(angle_deg: Array) -> Array:
    """The angle to an axis that has no sense, from 0 to 90°."""
    return abs((angle_deg + 90) % 180 - 90)
