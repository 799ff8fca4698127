"""Naming each free line: an NV transition, a first-shell 13C satellite, or neither."""

from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import cast

import numpy as np

from ...arrays import Array
from ...engine.objective import Objective
from ...model.spectra.crystal import Crystal, state_of
from ...nv.geometry import acute
from ...results.field import Assignment
from ...results.records import Line
from ...search.crystals import MERGED
from ...search.score import like_satellites, tall

_BRANCHES = ("lower", "upper")
# A transition under this share of the usual area shows no line.
_FAINT = 0.1


@dataclass(frozen=True, eq=False)
class Labels:
    """The free `lines` beside the `best` fit of a crystal."""

    best: Objective
    lines: tuple[Line, ...]

    @property
    def crystal(self) -> Crystal:
        return cast(Crystal, self.best.model.spectrum)

    @cached_property
    def rows(self) -> Array:
        """Each line's centre, FWHM and weight."""
        return np.array(
            [(x.center_mhz.value, x.fwhm_mhz.value, x.weight.value) for x in self.lines]
        )

    @cached_property
    def places(self) -> Array:
        """Where the field puts each transition's hyperfine lines."""
        values = dict(self.best.families)
        return self.crystal.places(values | {"displacement_mhz": 0 * values["displacement_mhz"]})

    @cached_property
    def scanned(self) -> Array:
        return self.best.points.sees(self.places.mean(axis=1), self.best.named["fwhm_mhz"] / 2)

    @cached_property
    def shown(self) -> Array:
        """Whether each transition was scanned, and has an area."""
        areas = self.best.families["amplitude"][: self.crystal.transitions] * self.scanned
        return areas > _FAINT * areas.sum() / max(self.scanned.sum(), 1)

    @cached_property
    def members(self) -> Array:
        """Whether each transition is part of each line, shape (lines, transitions)."""
        values, (centers, widths, _) = self.best.families, self.rows.T[..., None]
        gaps = abs(centers[..., None] - self.crystal.places(values)).min(axis=-1)
        # The middle of a multiplet that was fitted as one line need not be a line itself.
        gaps = np.minimum(gaps, abs(centers - self.crystal.places(values).mean(axis=-1)))
        reach = MERGED * np.hypot(widths, values["fwhm_mhz"])
        strays = abs(centers - values["stray_mhz"]).min(axis=1, initial=np.inf)
        return (gaps < reach) & (gaps.min(axis=1) < strays)[:, None]

    @cached_property
    def missing(self) -> Array:
        """The frequencies of the transitions that were scanned and show no line."""
        return np.sort(self.places.mean(axis=1)[self.scanned & ~self.shown])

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

        labels, satellites = [], like_satellites(geometry, state, self.rows)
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

    @property
    def unlisted(self) -> Array:
        """The centres of tall stray lines that the crystal's fit has, and the free lines lack."""
        rows = np.transpose(self.crystal.lines(self.best.families))
        centers, widths, _ = rows[tall(rows) & (np.arange(len(rows)) >= self.crystal.transitions)].T
        return centers[abs(centers - self.rows[:, :1]).min(axis=0) > widths]

    @property
    def unsplit(self) -> bool:
        """Whether all the tall lines are blends of both branches."""
        return all(label.branch == "both" for label in compress(self.assignments, tall(self.rows)))

    @cached_property
    def unexplained(self) -> Array:
        return np.array([label.role == "unexplained" for label in self.assignments])

    @cached_property
    def foreign(self) -> Array:
        """The unexplained lines that were scanned, and do not look like satellites either."""
        scanned = self.best.points.sees(self.rows[:, 0], self.rows[:, 1].min() / 2)
        return self.unexplained & scanned & [line.role != "satellite" for line in self.lines]
