"""The powder model of scans, and its local best fits over the whole range of fields."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import find_peaks

from ...arrays import Array
from ...dos.powder import branch_cdf, branch_pdf
from ...nv.levels import powder_quantiles
from ...results.records import Parameter
from ..constraints import Constraints, check_names
from ..least_squares import solve
from ..model import ScanModel
from ..objective import Objective
from ..parameters import common_parameters, narrowest_width, reference_scan
from .assumptions import Assumptions
from .geometry import magnitude_grid

FIELD, FWHM, SPLITTING = range(3)
_FIELDS, _PEG_STRENGTHS, _STARTS = 160, (0.3, 4.0, 60.0), 4
# A start is followed up if it explains this share of what the best one does.
_RIVAL = 0.8
_USUAL_FWHM_MHZ, _WIDEST_MHZ = 12.0, 100.0


@dataclass(frozen=True)
class PowderSpectrum:
    """The lower and the upper branch. Microwave power differs between them, so their areas may."""

    count: int = 2

    @property
    def families(self) -> list[list[str]]:
        return [["field_mt"], ["fwhm_mhz"], ["splitting_mhz"]]

    def cdf(self, values: Array, frequency: Array) -> Array:
        return branch_cdf(*self._shape(values), frequency)

    def pdf(self, values: Array, frequency: Array) -> Array:
        return branch_pdf(*self._shape(values), frequency)

    def _shape(self, values: Array) -> tuple[Array, Array]:
        quantiles = powder_quantiles(values[..., FIELD], values[..., SPLITTING])
        return quantiles, values[..., FWHM, None, None]


def local_fits(model: ScanModel, assumed: Assumptions, constraints: Constraints) -> list[Objective]:
    """Fits from the best places on a grid of fields and κ, the lowest χ² first."""
    data, reference = model.data, reference_scan(model.data)
    narrowest = min(narrowest_width(data), _USUAL_FWHM_MHZ / 4)
    spectrum = [
        Parameter("field_mt", assumed.field_range_mt[1], 1.0, *assumed.field_range_mt),
        Parameter("fwhm_mhz", _USUAL_FWHM_MHZ, _USUAL_FWHM_MHZ, narrowest, _WIDEST_MHZ),
        Parameter("splitting_mhz", assumed.splitting_mhz, 1.0, fixed=True),
    ]

    def objective(start: dict[str, float]) -> Objective:
        own = [replace(p, value=start.get(p.name, p.value)) for p in spectrum]
        parameters = [*own, *common_parameters(model, reference, start)]
        check_names(constraints.names, parameters)
        return Objective(model, map(constraints.apply, parameters))

    starts = sorted(_starts(objective({}), reference), key=lambda pair: -pair[0])[: 2 * _STARTS]
    fits = [solve(objective(start)) for worth, start in starts if worth >= _RIVAL * starts[0][0]]
    return sorted(fits, key=lambda fit: fit.chi2)


def _starts(blank: Objective, reference: int) -> Iterator[tuple[float, dict[str, float]]]:
    """Starting values, each after the χ² that equal branches explain there."""
    model, data = blank.model, blank.data
    fields = magnitude_grid(blank.lower[FIELD], blank.upper[FIELD], _FIELDS)
    free_pegs = [index for index in blank.family("peg_strength") if index in blank.free]
    basis = np.linalg.qr((model.baseline_basis * data.weights).T)[0]
    edges = [part.start for part in data.parts]
    for strength in _PEG_STRENGTHS if free_pegs else _PEG_STRENGTHS[:1]:
        values = np.tile(blank.values, (len(fields), 1))
        values[:, FIELD], values[:, free_pegs] = fields, strength
        chunks = np.array_split(values, min(len(fields), 1 + len(data.f0) // 10))
        patterns = np.concatenate([model.responses(chunk).sum(axis=1) for chunk in chunks])
        patterns *= data.weights
        faintest = 1e-12 * np.sum(data.weights**2)
        patterns -= patterns @ basis @ basis.T
        overlaps = np.add.reduceat(patterns * data.signal * data.weights, edges, axis=1)
        heights = overlaps / (np.add.reduceat(patterns**2, edges, axis=1) + faintest)
        explained = np.sum(heights * overlaps, axis=1)
        peaks = find_peaks(np.pad(explained, 1))[0] - 1
        for peak in peaks[np.argsort(-explained[peaks])[:_STARTS]]:
            gains = heights[peak] / (abs(heights[peak, reference]) or 1)
            start = {"field_mt": fields[peak], **dict.fromkeys(model.names[model.pegs], strength)}
            yield explained[peak], start | dict(zip(model.names[model.gains], gains, strict=True))
