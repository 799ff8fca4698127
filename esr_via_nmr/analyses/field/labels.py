"""Naming each free line: an NV transition, a first-shell 13C satellite, or neither."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...engine.objective import Objective
from ...model.spectra.crystal import Crystal, state_of
from ...nv.geometry import acute
from ...results.field import Assignment
from ...results.records import Line
from .sighting import MERGED, SATELLITE_HEIGHT, Sighting

_BRANCHES = ("lower", "upper")


@dataclass(frozen=True, eq=False)
class Labels:
    """The free `lines` beside the `sighting` of a crystal."""

    sighting: Sighting
    lines: tuple[Line, ...]

    @property
    def best(self) -> Objective:
        return self.sighting.best

    @property
    def crystal(self) -> Crystal:
        return self.sighting.crystal

    @cached_property
    def rows(self) -> Array:
        """Each line's centre, FWHM and weight."""
        rows = [(x.center_mhz.value, x.fwhm_mhz.value, x.weight.value) for x in self.lines]
        return np.reshape(rows, (-1, 3))

    @cached_property
    def places(self) -> Array:
        """Where the field puts each transition's hyperfine lines."""
        return self.crystal.places(self.best.families)

    @cached_property
    def members(self) -> Array:
        """Whether each transition is part of each line, shape (lines, transitions)."""
        values, (centers, widths, _) = self.best.families, self.rows.T[..., None]
        gaps = abs(centers[..., None] - self.places).min(axis=-1)
        # The middle of a multiplet that was fitted as one line need not be a line itself.
        gaps = np.minimum(gaps, abs(centers - self.places.mean(axis=-1)))
        reach = MERGED * np.hypot(widths, values["fwhm_mhz"])
        strays = abs(centers - values["stray_mhz"]).min(axis=1, initial=np.inf)
        return (gaps < reach) & (gaps.min(axis=1) < strays)[:, None]

    @cached_property
    def nearest_satellites(self) -> tuple[Array, Array]:
        return self.crystal.geometry.nearest_satellites(
            state_of(self.best.families), self.rows[:, 0]
        )

    @cached_property
    def assignments(self) -> tuple[Assignment, ...]:
        """One for each line."""
        geometry, state = self.crystal.geometry, state_of(self.best.families)
        angles = np.repeat(acute(geometry.angles(state)[0]), 2)

        def label(role: str, parts: Array, predicted: float) -> Assignment:
            branches = {_BRANCHES[part % 2] for part in parts}
            branch = branches.pop() if len(branches) == 1 else "both"
            return Assignment(role, branch, tuple(np.unique(angles[parts].round(4))), predicted)

        centers, widths, weights = self.rows.T
        is_weak = weights / widths < SATELLITE_HEIGHT * np.max(weights / widths, initial=0)
        labels, satellites = [], is_weak & self.sighting.near_satellites(centers, widths)
        for index, ((center, fwhm, _), members) in enumerate(
            zip(self.rows, self.members, strict=True)
        ):
            if members.any():
                own = self.places[members].ravel()
                near = own[abs(own - center) < MERGED * fwhm]
                labels.append(
                    label("nv", np.flatnonzero(members), (near if near.size else own).mean())
                )
            elif satellites[index]:
                places, parents = self.nearest_satellites
                labels.append(label("satellite", parents[[index]], places[index]))
            else:
                labels.append(Assignment("unexplained"))
        return tuple(labels)
