"""The scans after a filter matched to one transition, for comparing many fields quickly."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft

from ..arrays import Array
from ..model.points import Points
from ..model.responses.plain import Response
from ..model.spectra.lines import FWHM_PER_SIGMA, line_pdf
from ..nv.nitrogen import hyperfine_offsets
from .atoms import Atom

# The number of a table's entries within one FWHM of a blurred line.
_ENTRIES = 32
# A blur of more atoms than this would only fill the memory.
_MOST_BLUR = 20_000


@dataclass(frozen=True, eq=False)
class FilteredScans:
    """A table of the cross-correlation of the scans with one NV transition, against its frequency.

    The scans are their sketch: `atom`s at even `centers`, with `areas` from `Sketch.seen`. The
    transition has this `fwhm`, and is split by the `nitrogen`. The table is smoothed over `blur`
    MHz.
    """

    atom: Atom
    centers: Array
    areas: tuple[Array, Array]
    fwhm: float
    nitrogen: int
    blur: float = 0.0

    @classmethod
    def of_lines(cls, response: Response, lines: Array) -> "FilteredScans":
        """Make the tables from noise-free lines, given as rows of centre, FWHM and area."""
        (places, _, areas), fwhm = lines.T, lines[:, 1].min()
        edges = np.arange(places.min() - fwhm, places.max() + fwhm, fwhm / _ENTRIES * 4)
        binned = np.histogram(places, edges, weights=areas)[0]
        centers = (edges[1:] + edges[:-1]) / 2
        return cls(Atom(response, fwhm, 0), centers, (binned, 0 * binned), fwhm, 0)

    @property
    def points(self) -> Points:
        return self.atom.response.points

    def blurred(self, blur: float) -> "FilteredScans":
        return replace(self, blur=min(blur, _MOST_BLUR * self.atom.fwhm))

    @property
    def width(self) -> float:
        """The FWHM of a transition in MHz, with the window and the blur."""
        return float(np.linalg.norm([self.fwhm, self.points.window.min(), self.blur]))

    @cached_property
    def _tables(self) -> tuple[float, Array, Array]:
        """The step in MHz, and the two tables that `overlaps` reads, made by Fourier transforms."""
        atom, step = self.atom, self.centers[1] - self.centers[0]
        # The margin keeps the ends from wrapping around.
        count = 2 * fft.next_fast_len(int(len(self.centers) / 2 + 4 * self.width / step))
        times, offsets = fft.rfftfreq(count, step), fft.fftfreq(count) * count * step
        window = self.points.window.min()
        line = fft.rfft(line_pdf(offsets / atom.fwhm, atom.lorentz_fraction))
        line *= np.sinc(window * times)
        atoms, phases = abs(line) ** 2 / fft.irfft(abs(line) ** 2)[0], 2 * np.pi * times
        blur = np.exp(-((self.blur * phases / FWHM_PER_SIGMA) ** 2) / 2)
        broadening = np.exp((atom.fwhm**2 - self.fwhm**2) * (phases / FWHM_PER_SIGMA) ** 2 / 2)
        multiplet = np.cos(np.outer(phases, hyperfine_offsets(self.nitrogen))).mean(axis=1)
        transition = broadening * multiplet
        entries = 2 * fft.next_fast_len(int(_ENTRIES / 2 * count * step / self.width))
        orders = (1j * phases) ** np.arange(3)[:, None] * blur * transition * entries / count
        found, missed = fft.rfft(self.areas, count)
        scans = fft.irfft(orders[:2] * (atoms * found + missed), entries)
        return count * step / entries, scans, fft.irfft(orders * atoms * transition, entries)

    @property
    def tallest(self) -> float:
        """The summed squared signal that one transition explains, if it is on the tallest line."""
        _, scans, pairs = self._tables
        return abs(scans[0]).max() ** 2 / pairs[0, 0] or 1

    def overlaps(self, frequencies: Array) -> tuple[Array, Array]:
        """Return each transition's overlap with the scans, and its overlap with each other one.

        The first axis holds the overlap and its derivative by the frequency. The overlaps of two
        transitions have their second derivative too.
        """
        (step, scans, pairs), centers = self._tables, self.centers
        places, half = np.rint((frequencies - centers[0]) / step).astype(int), scans.shape[1] // 2
        inside = abs(frequencies - centers[[0, -1]].mean()) < step * half
        gaps = (places[..., None] - places[..., None, :]).clip(-half, half)
        return scans.take(places * inside, axis=1) * inside, pairs.take(gaps, axis=1)
