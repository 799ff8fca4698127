"""The satellites of NV centres that have a 13C next to the vacancy."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..constants import (
    CARBON_MHZ_PER_MT,
    ELECTRON_MHZ_PER_MT,
    FIRST_SHELL_MHZ,
    ZERO_FIELD_SPLITTING_MHZ,
)
from .levels import lines


def _spin(raising: Array) -> Array:
    """The x, y and z matrices of a spin, from its raising operator."""
    lowering = raising.T
    z = (raising @ lowering - lowering @ raising) / 2
    return np.array([(raising + lowering) / 2, (raising - lowering) / 2j, z])


_ELECTRON = np.kron(_spin(np.sqrt(2) * np.eye(3, k=1)), np.eye(2))
_CARBON = np.kron(np.eye(3), _spin(np.eye(2, k=1)))
_XX, _YY, _ZZ, _XZ = FIRST_SHELL_MHZ
_TENSOR = np.array([[_XX, 0, _XZ], [0, _YY, 0], [_XZ, 0, _ZZ]])
_HYPERFINE = np.einsum("ab,aij,bjk->ik", _TENSOR, _ELECTRON, _CARBON)
_ZEEMAN = ELECTRON_MHZ_PER_MT * _ELECTRON - CARBON_MHZ_PER_MT * _CARBON


def satellites(
    field_mt: ArrayLike,
    angle_deg: ArrayLike = 0.0,
    azimuth_deg: ArrayLike = 0.0,
    splitting_mhz: ArrayLike = ZERO_FIELD_SPLITTING_MHZ,
) -> tuple[Array, Array]:
    """The first-shell 13C satellites, from the exact six levels of electron and nucleus.

    Parameters
    ----------
    field_mt, angle_deg, splitting_mhz : arrays that broadcast together
        As for `lines`.
    azimuth_deg : array
        The field's azimuth about the NV axis, from the x axis of one carbon's hyperfine tensor.
        A field along [100] has 60.

    Returns
    -------
    offsets_mhz, weights : arrays, shape (..., 2, 12)
        For the lower and the upper branch: four transitions for each of the three carbon sites.
        Offsets are from the line without 13C. A branch's weights sum to 1, and are for
        microwaves from all directions.
    """
    given = np.broadcast_arrays(field_mt, angle_deg, azimuth_deg, splitting_mhz)
    field, polar, azimuth, splitting = (np.repeat(x[..., None], 3, axis=-1) for x in given)
    polar, azimuth = np.radians(polar), np.radians(azimuth + np.array([0, 120, 240]))
    across = np.sin(polar)
    fields = field * np.array([across * np.cos(azimuth), across * np.sin(azimuth), np.cos(polar)])
    bare = np.multiply.outer(splitting, _ELECTRON[2] @ _ELECTRON[2])
    bare = bare + np.tensordot(fields, _ZEEMAN, (0, 0))
    energies, states = np.linalg.eigh(bare + _HYPERFINE)
    excited = states[..., 2:].conj().swapaxes(-1, -2)
    # Below about 2 mT the branches interleave. A state belongs to the one that it resembles.
    likeness = np.sum(np.abs(excited @ np.linalg.eigh(bare)[1][..., 4:]) ** 2, axis=-1)

    def by_branch(values: Array) -> Array:
        ordered = np.take_along_axis(values, likeness.argsort()[..., None], axis=-2)
        return ordered.reshape(-1, 3, 2, 4).swapaxes(1, 2).reshape(*given[0].shape, 2, 12)

    frequencies = by_branch(energies[..., 2:, None] - energies[..., None, :2])
    strengths = [abs(excited @ spin @ states[..., :2]) ** 2 for spin in _ELECTRON]
    weights = by_branch(np.sum(strengths, axis=0))
    offsets = frequencies - lines(given[0], given[1], given[3])[..., None]
    return offsets, weights / weights.sum(axis=-1, keepdims=True)
