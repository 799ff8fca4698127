"""What the microscopic simulators have in common: a Gaussian spread of resonance frequencies."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from ..arrays import Array
from ..constants import ELECTRON_MHZ_PER_MT, ZERO_FIELD_SPLITTING_MHZ
from ..errors import check_direction, check_number

DIPOLAR_MHZ_NM3 = 0.01989  # μ0·h·γe·γn/4π
# An even grid of offsets from the centre, and a value for each.
Profile = tuple[Array, Array]


def dipolar_couplings(cubed_nm3: Array, cosine: Array) -> tuple[Array, Array]:
    """A∥ and A⊥ in MHz of a point dipole, from r³ and the cosine of its angle to the NV axis."""
    coupling = DIPOLAR_MHZ_NM3 / cubed_nm3
    return coupling * (3 * cosine**2 - 1), coupling * 3 * cosine * np.sqrt((1 - cosine**2).clip(0))


class Microscopic(ABC):
    """NV centres with 13C neighbours."""

    field_mt: float
    inhomogeneous_fwhm_mhz: float

    @abstractmethod
    def _density(self) -> Profile:
        """The ESR spectrum per MHz, without the spread."""

    @abstractmethod
    def _response(self, window_mhz: float, direction: str) -> Profile:
        """The net nuclear spin against the window's centre, without the spread."""

    @property
    def center_mhz(self) -> float:
        """The true centre of the ESR line."""
        return ZERO_FIELD_SPLITTING_MHZ + ELECTRON_MHZ_PER_MT * self.field_mt

    @cached_property
    def fwhm_mhz(self) -> float:
        """The true full width of the ESR line at half its maximum."""
        offsets = np.linspace(0, self.inhomogeneous_fwhm_mhz + self._density()[0][-1], 1500)
        density = self.spectrum(self.center_mhz + offsets)
        last = np.flatnonzero(density >= density.max() / 2)[-1]
        edge = [last + 1, last]
        return 2 * float(np.interp(density.max() / 2, density[edge], offsets[edge]))

    def spectrum(self, frequency_mhz: ArrayLike) -> Array:
        """The true ESR spectrum, per MHz: every transition, weighted by its strength."""
        return self._broadened(*self._density(), frequency_mhz)

    def signal(self, f0_mhz: ArrayLike, window_mhz: Any, direction: str = "up") -> Array:
        """The net nuclear spin from one sweep at each f0. A window of 0 gives `spectrum`."""
        if np.ndim(window_mhz):
            pairs = zip(np.ravel(f0_mhz), np.ravel(window_mhz), strict=True)
            return np.array([self.signal(f0, window, direction) for f0, window in pairs])
        if (window := check_number("window_mhz", window_mhz, 0, 1000)) == 0:
            return self.spectrum(f0_mhz)
        return self._broadened(*self._response(window, check_direction(direction)), f0_mhz)

    def _broadened(self, offsets: Array, values: Array, frequency_mhz: ArrayLike) -> Array:
        """Convolve a function that is constant around each offset with the Gaussian spread."""
        sigma = self.inhomogeneous_fwhm_mhz / np.sqrt(8 * np.log(2))
        detuning = np.asarray(frequency_mhz, dtype=float) - self.center_mhz
        step = offsets[1] - offsets[0]
        edges = np.append(offsets, offsets[-1] + step) - step / 2
        total = np.zeros(detuning.shape)
        for edge, jump in zip(edges, np.diff(np.pad(values, 1)), strict=True):
            total = total + jump * ndtr((detuning - edge) / sigma)
        return total
