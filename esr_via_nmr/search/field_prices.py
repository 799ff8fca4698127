"""The prior on a crystal's spectrum, added up from the constants in `prices`."""

import numpy as np

from ..arrays import Array
from ..constants import NITROGEN_MHZ
from ..engine.objective import Objective
from ..model.spectra.crystal import Crystal
from ..nv.geometry import Geometry
from . import prices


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
    blended = np.interp(gaps.min(axis=1), prices.HUMP_RAMP, [prices.LINE_IN_HUMP, 0])
    return price + np.sum(prices.LINE + blended)


def price_of_nitrogen(geometry: Geometry, nitrogen: int, fwhm: float) -> float:
    is_unsplit = not nitrogen and fwhm < NITROGEN_MHZ[14]
    return prices.NITROGEN[nitrogen] + prices.UNSPLIT * (is_unsplit and geometry.name == "vector")


def price_of_transitions(centers: Array, areas: Array, scanned: Array) -> Array:
    """Add up the prices of transitions that were not scanned, faint axes and uneven branches.

    The arrays have the shape (..., transitions).
    """
    by_axis = *areas.shape[:-1], -1, 2
    seen = np.reshape(areas * scanned + 1e-9 * (areas.max() or 1), by_axis)
    counts = np.reshape(scanned, by_axis).sum(axis=-1)
    means, shown = seen.sum(axis=-1) / counts.clip(1), counts > 0
    usual = means.sum(axis=-1, keepdims=True) / shown.sum(axis=-1, keepdims=True).clip(1)
    faint = np.log(means / usual).clip(max=0) / prices.AXES_DIFFER * shown
    spreads = prices.BRANCHES_DIFFER + np.diff(centers)[..., ::2] / prices.ANTENNA_MHZ
    uneven = np.log(seen[..., 0] / seen[..., 1]) / spreads * (counts == 2)
    unscanned = prices.UNSCANNED * (2 - counts)
    of_areas = np.minimum(faint**2, prices.FAINT) + np.minimum(uneven**2, prices.FAINT)
    return np.sum(of_areas + unscanned, axis=-1)
