"""What the signal depends on beside the spectrum: κ, the shift, gains and baselines."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit, logit

from ...arrays import Array
from ...galton.response import MAX_FIT_PEG_STRENGTH
from ..dataset import Dataset
from ..model import numbered
from ..parameters import detached_scans, reference_scan
from .response import Response
from .support import Survey

# The priors: κ is about log-normal around 1, and the shift is normal around 0.
_LOG_STRENGTH_SPREAD, _SHIFT_SPREAD_MHZ = 1.5, 2.0
# In units of σ, around the quiet points' level, so that a flat density cannot replace it.
_BASELINE_SPREAD = 3.0


class Instrument:
    """These parameters as unknowns with standard normal priors, of shape (..., `size`).

    κ is fitted if `strength` is None. A group that is not fitted has no unknowns.
    """

    def __init__(
        self, data: Dataset, surveys: Sequence[Survey], strength: float | None, bin_width: float
    ) -> None:
        self._strength, self._data = strength, data
        self.reference = reference = reference_scan(data)
        detached = detached_scans(data, reference)
        windows = np.array([scan.window_mhz for scan in data.scans])
        in_window = np.equal.outer(data.windows, windows[data.scan_index]).astype(float)
        self._of_strength = in_window[: len(in_window) * (strength is None)]
        self._of_shift = _SHIFT_SPREAD_MHZ * in_window[: len(in_window) * data.anchored]
        # A scan's area is about its gain times its window, whatever the spectrum.
        areas = np.array(
            [
                max(found.excess @ np.gradient(data.f0[p]), data.sigma[p].mean() * bin_width)
                for found, p in zip(surveys, data.parts, strict=True)
            ]
        )
        gains = areas / np.where(windows > 0, windows, bin_width)
        gains[detached] = gains[reference]
        gains *= np.array([found.sign for found in surveys]) / gains[reference]
        self.gains, self._gain = gains, gains[data.scan_index]
        fitted = np.setdiff1d(np.arange(len(gains)), [reference, *detached])
        self._of_gain = np.equal.outer(fitted, data.scan_index) * self._gain
        self._level = np.array([found.coefficients for found in surveys]).T.ravel()
        self.baseline_order = len(surveys[0].coefficients) - 1
        spreads = [_BASELINE_SPREAD * np.median(data.sigma[part]) for part in data.parts]
        self._spreads = np.tile(spreads, self.baseline_order + 1)
        self._basis = data.baseline_basis(self.baseline_order)
        sizes = [len(rows) for rows in (self._of_strength, self._of_shift, self._of_gain)]
        self._splits, self.size = np.cumsum(sizes), sum(sizes) + len(self._basis)

    def _groups(self, unknowns: Array) -> list[Array]:
        return np.split(unknowns, self._splits, axis=-1)

    def named(self, unknowns: Array) -> dict[str, Array]:
        """κ and the shift of each window."""
        strengths, shifts, _, _ = self._groups(unknowns)
        count = len(self._data.windows)
        if self._strength is None:
            strengths = _peg_strength(strengths)
        else:
            strengths = np.full((*unknowns.shape[:-1], count), self._strength)
        names = numbered("peg_strength", count) + numbered("shift_mhz", len(self._of_shift))
        return dict(zip(names, [*strengths.T, *(_SHIFT_SPREAD_MHZ * shifts).T], strict=True))

    def sweep(self, unknowns: Array) -> tuple[Array, Array]:
        """κ and the shift at each point."""
        strengths, shifts, _, _ = self._groups(unknowns)
        strength = _peg_strength(strengths) @ self._of_strength + (self._strength or 0)
        return strength, shifts @ self._of_shift

    def gain(self, unknowns: Array) -> Array:
        return self._gain + self._groups(unknowns)[2] @ self._of_gain

    def baseline(self, unknowns: Array) -> Array:
        return (self._level + self._groups(unknowns)[3] * self._spreads) @ self._basis

    def jacobian(self, unknowns: Array, response: Response) -> Array:
        """d signal / d unknown, shape (..., size, points)."""
        strength, gain = self.sweep(unknowns)[0], self.gain(unknowns)
        slope = _LOG_STRENGTH_SPREAD * strength * (1 - strength / MAX_FIT_PEG_STRENGTH)
        factors = [
            (self._of_strength, gain * response.by_strength * slope),
            (self._of_shift, gain * response.by_shift),
            (self._of_gain, response.signal),
            (self._basis * self._spreads[:, None], np.ones(gain.shape)),
        ]
        return np.concatenate([rows * factor[..., None, :] for rows, factor in factors], axis=-2)


def _peg_strength(unknown: Array) -> Array:
    middle = logit(1 / MAX_FIT_PEG_STRENGTH)
    return MAX_FIT_PEG_STRENGTH * expit(middle + _LOG_STRENGTH_SPREAD * unknown)
