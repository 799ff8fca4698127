"""The prior on free lines, as prices: −2 log of the odds against each thing."""

import numpy as np
from scipy import special

from ..arrays import Array
from ..engine.objective import Objective

# A scan is taken in the hope of one line. Further ones must be clearer.
FIRST_LINE, LINE = 1.5, 7.0
# The lines of one sample tend to be alike in area, so each such line needs less of the prior.
LIKE_AREA, _ALIKE = -2.4, (0.3, 0.6)
# Users place their scans around their lines. Without this, lines at both ends can stand in for the
# baseline, and outline a peak as the gap between them.
LINE_ON_EDGE = 12.0
# Lines that are closer than this, in widths, form one hump. That is more likely one line. A valley
# also needs a point in it, so here no line counts as narrower than a few steps.
LINE_IN_HUMP, HUMP, _FEWEST_STEPS = 40.0, (0.4, 0.85), 3
# Users suit the step to their lines. Without this, a few high points make a line. It rises from
# two steps down.
TOO_NARROW = 12.0
# A background is this much broader than the lines. Each term that is not could swallow one.
WIGGLE, BROADER = 7.0, 8
# A line that is so much gentler than another, and spans this share of the scan, is background.
BACKGROUND_AS_LINE, _SPANNING = 1e9, 1 / 6


def price_of_lines(objective: Objective, has_background: bool) -> float:
    """Add up the prices of all free lines.

    If the search `has_background` to choose, a line that should be background is ruled out.
    """
    points, model = objective.points, objective.model
    _, widths, areas = model.spectrum.lines(objective.families)
    if not len(areas):
        return 0.0
    span, width = np.ptp(points.f0), np.median(widths)
    usual = np.median(areas[areas >= areas.max() / 4])
    alike = np.interp(areas, np.multiply(_ALIKE, usual), [0, 1]).sum()
    return float(
        line_prices(objective).sum()
        + FIRST_LINE
        - LINE
        # Like lines can take their places in any order.
        + LIKE_AREA * max(alike - 1, 0)
        - 2 * special.gammaln(alike + 1)
        + WIGGLE * max(model.structure.baseline_order - 2 - span / (BROADER * width), 0)
        + BACKGROUND_AS_LINE * (has_background and is_background(objective).any())
    )


def line_prices(objective: Objective) -> Array:
    """What each line costs on its own account."""
    _, widths, _ = objective.model.spectrum.lines(objective.families)
    narrow = np.interp(widths / min(objective.points.steps), [0, 2], [TOO_NARROW, 0])
    return LINE + LINE_ON_EDGE * on_edge(objective) + narrow + hump_prices(objective)


def hump_prices(objective: Objective) -> Array:
    """The price of each line for forming one hump with a stronger one. It is 0 if they part."""
    centers, widths, areas = objective.model.spectrum.lines(objective.families)
    apart = separations(centers, widths.clip(_FEWEST_STEPS * min(objective.points.steps)), areas)
    return np.interp(apart, HUMP, [LINE_IN_HUMP, 0])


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
    dwarfed = (BROADER * slopes[:, None] < slopes) & (widths[:, None] > BROADER / 2 * widths)
    return (widths > _SPANNING * np.ptp(points.f0)) & dwarfed.any(axis=1)
