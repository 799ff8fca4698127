"""Warnings about scans that were pooled as repeats, and do not agree."""

import shlex
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import repeat
from typing import TypeVar

import numpy as np

from ...model.spectra.lines import FWHM_PER_SIGMA
from ...results.base import ScanResult
from ...results.records import Caveat, Estimate
from ...scans.repeats import BY_REPEAT, Repeats, differing_share, passes, shifts_from, stacked
from ...scans.scan import Scan, sweep_of

Pooled = TypeVar("Pooled", bound=ScanResult)

# Many repeats are also averaged in this many blocks, where a slow change stands out from the noise.
_BLOCKS = 8
# A width may never be off by more than this share. A larger error says little, since the
# differences between the repeats have inflated it.
_MOST_WIDENING = 0.1
_TO_FOLLOW = "To follow them, use: esr-via-nmr track FILE"


def with_repeats_tested(result: Pooled, scans: Sequence[Scan]) -> Pooled:
    """Add a warning if the repeats in these `scans`, which the result pools, do not agree.

    The pooled centre is the mean of the repeats' own, so what pooling falsifies is the width. The
    warning is grave if it does so by more than the width's total error.
    """
    line = max(result.lines, key=lambda line: line.weight.value, default=None)
    width = line.fwhm_mhz if line else getattr(result, "parameters", {}).get("fwhm_mhz")
    if not (found := [x for way in _ways(scans) for x in _differences(result, width, *way)]):
        return result
    # A named column comes first, and is passed over only for a clearly larger difference.
    widening, drift, by = next(x for x in found if x[0] >= 0.8 * max(found)[0])
    which = f"The scans along {by!r}" if by not in ("", BY_REPEAT) else "The repeats"
    remedy = f"{_TO_FOLLOW}{f' --by {shlex.quote(by)}' if by else '...'} (track in Python)."
    error = np.hypot(width.stderr, width.model_error or 0) / width.value if width else 0
    if widening > min(error or np.inf, _MOST_WIDENING):
        what = drift or "differ by more than their noise, gain and background explain"
        effect = "Pooling blurs the lines by more than the errors allow. Do not use these numbers"
        caveat = Caveat("scans_differ", f"{which} {what}. {effect}. {remedy}")
        return replace(result, warnings=(caveat, *result.warnings))
    effect = f"The centres are means, and the width is {widening:.1%} too large, within its error"
    caveats = [Caveat("drift", f"{which} {drift}. {effect}. {remedy}")] if drift else []
    return replace(result, warnings=(*result.warnings, *caveats))


def about_pooling(result: ScanResult) -> list[Caveat]:
    """Pick out the warnings of `with_repeats_tested`, which saved scans cannot give again."""
    return [caveat for caveat in result.warnings if _TO_FOLLOW in caveat.message]


def _ways(scans: Sequence[Scan]) -> Iterator[tuple[tuple, Repeats]]:
    """Each way to split the points of one sweep into repeats, with that sweep."""
    for scan in scans:
        f0, signal = scan.f0_mhz, scan.signal
        yield from ((sweep_of(scan), repeats) for repeats in scan.repeats)
        # A result keeps its points sorted by their signal, and their order is lost.
        if (np.lexsort((signal, f0)) != np.arange(len(f0))).any():
            yield sweep_of(scan), Repeats(BY_REPEAT, passes(f0), f0, signal)
    for sweep in dict.fromkeys(map(sweep_of, scans)):
        if len(own := [scan for scan in scans if sweep_of(scan) == sweep]) > 1:
            points = [(np.full(len(s.signal), n), s.f0_mhz, s.signal) for n, s in enumerate(own)]
            yield sweep, Repeats(own[0].named_by, *np.hstack(points))


def _differences(
    result: ScanResult, width: Estimate | None, sweep: tuple, repeats: Repeats
) -> Iterator[tuple[float, str, str]]:
    """Yield the share by which pooling widens the line, the drift in words, and its column."""
    alike = [n for n, scan in enumerate(result.scans) if sweep_of(scan) == sweep]
    inside = np.isin(repeats.f0_mhz, np.concatenate([[], *(result.scans[n].f0_mhz for n in alike)]))
    if not inside.any():
        return
    f0, rows = stacked(repeats, inside)
    fitted = (np.interp(f0, result.curves[n].grid_mhz, result.curves[n].model) for n in alike)
    curve = max(fitted, key=np.ptp) if len(rows) else f0
    for size in sorted({1, max(len(rows) // _BLOCKS, 1)}) if len(rows) else ():
        blocks = rows[: len(rows) // size * size].reshape(-1, size, len(f0)).sum(axis=1) / size**0.5
        widening, drift = differing_share(f0, blocks), ""
        shifts, spread = shifts_from(curve, f0, blocks) if width and np.ptp(curve) else (f0, 0.0)
        if width and spread:
            aligned = np.array(list(map(np.interp, f0 + shifts[:, None], repeat(f0), blocks)))
            if differing_share(f0, aligned) <= widening / 4:
                step = np.polyfit(size * np.arange(len(shifts)), shifts, 1)[0]
                trend = f"by {step:+.2g} MHz from each to the next on average"
                drift = f"drift: their lines move {trend}, and lie {np.ptp(shifts):.2g} MHz apart"
            # Variances add. A Lorentzian widens by about half as much again as a Gaussian.
            wings = 1 + float(getattr(result, "parameters", {}).get("lorentz_fraction", 0)) / 2
            kept = np.sqrt(max(1 - (FWHM_PER_SIGMA * spread / width.value) ** 2, 0))
            widening = max(widening, wings * (1 - kept))
        if widening:
            yield widening, drift, repeats.by
