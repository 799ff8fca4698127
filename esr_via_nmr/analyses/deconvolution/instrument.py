"""The sweep's and the readout's parameters, as unknowns with standard normal priors."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace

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

# In units of σ, around the quiet points' level, so that a flat density cannot replace it.
_BASELINE_SPREAD = 3.0


class Instrument:
    """Unknowns have shape (..., `size`). `priors` gives κ and the shift of each window: a middle
    and a spread, for κ of its logarithm. They may give the build-up too. What has no spread is no
    unknown.

    The undershoot stays 0, because a histogram cannot tell it from a blur of the spectrum.
    """

    def __init__(
        self,
        sweep: Sweep,
        scatter: Scatter,
        survey: Survey,
        priors: Mapping[str, tuple[Array, Array]],
        bin_width: float,
    ) -> None:
        points, readout = sweep.points, replace(survey.readout, builds_up="saturation" in priors)
        self.sweep, self.readout = sweep, readout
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
        strengths, spreads = priors["peg_strength"]
        # Each value is its middle plus its spread times an unknown.
        groups = {
            "peg_strength": (logit(strengths / MAX_FIT_PEG_STRENGTH), spreads),
            "shift_mhz": priors["shift_mhz"],
            "gain": (gains, gains * fitted),
        }
        for family in readout.families[1:]:
            if family.name in priors:
                groups[family.name] = priors[family.name]
                continue
            level = survey.values[family.name]
            free = family.linear and readout.order != NO_BACKGROUND
            groups[family.name] = level, _BASELINE_SPREAD * sigmas if free else 0 * level
        self._held = {"strongest": priors["strongest"][0]} if readout.builds_up else {}
        self._families, self._splits = list(groups), np.cumsum([len(m) for m, _ in groups.values()])
        self._middle, spreads = np.hstack(list(groups.values()))
        self._spreads = np.diag(spreads)[spreads != 0]
        self.size = len(self._spreads)

    def values(self, unknowns: Array) -> Values:
        parts = np.split(self._middle + unknowns @ self._spreads, self._splits[:-1], axis=-1)
        values = dict(zip(self._families, parts, strict=True)) | self._held
        return values | {"peg_strength": MAX_FIT_PEG_STRENGTH * expit(values["peg_strength"])}

    def sweeps(self, unknowns: Array) -> Array:
        """κ of each window, then its shift, then any saturation."""
        values, names = self.values(unknowns), ("peg_strength", "shift_mhz", "saturation")
        return np.concatenate([values[name] for name in names if name in values], axis=-1)

    @property
    def strength(self) -> float:
        """The middle of the first window's κ, or 0 without a sweep."""
        return float(self.values(np.zeros(self.size))["peg_strength"][:1].sum())

    def around(self, strength: float) -> "Instrument":
        """The same, with another middle for the κ of its one window."""
        other = copy(self)
        other._middle = np.append(logit(strength / MAX_FIT_PEG_STRENGTH), self._middle[1:])
        return other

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
