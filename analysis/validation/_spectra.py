"""The test spectra for deconvolution, built without the package's own line shapes."""

from typing import Any

import numpy as np
from scipy import ndimage, stats

import esr_via_nmr as esr

EDGES = np.linspace(3550, 3850, 6001)
_OFFSET = (EDGES[1:] + EDGES[:-1]) / 2 - 3700


def _gaussian(center: float, fwhm: float) -> np.ndarray:
    return stats.norm(center, fwhm / 2.3548).pdf(_OFFSET)


def _horns() -> np.ndarray:
    """The arcsine distribution over ±20 MHz, blurred by 4 MHz."""
    return ndimage.gaussian_filter1d(np.diff(stats.arcsine(3680, 40).cdf(EDGES)), 4 / 2.3548 / 0.05)


# Each density, and half the range that is scanned.
_CASES = {
    "satellites": (
        _gaussian(0, 13.5) + 0.1 * (_gaussian(-99.7, 13.5) + _gaussian(99.7, 13.5)),
        140,
    ),
    "doublet": (_gaussian(-3, 3) + 0.8 * _gaussian(3, 3), 30),
    "skewed": (stats.skewnorm(5, -8, 12).pdf(_OFFSET), 50),
    "horns": (_horns(), 50),
}
NAMES = tuple(_CASES)


def case(name: str, points: int = 141) -> tuple[esr.Histogram, np.ndarray]:
    """The true spectrum, and the frequencies of its scan."""
    density, reach = _CASES[name]
    weights = np.where(density > 1e-7 * density.max(), density, 0)
    return esr.Histogram(EDGES, weights), 3700 + np.linspace(-reach, reach, points)


def absolute_error(found: esr.Histogram, truth: Any, edges: np.ndarray) -> float:
    """The area between two spectra on common bins, which is their mean absolute error × range."""
    return float(abs(np.diff(found.cdf(edges) - truth.cdf(edges))).sum())


def band_coverage(result: Any, truth: Any) -> float:
    """The share of the bins above 5% of the peak in which the band holds the truth."""
    spectrum = result.spectrum
    density = np.diff(truth.cdf(spectrum.edges_mhz)) / np.diff(spectrum.edges_mhz)
    inside = (spectrum.lower95 <= density) & (density <= spectrum.upper95)
    return float(inside[density > 0.05 * density.max()].mean())
