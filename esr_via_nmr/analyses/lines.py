"""From centres, widths and areas to reported lines: their roles, shares and offsets."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..arrays import Array
from ..engine.intervals import within
from ..engine.objective import Objective
from ..results.records import Estimate, Line

_SATELLITE_SHARE, _CROWDED_SHARE = 0.25, 0.05
_SATELLITE_REACH_MHZ = 160.0


def main_lines(centers: Array, widths: Array, areas: Array, blur: float) -> Array:
    """For each line the index of its main line, which is its own unless it is a satellite.

    A satellite has under a quarter of the height of a main line within 160 MHz. Among three strong
    lines or more, weak lines are usually other NV axes. There a satellite must be under 5%.
    Heights are those under the `blur` of the scans. By area, a broad hump could be a parent.
    Of several possible main lines, one with a matching satellite on its other side is preferred.
    """
    parents, heights = np.arange(len(centers)), areas / np.hypot(widths, blur)
    crowded = np.sum(heights >= _SATELLITE_SHARE * heights.max(initial=0)) >= 3
    share = _CROWDED_SHARE if crowded else _SATELLITE_SHARE
    for index in np.argsort(-heights):
        offsets = centers[index] - centers
        possible = (parents == np.arange(len(centers))) & (abs(offsets) <= _SATELLITE_REACH_MHZ)
        possible &= heights[index] < share * heights
        paired = np.array([_has_partner(centers - c, areas, index) for c in centers])
        if (possible & paired).any():
            possible &= paired
        if possible.any():
            parents[index] = np.where(possible, abs(offsets), np.inf).argmin()
    return parents


def _has_partner(offsets: Array, areas: Array, index: int) -> bool:
    mirrored = -offsets / (offsets[index] or np.inf)
    similar = (areas < 2 * areas[index]) & (areas > areas[index] / 2)
    return bool((similar & (mirrored > 0.7) & (mirrored < 1 / 0.7)).any())


def shares_and_offsets(centers: Array, areas: Array, parents: Array) -> Array:
    """Each line's share of the area, then each one's offset. Shape (..., 2 × lines)."""
    total = areas.sum(axis=-1, keepdims=True)
    shares = areas / np.where(total > 0, total, 1)
    return np.concatenate([shares, centers - centers[..., parents]], axis=-1)


def heights(best: Objective, error_scale: float) -> list[Estimate]:
    """Each line's signal at its centre, in the scan that shows it best, with a linear error."""
    # Each line is read at its clearest point, moved to its centre unless the signal is 0 there.
    lines, at = linear_sum_assignment(-abs(best.components * best.scatter.weights))
    offsets, model = np.zeros(len(best.points)), best.model
    offsets[at] = (best.families["center_mhz"] - best.points.f0[at]) * model.response.has_one_sign
    vectors = best.values + 1e-6 * np.vstack([0 * best.values, best.root @ best.chain])
    found = np.array([model.components(x, model.responses(x, offsets))[lines, at] for x in vectors])
    errors = error_scale * np.linalg.norm(found[1:] - found[0], axis=0) / 1e-6
    return list(map(Estimate.normal, found[0], errors))


def assemble(
    centers: Sequence[Estimate],
    widths: Sequence[Estimate],
    derived: Sequence[Estimate],
    parents: Array,
    upper_limits: Sequence[float | None],
    heights: Sequence[Estimate] = (),
) -> tuple[Line, ...]:
    """Lines by rising centre. `derived` holds the estimates of `shares_and_offsets`."""
    count = len(centers)
    total = sum(share.value for share in derived[:count]) or 1  # Medians need not sum to 1.
    lines = []
    for index, (center, width, limit) in enumerate(zip(centers, widths, upper_limits, strict=True)):
        share = derived[index]
        weight = within(Estimate(share.value / total, share.stderr, share.ci95), 0, 1)
        offset = None if parents[index] == index else derived[count + index]
        role, height = "satellite" if offset else "main", heights[index] if heights else None
        lines.append(Line(center, width, weight, role, offset, limit, height))
    return tuple(sorted(lines, key=lambda line: line.center_mhz.value))
