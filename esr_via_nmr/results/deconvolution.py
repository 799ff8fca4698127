"""The result of a deconvolution."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from ..arrays import Array
from ..model.spectra.histogram import Histogram
from .base import ScanResult
from .records import Estimate, Record, Sampler

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class BinnedSpectrum(Record):
    """A density per MHz, of area 1, with its 95% band. There is one more edge than bins."""

    edges_mhz: Array
    density: Array
    lower95: Array
    upper95: Array

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_equal_lengths(self.edges_mhz[1:], self.density, self.lower95, self.upper95)


@dataclass(frozen=True, eq=False)
class Selection(Record):
    """The smoothing lengths that were tried, and the score of each. The lowest is the best."""

    smoothing_mhz: Array
    score: Array
    _alike = ("smoothing_mhz score",)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Deconvolution(ScanResult):
    """An ESR spectrum with no line shape assumed. Its `lines` are the histogram's peaks.

    Attributes
    ----------
    spectrum : BinnedSpectrum
        ``edges_mhz``, ``density``, ``lower95`` and ``upper95``.
    resolution_mhz : float
        The FWHM that detail on the strongest peak is blurred by.
    smoothing_mhz : float
        The smoothing length that was used.
    selection : Selection
    parameters : mapping of name to Estimate
        κ and the sweep shift of each window.
    baseline : {"constant", "linear", "quadratic"}
    sampler : Sampler or None
        Set if the band comes from a sampled posterior.
    """

    kind = "deconvolution"

    spectrum: BinnedSpectrum
    resolution_mhz: float
    smoothing_mhz: float
    selection: Selection
    parameters: Mapping[str, Estimate]
    baseline: str
    sampler: Sampler | None

    @property
    def dos(self) -> Histogram:
        """The recovered spectrum, for `predict`."""
        return Histogram(self.spectrum.edges_mhz, self.spectrum.density)

    def to_frame(self) -> pd.DataFrame:
        """The spectrum: one row for each bin, with the frequency of its middle."""
        bins = dict(vars(self.spectrum))
        edges = bins.pop("edges_mhz")
        return pd.DataFrame({"frequency_mhz": (edges[1:] + edges[:-1]) / 2, **bins})

    def plot_selection(self) -> "Figure":
        """Draw the score of each smoothing length."""
        from ..report.figures import show

        return show(self, "selection")
