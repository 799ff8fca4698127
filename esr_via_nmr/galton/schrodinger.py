"""One nucleus in one coherent sweep, with the laser off.

There are no pegs and no Landau-Zener formula here: Eq. 4 is propagated through the chirp.
"""

import numpy as np
from scipy.special import spherical_jn

from ..arrays import Array
from .spins import SpinSystem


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
    resonant = (system.excited_mhz[0] + system.ground_mhz[0]) / 2
    reach = resonant + 1 + 8 * (system.rabi_mhz + np.sqrt(rate))
    count = 2 * int(reach / df)
    passed = _propagators(system, (np.arange(count) + 0.5 - count / 2) * df, df / rate, rate)
    starts = np.arange(-width, count + 1)
    spans = np.column_stack([starts, starts + width]).clip(0, count)
    _, distinct, alike = np.unique(spans.sum(axis=1), return_index=True, return_inverse=True)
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
    on_resonance = system.hamiltonian(system.resonance_mhz)
    energies, states = np.linalg.eigh(on_resonance + detunings[:, None, None] * slope)
    turns = np.pi * duration * (energies[:, :, None] - energies[:, None, :])
    coupling = states.swapaxes(1, 2) @ slope @ states
    chirp = coupling * np.pi * rate * duration**2 * spherical_jn(1, abs(turns)) * np.sign(turns)
    kick = np.linalg.solve(np.eye(4) - chirp / 2, np.eye(4) + chirp / 2)
    half = np.exp(-1j * np.pi * duration * energies)
    steps = (states * half[:, None, :]) @ kick @ (half[:, :, None] * states.swapaxes(1, 2))
    stride = 1
    while stride < len(steps):  # Running products, in a logarithmic number of passes.
        steps[stride:] = steps[stride:] @ steps[:-stride]
        stride *= 2
    return np.concatenate([np.eye(4)[None], steps])
