"""What a deconvolution cannot tell: its resolution, its detection limit, and warnings."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from ...arrays import Array
from ...engine.objective import Objective
from ...model.points import Points
from ...model.spectra.histogram import stretches
from ...results.deconvolution import BinnedSpectrum
from ...results.records import Z95, Caveat, Line
from ...search.trial import Trial
from ..checks.data import listed
from .peaks import full_width

# A baseline needs this many points at which the lines are under this many σ.
_FEWEST_QUIET, _QUIET = 8, 0.2


def area_slopes(histogram: Trial) -> Array:
    """Return the signal's derivative by each bin's area, in units of the noise: (bins, points)."""
    fit, model = histogram.objective, histogram.objective.model
    rows = histogram.spectrum.by_area(fit.families, model.linearised_response(fit.families))
    step, lines = 1e-6 * fit.named["amplitude_1"], model.polarization(fit.values)
    changes = model.readout.recorded(fit.families, lines + step * rows) - fit.fitted
    return fit.scatter.slopes(changes / step, fit.fitted)


def resolution(histogram: Trial) -> float:
    """The FWHM in MHz that the method gives to a thin spike added at the spectrum's maximum."""
    fit, bins, by_area = histogram.objective, histogram.spectrum, area_slopes(histogram)
    sensitivity = abs(by_area).max(axis=1)
    spike = by_area[np.argmax(bins.areas(fit.families) * (sensitivity > 1e-6 * sensitivity.max()))]
    step = fit.root.T @ (fit.root @ (fit.jacobian[:, : len(spike)] @ spike))
    image = fit.model.split(step @ fit.chain)["mode"] @ bins.area_slopes(fit.families)
    return max(float(full_width(bins.grid.histogram(image))), 1) * bins.grid.width


def detection_limit(histogram: Trial, width_mhz: float) -> Array:
    """For each bin, the density of a lone feature of this width that the noise could hide."""
    fit, points, grid = histogram.objective, histogram.points, histogram.spectrum.grid
    area = histogram.spectrum.areas(fit.families).sum()
    strengths = (area * fit.model.readout.gain(fit.families) * fit.scatter.weights) ** 2
    information = np.zeros(len(grid.middles))
    for scan, part in zip(points.scans, points.parts, strict=True):
        window = float(np.median(scan.window_mhz)) or grid.width
        reach = max(window, width_mhz) / 2
        first, stop = np.searchsorted(scan.f0_mhz, [grid.middles - reach, grid.middles + reach])
        sums = np.append(0, strengths[part].cumsum())
        information += (sums[stop] - sums[first]) * min(window, width_mhz) ** 2
    # Where no window reaches, as much again as the whole area could hide.
    return Z95 / np.sqrt(np.maximum(information, (Z95 * width_mhz) ** 2))


def about_spectrum(
    fit: Objective, spectrum: BinnedSpectrum, lines: Sequence[Line]
) -> Iterator[Caveat]:
    """Warn of a missing baseline, undetermined ranges and blends. `fit` is the fit of lines."""
    points, is_quiet = fit.points, abs(fit.components.sum(axis=0)) < _QUIET * fit.scatter.sigma
    if points.by_scan(is_quiet).max() < _FEWEST_QUIET:
        yield Caveat(
            "no_baseline",
            "The scan hardly reaches its baseline, so its lowest level was taken as zero density. "
            "Widths may be too small, by more than their errors. Scan a wider range.",
        )
    edges, peak = spectrum.edges_mhz, spectrum.density.max()
    middles = (edges[1:] + edges[:-1]) / 2
    guessed = _unseen(points, middles) & (spectrum.density > 0.1 * peak)
    loose = stretches(guessed | (spectrum.upper95 - spectrum.lower95 > 0.7 * peak))
    if lines and len(loose):
        places = ", ".join(f"{edges[a]:.1f} to {edges[b]:.1f}" for a, b in loose[:4])
        yield Caveat(
            "undetermined",
            f"The scan does not determine the spectrum from {places} MHz: no point covers it, or "
            "the band there is about as tall as the peak. Fill any gap, average for longer, or "
            "add a narrower window.",
        )
    centers = [line.center_mhz.value for line in lines]
    heights = np.interp(centers, middles, spectrum.density)
    joined: set[float] = set()
    for (left, right), pair in zip(pairwise(centers), pairwise(heights), strict=True):
        between = spectrum.density[(middles >= left) & (middles <= right)]
        if between.min(initial=np.inf) > min(pair) / 2:
            joined |= {left, right}
    if joined:
        yield Caveat(
            "blend",
            f"The peaks at {listed(sorted(joined))} do not part at half height. Their widths and "
            "weights are cut at the valleys between them, and are not those of separate lines. "
            "To part them, use fit.",
        )


def _unseen(points: Points, frequencies: Array) -> Array:
    """Whether each frequency lies in a gap, well outside every window."""
    unseen = np.ones(len(frequencies), dtype=bool)
    for scan in points.scans:
        reach = np.max(scan.window_mhz) / 2 + 2 * np.median(np.diff(np.unique(scan.f0_mhz)))
        first, stop = np.searchsorted(scan.f0_mhz, [frequencies - reach, frequencies + reach])
        unseen &= first == stop
    return unseen


WEAK_LIMIT = Caveat(
    "weak_limit",
    "κ came out as about 0. One kind of sweep tells that only by the line's shape, and a saturated "
    "line can pass for a wider, lopsided one. A scan in the other direction would settle it.",
)
