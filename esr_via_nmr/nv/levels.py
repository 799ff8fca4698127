"""The exact levels of the NV ground state, H = D·Sz² + γe·B·S."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..constants import ELECTRON_MHZ_PER_MT, SPLITTING_MHZ_PER_KELVIN, ZERO_FIELD_SPLITTING_MHZ

# Near 102 mT ms = −1 crosses ms = 0, and the lowest level is no longer the one that light fills.
MAX_FIELD_MT = 100.0
ROOM_TEMPERATURE_K = 298.0

AXES = np.array([[1, 1, 1], [1, 1, -1], [1, -1, 1], [-1, 1, 1]]) / np.sqrt(3)
"""The four NV axes as unit vectors in the frame of the cubic crystal, shape (4, 3)."""
AXES.flags.writeable = False


def lines(
    field_mt: ArrayLike,
    angle_deg: ArrayLike = 0.0,
    splitting_mhz: ArrayLike = ZERO_FIELD_SPLITTING_MHZ,
) -> Array:
    """The two transitions from the lowest level, which is ms = 0 for fields up to 100 mT.

    The levels are the roots of λ³ − 2Dλ² + (D² − b²)λ + Db²sin²θ, with b = γe·B.

    Parameters
    ----------
    field_mt, angle_deg, splitting_mhz : arrays that broadcast together
        The field's magnitude B, its angle θ to the NV axis, and the zero-field splitting D.

    Returns
    -------
    array, shape (..., 2)
        The lower and the upper branch, in MHz.
    """
    splitting = np.asarray(splitting_mhz, dtype=float)
    zeeman = np.square(ELECTRON_MHZ_PER_MT * np.asarray(field_mt, dtype=float))
    radius = np.sqrt(splitting**2 + 3 * zeeman)
    tilt = 13.5 * np.sin(np.radians(angle_deg)) ** 2 - 9
    phase = np.arccos(np.clip(splitting * (splitting**2 + tilt * zeeman) / radius**3, -1, 1)) / 3
    middle, half_gap = radius * np.cos(phase), radius * np.sin(phase) / np.sqrt(3)
    return np.stack([middle - half_gap, middle + half_gap], axis=-1)


def axis_angles(field: ArrayLike) -> Array:
    """The angles between a field and the four `AXES`.

    Parameters
    ----------
    field : array, shape (..., 3)
        Components along the cubic axes, in any unit.

    Returns
    -------
    array, shape (..., 4)
        In degrees, from 0 to 90.
    """
    vector = np.asarray(field, dtype=float)
    along = np.abs(vector @ AXES.T)
    across = np.sqrt(np.maximum(np.sum(vector**2, axis=-1, keepdims=True) - along**2, 0))
    return np.degrees(np.arctan2(across, along))


def powder_quantiles(
    field_mt: ArrayLike, splitting_mhz: ArrayLike = ZERO_FIELD_SPLITTING_MHZ, slices: int = 64
) -> Array:
    """The lines at even steps of cos θ, so that each slice holds an equal share of a powder.

    Parameters
    ----------
    field_mt, splitting_mhz : arrays that broadcast together
    slices : int

    Returns
    -------
    array, shape (..., 2, slices + 1)
        For the lower and the upper branch, in MHz, from θ = 90° to 0°.
    """
    angles = np.degrees(np.arccos(np.linspace(0, 1, slices + 1)))
    field, splitting = np.asarray(field_mt)[..., None], np.asarray(splitting_mhz)[..., None]
    return lines(field, angles, splitting).swapaxes(-1, -2)


def splitting_at(temperature_k: float) -> float:
    """D in MHz: 2870 at 298 K, less 74.2 kHz per kelvin. That holds from about 280 to 330 K."""
    warming = temperature_k - ROOM_TEMPERATURE_K
    return ZERO_FIELD_SPLITTING_MHZ + SPLITTING_MHZ_PER_KELVIN * warming


def temperature_at(splitting_mhz: Array) -> Array:
    """The inverse of `splitting_at`."""
    change = splitting_mhz - ZERO_FIELD_SPLITTING_MHZ
    return ROOM_TEMPERATURE_K + change / SPLITTING_MHZ_PER_KELVIN
