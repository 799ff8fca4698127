"""The central-spin Hamiltonian (Eq. 4-9)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, frozen_vector
from ..constants import CARBON_MHZ_PER_MT, ELECTRON_MHZ_PER_MT, ZERO_FIELD_SPLITTING_MHZ
from ..errors import InputError, check_number
from .traversal import check_nuclei

_MAX_DENSE_NUCLEI = 10


@dataclass(frozen=True, eq=False)
class SpinSystem:
    """An NV centre's ms=0 and ms=+1 levels with N nuclei, in the microwave's rotating frame.

    Parameters
    ----------
    ground_mhz, excited_mhz : arrays, shape (N,)
        ω(0) and ω(1): each nucleus's splitting in ms=0 and in ms=+1.
    tilt_rad : array, shape (N,)
        φ: the angle of its axis in ms=+1, from 0 to π. It is above π/2 when ωL + A∥ < 0.
    rabi_mhz : float
        The gap of a bare electron flip.
    resonance_mhz : float
        Δ + γe·B0, the centre of the checkerboard.
    """

    ground_mhz: Array
    excited_mhz: Array
    tilt_rad: Array
    rabi_mhz: float
    resonance_mhz: float = 0.0

    def __post_init__(self) -> None:
        for name in "ground_mhz", "excited_mhz", "tilt_rad":
            vars(self)[name] = frozen_vector(name, getattr(self, name))
        if not len(self.ground_mhz) == len(self.excited_mhz) == len(self.tilt_rad):
            raise InputError(
                "Give ground_mhz, excited_mhz and tilt_rad one value for each nucleus."
            )
        check_nuclei(self.nuclei)
        check_number("rabi_mhz", self.rabi_mhz, 0)

    @classmethod
    def from_hyperfine(
        cls, field_mt: float, rabi_mhz: float, parallel_mhz: ArrayLike, perpendicular_mhz: ArrayLike
    ) -> "SpinSystem":
        """Make a system from a field along the NV axis and each A∥ and A⊥ (Sec. II B)."""
        larmor = CARBON_MHZ_PER_MT * check_number("field_mt", field_mt, 0)
        along = larmor + frozen_vector("parallel_mhz", parallel_mhz)
        across = np.abs(frozen_vector("perpendicular_mhz", perpendicular_mhz))
        if len(along) != len(across):
            raise InputError("Give parallel_mhz and perpendicular_mhz one value for each nucleus.")
        zeeman = ELECTRON_MHZ_PER_MT * field_mt
        ground = larmor + zeeman * across / ZERO_FIELD_SPLITTING_MHZ
        excited, tilt = np.hypot(along, across), np.arctan2(across, along)
        return cls(ground, excited, tilt, rabi_mhz, ZERO_FIELD_SPLITTING_MHZ + zeeman)

    @classmethod
    def model(
        cls,
        nuclei: int,
        alpha: float = 5.0,
        exponent: float = 1.1,
        tilt_rad: float = 0.5,
        rabi_mhz: float = 0.3,
    ) -> "SpinSystem":
        """Make a system with the model couplings of Eq. 9.

        They are ``ω(0) = j^p`` and ``ω(1) = |α|·j^p`` MHz. α < 0 stands for A∥ < 0.
        """
        check_nuclei(nuclei)
        ground = np.arange(1, nuclei + 1) ** float(exponent)
        tilt = np.full(nuclei, tilt_rad if alpha > 0 else np.pi - tilt_rad)
        return cls(ground, abs(alpha) * ground, tilt, rabi_mhz)

    @property
    def nuclei(self) -> int:
        """The number of nuclei, N."""
        return len(self.ground_mhz)

    @property
    def spins(self) -> Array:
        """m = ±½ of each nucleus in each basis state, shape (2^N, N). State 0 is all down."""
        return (np.arange(2**self.nuclei)[:, None] >> np.arange(self.nuclei) & 1) - 0.5

    def hamiltonian_parts(self, microwave_mhz: float) -> tuple[Array, Array]:
        """The diagonal (Eq. 5) and off-diagonal (Eq. 6) parts, in MHz.

        Each has shape (2M, 2M): the M basis states of `spins` in ms=0, then in ms=+1.
        """
        levels = check_nuclei(self.nuclei, _MAX_DENSE_NUCLEI)
        along = self.spins @ (self.excited_mhz * np.cos(self.tilt_rad))
        energies = [self.spins @ self.ground_mhz, along + self.resonance_mhz - microwave_mhz]
        mixing = np.kron([[0, self.rabi_mhz / 2], [self.rabi_mhz / 2, 0]], np.eye(levels))
        state = np.arange(levels)
        for nucleus, across in enumerate(self.excited_mhz * np.sin(self.tilt_rad)):
            mixing[levels + state, levels + (state ^ 1 << nucleus)] = across / 2
        return np.diag(np.concatenate(energies)), mixing

    def hamiltonian(self, microwave_mhz: float) -> Array:
        """Eq. 4, in MHz, in the basis of `hamiltonian_parts`."""
        return np.add(*self.hamiltonian_parts(microwave_mhz))

    def levels(self, microwave_mhz: ArrayLike) -> Array:
        """The rising eigenvalues of Eq. 4 in MHz, shape (frequencies, 2M), as in Fig. 5."""
        frequencies = np.atleast_1d(microwave_mhz)
        return np.array([np.linalg.eigvalsh(self.hamiltonian(f)) for f in frequencies])
