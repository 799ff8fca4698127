"""Warnings that the data are no absorption spectrum: lobes of both signs, or a derivative."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ...arrays import Array
from ...engine.objective import Objective
from ...model.noise import Noise
from ...model.points import Points
from ...model.scatter import Scatter
from ...model.spectra.histogram import stretches
from ...results.records import Caveat, Quality
from ...scans.noise import SIGMA_PER_MAD, merge_repeats
from ...search.candidates import best_candidate
from .data import listed
from .sweep import REMEDY

# The share of a scan that may be settling, at either end.
_SETTLING = 0.04
_AS_DERIVATIVE = 'For a lock-in, fit with --detection derivative (detection="derivative").'


def about_signs(best: Objective, quality: Quality, doubtful: bool) -> Iterator[Caveat]:
    """Warn of lobes of both signs, or of a derivative. A `doubtful` fit gets a further test."""
    points, scatter = best.points, best.scatter
    settled = scatter.used & _is_settled(points)
    rough = Noise(points, scatter.used).rough(best.departures)
    # Correlated noise makes lobes too, which neighbouring points do not show.
    typical = SIGMA_PER_MAD * np.median(abs(best.departures))
    sigma = np.maximum(rough, 0.0 if quality.misfit else 0.6 * typical)
    remedy = f"For chirped DNP, check the phase. {REMEDY}" if points.windows else _AS_DERIVATIVE
    is_suspect = quality.misfit or doubtful or scatter.all_linked
    swings = is_suspect and _swings_both_ways(scatter, settled, sigma)
    if swings or _has_opposite_lobe(best, settled / rough):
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
    found = (best_candidate(best.model.response, lobe, weights, sign) for lobe, sign in lobes)
    return all(lobe.worth > max(least, 50 * lobe.inflation) for lobe in found)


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


def _notches(points: Points, sigma: Array) -> list[float]:
    """Find where the signal turns round in a V near zero. Between true lines it turns in a U."""
    found = []
    for part in points.parts:
        f0, signal, _ = merge_repeats(points.f0[part], points.signal[part])
        tops = _tops(signal, max(0.3 * signal.max(), 8 * np.median(sigma[part])))
        # A derivative's magnitude falls off at the scan's ends. Dips scaled from 0 to 1 do not.
        for left, right in pairwise(tops if min(signal[[0, -1]]) < signal.max() / 2 else []):
            place = left + signal[left:right].argmin()
            lower, higher = sorted(signal[[left, right]])
            if (
                signal[place] < 0.25 * lower
                and lower > 0.4 * higher
                and min(place - left, right - place) >= 3
                and signal[place - 1 : place + 2].sum() < 1.5 * lower  # It is no failed shot.
            ):
                # A third of the way to the top, a V has risen by a third and a U by a sixth.
                sides = np.arange(place, left - 1, -1), np.arange(place, right + 1)
                flanks = [_rise(f0[side], signal[side]) for side in sides]
                valley = signal[place] / lower
                if (np.mean(flanks) - valley) / (1 - valley) > 0.27:
                    found.append(f0[place])
    return found


def _rise(f0: Array, flank: Array) -> float:
    """Return a flank's height, as a share of its top, a third of the way along it in frequency."""
    shares, distances = np.maximum.accumulate(flank / flank[-1]), abs(f0 - f0[0])
    return float(np.interp(np.interp(0.85, shares, distances) / 3, distances, flank / flank[-1]))


def _tops(signal: Array, height: float) -> list[int]:
    """The highest point of each lobe that reaches `height`."""
    tops = (a + signal[a:b].argmax() for a, b in stretches(signal > height / 1.5))
    return [top for top in tops if signal[top] > height]
