"""The sweep's and the readout's parameters, as unknowns with standard normal priors."""

import numpy as np
from scipy.special import expit, logit

from ...arrays import Array
from ...galton.response import MAX_FIT_PEG_STRENGTH
from ...model.parameters import Values
from ...model.readout import NO_BACKGROUND
from ...model.scatter import Scatter
from ...model.sweep import Sweep
from .response import Response
from .support import Survey

# The priors: κ is about log-normal around 1, and the shift is normal around 0.
_LOG_STRENGTH_SPREAD, _SHIFT_SPREAD_MHZ = 1.5, 2.0
# In units of σ, around the quiet points' level, so that a flat density cannot replace it.
_BASELINE_SPREAD = 3.0


class Instrument:
    """Unknowns have shape (..., `size`). κ is among them if `strength` is None.

    The undershoot stays 0, because a histogram cannot tell it from a blur of the spectrum.
    """

    def __init__(
        self,
        sweep: Sweep,
        scatter: Scatter,
        survey: Survey,
        strength: float | None,
        bin_width: float,
    ) -> None:
        points, count, readout = sweep.points, len(sweep.members), survey.readout
        self.sweep, self.readout, self._strength = sweep, readout, strength
        sigmas = np.array([np.median(scatter.sigma[part]) for part in points.parts])
        # A scan's area is about its gain times its window, whatever the spectrum.
        areas = [survey.excess[part] @ np.gradient(points.f0[part]) for part in points.parts]
        windows = [window or bin_width for window in points.scan_windows]
        gains, fitted = (
            np.maximum(areas, sigmas * bin_width) / windows,
            points.overlaps[points.reference],
        )
        gains = np.where(fitted, gains / gains[points.reference], 1) * np.sign(
            survey.values["gain"]
        )
        fitted = fitted & (np.arange(len(gains)) != points.reference)
        middle, spread = (
            logit(1 / MAX_FIT_PEG_STRENGTH),
            _LOG_STRENGTH_SPREAD if strength is None else 0,
        )
        # Each value is its middle plus its spread times an unknown.
        groups = {
            "peg_strength": (np.full(count, middle), np.full(count, spread)),
            "shift_mhz": (np.zeros(count), _SHIFT_SPREAD_MHZ * sweep.fits_shift),
            "gain": (gains, gains * fitted),
        }
        for family in readout.families[1:]:
            level = survey.values[family.name]
            free = family.linear and readout.order != NO_BACKGROUND
            groups[family.name] = level, _BASELINE_SPREAD * sigmas if free else 0 * level
        self._families, self._splits = list(groups), np.cumsum([len(m) for m, _ in groups.values()])
        self._middle, spreads = np.hstack(list(groups.values()))
        self._spreads = np.diag(spreads)[spreads != 0]
        self.size = len(self._spreads)

    def values(self, unknowns: Array) -> Values:
        parts = np.split(self._middle + unknowns @ self._spreads, self._splits[:-1], axis=-1)
        values = dict(zip(self._families, parts, strict=True))
        strength = MAX_FIT_PEG_STRENGTH * expit(values["peg_strength"])
        if self._strength is not None:
            strength[...] = self._strength
        return values | {"peg_strength": strength}

    def derivatives(self, unknowns: Array, response: Response) -> tuple[Array, Array]:
        """Of the signal: by the polarization, and by each unknown (..., size, points)."""
        values, members = self.values(unknowns), self.sweep.members
        slope, of_readout = self.readout.derivatives(values, response.signal)
        strength = values["peg_strength"][..., None]
        by_strength = members * strength * (1 - strength / MAX_FIT_PEG_STRENGTH)
        rows = [
            by_strength * (slope * response.by_strength)[..., None, :],
            members * (slope * response.by_shift)[..., None, :],
            of_readout,
        ]
        return slope, self._spreads @ np.concatenate(rows, axis=-2)
