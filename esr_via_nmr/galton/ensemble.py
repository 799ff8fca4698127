"""A microscopic sample: many random clusters, each on its own tilted board.

It shares none of the fit model's simplifications. Pegs have their real gaps and frequencies, the
signal is the net nuclear spin, and the window cuts across the tilt.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from ..arrays import Array
from ..errors import check_count, check_number
from .checkerboard import Checkerboard
from .spins import SpinSystem
from .traversal import check_nuclei

_DIPOLAR_MHZ_NM3 = 0.01989  # μ0·h·γe·γn/4π
_MAX_NUCLEI = 7
_STEP_MHZ = 0.1


@dataclass(frozen=True)
class Ensemble:
    """NV centres with random 13C neighbours and a Gaussian spread of resonance frequencies.

    Parameters
    ----------
    field_mt : float
        Along the NV axis.
    inhomogeneous_fwhm_mhz : float
        The width of the spread. The true ESR line is wider, by the couplings.
    rabi_mhz, repetition_hz : float
        With the window, they set the tunnelling probabilities.
    nuclei, clusters : int
        Neighbours of each NV centre (at most 7), and the number of centres.
    distances_nm : (float, float)
        Neighbours lie at random in this shell, with point-dipole couplings.
    seed : int
    """

    field_mt: float = 29.74
    inhomogeneous_fwhm_mhz: float = 10.0
    rabi_mhz: float = 0.03
    repetition_hz: float = 200.0
    nuclei: int = 4
    clusters: int = 300
    distances_nm: tuple[float, float] = (0.25, 0.5)
    seed: int = 0

    def __post_init__(self) -> None:
        check_nuclei(self.nuclei, _MAX_NUCLEI)
        check_count("clusters", self.clusters, 1, 100_000)
        check_number("inhomogeneous_fwhm_mhz", self.inhomogeneous_fwhm_mhz, _STEP_MHZ)
        check_number("repetition_hz", self.repetition_hz, positive=True)
        check_number("distances_nm", min(self.distances_nm), 0.15)

    @cached_property
    def boards(self) -> tuple[Checkerboard, ...]:
        """The board of each cluster."""
        rng, shape = np.random.default_rng(self.seed), (self.clusters, self.nuclei)
        near, far = sorted(self.distances_nm)
        coupling = _DIPOLAR_MHZ_NM3 / rng.uniform(near**3, far**3, shape)
        cosine = rng.uniform(-1, 1, shape)
        parallel = coupling * (3 * cosine**2 - 1)
        perpendicular = coupling * 3 * cosine * np.sqrt(1 - cosine**2)
        return tuple(
            Checkerboard(SpinSystem.from_hyperfine(self.field_mt, self.rabi_mhz, *couplings))
            for couplings in zip(parallel, perpendicular, strict=True)
        )

    @property
    def center_mhz(self) -> float:
        """The true centre of the ESR line."""
        return self.boards[0].system.resonance_mhz

    @cached_property
    def fwhm_mhz(self) -> float:
        """The true full width of the ESR line at half its maximum."""
        offsets = np.linspace(0, self.inhomogeneous_fwhm_mhz + self._reach(0), 1500)
        density = self.spectrum(self.center_mhz + offsets)
        last = np.flatnonzero(density >= density.max() / 2)[-1]
        edge = [last + 1, last]
        return 2 * float(np.interp(density.max() / 2, density[edge], offsets[edge]))

    def spectrum(self, frequency_mhz: ArrayLike) -> Array:
        """The true ESR spectrum, per MHz: every transition, weighted by its strength."""
        offsets = self._offsets(0)
        edges = self.center_mhz + np.append(offsets, offsets[-1] + _STEP_MHZ) - _STEP_MHZ / 2
        weights = np.sum(
            [np.histogram(b.frequency_mhz, edges, weights=b.overlaps**2)[0] for b in self.boards], 0
        )
        return self._broadened(offsets, weights / weights.sum() / _STEP_MHZ, frequency_mhz)

    def signal(self, f0_mhz: ArrayLike, window_mhz: Any, direction: str = "up") -> Array:
        """The net nuclear spin after one sweep at each f0. A window of 0 gives `spectrum`."""
        if np.ndim(window_mhz):
            pairs = zip(np.ravel(f0_mhz), np.ravel(window_mhz), strict=True)
            return np.array([self.signal(f0, window, direction) for f0, window in pairs])
        if (window_mhz := check_number("window_mhz", window_mhz, 0, 1000)) == 0:
            return self.spectrum(f0_mhz)
        offsets = self._offsets(window_mhz)
        total = np.zeros(len(offsets))
        for board in self.boards:
            pegs, f0 = np.sort(board.frequency_mhz, axis=None), self.center_mhz + offsets
            # Windows that hold the same pegs need only one sweep.
            held = np.searchsorted(pegs, [f0 - window_mhz / 2, f0 + window_mhz / 2])
            _, first, alike = np.unique(held[0] + held[1], return_index=True, return_inverse=True)
            tunnelling = board.tunnelling(window_mhz * self.repetition_hz)
            windows = board.windowed(tunnelling, f0[first], window_mhz)
            total += board.sweep(windows, direction).net_spin[alike]
        return self._broadened(offsets, total / self.clusters, f0_mhz)

    def _reach(self, window_mhz: float) -> float:
        return max(np.ptp(board.frequency_mhz) for board in self.boards) / 2 + window_mhz / 2

    def _offsets(self, window_mhz: float) -> Array:
        steps = int(self._reach(window_mhz) / _STEP_MHZ) + 1
        return _STEP_MHZ * np.arange(-steps, steps + 1)

    def _broadened(self, offsets: Array, values: Array, frequency_mhz: ArrayLike) -> Array:
        """Convolve a function that is constant around each offset with the Gaussian spread."""
        sigma = self.inhomogeneous_fwhm_mhz / np.sqrt(8 * np.log(2))
        detuning = np.asarray(frequency_mhz, dtype=float) - self.center_mhz
        edges = np.append(offsets, offsets[-1] + _STEP_MHZ) - _STEP_MHZ / 2
        jumps = np.diff(np.pad(values, 1))
        terms = (
            jump * ndtr((detuning - edge) / sigma) for edge, jump in zip(edges, jumps, strict=True)
        )
        return sum(terms, np.zeros(detuning.shape))
