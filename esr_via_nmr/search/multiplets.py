"""From hyperfine lines to one line for each multiplet, and back."""

from itertools import product

import numpy as np

from ..arrays import Array, ranks
from ..constants import NITROGEN_MHZ
from ..model.spectra.lines import FWHM_PER_SIGMA
from ..nv.nitrogen import hyperfine_offsets, projections

# A member lies within this share of the splitting from its place.
_TOLERANCE = 0.2
# Members that are this many splittings wide make one smooth line.
_BLURRED = 1.7


def gathered(lines: Array, nitrogen: int) -> Array:
    """Replace each hyperfine multiplet among `lines`, rows of centre, FWHM and area, by one row."""
    if not nitrogen or not len(lines):
        return lines
    offsets, rows = hyperfine_offsets(nitrogen), []
    left = lines[lines[:, 0].argsort()]
    while len(left):
        gaps = abs(left[:, 0] - (left[0, 0] + offsets - offsets[0])[:, None])
        whole = gaps.min(axis=1).max() < _TOLERANCE * NITROGEN_MHZ[nitrogen]
        group = gaps.argmin(axis=1) if whole else np.array([0])
        rows.append([*left[group, :2].mean(axis=0), left[group, 2].sum()])
        left = np.delete(left, group, axis=0)
    return np.array(rows)


def as_triplets(lines: Array) -> Array | None:
    """Replace each run of close lines by one 14N triplet. None if the strongest is too wide.

    A narrow window can turn a triplet into any number of lines, but about keeps their variance.
    """
    splitting, lines = NITROGEN_MHZ[14], lines[lines[:, 0].argsort()]
    runs = np.split(lines, np.flatnonzero(np.diff(lines[:, 0]) > 2 * splitting) + 1)
    rows = []
    for centers, widths, areas in (run.T for run in runs if run[:, 2].any()):
        center = np.average(centers, weights=areas)
        squares = widths**2 + (FWHM_PER_SIGMA * (centers - center)) ** 2
        rows.append((center, np.average(squares, weights=areas), areas.sum()))
    centers, squares, areas = np.reshape(rows, (-1, 3)).T
    own = FWHM_PER_SIGMA**2 * hyperfine_offsets(14).var()
    if not len(areas) or squares[areas.argmax()] > own + (_BLURRED * splitting) ** 2:
        return None
    return np.column_stack([centers, np.sqrt(np.maximum(squares - own, splitting**2 / 4)), areas])


def members(lines: Array, splitting: float) -> tuple[Array, dict[str, str]]:
    """Split each triplet into three lines, and return the ties that keep them a triplet."""
    rows = np.repeat(lines * [1, 1, 1 / 3], 3, axis=0)
    rows[:, 0] += np.tile(splitting * projections(14), len(lines))
    ties = {}
    for low, middle, high in (ranks(rows[:, 0]) + 1).reshape(-1, 3):
        ties[f"center_mhz_{high}"] = f"2 * center_mhz_{middle} - center_mhz_{low}"
        for family, outer in product(("fwhm_mhz", "amplitude"), (low, high)):
            ties[f"{family}_{outer}"] = f"{family}_{middle}"
    return rows[rows[:, 0].argsort(kind="stable")], ties
