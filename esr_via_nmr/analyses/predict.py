"""From a density of states and a sweep to the signal."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError, check_choice, check_direction, check_number
from ..galton.response import look_up, response_table
from ..galton.traversal import check_nuclei
from ..model.chirp import Chirps
from ..model.edges import LINEAR_TERMS, edge_shapes
from ..model.spectra.base import DOS
from ..scans.scan import check_window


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
    window_mhz: ArrayLike,
    direction: str = "up",
    bath: Bath | None = None,
    *,
    shift_mhz: float = 0.0,
    undershoot: float = 0.0,
    edges: Mapping[str, float] | None = None,
) -> Array:
    """The nuclear polarization that one sweep leaves (Fig. 11, Eq. 33).

    Parameters
    ----------
    dos : Gaussian, Lorentzian, PseudoVoigt, Histogram or Mixture
        The ESR spectrum.
    f0_mhz : array
        Centres of the window.
    window_mhz : float or array
        Full width of the window, for all points or for each. 0 means no sweep: the result
        is the DOS itself, per MHz.
    direction : {"up", "down"}
        Up sweeps rise in frequency and give positive polarization; down sweeps give negative.
    bath : Bath, optional
        ``Bath()`` by default.
    shift_mhz, undershoot : float
        The sweep shift and its form, as in a fit's parameters.
    edges : mapping, optional
        Further terms of the sweep's edges, by their names in a fit, such as ``edge_skew``.

    Returns
    -------
    array of the shape of `f0_mhz`
    """
    if not isinstance(dos, DOS):
        raise InputError("dos must be a spectrum such as Gaussian(3703.7, 13.5).")
    sign = 1 if check_direction(direction) == "up" else -1
    f0 = np.asarray(f0_mhz, dtype=float)
    if not np.isfinite(f0).all():
        raise InputError("f0_mhz holds NaN or infinite values. Remove them.")
    given = window_mhz if np.ndim(window_mhz) else check_number("window_mhz", window_mhz, 0)
    window = check_window(given, f0.size)
    if not np.count_nonzero(window):
        return dos.pdf(f0)
    bath = Bath() if bath is None else bath
    if not isinstance(bath, Bath):
        raise InputError("bath must be a Bath, such as Bath(peg_strength=1).")
    shift_mhz = check_number("shift_mhz", shift_mhz)
    undershoot = check_number("undershoot", undershoot, 0, 1)
    board = partial(look_up, response_table(bath.nuclei, bath.peg_strength, bath.positive_fraction))
    chirps = Chirps(f0.ravel(), window, sign, shift_mhz, undershoot)
    signal = sum(share * chirps.response(part.cdf, board) for share, part in dos.boards())
    if edges:
        shapes = edge_shapes(dos.cdf, dos.pdf, chirps.f0, window, sign)
        height = bath.peg_strength / (2 + bath.peg_strength)
        for name, size in edges.items():
            shape = shapes[LINEAR_TERMS.index(check_choice("An edge", name, LINEAR_TERMS))]
            signal += height * check_number(name, size) * shape
    return sign * np.reshape(signal, f0.shape)
