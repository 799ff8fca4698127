"""Finding lines without starting values: from a sketch with too many, by moves that prune it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..engine.quality import AS_TALL_AS_A_LINE, worst_miss
from ..model.constraints import Constraints
from ..model.points import Points
from .choices import MAX_LINES, Choices
from .descent import DOUBT, FAR_BEHIND, improved
from .line_prices import on_edge
from .moves import GENERAL_MOVES
from .moves.lines import (
    NEAR,
    OF_LINES,
    WORTH_ADDING,
    add,
    gaps,
    join,
    level_off,
    line_start,
    lines_of,
    merge,
    realign,
    recount,
    remove,
    reshape,
    run_together,
    spectrum_of,
    thin,
    to_background,
    with_lines,
    worth,
)
from .moves.noise import noise_terms
from .moves.readout import background, settling
from .moves.sweep import edges, with_usual_sweep
from .multiplets import as_triplets, gathered, members
from .openings import (
    best_without_lines,
    detected,
    first_shape,
    from_averages,
    opened,
    readings,
    without_lines,
)
from .sketch import Sketch
from .trial import Trial, best_of

_OF_FIXED_COUNT = (*GENERAL_MOVES, reshape)
_MOVES = (to_background, *_OF_FIXED_COUNT, merge, level_off, remove, join, add)
# Two lines that fit just as well as one that levels off lose by up to this much, on their prior.
_DOUBT_OF_BUILDUP = 20.0


def find_lines(points: Points, choices: Choices) -> Trial:
    """Find the model of free lines with the best score.

    The search first ignores any count and nitrogen that the user has given, and then works towards
    them. That finds the strongest lines even if the count is wrong.
    """
    # The lines have no numbers yet.
    constraints = choices.constraints.without_numbered(OF_LINES)
    best = _searched(without_lines(points, choices, constraints))
    if nitrogen := choices.mass_number:
        best = with_lines(best, gathered(lines_of(best), nitrogen)[0], nitrogen=nitrogen)
        best = improved(best.fitted().settled(), (realign, *_MOVES))
    elif choices.nitrogen is None and (points.windows or best.structure.derivative):
        best = _with_triplets(best)
    if choices.lines in (None, len(lines_of(best))):
        return best
    while (count := len(lines_of(best))) != choices.lines:
        move = add if count < (choices.lines or 0) else remove
        best = best_of(move(best, insist=True)).settled()
    return improved(best, _OF_FIXED_COUNT)


def _with_triplets(best: Trial) -> Trial:
    """Try the lines as 14N triplets, and keep those if they score better.

    Each member of a triplet is then a line of its own, tied to the others.
    """
    if (triplets := as_triplets(lines_of(best))) is None:
        return best
    # The noise, κ and the edges have all been bent to make other lines fit.
    start = with_usual_sweep(with_lines(best.with_plain_noise(), triplets, nitrogen=14))
    rival = improved(start.fitted().settled(), [noise_terms])
    if rival.score < best.score + FAR_BEHIND:
        rival = improved(rival, (realign, *_MOVES))
    count, choices = 3 * len(lines_of(rival)), best.choices
    if rival.score > best.score or not 0 < count <= MAX_LINES:
        return best
    lines, ties = members(lines_of(rival), rival.objective.named["hyperfine_mhz"])
    # What the user says of the lines replaces the ties.
    if choices.lines in (None, count) and not any(map(choices.constraints.mentions, OF_LINES)):
        own = rival.constraints
        rival = replace(rival.unfitted(), constraints=Constraints(own.fix, own.bounds, ties))
    return with_lines(rival, lines, nitrogen=0).fitted()


def other_reading(trial: Trial) -> Array | None:
    """Return the centres under another count of overlapping lines, if that is nearly as good."""
    rival = min(recount(trial), key=lambda option: option.score, default=None)
    doubt = _DOUBT_OF_BUILDUP if trial.structure.builds_up else DOUBT
    return np.sort(lines_of(rival)[:, 0]) if rival and rival.score < trial.score + doubt else None


def from_lines(trial: Trial, lines: Array) -> Trial:
    """Search on from these rows of centre, FWHM and area."""
    return improved(with_lines(trial, lines).fitted().settled(), _MOVES)


def _searched(blank: Trial) -> Trial:
    """Improve each start by the moves, and return the best result.

    A start is dropped if it lies far behind, or has the lines of an earlier one.
    """
    begun: list[Trial] = []
    ends: list[Trial] = []
    for start in _starts(blank, ends):
        trial = improved(start, (thin, background, settling))
        behind = trial.score - min((other.score for other in begun), default=np.inf)
        if behind < FAR_BEHIND and not any(_alike(trial, other) for other in (*begun, *ends)):
            ends.append(improved(trial, _MOVES))
            if _beyond_doubt(ends[-1]):
                break
        begun.append(trial)
    empty = best_without_lines(blank)
    if empty.score < best_of(ends).score:
        ends.append(improved(empty, _MOVES))
    return _closest(ends)


def _closest(ends: list[Trial]) -> Trial:
    """Choose the best end, with those set back that miss the points as the verdict would see it.

    A miss is measured by the lines, so an end without any can only win on its score.
    """
    best = best_of(ends)
    ends = [trial for trial in ends if trial is best or len(lines_of(trial))]
    return min(ends, key=lambda trial: trial.score + FAR_BEHIND / 4 * _misses(trial))


def _starts(blank: Trial, ends: list[Trial]) -> Iterator[Trial]:
    """Yield fits to search from: the best sketch, other sketches, and fewer lines.

    Which others are worth a try depends on the `ends` that the search has reached so far.
    """
    if carried := from_averages(blank, lambda coarse: [_searched(coarse)]):
        yield from carried
        return

    def is_wanted(sketch: Sketch, best: Sketch) -> bool:
        """Whether the first end may only imitate what this sketch shows.

        Many lines can outline a lobe, a background with many bends a broad line, and the gaps
        between lines can pass for lines of the other sign.
        """
        first, is_opposite = ends[0], sketch.gains @ best.gains < 0
        if sketch.is_broad and not len(lines_of(first)) and first.structure.baseline_order > 2:
            return True
        return bool(sketch.atom.lobe or (is_opposite and _may_be_gaps(first)))

    for sketch in readings(blank, is_wanted):
        yield from_sketch(blank, sketch)
    for fewer in run_together(best_of(ends)):
        yield improved(fewer.fitted().settled(), [noise_terms, edges])


def from_sketch(blank: Trial, sketch: Sketch) -> Trial:
    """Fit the sketch's lines freely."""
    shape = first_shape(blank, sketch)
    spectrum = replace(spectrum_of(blank), count=len(sketch.lines), shape=shape)
    return detected(opened(blank, sketch, spectrum, line_start(sketch.lines)))


