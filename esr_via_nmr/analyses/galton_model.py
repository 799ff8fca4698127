"""One line through the sweep, as a model for lmfit."""

from collections.abc import Callable
from functools import partial
from typing import Any

import lmfit
import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import check_direction, check_number
from ..galton.response import MAX_FIT_PEG_STRENGTH, normalised_response
from ..model.chirp import Chirps
from ..model.spectra.lines import Gaussian
from ..scans.scan import Scan
from .fit import fit


def _swept_line(window: float, way: str) -> Callable[..., Array]:
    def galton(
        x: ArrayLike,
        center_mhz: float = 3700.0,
        fwhm_mhz: float = 10.0,
        amplitude: float = 1.0,
        peg_strength: float = 1.0,
    ) -> Array:
        line, f0 = Gaussian(center_mhz, fwhm_mhz), np.asarray(x, dtype=float)
        if not window:
            return amplitude * line.pdf(f0)
        sign, strength = 1 if way == "up" else -1, np.array(peg_strength)
        board = partial(normalised_response, peg_strength=strength, positive_fraction=0.5)
        response = Chirps(f0.ravel(), window, sign).response(line.cdf, board)
        return sign * amplitude * response.reshape(f0.shape)

    return galton


class GaltonModel(lmfit.Model):
    """A Gaussian ESR line under a swept window, as an `lmfit.Model` of ``x`` in MHz.

    Its parameters are ``center_mhz``, ``fwhm_mhz``, ``amplitude`` and ``peg_strength``, as in
    `fit`. A positive amplitude gives a peak on an up sweep, and a dip on a down sweep.

    Parameters
    ----------
    window_mhz, direction
        As for `predict`.
    **kwargs
        For `lmfit.Model`, such as ``prefix``.
    """

    def __init__(self, window_mhz: float, direction: str = "up", **kwargs: Any) -> None:
        self.window_mhz = check_number("window_mhz", window_mhz, 0)
        self.direction = check_direction(direction)
        super().__init__(_swept_line(self.window_mhz, self.direction), **kwargs)
        has_sweep = self.window_mhz > 0
        self.set_param_hint("fwhm_mhz", min=1e-6)
        self.set_param_hint("peg_strength", min=0, max=MAX_FIT_PEG_STRENGTH, vary=has_sweep)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the function, which cannot be pickled. `__setstate__` builds it again."""
        return vars(self) | {"func": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, func=_swept_line(state["window_mhz"], state["direction"]))

    def guess(self, data: ArrayLike, x: ArrayLike, **kwargs: Any) -> lmfit.Parameters:
        """Starting values from the strongest line in `data`. Keywords override them."""
        signal, f0 = np.asarray(data, dtype=float), np.asarray(x, dtype=float)
        known = np.isfinite(signal)
        scan = Scan(f0[known], signal[known], None, self.window_mhz, self.direction)
        result = fit(scan, lines=1, shape="gaussian")
        found = {name.removesuffix("_1"): e.value for name, e in result.parameters.items()}
        sign = -1 if self.window_mhz and self.direction == "down" else 1
        start = {
            "center_mhz": found["center_mhz"],
            "fwhm_mhz": found["fwhm_mhz"],
            "amplitude": sign * found["gain"] * found["amplitude"],
            # lmfit cannot move a parameter that starts on its bound.
            "peg_strength": np.clip(
                found.get("peg_strength", 1), 0.05, 0.95 * MAX_FIT_PEG_STRENGTH
            ),
        }
        return lmfit.models.update_param_vals(self.make_params(**start), self.prefix, **kwargs)
