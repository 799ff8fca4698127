"""Atoms: the like lines on a grid that a sketch is made of, and which of them shows a lobe best."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..engine.sparse import Matrix
from ..galton.response import normalised_response
from ..model.chirp import Chirps
from ..model.edges import tail_shapes
from ..model.lockin import demodulated
from ..model.points import Points
from ..model.spectra.lines import line_cdf, line_pdf

# Atoms lie this many to their width.
DENSITY = 3
# They end this many widths beyond the window: with wings or a lobe, and as plain Gaussians.
_REACH, _GAUSSIAN_REACH = 8, 2.5
# A matrix of atoms with more cells than this is kept sparse.
_MOST_DENSE = 100_000
# The κ of the first atoms, then others from no saturation to two horns.
PEG_STRENGTHS = (1.0, 0.1, 5.0, 60.0)
# The sizes in MHz of the `LOBE_TERMS`. These are from simulated sweeps, from faint to collapsed.
Lobe = tuple[float, ...]
_LOBES = ((0.7, 0.1, 0.0), (2.0, 0.6, 0.1), (1.0, 1.5, 2.0), (4.0, 1.0, 0.0), (8.0, 8.0, 8.0))


@dataclass(frozen=True)
class Atom:
    """One line. The sweep may give it a `lobe` of the other sign, or a lock-in its `derivative`."""

    fwhm: float
    lorentz_fraction: float
    peg_strength: float = PEG_STRENGTHS[0]
    lobe: Lobe = ()
    derivative: bool = False

    def on_grid(self, points: Points, lobes: Sequence[Lobe] = ()) -> tuple[Array, list[Matrix]]:
        """The centres, and the response at unit area to each, shape (points, centres).

        There is one such matrix for each of the `lobes`, or else one for the atom as it is.
        """
        lobes = lobes or [self.lobe] * bool(self.lobe)
        widths = _REACH if lobes or self.lorentz_fraction else _GAUSSIAN_REACH
        step, reach = self.fwhm / DENSITY, points.window / 2 + widths * self.fwhm
        # A window that grows reaches lines beyond its last centre.
        growth = (points.window - points.window.min()) / 2 * points.windows_vary
        centers = np.arange((points.f0 - growth).min(), (points.f0 + growth).max() + step, step)
        first, stop = np.searchsorted(centers, [points.f0 - reach, points.f0 + reach])
        rows = np.repeat(np.arange(len(points)), stop - first)
        columns = np.arange(len(rows)) + (stop - np.cumsum(stop - first))[rows]
        offsets, window = points.f0[rows] - centers[columns], points.window[rows]
        if points.windows:
            values = self._swept(offsets, window, points.direction[rows], lobes)
            values = values if window.all() else np.where(window, values, self._pdf(offsets))
        else:
            unswept = demodulated(self._pdf, offsets, 0) if self.derivative else self._pdf(offsets)
            values = unswept[None]
        shape = len(points), len(centers)
        if np.prod(shape) > _MOST_DENSE:
            return centers, [sparse.csc_array((row, (rows, columns)), shape) for row in values]
        matrices = np.zeros((len(values), *shape))
        matrices[:, rows, columns] = values
        return centers, list(matrices)

    def heights(self, points: Points) -> Array:
        """About how tall it is in each scan, as a multiple of its height in the reference scan."""
        windows = np.array(points.scan_windows)
        heights = np.where(windows > 0, 2 * self._cdf(windows / 2) - 1, self._pdf(np.zeros(1)))
        return heights / heights[points.reference]

    def _swept(
        self, offsets: Array, window: Array, direction: Array, lobes: Sequence[Lobe]
    ) -> Array:
        strength = np.array(self.peg_strength)
        board = partial(normalised_response, peg_strength=strength, positive_fraction=0.5)
        plain = Chirps(offsets, window, direction).response(self._cdf, board)[None]
        if not lobes:
            return plain
        tilt = direction * (self._pdf(offsets + window / 2) - self._pdf(offsets - window / 2))
        return plain + np.dot(lobes, [tilt, *tail_shapes(self._cdf, offsets, window, direction)])

    def _cdf(self, offset: Array) -> Array:
        return line_cdf(offset / self.fwhm, self.lorentz_fraction)

    def _pdf(self, offset: Array) -> Array:
        return line_pdf(offset / self.fwhm, self.lorentz_fraction) / self.fwhm


def best_matched(points: Points, widths: Iterable[float], weights: Array) -> tuple[Atom, Array]:
    """Find the width and lobe with which one atom alone explains most, and each scan's gain.

    Many atoms together can outline a lobe, or a line of the other sign. One alone cannot.
    """
    members = np.equal.outer(np.arange(len(points.scans)), points.scan_index) * weights**2
    totals, found = members.sum(axis=1, keepdims=True), []
    signal = points.signal - (members @ points.signal / totals[:, 0])[points.scan_index]
    for atom in (Atom(fwhm, 0, PEG_STRENGTHS[1]) for fwhm in widths):
        for lobe, shapes in zip(_LOBES, atom.on_grid(points, _LOBES)[1], strict=True):
            # For each scan and centre, beside a constant background.
            overlaps = members * signal @ shapes
            norms = members @ shapes**2 - (members @ shapes) ** 2 / totals
            gains = overlaps / norms.clip(1e-6 * norms.max())
            explained = np.sum(gains * overlaps, axis=0)
            found.append((explained.max(), replace(atom, lobe=lobe), gains[:, explained.argmax()]))
    return max(found, key=lambda match: match[0])[1:]