def _misses(trial: Trial) -> bool:
    """Whether the curve misses a run of points by a good part of a line's height."""
    return worst_miss(trial.objective).height > AS_TALL_AS_A_LINE


def _may_be_gaps(trial: Trial) -> bool:
    """Whether the lines could be the gaps between others, of the opposite sign.

    The outer flanks of those would then be fitted as lines on the edges, or as a bent background.
    """
    return bool(on_edge(trial.objective).any()) or trial.structure.baseline_order > 1


def _beyond_doubt(trial: Trial) -> bool:
    """Whether no other start is worth a try.

    That is so if clear lines of like widths stand apart, and no noise, shape, build-up or wrong
    sign could be hiding others.
    """
    objective, lines, score = trial.objective, lines_of(trial), trial.judged
    hiding = score.irregular or score.noise.excess or np.any(score.noise.solved.scatter.rho)
    if hiding or trial.structure.builds_up or not len(lines):
        return False
    if _may_be_gaps(trial) or worst_miss(objective).height:
        return False
    is_clear, widths = worth(trial).min() > WORTH_ADDING, lines[:, 1]
    return bool(is_clear and gaps(trial).min() > NEAR and widths.max() < 1.5 * widths.min())


def _alike(trial: Trial, other: Trial) -> bool:
    """Whether two trials have the same lines, to a quarter of their widths."""
    ours, theirs = (np.reshape(sorted(lines_of(t).tolist()), (-1, 3)) for t in (trial, other))
    if len(ours) != len(theirs) or trial.structure.edges != other.structure.edges:
        return False
    return bool((abs(ours - theirs)[:, :2] < ours[:, 1:2] / 4).all())
