"""The sites of the diamond lattice around an NV centre, and a 13C nucleus on each."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..constants import CARBON_MHZ_PER_MT, ELECTRON_MHZ_PER_MT, ZERO_FIELD_SPLITTING_MHZ
from .microscopic import DIPOLAR_MHZ_NM3, dipolar_couplings
from .spins import SpinSystem

_CELL_NM, _SHELL_NM = 0.3567, (0.3, 1.3)
# The NV centre's x, y and z in the cubic frame. A field that tilts towards x reaches [100].
_FRAME = np.array([[2, -1, -1], [0, 1, -1], [1, 1, 1]]) / np.sqrt([[6], [2], [3]])


class Nuclei(NamedTuple):
    """For each kind of site: the arguments of `SpinSystem`, and how many sites it stands for.

    `field_axis` is the direction of the magnetic field in that system's frame, shape (sites, 3).
    """

    ground_mhz: Array
    excited_mhz: Array
    tilt_rad: Array
    field_axis: Array
    number: Array

    def system(self, index: int, rabi_mhz: float) -> SpinSystem:
        one = [index]
        return SpinSystem(self.ground_mhz[one], self.excited_mhz[one], self.tilt_rad[one], rabi_mhz)

    def drawn(self, count: int) -> "Nuclei":
        """Choose `count` sites, weighted so that they stand for all.

        Sites with more tilt are chosen more often, since it is the tilt that flips a nucleus.
        They lie at even steps through the sites, in the order of their couplings.
        """
        order = np.argsort(self.excited_mhz * np.cos(self.tilt_rad) - self.ground_mhz)
        importance = np.sin(self.tilt_rad)
        running = np.cumsum((importance * self.number)[order])
        chosen = order[np.searchsorted(running, (np.arange(count) + 0.5) / count * running[-1])]
        kept = Nuclei(*(column[chosen] for column in self))
        return kept._replace(number=running[-1] / count / importance[chosen])


@cache
def _places() -> Array:
    """From the vacancy, in quarters of the cubic cell. Shape (sites, 3)."""
    reach = np.arange(-15, 16)
    places = np.stack(np.meshgrid(reach, reach, reach), axis=-1).reshape(-1, 3)
    parity = places % 2
    on_lattice = (np.ptp(parity, axis=1) == 0) & ((places - parity).sum(axis=1) % 4 == 0)
    distances = np.linalg.norm(places, axis=1) * _CELL_NM / 4
    return places[on_lattice & (distances >= _SHELL_NM[0]) & (distances <= _SHELL_NM[1])]


def in_aligned_field(field_mt: float) -> Nuclei:
    """The nuclei by the paper's Hamiltonian (Sec. II B). Sites with equal couplings are merged."""
    keys = [np.sum(_places() ** 2, axis=1), abs(_places().sum(axis=1))]
    (squares, along), counts = np.unique(keys, axis=1, return_counts=True)
    cubed_nm3 = (np.sqrt(squares) * _CELL_NM / 4) ** 3
    couplings = dipolar_couplings(cubed_nm3, along / np.sqrt(3 * squares))
    systems = [SpinSystem.from_hyperfine(field_mt, 0, [a], [b]) for a, b in np.transpose(couplings)]
    ground, excited, tilt = np.hstack([(x.ground_mhz, x.excited_mhz, x.tilt_rad) for x in systems])
    return Nuclei(ground, excited, tilt, np.tile([0.0, 0.0, 1.0], (len(counts), 1)), counts)


def in_tilted_field(field_mt: float, angle_deg: float) -> Nuclei:
    """The nuclei in a field at an angle to the NV axis.

    Each electron state, dressed by the field, adds its own dipolar field on the nucleus.
    """
    axis = np.array([np.sin(np.radians(angle_deg)), 0, np.cos(np.radians(angle_deg))])
    places = _places() @ _FRAME.T * _CELL_NM / 4
    distances = np.linalg.norm(places, axis=1, keepdims=True)
    ways = places / distances
    ground, excited = (
        CARBON_MHZ_PER_MT * field_mt * axis
        + DIPOLAR_MHZ_NM3 / distances**3 * (3 * ways * (ways @ spin)[:, None] - spin)
        for spin in _electron_spins(field_mt * axis)
    )
    z = _unit(ground)
    y = _unit(np.cross(z, excited))
    x = np.cross(y, z)
    return Nuclei(
        np.linalg.norm(ground, axis=1),
        np.linalg.norm(excited, axis=1),
        np.arctan2(abs(np.sum(excited * x, axis=1)), np.sum(excited * z, axis=1)),
        np.column_stack([x @ axis, y @ axis, z @ axis]),
        np.ones(len(places)),
    )


def _electron_spins(field_mt: Array) -> Array:
    """⟨S⟩ in the lowest and in the highest level, for a field in the xz plane. Shape (2, 3)."""
    across, along = (np.eye(3, k=1) + np.eye(3, k=-1)) / np.sqrt(2), np.diag([1.0, 0.0, -1.0])
    spin = np.array([across, 0 * across, along])
    zeeman = ELECTRON_MHZ_PER_MT * np.tensordot(field_mt, spin, 1)
    states = np.linalg.eigh(ZERO_FIELD_SPLITTING_MHZ * along**2 + zeeman)[1][:, [0, 2]]
    return np.einsum("is,aij,js->sa", states, spin, states)


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(1e-300)
