"""Atoms: identical lines on a fine grid of centres, from which the first sketch is built."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..engine.sparse import Matrix
from ..model.points import Points
from ..model.responses.plain import Lobe, Response
from ..model.spectra.lines import line_cdf, line_pdf

# The number of atoms within one of their widths.
DENSITY = 3
# An atom is cut off this many widths beyond the window: with wings or a lobe, or as a Gaussian.
_REACH, _GAUSSIAN_REACH = 8, 2.5
# A matrix of atoms with more cells than this is kept sparse.
_MOST_DENSE = 100_000


@dataclass(frozen=True)
class Atom:
    """One line of unit area under a `response`. A sweep may give it a `lobe` of the other sign."""

    response: Response
    fwhm: float
    lorentz_fraction: float
    peg_strength: float = 1.0
    lobe: Lobe = ()

    def on_grid(self, lobes: Sequence[Lobe] = ()) -> tuple[Array, list[Matrix]]:
        """Return a grid of centres, and the signal of an atom at each, shape (points, centres).

        The list has one such matrix for each of the `lobes`, or else one for the atom as it is.
        """
        points, lobes = self.response.points, lobes or [self.lobe] * bool(self.lobe)
        widths = _REACH if lobes or self.lorentz_fraction else _GAUSSIAN_REACH
        step, reach = self.fwhm / DENSITY, points.window / 2 + widths * self.fwhm
        low, high = (points.f0 - points.growth).min(), (points.f0 + points.growth).max()
        centers = np.arange(low, high + step, step)
        first, stop = np.searchsorted(centers, [points.f0 - reach, points.f0 + reach])
        rows = np.repeat(np.arange(len(points)), stop - first)
        columns = np.arange(len(rows)) + (stop - np.cumsum(stop - first))[rows]
        f0 = points.f0[rows] - centers[columns]
        values = self.response.of_line(self._cdf, self._pdf, f0, rows, self.peg_strength, lobes)
        shape = len(points), len(centers)
        if np.prod(shape) > _MOST_DENSE:
            return centers, [sparse.csc_array((row, (rows, columns)), shape) for row in values]
        matrices = np.zeros((len(values), *shape))
        matrices[:, rows, columns] = values
        return centers, list(matrices)

    def heights(self, points: Points) -> Array:
        """Estimate the atom's height in each scan, as a multiple of that in the reference scan."""
        windows = np.array(points.scan_windows)
        heights = np.where(windows > 0, 2 * self._cdf(windows / 2) - 1, self._pdf(np.zeros(1)))
        return heights / heights[points.reference]

    def _cdf(self, offset: Array) -> Array:
        return line_cdf(offset / self.fwhm, self.lorentz_fraction)

    def _pdf(self, offset: Array) -> Array:
        return line_pdf(offset / self.fwhm, self.lorentz_fraction) / self.fwhm


def best_matched(response: Response, widths: Array, weights: Array) -> tuple[Atom, Array]:
    """Find the width and lobe with which a single atom fits best, and each scan's gain for it.

    A sum of many atoms can imitate a lobe, so only a fit of one tells which lobe is there.
    """
    points, lobes = response.points, response.lobes
    members = np.equal.outer(np.arange(len(points.scans)), points.scan_index) * weights**2
    totals, found = members.sum(axis=1, keepdims=True), []
    signal = points.signal - (members @ points.signal / totals[:, 0])[points.scan_index]
    for atom in (Atom(response, fwhm, 0, response.peg_strengths[0]) for fwhm in widths):
        for lobe, shapes in zip(lobes, atom.on_grid(lobes)[1], strict=True):
            # For each scan and centre, beside a constant background.
            overlaps = members * signal @ shapes
            norms = members @ shapes**2 - (members @ shapes) ** 2 / totals
            gains = overlaps / norms.clip(1e-6 * norms.max())
            explained = np.sum(gains * overlaps, axis=0)
            found.append((explained.max(), replace(atom, lobe=lobe), gains[:, explained.argmax()]))
    return max(found, key=lambda match: match[0])[1:]
