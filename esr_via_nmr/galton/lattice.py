"""Schrödinger's equation for one nucleus at a time, on the real sites of the diamond lattice.

There are no pegs and no Landau-Zener formula here: Eq. 4 is propagated through the chirp.
"""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from scipy.special import spherical_jn

from ..arrays import Array
from ..errors import check_number
from .microscopic import Microscopic, Profile, dipolar_couplings
from .spins import SpinSystem

_CELL_NM, _SHELL_NM, _ABUNDANCE = 0.3567, (0.3, 1.3), 0.011
# The drive varies over the sample by ±30%. These are its factors, and their weights.
_DRIVES, _DRIVE_WEIGHTS = 1 + 0.3 * np.sqrt(0.6) * np.array([-1, 0, 1]), np.array([5, 8, 5]) / 18
_BIN_MHZ = 0.05


@dataclass(frozen=True)
class Lattice(Microscopic):
    """NV centres in diamond with 1.1% of 13C, from 0.3 to 1.3 nm away, as point dipoles.

    Parameters
    ----------
    field_mt : float
        Along the NV axis, up to 100.
    inhomogeneous_fwhm_mhz : float
        The Gaussian spread of the resonance. The true ESR line is wider, by the couplings.
    rabi_mhz, repetition_hz : float
        The mean drive, up to 2 MHz, and the sweeps in each second.
    step : float
        The frequency step of the propagation, in units of the root of the sweep rate.
    """

    field_mt: float = 29.74
    inhomogeneous_fwhm_mhz: float = 10.0
    rabi_mhz: float = 0.1
    repetition_hz: float = 750.0
    step: float = 0.3

    def __post_init__(self) -> None:
        check_number("field_mt", self.field_mt, 0, 100)
        check_number("inhomogeneous_fwhm_mhz", self.inhomogeneous_fwhm_mhz, 0.1)
        check_number("rabi_mhz", self.rabi_mhz, 0, 2, positive=True)
        check_number("repetition_hz", self.repetition_hz, positive=True)
        check_number("step", self.step, 0.01, 1)

    def _density(self) -> Profile:
        return _among_the_others(self.field_mt, np.zeros(1), np.ones(1) / _BIN_MHZ)

    def _response(self, window_mhz: float, direction: str) -> Profile:
        settings = self.field_mt, self.rabi_mhz, window_mhz, self.repetition_hz, self.step
        return _summed_response(*settings)[direction == "down"]


@cache
def sites() -> tuple[Array, Array, Array]:
    """A∥ and A⊥ in MHz of each kind of site, and how many there are of it."""
    reach = np.arange(-15, 16)  # In quarters of the cell, from the vacancy.
    places = np.stack(np.meshgrid(reach, reach, reach), axis=-1).reshape(-1, 3)
    parity = places % 2
    on_lattice = (np.ptp(parity, axis=1) == 0) & ((places - parity).sum(axis=1) % 4 == 0)
    squares, along = np.sum(places**2, axis=1), abs(places.sum(axis=1))
    distances = np.sqrt(squares) * _CELL_NM / 4
    kept = on_lattice & (distances >= _SHELL_NM[0]) & (distances <= _SHELL_NM[1])
    (squares, along), counts = np.unique([squares[kept], along[kept]], axis=1, return_counts=True)
    cubed = (np.sqrt(squares) * _CELL_NM / 4) ** 3
    return *dipolar_couplings(cubed, along / np.sqrt(3 * squares)), counts


def net_spin(
    system: SpinSystem, window_mhz: float, repetition_hz: float, step: float
) -> tuple[Array, Array]:
    """Offsets of the window's centre, and one nucleus's polarization after an up and a down sweep.

    It is down less up, as on the board. At a fixed sweep rate the propagator from a to b is
    U(b)·U(a)†, so one pass gives all windows.
    The Hamiltonian is real, so a down sweep has the transposed propagator.
    """
    rate = 1e-6 * window_mhz * repetition_hz  # In MHz per µs.
    width = int(np.ceil(window_mhz / min(step * np.sqrt(rate), step / 5)))
    df = window_mhz / width
    # Further from the resonances than this, a sweep does nothing more.
    reach = (
        (system.excited_mhz[0] + system.ground_mhz[0]) / 2
        + 1
        + 8 * (system.rabi_mhz + np.sqrt(rate))
    )
    count = 2 * int(reach / df)
    passed = _propagators(system, (np.arange(count) + 0.5 - count / 2) * df, df / rate, rate)
    starts = np.arange(-width, count + 1)
    spans = np.column_stack([starts, starts + width]).clip(0, count)
    distinct, alike = np.unique(spans[:, 0] + spans[:, 1], return_index=True, return_inverse=True)[
        1:
    ]
    first, last = spans[distinct].T
    # The laser comes at no fixed phase of the precession in ms=+1, so coherences there are lost.
    basis = np.eye(4)
    basis[2:, 2:] = np.linalg.eigh(system.hamiltonian(0)[2:, 2:])[1]
    passed, spin = basis.T @ passed, np.array([0.5, -0.5, 0.5, -0.5]) @ basis**2
    chances = abs(passed[last] @ passed[first].conj().swapaxes(1, 2)) ** 2
    spins = [spin @ chances[:, :, :2].sum(axis=2).T, chances[:, :2].sum(axis=1) @ spin]
    return (starts + width / 2 - count / 2) * df, np.array(spins)[:, alike]


