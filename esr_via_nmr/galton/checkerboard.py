"""The tilted board of a spin system: its pegs, their gaps, and sweeps through it."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError, check_count, check_number
from .spins import SpinSystem
from .traversal import traverse


def tunnelling_probability(gap_mhz: ArrayLike, sweep_rate_mhz_per_s: float) -> Array:
    """The probability η of going straight through an anti-crossing (Eq. 17).

    With its constant, it is exp(−π²·gap²/rate), for the full gap in Hz and the rate in Hz/s.
    """
    rate = check_number("sweep_rate_mhz_per_s", sweep_rate_mhz_per_s, positive=True)
    return np.exp(-(np.pi**2) * 1e6 * np.square(gap_mhz) / rate)


@dataclass(frozen=True, eq=False)
class Populations:
    """Nuclear populations after a sweep, by state: rising in ms=0 energy, so all down is first.

    Attributes
    ----------
    ground, excited : arrays, shape (..., M)
        In ms=0 (Eq. 30) and in ms=+1 (Eq. 31), before the laser.
    spins : array, shape (M, N)
        m = ±½ of each nucleus in each state.
    """

    ground: Array
    excited: Array
    spins: Array

    @property
    def total(self) -> Array:
        """The populations after the laser has reset the electron (Eq. 29, 32)."""
        return self.ground + self.excited

    @property
    def polarization(self) -> Array:
        """The lower half of the states less the upper half (Eq. 33)."""
        return self.total @ np.repeat([1, -1], len(self.spins) // 2)

    @property
    def net_spin(self) -> Array:
        """Down less up, averaged over the nuclei, from −1 to 1. This is what NMR measures."""
        return self.total @ (-2 * self.spins.mean(axis=1))


class Checkerboard:
    """The anti-crossings of a spin system. Arrays are indexed ``[column k, row l]``.

    Attributes
    ----------
    column_states, row_states : arrays, shape (M,)
        The index into ``system.spins`` of each ms=+1 level, rising, and each ms=0 level, falling.
        A nucleus in ms=+1 is labelled by the nearer of up and down.
    frequency_mhz : array, shape (M, M)
        The microwave frequency of each peg (Eq. 10, 12).
    energy_mhz : array, shape (M,)
        The energy of each row (Eq. 7, with the ½ of spin ½).
    """

    def __init__(self, system: SpinSystem) -> None:
        self.system = system
        inverted = np.cos(system.tilt_rad) < 0
        self._tilt = np.where(inverted, np.pi - system.tilt_rad, system.tilt_rad)
        ground = system.spins @ system.ground_mhz
        excited = system.spins @ np.where(inverted, -system.excited_mhz, system.excited_mhz)
        self.column_states = np.argsort(excited, kind="stable")
        self.row_states = np.argsort(ground, kind="stable")[::-1]
        self.energy_mhz = ground[self.row_states]
        columns_mhz = system.resonance_mhz + excited[self.column_states, None]
        self.frequency_mhz = columns_mhz - self.energy_mhz

    @cached_property
    def overlaps(self) -> Array:
        """The overlap of the two nuclear states at each peg, ``|⟨column|row⟩|``.

        It is Π cos(φ/2) over unflipped nuclei × Π sin(φ/2) over flipped ones.
        """
        return self._product(np.cos(self._tilt / 2), np.sin(self._tilt / 2))

    @property
    def gaps_mhz(self) -> Array:
        """The gap of each peg, exact for a weak drive. It has the symmetry of Eq. 14."""
        return self.system.rabi_mhz * self.overlaps

    @property
    def estimated_gaps_mhz(self) -> Array:
        """The gaps by App. A as printed: Ω × Π 2A⊥/(ωL + A∥) over flipped nuclei."""
        overlaps = self._product(np.ones(len(self._tilt)), 2 * np.tan(self._tilt))
        return self.system.rabi_mhz * overlaps

    def _product(self, unflipped: Array, flipped: Array) -> Array:
        factors = np.abs([unflipped, flipped]).T
        by_flips = reduce(np.kron, factors[::-1])
        return by_flips[self.column_states[:, None] ^ self.row_states]

    def tunnelling(self, sweep_rate_mhz_per_s: float) -> Array:
        """η of each peg (Eq. 17). The rate is the window times the repetition rate."""
        return tunnelling_probability(self.gaps_mhz, sweep_rate_mhz_per_s)

    def uniform_tunnelling(self, eta: float) -> Array:
        """The board of Fig. 10 and 11: η everywhere, but 0 where equal nuclear states meet."""
        equal = self.column_states[:, None] == self.row_states
        return np.where(equal, 0.0, check_number("eta", eta, 0, 1))

    def windowed(self, tunnelling: Array, f0_mhz: ArrayLike, window_mhz: float) -> Array:
        """Boards of shape (..., M, M), one for each f0, with every peg outside the window off."""
        detuning = self.frequency_mhz - np.asarray(f0_mhz)[..., None, None]
        is_inside = abs(detuning) <= check_number("window_mhz", window_mhz, 0) / 2
        return np.where(is_inside, tunnelling, 1)

    def sweep(
        self,
        tunnelling: ArrayLike,
        direction: str = "up",
        *,
        start: ArrayLike | None = None,
        repeats: int = 1,
    ) -> Populations:
        """Sweep the board, with a laser reset between `repeats` (Eq. 29-32).

        `start` holds ms=0 populations in the order of `Populations`; by default they are equal.
        """
        if np.shape(tunnelling)[-2:] != self.frequency_mhz.shape:
            raise InputError(f"tunnelling must end in the shape {self.frequency_mhz.shape}.")
        states = self.row_states[::-1]
        column_of_state = np.argsort(self.column_states)[states]
        total = None if start is None else np.asarray(start)
        for _ in range(check_count("repeats", repeats, 1)):
            by_row = None if total is None else total[..., ::-1]
            rows, columns = traverse(tunnelling, by_row, direction)
            ground, excited = rows[..., ::-1], columns[..., column_of_state]
            total = ground + excited
        return Populations(ground, excited, self.system.spins[states])
