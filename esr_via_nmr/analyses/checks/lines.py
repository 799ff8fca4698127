"""Warnings about lines whose numbers need care."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...model.points import Points
from ...model.spectra.free_lines import blends
from ...results.records import Caveat, Estimate, Line
from .data import listed

NARROW_LINE_MHZ = 8.0
# Simulated sweeps that keep their plateau shift by less than this.
_MOST_SHIFT_MHZ = 4.5


def about_lines(points: Points, lines: Sequence[Line]) -> Iterator[Caveat]:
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
    if weak := [x.center_mhz.value for x in lines if x.weight.value < 2 * x.weight.stderr]:
        yield Caveat(
            "weak_line",
            f"The weight of the line at {listed(weak)} is consistent with zero: it may be noise, "
            "or not separable from a neighbour. Try fewer lines.",
        )
    shapes = np.array([(line.center_mhz.value, line.fwhm_mhz.value) for line in lines])
    groups = [shapes[blend].T for blend in blends(shapes) if len(blend) > 1]
    if close := [
        listed(sorted(c)) for c, widths in groups if len(c) > 2 or np.ptp(c) <= widths.mean()
    ]:
        yield Caveat(
            "blend",
            f"The lines at {' and those at '.join(close)} overlap, and a "
            "different number of lines may describe them as well. The errors assume this number. "
            "Set it if you know it, or use deconvolve, which assumes none.",
        )
    main = [line for line in lines if line.role == "main"]
    if points.windows and (narrow := [x for x in main if x.fwhm_mhz.value < NARROW_LINE_MHZ]):
        yield Caveat(
            "narrow_line",
            f"The line at {listed([x.center_mhz.value for x in narrow])} is under 8 MHz wide, near "
            "the 13C couplings, where the model is least exact. Its model error allows for that.",
        )


def about_shift(parameters: Mapping[str, Estimate], lines: Sequence[Line]) -> Iterator[Caveat]:
    """A shift can take its square from a line's variance: at 0.15 of the width, 6% of that."""
    shifts = [e for name, e in parameters.items() if name.startswith("shift_mhz_")]
    shift = max((abs(e.value) for e in shifts if abs(e.value) > 3 * e.stderr > 0), default=0)
    if lines and max(shift, abs(float(parameters.get("edge_stretch_1", 0))) / 2) > _MOST_SHIFT_MHZ:
        yield Caveat(
            "strong_edges",
            "The signal comes from the ends of the sweep more than from its middle, as when "
            "the Rabi frequency is well above the 13C Larmor frequency. The model does not hold "
            "there. Do not use these numbers. Lower the microwave power, or sweep faster.",
        )
    elif lines and shift > 0.15 * max(lines, key=lambda line: line.weight.value).fwhm_mhz.value:
        yield Caveat(
            "large_shift",
            f"The sweep shift of {shift:.2g} MHz is not small beside the width, which therefore "
            "rests on the model of the sweep's edges. Its model error allows for that.",
        )


def _runs_off(points: Points, line: Line) -> bool:
    """Whether no scan follows the line down to about a sixth of its height on both sides."""
    center, fwhm = line.center_mhz.value, line.fwhm_mhz.value
    for scan in points.scans:
        reach = np.maximum(0.8 * fwhm, scan.window_mhz / 2 + 0.45 * fwhm)
        if (scan.f0_mhz <= center - reach).any() and (scan.f0_mhz >= center + reach).any():
            return False
        # Where one edge is held, the other has to cross the whole line.
        edges = scan.f0_mhz + np.array([[-0.5], [0.5]]) * scan.window_mhz
        crosses = (edges.min(axis=1) <= center - 0.8 * fwhm) & (
            edges.max(axis=1) >= center + 0.8 * fwhm
        )
        if np.ndim(scan.window_mhz) and crosses.any():
            return False
    return True