def _propagators(system: SpinSystem, detunings: Array, duration: float, rate: float) -> Array:
    """U before each step and after the last, by the Magnus series in each step's own eigenbasis.

    The phases are exact however fast they turn. Only the chirp within a step is of first order.
    """
    slope = np.diag([0.0, 0.0, -1.0, -1.0])
    energies, states = np.linalg.eigh(
        system.hamiltonian(system.resonance_mhz) + detunings[:, None, None] * slope
    )
    turns = np.pi * duration * (energies[:, :, None] - energies[:, None, :])
    chirp = (
        states.swapaxes(1, 2)
        @ slope
        @ states
        * np.pi
        * rate
        * duration**2
        * spherical_jn(1, abs(turns))
        * np.sign(turns)
    )
    kick = np.linalg.solve(np.eye(4) - chirp / 2, np.eye(4) + chirp / 2)
    half = np.exp(-1j * np.pi * duration * energies)
    steps = (states * half[:, None, :]) @ kick @ (half[:, :, None] * states.swapaxes(1, 2))
    stride = 1
    while stride < len(steps):  # Running products, in a logarithmic number of passes.
        steps[stride:] = steps[stride:] @ steps[:-stride]
        stride *= 2
    return np.concatenate([np.eye(4)[None], steps])


@lru_cache(maxsize=64)
def _summed_response(
    field_mt: float, rabi_mhz: float, window_mhz: float, repetition_hz: float, step: float
) -> list[Profile]:
    """For an up and a down sweep: the sum over sites and drives, for each NV centre."""
    count = int((window_mhz / 2 + 4 + 11 * rabi_mhz) / _BIN_MHZ)
    edges, total = _BIN_MHZ * (np.arange(-count, count + 2) - 0.5), np.zeros((2, 2 * count + 1))
    for parallel, across, number in zip(*sites(), strict=True):
        for drive, weight in zip(_DRIVES, _DRIVE_WEIGHTS, strict=True):
            system = SpinSystem.from_hyperfine(field_mt, drive * rabi_mhz, [parallel], [across])
            offsets, spins = net_spin(system, window_mhz, repetition_hz, step)
            df = offsets[1] - offsets[0]
            binned = [
                np.diff(np.interp(edges, offsets + df / 2, spin.cumsum() * df)) for spin in spins
            ]
            total += _ABUNDANCE * number * weight * np.array(binned) / _BIN_MHZ
    return [_among_the_others(field_mt, edges[1:] - _BIN_MHZ / 2, values) for values in total]


def _among_the_others(field_mt: float, offsets: Array, values: Array) -> Profile:
    """Broaden by the other nuclei. Each site is taken or not, so their transforms multiply."""
    padding = int(3 / _BIN_MHZ)
    values = np.pad(values, padding)
    phases, transform = 2 * np.pi * np.fft.rfftfreq(len(values), _BIN_MHZ), np.fft.rfft(values)
    for parallel, across, number in zip(*sites(), strict=True):
        system = SpinSystem.from_hyperfine(field_mt, 0, [parallel], [across])
        ground, excited, kept = (
            system.ground_mhz,
            system.excited_mhz,
            np.cos(system.tilt_rad / 2) ** 2,
        )
        lines = kept * np.cos(phases * (excited - ground) / 2) + (1 - kept) * np.cos(
            phases * (excited + ground) / 2
        )
        transform *= (1 + _ABUNDANCE * (lines - 1)) ** number
    return offsets[0] + _BIN_MHZ * (np.arange(len(values)) - padding), np.fft.irfft(
        transform, len(values)
    )
