"""One nucleus in the experiment as it is run: the laser is always on, and the sweeps repeat.

A state is the density matrix of electron and nucleus, as its 16 real coefficients on the products
of Pauli matrices. A 17th entry counts the nuclear spin that the drain has carried away.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from ..arrays import Array
from .spins import SpinSystem

# x, y and z, for bases that run from ms=0 to ms=+1 and from spin down to spin up.
_PAULI = np.array([[[0, 1], [1, 0]], [[0, 1j], [-1j, 0]], [[-1, 0], [0, 1]]])
_ONE = np.eye(2)
BASIS = np.array([np.kron(a, b) for a in (_ONE, *_PAULI) for b in (_ONE, *_PAULI)])
# A window that ends further than this from the line does next to nothing.
REACH_MHZ = 20.0


@dataclass(frozen=True)
class Relaxation:
    """Rates per µs: of the electron's reset to ms=0, its dephasing, and the nucleus's drain."""

    pump: float
    dephasing: float
    drain: float


def steady_spin(
    system: SpinSystem,
    field_axis: Array,
    relaxation: Relaxation,
    window_mhz: float,
    repetition_hz: float,
    step: float,
) -> tuple[Array, Array]:
    """Offsets of the window's centre, and the spin drained in each up sweep of the steady state.

    It is down less up, as on the board, along the unit vector `field_axis`. A down sweep gives the
    mirror image with the other sign, since time reversal turns one into the other.
    """
    rate = 1e-6 * window_mhz * repetition_hz  # In MHz per µs.
    width = int(np.ceil(3 * window_mhz / step))
    df = window_mhz / width
    count = 2 * (width + int(REACH_MHZ / df))
    middles = (np.arange(count) + 0.5 - count / 2) * df
    # Near the resonances a bin needs steps that are short beside a Landau-Zener transition.
    resonant = (system.excited_mhz[0] + system.ground_mhz[0]) / 2
    is_near = abs(middles) < resonant + 0.5 + 3 * system.rabi_mhz
    parts = int(np.ceil(df / (step * np.sqrt(rate))))
    generators = liouvillian(system, field_axis, relaxation)
    bins = np.empty((count, *generators[0].shape))
    for chosen, steps in (is_near, parts), (~is_near, 1):
        bins[chosen] = propagators(generators, middles[chosen], df, rate, steps)
    sweeps = _over_each_window(bins, width)
    # The first coefficient is the trace, which is 1. A sweep must bring the others back.
    moving = slice(1, len(BASIS))
    steady = np.linalg.solve(np.eye(15) - sweeps[:, moving, moving], sweeps[:, moving, :1])
    drained = sweeps[:, -1, 0] + (sweeps[:, -1:, moving] @ steady)[:, 0, 0]
    return (np.arange(len(sweeps)) + (width - count) / 2) * df, drained


def liouvillian(
    system: SpinSystem, field_axis: Array, relaxation: Relaxation
) -> tuple[Array, Array]:
    """The state's rate of change per µs on resonance, and what each MHz of detuning adds."""
    jumps = [
        np.sqrt(relaxation.pump) * np.kron([[0, 1], [0, 0]], _ONE),
        np.sqrt(relaxation.dephasing / 2) * np.kron(_PAULI[2], _ONE),
        *(np.sqrt(relaxation.drain / 4) * np.kron(_ONE, pauli) for pauli in _PAULI),
    ]
    on_resonance = _generator(system.hamiltonian(system.resonance_mhz), jumps)
    on_resonance[-1, 1:4] = -relaxation.drain * field_axis
    return on_resonance, _generator(np.diag([0.0, 0.0, -1.0, -1.0]), [])


def _generator(hamiltonian_mhz: Array, jumps: list[Array]) -> Array:
    """Lindblad's equation as a real matrix, with an empty row and column for the count."""
    change = -2j * np.pi * (hamiltonian_mhz @ BASIS - BASIS @ hamiltonian_mhz)
    for jump in jumps:
        loss = jump.conj().T @ jump
        change += jump @ BASIS @ jump.conj().T - (loss @ BASIS + BASIS @ loss) / 2
    return np.pad(np.einsum("aij,bji->ab", BASIS, change).real / 4, (0, 1))


def propagators(
    generators: tuple[Array, Array], middles: Array, width_mhz: float, rate: float, steps: int
) -> Array:
    """The propagator across each bin, with the chirp taken as a staircase of so many `steps`."""
    (on_resonance, by_detuning), df = generators, width_mhz / steps
    product = np.eye(len(on_resonance))
    for offset in (np.arange(steps) + 0.5 - steps / 2) * df:
        detunings = (middles + offset)[:, None, None]
        product = expm((on_resonance + detunings * by_detuning) * df / rate) @ product
    return product


def _over_each_window(bins: Array, width: int) -> Array:
    """The product of every run of `width` propagators.

    They cannot be inverted. But if the bins are cut into blocks of one window, each run is the end
    of one block and then the start of the next.
    """
    identity = np.eye(bins.shape[-1])
    padding = np.broadcast_to(identity, (width - len(bins) % width, *identity.shape))
    blocks = np.concatenate([bins, padding]).reshape(-1, width, *identity.shape)
    starts, ends = np.empty_like(blocks), blocks.copy()
    starts[:, 0] = identity
    for i in range(1, width):
        starts[:, i] = blocks[:, i - 1] @ starts[:, i - 1]
        ends[:, -i - 1] = ends[:, -i] @ blocks[:, -i - 1]
    return (starts[1:] @ ends[:-1]).reshape(-1, *identity.shape)[: len(bins) - width + 1]
