"""Warnings about lines whose numbers need care."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...engine.objective import Objective
from ...model.points import Points
from ...model.spectra.free_lines import blends
from ...results.records import Caveat, Line
from .data import listed

NARROW_LINE_MHZ = 8.0
# A hump that runs off the scan and is wider than this share of it could be any smooth drift.
_BROAD = 1 / 3
# Points below this share of a line's height say little of it.
_FOOT = 1 / 8
# A hump of so many lines may be any shape at all.
_MANY_LINES = 4


def about_lines(points: Points, lines: Sequence[Line]) -> Iterator[Caveat]:
    """Warn of lines that are missing, unresolved, cut off, weak, blended or narrow."""
    if not lines:
        yield Caveat(
            "no_line",
            "No line stands out from the residuals. Check the range and any other warning, or "
            "average for longer.",
        )
    if unresolved := [x.center_mhz.value for x in lines if x.fwhm_upper_limit_mhz is not None]:
        yield Caveat(
            "unresolved_width",
            f"The width of the line at {listed(unresolved)} is unresolved, so the table gives its "
            "95% upper limit. Quote that, or use a narrower window or a finer step.",
        )
    if cut := [line.center_mhz.value for line in lines if _runs_off(points, line)]:
        yield Caveat(
            "edge",
            f"The line at {listed(cut)} runs off the edge of the scan, so its centre, width and "
            "weight depend on the assumed shape and baseline. Scan a wider range.",
        )
    if weak := [x.center_mhz.value for x in lines if _is_weak(x)]:
        yield Caveat(
            "weak_line",
            f"The weight of the line at {listed(weak)} is consistent with zero: it may be noise, "
            "or not separable from a neighbour. Try fewer lines.",
        )
    yield from _about_count(lines)
    main = [line for line in lines if line.role == "main"]
    if points.windows and (narrow := [x for x in main if x.fwhm_mhz.value < NARROW_LINE_MHZ]):
        yield Caveat(
            "narrow_line",
            f"The line at {listed([x.center_mhz.value for x in narrow])} is under 8 MHz wide, near "
            "the 13C couplings, where the model is least exact. Its model error allows for that.",
        )


def _humps(lines: Sequence[Line]) -> list[list[Line]]:
    """Group the lines into runs that overlap."""
    shapes = np.array([(line.center_mhz.value, line.fwhm_mhz.value) for line in lines])
    return [[lines[index] for index in run] for run in blends(shapes)]


def trace_one_shape(lines: Sequence[Line]) -> bool:
    """Whether many lines overlap, and the data cannot tell the weight of some from zero."""
    humps = _humps([line for line in lines if line.role == "main"])
    return any(len(hump) >= _MANY_LINES and any(map(_is_weak, hump)) for hump in humps)


def _is_weak(line: Line) -> bool:
    return line.weight.value < 2 * line.weight.stderr


def _about_count(lines: Sequence[Line]) -> Iterator[Caveat]:
    close = []
    for hump in _humps(lines):
        centers = sorted(line.center_mhz.value for line in hump)
        width = np.mean([line.fwhm_mhz.value for line in hump])
        if len(hump) > 2 or (len(hump) == 2 and np.ptp(centers) <= width):
            close.append(listed(centers))
    if close:
        yield Caveat(
            "blend",
            f"The lines at {' and those at '.join(close)} overlap, and a different number of "
            f"lines may describe them as well. The errors assume the {len(lines)} shown. Set the "
            "number of lines if you know it, or use deconvolve, which assumes none.",
        )


def about_strongest(best: Objective, lines: Sequence[Line]) -> Iterator[Caveat]:
    """Warn if the data do not pin down the strongest line, on which all the weights rest."""
    points, shapes = best.points, abs(best.components) * best.scatter.weights
    index = best.strengths.argmax()
    center, area = (best.families[name][index] for name in ("center_mhz", "amplitude"))
    line = min(lines, key=lambda line: abs(line.center_mhz.value - center))
    fwhm, blur = line.fwhm_mhz, points.blur
    variance = best.covariance.diagonal()[best.model.index["amplitude"]][index]
    is_inside = points.f0.min() < center < points.f0.max()
    carrying = np.sum(shapes[index] > _FOOT * shapes[index].max())
    main = [other for other in lines if other.role == "main" or other is line]
    hump = next(hump for hump in _humps(main) if line in hump)
    spread = np.ptp([other.center_mhz.value for other in hump])
    is_broad = spread + fwhm.value > _BROAD * np.ptp(points.f0)
    if any(_runs_off(points, other) for other in hump) and (is_broad or not is_inside):
        reason, remedy = "comes back to no baseline, and may be a drift", "Scan a wider range"
    elif area < 2 * np.sqrt(variance) or line.center_mhz.stderr > np.hypot(fwhm.value, blur) / 2:
        reason, remedy = "has a weight or a place that the data leave open", "Average for longer"
    elif len(lines) == 1 and carrying <= 2 and fwhm.ci95[1] < 2 * blur:
        reason, remedy = "rests on two points, and may be a glitch", "Repeat it with finer steps"
    elif _is_in_one_repeat(best):
        reason, remedy = "is missing from a repeat of its sweep", "Repeat it once more"
    else:
        return
    yield Caveat(
        "undetermined_line",
        f"The strongest line, at {center:.1f} MHz, {reason}. Do not use these numbers. {remedy}.",
    )


def _is_in_one_repeat(best: Objective) -> bool:
    """Whether only the clearest scan shows the lines, though its repeats are quiet enough to."""
    leaders = best.model.readout.repeats
    repeats = [index for index in leaders if leaders[index] == best.points.reference]
    gains = abs(best.families["gain"][repeats])
    errors = np.sqrt(best.covariance.diagonal()[best.model.index["gain"]][repeats])
    # Scans may be in different units, so gains count in those of their noise.
    floors = best.points.by_scan(best.scatter.sigma) / best.points.by_scan(best.scatter.sigma > 0)
    expected = floors[repeats] / floors[best.points.reference]
    return bool(repeats) and bool(np.all((gains < 3 * errors) & (gains + 3 * errors < expected)))


def _runs_off(points: Points, line: Line) -> bool:
    """Whether no scan follows the line down to about a sixth of its height on both sides."""
    center, fwhm = line.center_mhz.value, line.fwhm_mhz.value
    for scan in points.scans:
        reach = np.maximum(0.8 * fwhm, scan.window_mhz / 2 + 0.45 * fwhm)
        if (scan.f0_mhz <= center - reach).any() and (scan.f0_mhz >= center + reach).any():
            return False
        # Where one edge is held, the other has to cross the whole line.
        edges = scan.f0_mhz + np.array([[-0.5], [0.5]]) * scan.window_mhz
        lowest, highest = edges.min(axis=1), edges.max(axis=1)
        crosses = (lowest <= center - 0.8 * fwhm) & (highest >= center + 0.8 * fwhm)
        if np.ndim(scan.window_mhz) and crosses.any():
            return False
    return True
