"""From a density of states and a sweep to the signal."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array
from .dos.base import DOS
from .errors import InputError, check_direction, check_number
from .galton.response import look_up, response_table
from .galton.traversal import check_nuclei


@dataclass(frozen=True)
class Bath:
    """The 13C nuclei around one NV centre, as a Galton board.

    Parameters
    ----------
    nuclei : int
        N, from 1 to 12. The board has M = 2^N columns and rows.
    peg_strength : float
        κ = M(1 − η), from 0 to M. Towards 0 the signal is κ/2 times the share of the DOS inside
        the window. M/2 is the paper's η = ½.
    positive_fraction : float
        The share of NV centres with A∥ > 0. Real samples have 0.5; Fig. 11 has 1.
    """

    nuclei: int = 8
    peg_strength: float = 1.0
    positive_fraction: float = 0.5

    def __post_init__(self) -> None:
        check_number("peg_strength", self.peg_strength, 0, check_nuclei(self.nuclei))
        check_number("positive_fraction", self.positive_fraction, 0, 1)


def predict(
    dos: DOS,
    f0_mhz: ArrayLike,
    window_mhz: float,
    direction: str = "up",
    bath: Bath | None = None,
) -> Array:
    """The nuclear polarization that one sweep leaves (Fig. 11, Eq. 33).

    Parameters
    ----------
    dos : Gaussian, Lorentzian, PseudoVoigt, Histogram or Mixture
        The ESR spectrum.
    f0_mhz : array
        Centres of the window.
    window_mhz : float
        Full width of the window. 0 means no sweep: the result is the DOS itself, per MHz.
    direction : {"up", "down"}
        Up sweeps rise in frequency and give positive polarization; down sweeps give negative.
    bath : Bath, optional
        ``Bath()`` by default.

    Returns
    -------
    array of the shape of `f0_mhz`
    """
    if not isinstance(dos, DOS):
        raise InputError("dos must be a spectrum such as Gaussian(3703.7, 13.5).")
    half = check_number("window_mhz", window_mhz, 0) / 2
    sign = 1 if check_direction(direction) == "up" else -1
    f0 = np.asarray(f0_mhz, dtype=float)
    if not np.isfinite(f0).all():
        raise InputError("f0_mhz holds NaN or infinite values. Remove them.")
    if half == 0:
        return dos.pdf(f0)
    bath = _DEFAULT_BATH if bath is None else bath
    if not isinstance(bath, Bath):
        raise InputError("bath must be a Bath, such as Bath(peg_strength=1).")
    table = response_table(bath.nuclei, bath.peg_strength, bath.positive_fraction)
    signal = np.zeros(f0.shape)
    for share, board in dos.boards():
        quantiles = as_up_sweep(board.cdf(f0 - half), board.cdf(f0 + half), direction)
        signal += sign * share * look_up(table, *quantiles)
    return signal


def as_up_sweep(low: Array, high: Array, direction: str) -> tuple[Array, Array]:
    """The quantiles at which an up sweep gives the same response, apart from its sign."""
    return (low, high) if direction == "up" else (1 - high, 1 - low)


_DEFAULT_BATH = Bath()
