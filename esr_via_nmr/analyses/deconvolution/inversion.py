"""From scans to a weighted set of histograms, by way of lines that outline the spectrum."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...engine.quality import worst_miss
from ...model.points import Points
from ...search.choices import Choices
from ...search.descent import DOUBT, FAR_BEHIND, improved
from ...search.lines import find_lines, from_lines, from_sketch
from ...search.moves.lines import lines_of, run_together, thin
from ...search.moves.readout import LEVELLED
from ...search.openings import ENOUGH_POINTS, best_without_lines, without_lines
from ...search.sketch import sketches
from ...search.trial import Trial, best_of
from .ladder import Ladder, with_fixed

# The price of a κ above 0 where only the line's shape tells it. Three sweeps in four are weak.
_SATURATED = 2.2
# In units of σ: the height under which a sketch has come down to its baseline.
_QUIET = 3.0


@dataclass(frozen=True)
class Inversion:
    """The `histograms` that were fitted, with their `scores`.

    The `lines` explain the scans as well as those do, or else only outline them.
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


def invert(points: Points, choices: Choices, ladder: Ladder) -> Inversion:
    """Fit histograms of all the smoothing lengths, and all the κ, that have a say."""
    blank = without_lines(points, choices, choices.constraints)
    lines, rungs = _from_sketch(blank, ladder) or _from_search(blank, ladder)
    if lines.structure.builds_up and lines.score < best_of(rungs).score + DOUBT:
        # Lines that fit worse than the histogram may have a build-up only to make up for that.
        rungs = ladder.from_lines(lines, builds_up=True)
    scores = [trial.score for trial in rungs]
    if rests_on_shape(points, choices):
        # Such a κ can be a minimum of its own, so the weak limit is tried beside it.
        scores = [score + _SATURATED for score in scores]
        weak = ladder.around(with_fixed(best_of(rungs), {"peg_strength": 0}).refit(), min(scores))
        rungs, scores = rungs + weak, scores + [trial.score for trial in weak]
    return Inversion(lines, rungs, np.array(scores))


def rests_on_shape(points: Points, choices: Choices) -> bool:
    """Whether only the line's shape can tell κ, as in one kind of sweep with no calibration."""
    sweeps = {*zip(points.scan_windows, (scan.direction for scan in points.scans), strict=True)}
    is_given = choices.calibration or choices.constraints.mentions("peg_strength")
    return bool(points.windows) and len(sweeps) == 1 and not is_given


def _from_sketch(blank: Trial, ladder: Ladder) -> tuple[Trial, list[Trial]] | None:
    """Set out from the sketch's lines, if the scans plainly show a spectrum on a quiet baseline.

    That saves the search for their number, which is slow just where a histogram is needed.
    """
    found = sketches(blank) if blank.points.per_scan <= ENOUGH_POINTS else []
    near = [sketch for cost, sketch in found if cost < found[0][0] + FAR_BEHIND]
    # Atoms that reach an end may be a pedestal, or may outline a spectrum of the other sign.
    plain = (x for x in near if not x.atom.lobe and max(abs(x.signal / x.floor)[[0, -1]]) < _QUIET)
    if (sketch := next(plain, None)) is None:
        return None
    lines = improved(from_sketch(blank, sketch), [thin])
    best = best_of(rungs := ladder.from_lines(lines))
    is_hiding = _has_bends(best) or np.any(best.judged.noise.solved.scatter.rho)
    is_faint = best_without_lines(blank).score < best.score + FAR_BEHIND / 2
    if is_hiding or is_faint or worst_miss(best.objective).height:
        return None
    if not blank.points.windows:
        return lines, rungs
    # Through a build-up or the sweep's edges, one line can look like a broad one or a doublet.
    rivals = [next(run_together(lines), lines).refit(LEVELLED, builds_up=True)]
    rivals += [from_sketch(blank, sketch) for sketch in near if sketch.atom.lobe]
    hopeful = [rival for rival in rivals if rival.score < best.score + FAR_BEHIND]
    ends = (from_lines(rival, lines_of(rival)) for rival in hopeful)
    return next((end for end in ends if end.score < best.score + DOUBT), lines), rungs


def _from_search(blank: Trial, ladder: Ladder) -> tuple[Trial, list[Trial]]:
    """Set out from the lines of the whole search.

    That may have left a part of the spectrum to the background or to the noise, so a straight
    background and a plain noise are tried too.
    """
    points, choices = blank.points, blank.choices
    starts = [lines := find_lines(points, choices)]
    if choices.baseline is None and _has_bends(lines):
        flat = find_lines(points, replace(choices, baseline="linear"))
        starts.append(replace(flat, choices=choices))
    if lines.judged.noise.terms and lines.structure.spectrum.count:
        starts.append(starts[-1].with_plain_noise().fitted())
    rungs = min(map(ladder.from_lines, starts), key=lambda found: best_of(found).score)
    return best_of(starts), rungs


def _has_bends(trial: Trial) -> bool:
    return trial.structure.baseline_order > 1 or trial.structure.settles
