"""Warnings about the scans, and about whether the model describes them."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from scipy import special

from ...arrays import Array
from ...engine.objective import Objective
from ...model.noise import Noise
from ...model.points import Points
from ...model.scatter import Scatter
from ...model.spectra.histogram import stretches
from ...model.wild import clipped_points
from ...results.records import Caveat, Quality
from ...scans.companions import UNUSED_REFERENCE
from ...scans.noise import SIGMA_PER_MAD, merge_repeats
from ...scans.table import listed as listing
from ...search.candidates import best_candidate
from ...search.choices import MAX_LINES
from .sweep import REMEDY

# It costs a line 1.5% of its height.
_PHASE_TURN_DEG = 10.0
# The share of a scan that may be settling, at either end.
_SETTLING = 0.04
# The upper line at 150 mT, well past the level crossing.
_HIGHEST_SWEPT_MHZ = 7000.0
# Under the lower NV line at 100 mT, and over the ESR frequency in any magnet.
_LOWEST_MHZ, _HIGHEST_MHZ = 50.0, 1e6
_AS_DERIVATIVE = 'For a lock-in, fit with --detection derivative (detection="derivative").'


def listed(frequencies: Sequence[float] | Array) -> str:
    """Frequencies for a message."""
    return listing([f"{frequency:.1f}" for frequency in frequencies], MAX_LINES) + " MHz"


def about_data(noise: Scatter, has_lines: bool, calibrated: bool) -> Iterator[Caveat]:
    """Warn of points that were set aside, of doubtful settings, and of what sweeps cannot tell."""
    points = noise.points
    if (clipped := clipped_points(points) & ~noise.used).any():
        yield Caveat(
            "clipped",
            f"The signal is clipped between {points.f0[clipped].min():.1f} and "
            f"{points.f0[clipped].max():.1f} MHz, and those {clipped.sum()} points were set aside. "
            "Widths and weights there rest on the wings alone. Lower the gain and measure again.",
        )
    if (wild := ~noise.used & ~clipped).any():
        yield Caveat(
            "outliers",
            f"{wild.sum()} wild point(s) were set aside, at {listed(points.f0[wild])}. If a line "
            "narrower than the step could be there, scan it more finely.",
        )
    yield from about_axis(points.f0)
    notes = (note for scan in points.scans for note in scan.notes)
    if idle := next((note for note in notes if note.startswith(UNUSED_REFERENCE)), None):
        yield Caveat(
            "unused_reference",
            f"{idle} If it follows the laser, its dips can pass for lines. Divide by it with "
            "--reference-column NAME, or confirm with --reference-column none.",
        )
    if (turn := max(scan.phase_turn_deg for scan in points.scans)) > _PHASE_TURN_DEG:
        yield Caveat(
            "turning_phase",
            f"The complex signal's phase turns by at least {turn:.0f}° along the scans, and one "
            "phase was used for all points. Lines that are out of phase come out too weak. Phase "
            "each point yourself, or fit the magnitudes.",
        )
    if not points.overlaps[points.reference].all():
        yield Caveat(
            "shared_gain",
            "The scans cover different frequencies, so their relative gain cannot be fitted. "
            "The weights assume that it is 1.",
        )
    if has_lines and any(
        0 < window < step / 20
        for window, step in zip(points.scan_windows, points.steps, strict=True)
    ):
        yield Caveat(
            "tiny_window",
            "The window is under a twentieth of the step between points. Check its unit: a plain "
            "number is in MHz. A window that is too small makes the lines too wide.",
        )
    if has_lines and all(np.min(scan.window_mhz) > np.ptp(scan.f0_mhz) for scan in points.scans):
        yield Caveat(
            "wide_window",
            "The window is wider than the scan, which therefore shows only one flank of a line. "
            "The line could lie a whole window away. Check the window's unit, or scan further.",
        )
    if (highest := points.f0[points.window > 0].max(initial=0)) > _HIGHEST_SWEPT_MHZ:
        yield Caveat(
            "out_of_range",
            f"The sweeps reach {highest / 1000:.4g} GHz, far beyond the NV centre's range at low "
            "field, so the model does not apply. Do not use these numbers. Check the mechanism, "
            "the unit, and that the axis is a frequency and not a magnetic field in tesla.",
        )
    if has_lines and not points.anchored.all() and not calibrated:
        yield Caveat(
            "one_direction",
            "The centres rest on one sweep direction, which displaces a scan. That is in their "
            "model error. To remove it, fit an up and a down scan of one window together, or "
            "calibrate with such a pair (--calibration).",
        )


def about_axis(f0: Array) -> Iterator[Caveat]:
    """Warn of frequencies that look like another unit, or like offsets from a carrier."""
    low, high = f0.min(), f0.max()
    span = f"The frequencies run from {low:.6g} to {high:.6g} MHz"
    if low > _HIGHEST_MHZ or (high < _LOWEST_MHZ and low > high / 5):
        unit = "Hz or kHz" if low > _HIGHEST_MHZ else "GHz" if low > 0.5 else "another unit"
        yield Caveat(
            "implausible_axis",
            f"{span}, which look like values in {unit}. Give the true unit with --unit (unit= "
            "in read_scans). Scan takes MHz. If they are offsets, add the carrier.",
        )
    elif low < _LOWEST_MHZ:
        yield Caveat(
            "offset_axis",
            f"{span}, which look like offsets from a carrier. Widths hold, but centres are "
            "offsets too. For a field, add the carrier first.",
        )


def about_signs(best: Objective, quality: Quality, doubtful: bool) -> Iterator[Caveat]:
    """Warn if the data are no absorption spectrum. A `doubtful` fit is looked at harder."""
    points, scatter = best.points, best.scatter
    settled = scatter.used & _is_settled(points)
    rough = Noise(points, scatter.used).rough(best.departures)
    # Correlated noise makes lobes too, which neighbouring points do not show.
    typical = SIGMA_PER_MAD * np.median(abs(best.departures))
    sigma = np.maximum(rough, 0.0 if quality.misfit else 0.6 * typical)
    remedy = f"For chirped DNP, check the phase. {REMEDY}" if points.windows else _AS_DERIVATIVE
    if _has_opposite_lobe(best, settled / rough) or (
        (quality.misfit or doubtful or scatter.all_linked)
        and _swings_both_ways(scatter, settled, sigma)
    ):
        yield Caveat(
            "both_signs",
            "The model does not describe these data: the signal has lobes of both signs, as in "
            "solid-effect, cross-effect or pulsed DNP, or a derivative spectrum. Chirped DNP gives "
            "both signs too if the drive is strong, or the NMR phase is wrong. Do not use these "
            f"numbers. {remedy}",
        )
    if points.signal.min() >= 0 and not points.windows and (notches := _notches(points, rough)):
        yield Caveat(
            "derivative",
            f"The signal has a sharp notch between two like lobes at {listed(notches)}, as the "
            "magnitude of a derivative does under frequency or field modulation. The true lines "
            "are at the notches. Do not use these numbers: fit the signed signal, with --detection "
            "derivative.",
        )


def about_quality(best: Objective, quality: Quality) -> Iterator[Caveat]:
    """Warn if the model or its noise does not describe the points."""
    if quality.misfit:
        yield Caveat(
            "misfit",
            "The model does not describe the data within their noise: the residuals are "
            f"structured or too large (reduced χ² {quality.reduced_chi2:.3g}). Errors were widened "
            "for that, and may still be too small. Look at the "
            "residuals, and check σ, the window and the number of lines."
            + (" Scans of different spectra need --each." if len(best.points.scans) > 1 else ""),
        )
    if (ratio := _noise_ratio(best.scatter, best.residuals)) > 1:
        yield Caveat(
            "uneven_noise",
            f"The points scatter about {ratio:.1f} times as much on the lines as beside them, "
            "which the fitted noise does not allow for. Errors may be too small, and extra lines "
            "may be noise. Leave out --noise, or mend any misfit.",
        )


def _is_settled(points: Points) -> Array:
    """Mask out the first and the last few points of each scan, which may be off to either side."""
    counts = np.bincount(points.scan_index)[points.scan_index]
    place = points.rank - np.array([part.start for part in points.parts])[points.scan_index]
    return np.minimum(place, counts - 1 - place) >= np.floor(_SETTLING * counts)


def _has_opposite_lobe(best: Objective, weights: Array) -> bool:
    """Whether the residuals have a lobe of the wrong sign, and the data have lobes of both.

    The residuals alone would not do, since any gross misfit leaves some of both signs.
    """
    points, gains = best.points, best.families["gain"]
    least = max(50, 0.03 * np.sum((points.centered * weights) ** 2))
    lobes = [(best.departures, -gains), (points.centered, -gains), (points.centered, gains)]
    return all(
        found.worth > max(least, 50 * found.inflation)
        for found in (best_candidate(points, lobe, weights, sign) for lobe, sign in lobes)
    )


def _notches(points: Points, sigma: Array) -> list[float]:
    """Find where the signal turns round in a V near zero. Between true lines it turns in a U."""
    found = []
    for part in points.parts:
        f0, signal, _ = merge_repeats(points.f0[part], points.signal[part])
        tops = _tops(signal, max(0.3 * signal.max(), 8 * np.median(sigma[part])))
        for left, right in pairwise(tops):
            place = left + signal[left:right].argmin()
            lower, higher = sorted(signal[[left, right]])
            if (
                signal[place] < 0.25 * lower
                and lower > 0.4 * higher
                and min(place - left, right - place) >= 3
                and signal[place - 1 : place + 2].sum() < 1.5 * lower  # It is no failed shot.
            ):
                # A third of the way to the top, a V has risen by a third and a U by a sixth.
                flanks = [
                    _rise(f0[side], signal[side])
                    for side in (np.arange(place, left - 1, -1), np.arange(place, right + 1))
                ]
                valley = signal[place] / lower
                if (np.mean(flanks) - valley) / (1 - valley) > 0.27:
                    found.append(f0[place])
    return found


def _rise(f0: Array, flank: Array) -> float:
    """The share of its height that a flank has a third of the way up. A flat top does not count."""
    shares, distances = np.maximum.accumulate(flank / flank[-1]), abs(f0 - f0[0])
    return float(np.interp(np.interp(0.85, shares, distances) / 3, distances, flank / flank[-1]))


def _swings_both_ways(noise: Scatter, settled: Array, sigma: Array) -> bool:
    """Whether a scan goes well above and well below the level of both its ends, or of zero."""
    for part in noise.points.parts:
        signal = noise.points.signal[part][noise.used[part]]
        inner = noise.points.signal[part][settled[part]]
        count = max(len(signal) // 30, 1)
        ends = np.median(signal[:count]), np.median(signal[-count:])
        margin = max(0.2 * np.ptp(signal), 6 * np.median(sigma[part]))
        levels = [(min(ends), max(ends))]
        if np.mean(np.abs(signal - np.median(signal)) < 0.05 * np.ptp(signal)) < 0.2:
            levels.append((0, 0))  # It rests on no baseline of its own.
        if any(inner.max() > high + margin and inner.min() < low - margin for low, high in levels):
            return True
    return False


def _noise_ratio(noise: Scatter, residuals: Array) -> float:
    """The point-to-point scatter on the lines over that beside them, or 1 if chance explains it.

    Third differences cancel a smooth misfit. They are correlated, so 2.3 count as one.
    """
    on, beside = [], []
    for part in noise.points.parts:
        values = residuals[part][noise.used[part]]
        height = np.abs(noise.points.centered[part][noise.used[part]])
        high = np.minimum(height[1:-2], height[2:-1]) > 0.3 * height.max()
        squares = np.diff(values, 3) ** 2
        on += list(squares[high])
        beside += list(squares[~high])
    if min(len(on), len(beside)) < 8 or np.mean(on) < 20:  # 20 is the mean square for σ = 1.
        return 1.0
    ratio = np.mean(on) / max(np.mean(beside), 10)
    clear = ratio > max(special.fdtri(len(on) / 2.3, len(beside) / 2.3, 0.999), 3)
    return float(np.sqrt(ratio)) if clear else 1.0


def _tops(signal: Array, height: float) -> list[int]:
    """The highest point of each lobe that reaches `height`."""
    return [
        a + signal[a:b].argmax()
        for a, b in stretches(signal > height / 1.5)
        if signal[a:b].max() > height
    ]
