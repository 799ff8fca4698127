"""One nucleus as a ratchet, and the build-up of its polarization (Eq. 34-37)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar

from ..arrays import Array
from ..errors import InputError, check_direction, check_number
from .checkerboard import Checkerboard, tunnelling_probability
from .spins import SpinSystem


def ratchet_transitions(
    eta_flip: float, eta_direct: float, positive: bool = True, direction: str = "up"
) -> Array:
    """The chance ``[from, to]`` of each change in one sweep, with down first (Eq. 37).

    `eta_flip` is η of the small gaps, which flip the nucleus; `eta_direct` of the large ones.
    `positive` is the sign of A∥.
    """
    board = Checkerboard(SpinSystem.model(1, alpha=5 if positive else -5))
    tunnelling = np.where(board.uniform_tunnelling(1), eta_flip, eta_direct)
    return board.sweep(tunnelling, direction, start=np.eye(2)).total


def ratchet_polarization(
    eta_flip: ArrayLike, eta_direct: ArrayLike, positive: bool = True, direction: str = "up"
) -> Array:
    """The polarization of one nucleus after one sweep (Eq. 34, 36).

    It is normalised to a total population of 1, so it is half of Eq. 34 as printed.
    Only A∥ > 0 polarizes, in either direction. A down sweep reverses the sign.
    """
    sign = (1 if check_direction(direction) == "up" else -1) * bool(positive)
    return sign * (1 - np.asarray(eta_direct)) * (1 - (2 * np.asarray(eta_flip) - 1) ** 2) / 2


def buildup(
    system: SpinSystem, window_mhz: float, repetition_hz: ArrayLike, pump_hz: float, time_s: float
) -> Array:
    """Eq. 35: the polarization summed over the up sweeps in `time_s`, for one nucleus.

    `pump_hz` is the electron's repolarization rate wL. The sum does not saturate: for that,
    use ``Checkerboard.sweep(repeats=...)``.
    """
    if system.nuclei != 1:
        raise InputError(
            "Eq. 35 is for one nucleus. For more, use Checkerboard.sweep(repeats=...)."
        )
    rate = np.asarray(repetition_hz, dtype=float)
    check_number("repetition_hz", rate.min(), positive=True)
    board = Checkerboard(system)
    flips = board.uniform_tunnelling(1) == 1
    gaps = (board.gaps_mhz[pegs][0] / np.sqrt(rate) for pegs in (flips, ~flips))
    eta_flip, eta_direct = (tunnelling_probability(gap, window_mhz) for gap in gaps)
    per_sweep = ratchet_polarization(eta_flip, eta_direct, positive=flips[0, 0])
    return -np.expm1(-check_number("pump_hz", pump_hz, 0) / rate) * time_s * rate * per_sweep


def best_repetition_rate(system: SpinSystem, window_mhz: float, pump_hz: float) -> float:
    """The repetition rate, in Hz, at which `buildup` is fastest."""
    rates = np.geomspace(1e-3, 1e9, 241)
    speeds = buildup(system, window_mhz, rates, pump_hz, 1)
    best = int(speeds.argmax())
    if not 0 < best < len(rates) - 1:
        raise InputError("No rate polarizes this nucleus. It needs A∥ > 0, A⊥ > 0 and a drive.")
    return float(
        minimize_scalar(
            lambda rate: -buildup(system, window_mhz, rate, pump_hz, 1),
            bracket=tuple(rates[best - 1 : best + 2]),
        ).x
    )
