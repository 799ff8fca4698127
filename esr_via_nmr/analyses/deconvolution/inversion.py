"""From scans to a weighted set of histograms, which start from a fit of lines."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...model.points import Points
from ...search.choices import Choices
from ...search.lines import find_lines
from ...search.prices import DOUBT
from ...search.trial import Trial, best_of
from .smoothing import HistogramChoices, with_fixed

# The price of a κ above 0 where only the line's shape tells it. Three sweeps in four are weak.
_SATURATED = 2.2


@dataclass(frozen=True)
class Inversion:
    """The `histograms` that were fitted, with their `scores`.

    `lines` is the fit of lines that they started from. It may be only a rough outline.
    """

    lines: Trial
    histograms: list[Trial]
    scores: Array

    @property
    def best(self) -> Trial:
        return self.histograms[int(self.scores.argmin())]

    @property
    def weights(self) -> Array:
        """Each histogram's share of the posterior."""
        odds = np.exp((self.scores.min() - self.scores) / 2)
        return odds / odds.sum()


def invert(points: Points, choices: Choices, binning: HistogramChoices) -> Inversion:
    """Fit a histogram at each smoothing length, and each κ, that has a fair posterior weight.

    They start from the fitted lines. Those may have left a part of the spectrum to the background
    or to the noise, so a straight background and white noise are tried too.
    """
    starts = [lines := find_lines(points, choices)[0]]
    if choices.baseline is None and (lines.structure.baseline_order > 1 or lines.structure.settles):
        flat = find_lines(points, replace(choices, baseline="linear"))[0]
        starts.append(replace(flat, choices=choices))
    if lines.judged.noise.terms and lines.spectrum.count:
        starts.append(starts[-1].with_plain_noise().fitted())
    lines = best_of(starts)
    histograms = min(map(binning.from_lines, starts), key=lambda found: best_of(found).score)
    if lines.structure.builds_up and lines.score < best_of(histograms).score + DOUBT:
        # Lines that fit worse than the histogram may have a build-up only to make up for that.
        histograms = binning.from_lines(lines, builds_up=True)
    scores = [trial.score for trial in histograms]
    if rests_on_shape(points, choices):
        # Such a κ can be a minimum of its own, so the weak limit is tried beside it.
        scores = [score + _SATURATED for score in scores]
        unsaturated = with_fixed(best_of(histograms), {"peg_strength": 0}).refit()
        weak = binning.around(unsaturated, min(scores))
        histograms, scores = histograms + weak, scores + [trial.score for trial in weak]
    return Inversion(lines, histograms, np.array(scores))


def rests_on_shape(points: Points, choices: Choices) -> bool:
    """Whether only the line's shape can tell κ, as in one kind of sweep with no calibration."""
    sweeps = {*zip(points.scan_windows, (scan.direction for scan in points.scans), strict=True)}
    is_given = choices.calibration or choices.constraints.mentions("peg_strength")
    return bool(points.windows) and len(sweeps) == 1 and not is_given
