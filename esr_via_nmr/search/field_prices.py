"""The prior on a spectrum in a field, as prices: −2 log of the odds against each thing."""

import numpy as np

from ..arrays import Array
from ..constants import NITROGEN_MHZ
from ..engine.objective import Objective
from ..model.spectra.crystal import Crystal
from ..nv.geometry import Geometry
from .line_prices import HUMP, LINE, LINE_IN_HUMP

# For each option that is loose. Every diamond has satellites, so they cost nothing.
OPTION = 6.0
# For its resolved lines, by the mass number. Few diamonds are enriched in 15N.
NITROGEN = {0: 0.0, 14: 2.0, 15: 8.0}
# Every NV centre has one, so lines that are narrow enough should show it. Without this, the lines
# of a multiplet pass for the axes of a vector.
UNSPLIT = 20.0
# Users tend to scan around their lines. This is for each transition that they did not.
UNSCANNED = 1.5
# The prior on a crystal's areas is Gaussian, which makes too little of one that is many times
# smaller than the others. So their log ratios, over these spreads, cost up to `FAINT` each. Without
# this, satellites and wings pass for faint NV axes.
FAINT, _AXES_DIFFER, _BRANCHES_DIFFER, _ANTENNA_MHZ = 8.0, 0.7, 0.35, 1000.0


def price_of_crystal(objective: Objective, crystal: Crystal) -> float:
    own, values = crystal.transitions, objective.families
    centers, widths, areas = crystal.lines(values)
    scanned = objective.points.shows(centers[:own], widths.min())
    price = price_of_nitrogen(crystal.geometry, crystal.nitrogen, values["fwhm_mhz"].item())
    price += float(price_of_transitions(centers[:own], areas[:own], scanned))
    if crystal.count == own:
        return price
    gaps = 2 * abs(centers[own:, None] - centers[:own]) / (widths[own:, None] + widths[:own])
    # A stray line costs as a free line does.
    return price + np.sum(LINE + np.interp(gaps.min(axis=1), HUMP, [LINE_IN_HUMP, 0]))


def price_of_nitrogen(geometry: Geometry, nitrogen: int, fwhm: float) -> float:
    is_unsplit = not nitrogen and fwhm < NITROGEN_MHZ[14]
    return NITROGEN[nitrogen] + UNSPLIT * (is_unsplit and geometry.name == "vector")


def price_of_transitions(centers: Array, areas: Array, scanned: Array) -> Array:
    """For axes that were not scanned, are faint, or have uneven branches.

    The arrays have the shape (..., transitions).
    """
    by_axis = *areas.shape[:-1], -1, 2
    seen = np.reshape(areas * scanned + 1e-9 * (areas.max() or 1), by_axis)
    counts = np.reshape(scanned, by_axis).sum(axis=-1)
    means, shown = seen.sum(axis=-1) / counts.clip(1), counts > 0
    usual = means.sum(axis=-1, keepdims=True) / shown.sum(axis=-1, keepdims=True).clip(1)
    faint = np.log(means / usual).clip(max=0) / _AXES_DIFFER * shown
    spreads = _BRANCHES_DIFFER + np.diff(centers)[..., ::2] / _ANTENNA_MHZ
    uneven = np.log(seen[..., 0] / seen[..., 1]) / spreads * (counts == 2)
    unscanned = UNSCANNED * (2 - counts)
    return np.sum(np.minimum(faint**2, FAINT) + np.minimum(uneven**2, FAINT) + unscanned, axis=-1)
