"""A microscopic sample: many random clusters, each on its own tilted board.

It shares none of the fit model's simplifications. Pegs have their real gaps and frequencies, the
signal is the net nuclear spin, and the window cuts across the tilt.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..arrays import Array
from ..errors import check_count, check_number
from .checkerboard import Checkerboard
from .microscopic import Microscopic, Profile, dipolar_couplings
from .spins import SpinSystem
from .traversal import check_nuclei

_MAX_NUCLEI = 7
_STEP_MHZ = 0.1


@dataclass(frozen=True)
class Ensemble(Microscopic):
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
        cubed, cosine = rng.uniform(near**3, far**3, shape), rng.uniform(-1, 1, shape)
        parallel, perpendicular = dipolar_couplings(cubed, cosine)
        system = partial(SpinSystem.from_hyperfine, self.field_mt, self.rabi_mhz)
        return tuple(map(Checkerboard, map(system, parallel, perpendicular)))

    def _density(self) -> Profile:
        offsets = self._offsets(0)
        edges = self.center_mhz + np.append(offsets, offsets[-1] + _STEP_MHZ) - _STEP_MHZ / 2
        each = [np.histogram(b.frequency_mhz, edges, weights=b.overlaps**2)[0] for b in self.boards]
        weights = np.sum(each, axis=0)
        return offsets, weights / weights.sum() / _STEP_MHZ

    def _response(self, window_mhz: float, direction: str) -> Profile:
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
        return offsets, total / self.clusters

    def _reach(self, window_mhz: float) -> float:
        return max(np.ptp(board.frequency_mhz) for board in self.boards) / 2 + window_mhz / 2

    def _offsets(self, window_mhz: float) -> Array:
        steps = int(self._reach(window_mhz) / _STEP_MHZ) + 1
        return _STEP_MHZ * np.arange(-steps, steps + 1)
