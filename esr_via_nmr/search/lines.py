"""Finding lines without starting values: sketch too many, then remove those not needed."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from ..engine.quality import AS_TALL_AS_A_LINE, worst_miss
from ..model.constraints import Constraints
from ..model.points import Points
from .choices import MAX_LINES, Choices
from .descent import improved
from .first_fits import best_without_lines, from_sketch, promising_sketches, without_lines
from .line_prices import on_edge
from .moves import lines as moves
from .moves.lines import LINE_MOVES, OF_LINES, lines_of, run_together, with_lines
from .moves.noise import noise_terms
from .moves.readout import background, settling
from .moves.sweep import edges, with_usual_sweep
from .multiplets import as_triplets, gathered, members
from .prices import FAR_BEHIND, MISSES_POINTS, UNLIKELY
from .rivals import too_close
from .sketch import Sketch
from .trial import Trial, best_of


def find_lines(points: Points, choices: Choices) -> list[Trial]:
    """Return the model of free lines with the best score, then those from the other starts.

    The search first ignores any count and nitrogen that the user has given, and applies them
    afterwards. So it finds the strongest lines even if the count is wrong.
    """
    # The lines have no numbers yet.
    constraints = choices.constraints.without_numbered(OF_LINES)
    best, *others = _searched(without_lines(points, choices, constraints))
    if nitrogen := choices.mass_number:
        best = with_lines(best, gathered(lines_of(best), nitrogen), nitrogen=nitrogen)
        best, others = improved(best.fitted().settled(), (moves.realign, *LINE_MOVES)), []
    elif choices.nitrogen is None and best.response.distorts_triplets:
        best = _with_triplets(best, best)
    elif choices.nitrogen is None and others and not len(lines_of(best)):
        # Many separate lines can score worse than correlated noise, though as triplets they win.
        best = _with_triplets(others[0], best)
    if choices.lines in (None, len(lines_of(best))):
        return [best, *others]
    rivals = too_close(best, [*others, *moves.recount(best)], UNLIKELY)  # The count decides a tie.
    best = next((x for x in rivals if len(lines_of(x)) == choices.lines), best)
    while (count := len(lines_of(best))) != choices.lines:
        move = moves.add if count < (choices.lines or 0) else moves.remove
        best = best_of(move(best, insist=True)).settled()
    return [improved(best, moves.OF_FIXED_COUNT)]


def _with_triplets(free: Trial, best: Trial) -> Trial:
    """Try the `free` lines as 14N triplets, and keep those if they score better than the `best`.

    Each member of a triplet is then a line of its own, tied to the others.
    """
    if (triplets := as_triplets(lines_of(free))) is None:
        return best
    # The noise, κ and the edges have all been bent to make other lines fit.
    start = with_usual_sweep(with_lines(free.with_plain_noise(), triplets, nitrogen=14))
    rival = improved(start.fitted().settled(), [noise_terms])
    if rival.score < best.score + FAR_BEHIND:
        rival = improved(rival, (moves.realign, *LINE_MOVES))
    count, choices = 3 * len(lines_of(rival)), best.choices
    if rival.score > best.score or not 0 < count <= MAX_LINES:
        return best
    lines, ties = members(lines_of(rival), rival.objective.named["hyperfine_mhz"])
    # What the user says of the lines replaces the ties.
    if choices.lines in (None, count) and not any(map(choices.constraints.mentions, OF_LINES)):
        own = rival.constraints
        rival = replace(rival.unfitted(), constraints=Constraints(own.fix, own.bounds, ties))
    return with_lines(rival, lines, nitrogen=0).fitted()


def _searched(blank: Trial) -> list[Trial]:
    """Improve each starting model by the moves, and return the results by rising score.

    A start is dropped if it scores far worse than an earlier one, or has the same lines.
    """
    begun: list[Trial] = []
    ends: list[Trial] = []
    for start in _starts(blank, ends):
        trial = improved(start, (moves.thin, background, settling))
        behind = trial.score - min((other.score for other in begun), default=np.inf)
        if behind < FAR_BEHIND and not any(_alike(trial, other) for other in (*begun, *ends)):
            ends.append(improved(trial, LINE_MOVES))
            if _needs_no_other_start(ends[-1]):
                break
        begun.append(trial)
    empty = best_without_lines(blank)
    if empty.score < best_of(ends).score:
        ends.append(improved(empty, LINE_MOVES))
    # A result that misses the points ranks lower. So does one with no line, unless it scores best.
    best = best_of(ends)
    return sorted(ends, key=lambda x: x.score + MISSES_POINTS * _misses(x, x is not best))


def _misses(trial: Trial, if_empty: bool) -> bool:
    """Whether the curve misses a run of points by much. With no lines, the answer is `if_empty`."""
    height = worst_miss(trial.objective).height
    return height > AS_TALL_AS_A_LINE if len(lines_of(trial)) else if_empty


def _starts(blank: Trial, ends: list[Trial]) -> Iterator[Trial]:
    """Yield the starting models: the best sketch, other sketches, then merged neighbours.

    `ends` holds the results from the earlier starts, which decide what else is worth a try.
    """

    def is_wanted(sketch: Sketch, best: Sketch) -> bool:
        """Whether the first result may be an imitation of what this other sketch shows.

        Many lines can imitate a lobe, a polynomial background a broad line, and the gaps between
        lines can pass for lines of the other sign.
        """
        first, is_opposite = ends[0], sketch.gains @ best.gains < 0
        if sketch.is_broad and not len(lines_of(first)) and first.structure.baseline_order > 2:
            return True
        return bool(sketch.atom.lobe or (is_opposite and _may_be_gaps(first)))

    for sketch in promising_sketches(blank, is_wanted):
        yield from_sketch(blank, sketch)
    leaders = {end.sign: end for end in sorted(ends, key=lambda end: -end.score)}
    for fewer in chain(*map(run_together, leaders.values())):
        yield improved(fewer.fitted().settled(), [noise_terms, edges])


def _may_be_gaps(trial: Trial) -> bool:
    """Whether the lines could be the gaps between others, of the opposite sign.

    The outer flanks of those would then be fitted as lines on the edges, or as a bent background.
    """
    return bool(on_edge(trial.objective).any()) or trial.structure.baseline_order > 1


def _needs_no_other_start(trial: Trial) -> bool:
    """Whether the result is so clear that the search can stop.

    That is so if strong lines of similar widths stand apart, and nothing could hide others: no
    correlated noise, irregular shape, build-up or wrong sign.
    """
    objective, lines, score = trial.objective, lines_of(trial), trial.judged
    hiding = score.irregular or score.noise.excess or np.any(score.noise.solved.scatter.rho)
    if hiding or trial.structure.builds_up or not len(lines):
        return False
    if _may_be_gaps(trial) or worst_miss(objective).height:
        return False
    is_clear = moves.worth(trial).min() > moves.WORTH_ADDING
    is_clear = is_clear and moves.gaps(trial).min() > moves.NEAR
    return bool(is_clear and lines[:, 1].max() < 1.5 * lines[:, 1].min())


def _alike(trial: Trial, other: Trial) -> bool:
    """Whether two trials have the same lines, to a quarter of their widths."""
    ours, theirs = (np.reshape(sorted(lines_of(t).tolist()), (-1, 3)) for t in (trial, other))
    if len(ours) != len(theirs) or trial.structure.edges != other.structure.edges:
        return False
    return bool((abs(ours - theirs)[:, :2] < ours[:, 1:2] / 4).all())
