"""The signal of diamond's lattice: one nucleus at a time, summed over the sites."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from ..arrays import Array
from ..errors import check_number
from ..nv.levels import lines
from .lindblad import REACH_MHZ, Relaxation, steady_spin
from .microscopic import Microscopic, Profile
from .schrodinger import net_spin
from .sites import Nuclei, in_aligned_field, in_tilted_field

_ABUNDANCE, _BIN_MHZ = 0.011, 0.05
# The drive varies over the sample by ±30%. These are its factors, and their weights.
_DRIVE_SPREAD = 0.3
_DRIVES = 1 + _DRIVE_SPREAD * np.sqrt(0.6) * np.array([-1, 0, 1])
_DRIVE_WEIGHTS = np.array([5, 8, 5]) / 18
# The open system is slower to solve, so it has only this many sites, each with one drive.
_DRAWN_SITES = 40
# What the open system has unless it is told otherwise.
_USUAL = {"angle_deg": 0.0, "pump_khz": 2.0, "t2_us": 10.0, "drain_hz": 30.0}


@dataclass(frozen=True)
class Lattice(Microscopic):
    """NV centres in diamond with 1.1% of 13C, from 0.3 to 1.3 nm away, as point dipoles.

    By default the signal is that of one coherent sweep, in a field along the NV axis. Any of the
    last four parameters makes it the open system: the laser is always on, the sweeps repeat, and
    the signal is the spin that leaves for the bulk in each sweep.

    Parameters
    ----------
    field_mt : float
        Up to 100.
    inhomogeneous_fwhm_mhz : float
        The Gaussian spread of the resonance. The true ESR line is wider, by the couplings.
    rabi_mhz, repetition_hz : float
        The mean drive, up to 2 MHz, and the sweeps in each second.
    step : float
        The frequency step of the propagation, in units of the root of the sweep rate.
    angle_deg : float, optional
        Of the field to the NV axis, up to 90. The line is the upper branch. The default is 0.
    pump_khz : float, optional
        The rate at which the laser resets the electron. The default is 2.
    t2_us : float, optional
        The electron's dephasing time. The default is 10.
    drain_hz : float, optional
        The rate at which spin diffusion takes a nucleus's polarization away. The default is 30.
    """

    field_mt: float = 29.74
    inhomogeneous_fwhm_mhz: float = 10.0
    rabi_mhz: float = 0.1
    repetition_hz: float = 750.0
    step: float = 0.3
    angle_deg: float | None = None
    pump_khz: float | None = None
    t2_us: float | None = None
    drain_hz: float | None = None

    def __post_init__(self) -> None:
        check_number("field_mt", self.field_mt, 0, 100, positive=self.is_open)
        check_number("inhomogeneous_fwhm_mhz", self.inhomogeneous_fwhm_mhz, 0.1)
        check_number("rabi_mhz", self.rabi_mhz, 0, 2, positive=True)
        check_number("repetition_hz", self.repetition_hz, positive=True)
        check_number("step", self.step, 0.01, 1)
        if self.is_open:
            vars(self).update({n: usual for n, usual in _USUAL.items() if vars(self)[n] is None})
            check_number("angle_deg", self.angle_deg, 0, 90)
            for name in "pump_khz", "t2_us", "drain_hz":
                check_number(name, vars(self)[name], positive=True)

    @property
    def is_open(self) -> bool:
        """Whether this is the open system, with the laser always on."""
        return any(vars(self)[name] is not None for name in _USUAL)

    @property
    def center_mhz(self) -> float:
        """The true centre of the ESR line: the upper branch, at the field's angle."""
        if not self.angle_deg:
            return super().center_mhz
        return float(lines(self.field_mt, self.angle_deg)[1])

    @cached_property
    def _nuclei(self) -> Nuclei:
        if self.angle_deg is None:
            return in_aligned_field(self.field_mt)
        return in_tilted_field(self.field_mt, self.angle_deg)

    def _density(self) -> Profile:
        return _among_the_others(self._nuclei, np.zeros(1), np.ones(1) / _BIN_MHZ)

    def _response(self, window_mhz: float, direction: str) -> Profile:
        # The spread comes in later, so lattices that differ only in that share their sums.
        responses = _summed_response(replace(self, inhomogeneous_fwhm_mhz=1.0), window_mhz)
        return responses[direction == "down"]

    def _single_spins(self, window_mhz: float) -> Iterator[tuple[float, Array, Array]]:
        """Yield for each nucleus and drive: a weight, detunings, and polarizations up and down."""
        sweep = window_mhz, self.repetition_hz, self.step
        if not (self.pump_khz and self.t2_us and self.drain_hz):
            for index, number in enumerate(self._nuclei.number):
                for drive, weight in zip(_DRIVES, _DRIVE_WEIGHTS, strict=True):
                    system = self._nuclei.system(index, drive * self.rabi_mhz)
                    yield number * weight, *net_spin(system, *sweep)
            return
        nuclei = self._nuclei.drawn(_DRAWN_SITES)
        relaxation = Relaxation(1e-3 * self.pump_khz, 1 / self.t2_us, 1e-6 * self.drain_hz)
        for index, number in enumerate(nuclei.number):
            # Steps of the golden ratio spread the drives evenly over any run of sites.
            drive = 1 + _DRIVE_SPREAD * ((index * (1 + np.sqrt(5)) + 1) % 2 - 1)
            system = nuclei.system(index, drive * self.rabi_mhz)
            offsets, up = steady_spin(system, nuclei.field_axis[index], relaxation, *sweep)
            yield number, offsets, np.array([up, -up[::-1]])


@lru_cache(maxsize=64)
def _summed_response(lattice: Lattice, window_mhz: float) -> list[Profile]:
    """For an up and a down sweep: the sum over sites and drives, for each NV centre."""
    reach = REACH_MHZ if lattice.is_open else 4 + 11 * lattice.rabi_mhz
    count = int((window_mhz / 2 + reach) / _BIN_MHZ)
    edges, total = _BIN_MHZ * (np.arange(-count, count + 2) - 0.5), np.zeros((2, 2 * count + 1))
    for weight, offsets, spins in lattice._single_spins(window_mhz):
        df = offsets[1] - offsets[0]
        binned = [np.diff(np.interp(edges, offsets + df / 2, spin.cumsum() * df)) for spin in spins]
        total += _ABUNDANCE * weight * np.array(binned) / _BIN_MHZ
    middles = edges[1:] - _BIN_MHZ / 2
    return [_among_the_others(lattice._nuclei, middles, values) for values in total]


def _among_the_others(nuclei: Nuclei, offsets: Array, values: Array) -> Profile:
    """Broaden by the other nuclei. Each site is taken or not, so their transforms multiply."""
    padding = int(3 / _BIN_MHZ)
    values = np.pad(values, padding)
    phases = np.pi * np.fft.rfftfreq(len(values), _BIN_MHZ)[:, None]
    ground, excited, kept = nuclei.ground_mhz, nuclei.excited_mhz, np.cos(nuclei.tilt_rad / 2) ** 2
    quartets = kept * np.cos(phases * (excited - ground))
    quartets += (1 - kept) * np.cos(phases * (excited + ground))
    others = np.prod((1 + _ABUNDANCE * (quartets - 1)) ** nuclei.number, axis=1)
    broadened = np.fft.irfft(np.fft.rfft(values) * others, len(values))
    return offsets[0] + _BIN_MHZ * (np.arange(len(values)) - padding), broadened
