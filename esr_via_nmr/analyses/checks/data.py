"""Warnings about the scans themselves: their points, their axis and their windows."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...arrays import Array
from ...model.points import LARGE_SIGMA
from ...model.scatter import Scatter
from ...model.wild import clipped_points
from ...results.records import Caveat
from ...scans.companions import UNUSED_REFERENCE
from ...scans.table import UNFINISHED
from ...scans.table import listed as listing
from ...search.choices import MAX_LINES

# It costs a line 1.5% of its height.
_PHASE_TURN_DEG = 10.0
# The upper line at 150 mT, well past the level crossing.
_HIGHEST_SWEPT_MHZ = 7000.0
# Under the lower NV line at 100 mT, and over the ESR frequency in any magnet.
_LOWEST_MHZ, _HIGHEST_MHZ = 50.0, 1e6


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
    notes = [note for scan in points.scans for note in scan.notes]
    if UNFINISHED in notes:
        yield Caveat("unfinished", f"{UNFINISHED} Lines beyond the last point are not seen.")
    if large := next((note for note in notes if note.startswith(LARGE_SIGMA)), None):
        yield Caveat(
            "large_sigma", f"{large} Check that it is the error of the mean, not of a shot."
        )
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
            "The weights assume that it is 1. To measure it, let the scans overlap on a line.",
        )
    sweeps = zip(points.scan_windows, points.steps, strict=True)
    if has_lines and any(0 < window < step / 20 for window, step in sweeps):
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
    if has_lines and not points.measures_shift.all() and not calibrated:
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
