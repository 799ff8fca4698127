"""The prior on free lines, added up from the constants in `prices`."""

import numpy as np
from scipy import special

from ..arrays import Array
from ..engine.objective import Objective
from . import prices

# A line is background if it spans this share of the scan, and another is so many times steeper and
# narrower.
_SPANNING, _STEEPER, _NARROWER = 1 / 6, 8, 4


def price_of_lines(objective: Objective, has_background: bool) -> float:
    """Add up the prices of all free lines.

    If the search may choose the background (`has_background`), no line may stand in for it.
    """
    points, model = objective.points, objective.model
    _, widths, areas = model.spectrum.lines(objective.families)
    if not len(areas):
        return 0.0
    span, width = np.ptp(points.f0), np.median(widths)
    usual = np.median(areas[areas >= areas.max() / 4])
    alike = np.interp(areas, np.multiply(prices.LIKE_AREA_RAMP, usual), [0, 1]).sum()
    price = line_prices(objective).sum() + prices.FIRST_LINE - prices.LINE
    # Like lines can take their places in any order.
    price += prices.LIKE_AREA * max(alike - 1, 0) - 2 * special.gammaln(alike + 1)
    gentle_order = 2 + span / (prices.BACKGROUND_WIDTHS * width)
    price += prices.WIGGLE * max(model.structure.baseline_order - gentle_order, 0)
    is_ruled_out = has_background and is_background(objective).any()
    return float(price + prices.BACKGROUND_AS_LINE * is_ruled_out)


def line_prices(objective: Objective) -> Array:
    """Return each line's own price: for being there, at an edge, narrow, or in a blend."""
    _, widths, _ = objective.model.spectrum.lines(objective.families)
    narrow = np.interp(widths / min(objective.points.steps), [0, 2], [prices.TOO_NARROW, 0])
    return prices.LINE + prices.LINE_ON_EDGE * on_edge(objective) + narrow + hump_prices(objective)


def hump_prices(objective: Objective) -> Array:
    """Return each line's price for blending with a stronger one. It is 0 if a valley parts them."""
    centers, widths, areas = objective.model.spectrum.lines(objective.families)
    narrowest = prices.FEWEST_STEPS * min(objective.points.steps)
    apart = separations(centers, widths.clip(narrowest), areas)
    return np.interp(apart, prices.HUMP_RAMP, [prices.LINE_IN_HUMP, 0])


def separations(centers: Array, widths: Array, areas: Array) -> Array:
    """How far each line is from the nearest stronger one, in their mean width."""
    rank = areas.argsort().argsort()
    apart = 2 * abs(centers[:, None] - centers) / (widths[:, None] + widths)
    return np.where(rank[:, None] < rank, apart, np.inf).min(axis=1, initial=np.inf)


def on_edge(objective: Objective) -> Array:
    """For each component, whether it is still at half its height where the scans end."""
    f0, responses = objective.points.f0, abs(objective.responses)
    ends = (f0 == f0.min()) | (f0 == f0.max())
    return responses[:, ends].max(axis=1) > responses.max(axis=1) / 2


def is_background(objective: Objective) -> Array:
    """For each line, whether it spans a good part of the scan and is far gentler than another."""
    points = objective.points
    _, widths, _ = objective.model.spectrum.lines(objective.families)
    slopes = abs(objective.components).max(axis=1) / np.hypot(widths, points.blur)
    # Each line against each other one.
    dwarfed = (_STEEPER * slopes[:, None] < slopes) & (widths[:, None] > _NARROWER * widths)
    return (widths > _SPANNING * np.ptp(points.f0)) & dwarfed.any(axis=1)
