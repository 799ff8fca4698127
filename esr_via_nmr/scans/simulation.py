"""Simulated scans."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import frozen_vector
from ..dos.base import DOS
from ..errors import InputError, check_number
from ..forward import Bath, predict
from ..galton.ensemble import Ensemble
from .scan import Scan


def simulate(
    source: DOS | Ensemble,
    f0_mhz: ArrayLike,
    window_mhz: float,
    direction: str = "up",
    bath: Bath | None = None,
    *,
    noise: float = 0.02,
    seed: int | np.random.Generator | None = None,
) -> Scan:
    """A noisy scan, marked as simulated.

    Parameters
    ----------
    source : a spectrum as for `predict`, or galton.Ensemble
        An ensemble has its own nuclei, and takes no `bath`.
    f0_mhz, window_mhz, direction, bath
        As for `predict`.
    noise : float
        Standard deviation of the Gaussian noise, as a share of the largest signal.
    seed : int or numpy.random.Generator, optional
    """
    f0 = frozen_vector("f0_mhz", f0_mhz)
    if not isinstance(source, Ensemble):
        signal = predict(source, f0, window_mhz, direction, bath)
    elif bath is None:
        signal = source.signal(f0, window_mhz, direction)
    else:
        raise InputError("An Ensemble has its own nuclei. Leave out the bath.")
    if not (np.abs(signal) > 1e-13).any():
        raise InputError(
            "The simulated signal is zero everywhere. Scan a range that holds a line, with a peg "
            "strength above 0 (1e-4 gives the weak limit)."
        )
    sigma = check_number("noise", noise, 0) * np.abs(signal).max()
    noisy = signal + sigma * np.random.default_rng(seed).standard_normal(len(signal))
    return Scan(f0, noisy, sigma or None, window_mhz, direction, simulated=True)
