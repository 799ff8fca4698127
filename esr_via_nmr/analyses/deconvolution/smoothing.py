"""Fitting histograms at a series of smoothing lengths.

A histogram is one more kind of spectrum, so the search's moves and its score apply to it too.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...errors import check_number
from ...model.edges import SMEAR
from ...model.parameters import by_number
from ...model.spectra.bins import Grid, SmoothBins
from ...search.descent import improved
from ...search.moves import GENERAL_MOVES
from ...search.moves.readout import buildup
from ...search.moves.sweep import edges
from ...search.prices import DOUBT
from ...search.trial import Trial, best_of
from .grid import empty_valleys, grid_for, line_areas

# A κ under this is as good as 0.
WEAK = 0.12
# Each smoothing length is this much above the last. The first is this many times the lines' width.
_RATIO, _FIRST_LENGTH = 1.4, 1.5
# A histogram can imitate these, so it takes them from the lines, with their errors.
_FROM_LINES = ("saturation", "saturation_form")


def with_fixed(trial: Trial, fix: dict[str, float]) -> Trial:
    """The trial with these values fixed from its next fit on."""
    constraints = replace(trial.constraints, fix={**trial.constraints.fix, **fix})
    return replace(trial, constraints=constraints)


@dataclass(frozen=True)
class HistogramChoices:
    """What the user has decided about the histogram. None leaves a choice to the data."""

    bin_width_mhz: float | None
    smoothing_mhz: float | None

    def from_lines(self, lines: Trial, builds_up: bool = False) -> list[Trial]:
        """Fit histograms from the `lines`, and again if another background or noise fits better."""
        histograms = self.around(self._first_histogram(lines, builds_up))
        # A histogram can imitate a build-up, and the edges of one direction, so it gets neither.
        is_paired = lines.objective.model.response.fits_shift.all()
        moves = [x for x in GENERAL_MOVES if x != buildup and (x != edges or is_paired)]
        better = improved(best := best_of(histograms), [*moves, _separate_boards])
        return histograms if better is best else self.around(better)

    def around(self, first: Trial, best_score: float = np.inf) -> list[Trial]:
        """Refit `first` at longer and shorter smoothing lengths, until the score clearly rises."""
        found, grid = [first], first.spectrum.grid
        for ratio in () if self.smoothing_mhz else (1 / _RATIO, _RATIO):
            trial, before = first, np.inf
            while trial.score < max(before, min(best_score, best_of(found).score) + DOUBT):
                bins = SmoothBins(grid, trial.spectrum.length_mhz * ratio)
                if not grid.width <= bins.length_mhz <= np.ptp(grid.edges):
                    break
                start = bins.start_near(trial.spectrum.areas(trial.objective.families))
                trial, before = trial.refit(start, spectrum=bins), trial.score
                found.append(trial)
        return found

    def _first_histogram(self, lines: Trial, builds_up: bool) -> Trial:
        """Fit a first histogram, with what it could imitate held at the values of the `lines`."""
        fit, points, values = lines.objective, lines.points, lines.objective.named
        errors = dict(zip(values, np.sqrt(fit.covariance.diagonal()), strict=True))
        priors = {
            name: (values[name], min(errors[name], values[name] / 4) + 1e-6)
            for name in values.keys() & _FROM_LINES
        }
        trial = replace(lines, constraints=replace(lines.choices.constraints, prior=priors))
        # These blur the spectrum just as a wider histogram would, so they cannot be left free.
        blurs = {name: values[name] for name in lines.response.held_for_histogram} | {SMEAR: 0.0}
        trial = with_fixed(trial.with_noise(lines.judged.noise), blurs)
        grid = grid_for(fit, self.bin_width_mhz)
        noise = fit.scatter.sigma.min() * grid.width / (points.scan_windows[points.reference] or 1)
        bins = SmoothBins(grid, self._first_length(lines, grid))
        start = bins.start_near(line_areas(fit, grid.edges)[grid.open].clip(1e-3 * noise))
        trial = trial.unfitted(start, spectrum=bins, builds_up=builds_up)
        is_measured = lines.choices.calibration or fit.model.response.fits_shift.all()
        if lines.structure.edges and is_measured:
            return trial.fitted()
        # From one direction, the lines' edges may only stand for a skew of the spectrum.
        return trial.refit(by_number("undershoot", [0] * len(points.windows)), edges=(), prior=None)

    def _first_length(self, lines: Trial, grid: Grid) -> float:
        if self.smoothing_mhz:
            return check_number("The smoothing length", self.smoothing_mhz, grid.width / 100)
        widths, areas = (lines.objective.families[name] for name in ("fwhm_mhz", "amplitude"))
        width = widths[areas.argmax()] if len(areas) else np.inf
        return float(np.clip(_FIRST_LENGTH * width, grid.width, grid.lengths.max() * grid.width))


def _separate_boards(histogram: Trial) -> Iterator[Trial]:
    """Cut the histogram at empty valleys, so that each line saturates on its own Galton board."""
    values, bins = histogram.objective.families, histogram.spectrum
    areas, is_open = np.zeros(len(bins.grid.open)), bins.grid.open.copy()
    areas[is_open] = bins.areas(values)
    if (valleys := empty_valleys(areas)) and np.any(values["peg_strength"] > WEAK):
        is_open[valleys] = False
        parted = SmoothBins(Grid(bins.grid.edges, is_open), bins.length_mhz)
        yield histogram.refit(parted.start_near(areas[is_open]), spectrum=parted)
