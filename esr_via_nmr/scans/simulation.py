"""Simulated scans."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, frozen_vector
from ..dos.base import DOS
from ..errors import InputError, check_number
from ..forward import Bath, predict
from .scan import Scan


def simulate(
    dos: DOS,
    f0_mhz: ArrayLike,
    window_mhz: float,
    direction: str = "up",
    bath: Bath | None = None,
    *,
    noise: float = 0.02,
    seed: int | np.random.Generator | None = None,
) -> Scan:
    """A noisy scan from the forward model, marked as simulated.

    Parameters
    ----------
    dos, f0_mhz, window_mhz, direction, bath
        As for `predict`.
    noise : float
        Standard deviation of the Gaussian noise, as a share of the largest signal.
    seed : int or numpy.random.Generator, optional
    """
    f0 = frozen_vector("f0_mhz", f0_mhz)
    signal = predict(dos, f0, window_mhz, direction, bath)
    return noisy_scan(f0, signal, window_mhz, direction, noise, seed)


def noisy_scan(
    f0_mhz: Array,
    signal: Array,
    window_mhz: float,
    direction: str,
    noise: float,
    seed: int | np.random.Generator | None,
) -> Scan:
    """Add noise, as a share of the largest signal, and keep its level as σ."""
    if not (np.abs(signal) > 1e-13).any():
        raise InputError(
            "The simulated signal is zero everywhere. Scan a range that holds a line, with a peg "
            "strength above 0 (1e-4 gives the weak limit)."
        )
    sigma = check_number("noise", noise, 0) * np.abs(signal).max()
    noisy = signal + sigma * np.random.default_rng(seed).standard_normal(len(signal))
    return Scan(f0_mhz, noisy, sigma or None, window_mhz, direction, simulated=True)
