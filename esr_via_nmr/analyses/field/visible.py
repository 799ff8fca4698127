"""What the scans show of a fitted crystal: which transitions, and which other lines."""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from ...arrays import Array
from ...engine.objective import Objective
from ...model.spectra.crystal import Crystal, parting, state_of
from ...nv.nitrogen import hyperfine_offsets

# A transition under this share of the usual area shows no line.
_FAINT = 0.12
# Transitions within this share of their width show as one line.
MERGED = 0.6
# A line under this share of the tallest could be a satellite. Those of the carbons beyond the first
# shell lie this near a transition, and published first shells differ by half of that.
SATELLITE_HEIGHT, OUTER_SHELLS_MHZ = 0.35, 20.0


@dataclass(frozen=True, eq=False)
class VisibleLines:
    """Tells which transitions and stray lines of the `best` fit of a crystal show in the scans."""

    best: Objective

    @property
    def crystal(self) -> Crystal:
        return cast(Crystal, self.best.model.spectrum)

    @cached_property
    def rows(self) -> Array:
        """Centre, FWHM and area of the transitions, then of the strays. Unscanned areas are 0."""
        centers, widths, areas = self.crystal.lines(self.best.families)
        scanned = self.best.points.shows(centers, widths.min())
        return np.transpose([centers, widths, areas * scanned])

    @property
    def centers(self) -> Array:
        """The frequencies of the transitions."""
        return self.rows[: self.crystal.transitions, 0]

    @cached_property
    def scanned(self) -> Array:
        return self.best.points.shows(self.centers, self.rows[:, 1].min())

    @cached_property
    def shown(self) -> Array:
        """Whether each transition was scanned, and has an area."""
        areas = self.rows[: self.crystal.transitions, 2]
        return areas > _FAINT * areas.sum() / max(self.scanned.sum(), 1)

    @property
    def missing(self) -> Array:
        """The frequencies of the transitions that were scanned and show no line."""
        return np.sort(self.centers[self.scanned & ~self.shown])

    @property
    def _reach(self) -> float:
        """Transitions merge if they are closer than this."""
        hyperfine = hyperfine_offsets(self.crystal.nitrogen).max()
        return MERGED * (self.best.named["fwhm_mhz"] + hyperfine)

    @cached_property
    def distinct(self) -> list[float]:
        """The frequencies of the transitions that show as lines stronger than satellites.

        Transitions that merge count as one line.
        """
        shown = self.rows[: self.crystal.transitions][self.shown]
        runs: list[list[Array]] = []
        for row in sorted(shown, key=lambda row: row[0]):
            if not runs or row[0] - runs[-1][0][0] > self._reach:
                runs.append([])
            runs[-1].append(row)
        lines = [(np.mean(run, axis=0)[0], np.sum(run, axis=0)[2]) for run in runs]
        return [center for center, area in lines if area > _FAINT * max(x for _, x in lines)]

    @property
    def unsplit(self) -> bool:
        """Whether the transitions form one hump that holds both branches."""
        gaps = np.diff(np.sort(self.centers[self.shown]))
        both = self.shown[::2].any() and self.shown[1::2].any()
        return bool(both and (gaps < self._reach).all())

    @property
    def is_blend(self) -> bool:
        """Whether a line's shape could pass for this field: it is unsplit, or its axes blend."""
        is_vector = self.crystal.assumed.geometry == "vector"
        return self.unsplit or (is_vector and parting(self.best.named) < 1)

    def nearest_satellites(self, centers: Array) -> tuple[Array, Array]:
        """The first-shell satellite nearest to each line: its frequency, and its transition."""
        return self.crystal.geometry.nearest_satellites(state_of(self.best.families), centers)

    def near_satellites(self, centers: Array, widths: Array) -> Array:
        """Whether each line is near a satellite of the first shell."""
        places = self.nearest_satellites(centers)[0]
        return abs(places - centers) < np.hypot(OUTER_SHELLS_MHZ, widths) / 2

    @cached_property
    def foreign(self) -> Array:
        """The `rows` of the stray lines that were scanned, and do not look like satellites."""
        own, parts = self.crystal.transitions, self.best.components
        if len(parts) == own:
            return self.rows[own:]
        centers, widths, areas = self.rows[own:].T
        is_weak = abs(parts[own:]).max(axis=1) < SATELLITE_HEIGHT * abs(parts.sum(axis=0)).max()
        is_outer = abs(centers[:, None] - self.centers).min(axis=1) < OUTER_SHELLS_MHZ
        is_satellite = is_weak & (is_outer | self.near_satellites(centers, widths))
        return self.rows[own:][(areas > 0) & ~is_satellite]

    @property
    def foreign_share(self) -> float:
        """The share of the total area that is in `foreign` lines."""
        return float(self.foreign[:, 2].sum() / (self.rows[:, 2].sum() or 1))
