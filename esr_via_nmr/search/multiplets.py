"""Resolved hyperfine lines, gathered into one line for each group."""

import numpy as np

from ..arrays import Array
from ..constants import NITROGEN_MHZ
from ..nv.nitrogen import hyperfine_offsets

# A member lies within this share of the splitting from its place.
_TOLERANCE = 0.2


def gathered(lines: Array, nitrogen: int) -> tuple[Array, float]:
    """Rows of centre, FWHM and area, and the share of the area that lies in whole groups."""
    if not nitrogen or not len(lines):
        return lines, 1.0
    offsets, rows, grouped = hyperfine_offsets(nitrogen), [], 0.0
    left = lines[lines[:, 0].argsort()]
    while len(left):
        gaps = abs(left[:, 0] - (left[0, 0] + offsets - offsets[0])[:, None])
        whole = gaps.min(axis=1).max() < _TOLERANCE * NITROGEN_MHZ[nitrogen]
        members = gaps.argmin(axis=1) if whole else np.array([0])
        rows.append([*left[members, :2].mean(axis=0), left[members, 2].sum()])
        grouped += whole * rows[-1][2]
        left = np.delete(left, members, axis=0)
    return np.array(rows), grouped / (lines[:, 2].sum() or 1)
