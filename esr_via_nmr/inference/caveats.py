"""The warnings that go with a result, in plain words."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..arrays import Array
from ..dos.lines import FWHM_PER_SIGMA
from ..results.records import Caveat, Estimate, Line, Quality
from .candidates import best_candidate
from .dataset import Dataset
from .drafts import blends
from .objective import Objective
from .parameters import detached_scans, reference_scan
from .quality import noise_ratio, white_variance

NARROW_LINE_MHZ = 8.0


def listed(frequencies: Sequence[float] | Array) -> str:
    """Frequencies for a message."""
    first = ", ".join(f"{frequency:.1f}" for frequency in frequencies[:6])
    return f"{first}{', ...' * (len(frequencies) > 6)} MHz"


def about_data(data: Dataset, clipped: Array, has_lines: bool = True) -> Iterator[Caveat]:
    """Points that were set aside, and what the sweeps cannot tell."""
    if clipped.any():
        yield Caveat(
            "clipped",
            f"The signal is clipped between {data.f0[clipped].min():.1f} and "
            f"{data.f0[clipped].max():.1f} MHz, and those {clipped.sum()} points were set aside. "
            "Widths and weights there rest on the wings alone. Lower the gain and measure again.",
        )
    if (wild := ~data.used & ~clipped).any():
        yield Caveat(
            "outliers",
            f"{wild.sum()} wild point(s) were set aside, at {listed(data.f0[wild])}. If a line "
            "narrower than the step could be there, scan it more finely.",
        )
    if detached_scans(data, reference_scan(data)):
        yield Caveat(
            "shared_gain",
            "The scans cover different frequencies, so their relative gain cannot be fitted. "
            "The weights assume that it is 1.",
        )
    if has_lines and any(
        0 < s.window_mhz < step / 20 for s, step in zip(data.scans, data.steps, strict=True)
    ):
        yield Caveat(
            "tiny_window",
            "The window is under a twentieth of the step between points. Check its unit: a plain "
            "number is in MHz. A window that is too small makes the lines too wide.",
        )
    if has_lines and all(scan.window_mhz > np.ptp(scan.f0_mhz) for scan in data.scans):
        yield Caveat(
            "wide_window",
            "The window is wider than the scan, which therefore shows only one flank of a line. "
            "The line could lie a whole window away. Check the window's unit, or scan further.",
        )
    if has_lines and not data.anchored:
        yield Caveat(
            "one_direction",
            "The centres rest on one sweep direction, which displaces a scan by about 1 MHz "
            "(36 µT), at times 2.5 MHz, and can narrow a line by a few percent. The errors do not "
            "include that. Fit an up and a down scan of one window together to remove it.",
        )


def about_quality(
    data: Dataset, residuals: Array, gains: Array, quality: Quality, doubtful: bool
) -> Iterator[Caveat]:
    """Signs that the model does not describe the data. A `doubtful` fit is looked at harder."""
    if _has_opposite_lobe(data, residuals, gains) or (
        (quality.misfit or doubtful) and _swings_both_ways(data)
    ):
        yield Caveat(
            "both_signs",
            "The model does not describe these data: the signal has lobes of both signs, as in "
            "solid-effect, cross-effect or pulsed DNP, or a derivative spectrum. Chirped DNP gives "
            "one sign. Do not use these numbers.",
        )
    if quality.misfit:
        yield Caveat(
            "misfit",
            "The model does not describe the data within their noise: the residuals are "
            f"structured or too large (reduced χ² {quality.reduced_chi2:.3g}). Errors were widened "
            f"by a factor of {quality.error_scale:.1f}, and may still be too small. Look at the "
            "residuals, and check σ, the window and the number of lines."
            + " Scans of different spectra need --each."
            * (len(data.scans) > 1),
        )
    if (ratio := noise_ratio(data, residuals)) > 1:
        yield Caveat(
            "uneven_noise",
            f"The points scatter about {ratio:.1f} times as much on the lines as beside them, "
            "and σ does not say so. Errors may be too small, and extra lines may be noise. Give "
            "each point its own σ.",
        )


def _has_opposite_lobe(data: Dataset, residuals: Array, gains: Array) -> bool:
    """The data must show it too, since any gross misfit leaves residuals of both signs."""
    centered = data.centered * data.weights
    least = max(50 * max(white_variance(data, residuals), 1), 0.03 * centered @ centered)
    lobes = [(residuals, -gains), (centered, -gains), (centered, gains)]
    return all(best_candidate(data, *lobe).gain > least for lobe in lobes)


def _swings_both_ways(data: Dataset) -> bool:
    """Whether a scan goes well above and well below the level of both its ends, or of zero."""
    for part in data.parts:
        signal = data.signal[part][data.used[part]]
        noise, count = np.median(data.sigma[part]), max(len(signal) // 30, 1)
        ends = np.median(signal[:count]), np.median(signal[-count:])
        margin = max(0.2 * np.ptp(signal), 6 * noise)
        levels = [(min(ends), max(ends))]
        if np.mean(np.abs(signal - np.median(signal)) < 0.05 * np.ptp(signal)) < 0.2:
            levels.append((0, 0))  # It rests on no baseline of its own.
        if any(
            signal.max() > high + margin and signal.min() < low - margin for low, high in levels
        ):
            return True
    return False


def about_lines(data: Dataset, lines: Sequence[Line]) -> Iterator[Caveat]:
    """Lines whose numbers need care."""
    if not lines:
        yield Caveat(
            "no_line",
            "No line stands out from the residuals. Check the range and any other warning, or "
            "average for longer.",
        )
    for line in lines:
        if line.fwhm_upper_limit_mhz is not None:
            yield Caveat(
                "unresolved_width",
                f"The width of the line at {listed([line.center_mhz.value])} is unresolved: it is "
                f"below {line.fwhm_upper_limit_mhz:.3g} MHz (95%). Quote that upper limit, or use "
                "a narrower window or a finer step.",
            )
    if cut := [line.center_mhz.value for line in lines if _runs_off(data, line)]:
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
    shapes = [(line.center_mhz.value, line.fwhm_mhz.value) for line in lines]
    for blend in blends(shapes):
        centers, widths = np.transpose([shapes[index] for index in blend])
        if len(blend) == 1 or (len(blend) == 2 and np.ptp(centers) > widths.mean()):
            continue
        yield Caveat(
            "blend",
            f"The lines at {listed(sorted(centers))} overlap, and a "
            "different number of lines may describe them as well. The errors assume this number. "
            "Set it if you know it, or use deconvolve, which assumes none.",
        )
    main = [line for line in lines if line.role == "main"]
    if data.windows and (narrow := [x for x in main if x.fwhm_mhz.value < NARROW_LINE_MHZ]):
        yield Caveat(
            "narrow_line",
            f"The line at {listed([x.center_mhz.value for x in narrow])} is under 8 MHz wide, near "
            "the 13C couplings. In microscopic simulations such widths were off by up to "
            "about 15% at 4 MHz and 25% at 2 MHz; by less from an up and a down scan together. The "
            "errors do not include that.",
        )


def about_shift(
    parameters: Mapping[str, Estimate], lines: Sequence[Line], unmodelled: float
) -> Iterator[Caveat]:
    """An undershoot takes the shift² from a line's variance. A share of that is `unmodelled`."""
    shifts = [e for name, e in parameters.items() if name.startswith("shift_mhz_")]
    shift = max((abs(e.value) for e in shifts if abs(e.value) > 3 * e.stderr > 0), default=0)
    if not lines:
        return
    fwhm = max(lines, key=lambda line: line.weight.value).fwhm_mhz.value
    if (error := unmodelled * (np.hypot(1, FWHM_PER_SIGMA * shift / fwhm) - 1)) > 0.03:
        yield Caveat(
            "large_shift",
            f"The sweep shift of {shift:.2g} MHz is not small beside the width. Microscopic "
            f"simulations suggest that the width may then be off by about {error:.0%}. The errors "
            "do not include that.",
        )


def _runs_off(data: Dataset, line: Line) -> bool:
    """Whether no scan follows the line down to about a sixth of its height on both sides."""
    center, fwhm = line.center_mhz.value, line.fwhm_mhz.value
    for scan in data.scans:
        reach = max(0.8 * fwhm, scan.window_mhz / 2 + 0.45 * fwhm)
        if scan.f0_mhz[0] <= center - reach and center + reach <= scan.f0_mhz[-1]:
            return False
    return True


def about_bounds(objective: Objective, bounded_by_user: set[str]) -> Iterator[Caveat]:
    """Parameters held at a bound, other than those for which that is an ordinary answer."""
    distance = np.minimum(objective.values - objective.lower, objective.upper - objective.values)
    stuck = [
        p.name
        for p, gap in zip(objective.parameters, distance, strict=True)
        if p.free
        and gap < 1e-4 * p.scale
        and (p.family == "shift_mhz" or {p.name, p.family} & bounded_by_user)
    ]
    if stuck:
        yield Caveat(
            "at_bound",
            f"The fit is held at a bound of {', '.join(stuck)}, and all values depend on that "
            "bound. Widen it if it is yours; otherwise check that the scans belong together.",
        )
