"""Naming each free line: an NV transition, a first-shell 13C satellite, or neither."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...model.spectra.crystal import state_of
from ...nv.geometry import acute
from ...results.field import Assignment
from ...results.records import Line
from .visible import MERGED, SATELLITE_HEIGHT, VisibleLines

_BRANCHES = ("lower", "upper")


@dataclass(frozen=True, eq=False)
class Labels:
    """Matches the free `lines` of a fit to the transitions of a fitted crystal."""

    visible: VisibleLines
    lines: tuple[Line, ...]

    @cached_property
    def rows(self) -> Array:
        """Each line's centre, FWHM and weight."""
        rows = [(x.center_mhz.value, x.fwhm_mhz.value, x.weight.value) for x in self.lines]
        return np.reshape(rows, (-1, 3))

    def _members(self, places: Array) -> Array:
        """Whether each transition is part of each line, shape (lines, transitions)."""
        values = self.visible.best.families
        centers, widths, _ = self.rows.T[..., None]
        gaps = abs(centers[..., None] - places).min(axis=-1)
        # The middle of a multiplet that was fitted as one line need not be a line itself.
        gaps = np.minimum(gaps, abs(centers - places.mean(axis=-1)))
        reach = MERGED * np.hypot(widths, values["fwhm_mhz"])
        strays = abs(centers - values["stray_mhz"]).min(axis=1, initial=np.inf)
        return (gaps < reach) & (gaps.min(axis=1) < strays)[:, None]

    @cached_property
    def assignments(self) -> tuple[Assignment, ...]:
        """Say of each line whether it is an NV transition, a satellite or unexplained."""
        crystal, values = self.visible.crystal, self.visible.best.families
        angles = np.repeat(acute(crystal.geometry.angles(state_of(values))[0]), 2)
        places = crystal.places(values)  # Where the field puts each transition's hyperfine lines.

        def label(role: str, parts: Array, predicted: float) -> Assignment:
            branches = {_BRANCHES[part % 2] for part in parts}
            branch = branches.pop() if len(branches) == 1 else "both"
            return Assignment(role, branch, tuple(np.unique(angles[parts].round(4))), predicted)

        centers, widths, weights = self.rows.T
        is_weak = weights / widths < SATELLITE_HEIGHT * np.max(weights / widths, initial=0)
        is_satellite = is_weak & self.visible.near_satellites(centers, widths)
        satellites, parents = self.visible.nearest_satellites(centers)
        labels = []
        for index, members in enumerate(self._members(places)):
            if members.any():
                own = places[members].ravel()
                near = own[abs(own - centers[index]) < MERGED * widths[index]]
                predicted = (near if near.size else own).mean()
                labels.append(label("nv", np.flatnonzero(members), predicted))
            elif is_satellite[index]:
                labels.append(label("satellite", parents[[index]], satellites[index]))
            else:
                labels.append(Assignment("unexplained"))
        return tuple(labels)
