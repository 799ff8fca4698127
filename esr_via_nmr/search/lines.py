"""Finding lines without starting values.

For each sign, lines are added to a lenient model, whose pseudo-Voigt shape and sloping background
keep wings and drift from being taken for lines. Then the moves remove what the data do not demand.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from ..engine.noise_terms import rough_noise
from ..engine.objective import Objective
from ..model.measurement import Structure
from ..model.parameters import numbered
from ..model.points import Points
from ..model.spectra.free_lines import FEWEST_IN_COMB, FreeLines, blends
from ..model.wild import PLAIN_SPIKE, spikes
from .candidates import best_candidate
from .choices import MAX_LINES, Choices
from .descent import improved
from .moves import BESIDE_NOISE, GENERAL_MOVES
from .moves.lines import (
    add,
    add_several,
    comb,
    lines_of,
    merge_humps,
    noise_for_lines,
    realign,
    remove,
    reshape,
    split_all,
    to_background,
    with_lines,
    with_one_more,
)
from .moves.readout import as_magnitudes
from .moves.sweep import with_edges, with_undershoot
from .multiplets import gathered
from .score import on_edge
from .starts import matched
from .trial import Trial

# The fall in χ² that noise hardly ever gives a further line.
_WORTH_GROWING = 25.0
# The other sign is not tried if its best first line is worth less than this share.
_HOPELESS_SIGN, _FAR_BEHIND = 0.15, 40.0
# Residuals are noise if they are within this factor of what neighbouring points show.
_NOISE_ALONE = 1.5
# As shares of the range of the signal.
_FLAT, _LIKE_LOBE = 0.05, 0.2
_HORNED_PEG_STRENGTH, _BOW_ORDER, _LINES_TO_TELL_SIGN = 80.0, 8, 3

_OF_FIXED_COUNT = (*GENERAL_MOVES, reshape)
_MOVES = (
    to_background,
    remove,
    merge_humps,
    noise_for_lines,
    *BESIDE_NOISE,
    reshape,
    add,
    add_several,
    split_all,
    comb,
)


def find_lines(points: Points, choices: Choices) -> Trial:
    """The model of free lines with the best score."""
    order = 1 if choices.baseline_order is None else choices.baseline_order
    structure = Structure(FreeLines(0, choices.line_shape or "pseudo-voigt"), order)
    constraints = choices.constraints.without_numbered(["center_mhz", "fwhm_mhz", "amplitude"])
    empty = Trial.blank(points, structure, choices, constraints).fitted()
    found: list[Trial] = []
    futile = _has_two_like_lobes(empty)
    for first in sorted(
        _beginnings(empty),
        key=lambda trial: np.sum(empty.objective.scatter.residuals(trial.objective.fitted) ** 2),
    ):
        # Another start is no rival if it needs many more lines, or is far behind with as many.
        most = len(lines_of(found[0])) + 1 if found else MAX_LINES
        grown = _grown(first, _LINES_TO_TELL_SIGN if futile else most)
        grown = as_magnitudes(grown) if choices.detection == "magnitude" else grown.settled()
        if not found or _has_a_chance(grown, found[0]):
            found.append(improved(grown, (remove, *_OF_FIXED_COUNT) if futile else _MOVES))
        if _beyond_doubt(found[-1]):
            break
    best = min(found, key=lambda trial: trial.score)
    if nitrogen := choices.mass_number:
        lines, _ = gathered(lines_of(best), nitrogen)
        best = with_lines(best, lines, nitrogen=nitrogen, combs=False).fitted().settled()
        best = improved(best, (realign, *_MOVES))
    return _with_count(best)


def _has_two_like_lobes(empty: Trial) -> bool:
    """Whether a scan leaves a flat baseline about as far upwards as downwards, away from its ends.

    No number of lines of one sign describes that, and trying them all would take a minute.
    """
    points, part = empty.points, empty.points.parts[empty.points.reference]
    swing = median_filter(points.centered[part], 5, mode="mirror")
    inner, size = swing[len(swing) // 10 : -len(swing) // 10], np.ptp(swing)
    flat = np.mean(abs(swing) < _FLAT * size) > 0.5
    clear = size > _WORTH_GROWING * np.median(empty.objective.scatter.sigma[part])
    return bool(flat and clear and min(inner.max(), -inner.min()) > _LIKE_LOBE * size)


def _beginnings(empty: Trial) -> list[Trial]:
    """The first lines of each sign. Those of the wrong one are slow to fit, and seldom needed."""
    firsts: list[Trial] = []
    begun: list[Trial] = []
    for plain in _first_lines(empty):
        firsts += (own := list(_with_sweeps(plain)))
        begun += [_grown(first, _LINES_TO_TELL_SIGN) for first in own]
        if any(map(_leaves_only_noise, begun)):
            break
    return begun + [_grown(first, _LINES_TO_TELL_SIGN) for first in _on_a_bow(empty, firsts)]


def _leaves_only_noise(grown: Trial) -> bool:
    objective = grown.objective
    return objective.chi2 < _NOISE_ALONE * objective.degrees_of_freedom and _looks_plain(objective)


def _has_a_chance(grown: Trial, best: Trial) -> bool:
    """Two dips on the edges outline a plateau, and at first do so better than the line itself."""
    lag = grown.judged.noise.score - best.judged.noise.score
    return lag < _FAR_BEHIND or bool(on_edge(best.objective).any())


def _first_lines(empty: Trial) -> Iterator[Trial]:
    """One line for each sign that has a chance. Clipped points only guide these."""
    objective, points = empty.objective, empty.points
    departures, only = objective.departures, np.eye(len(points.scans))[points.reference]
    found = [
        best_candidate(points, departures, objective.scatter.weights, s * only) for s in (1, -1)
    ]
    window = points.scan_windows[points.reference]
    for candidate in sorted(found, key=lambda candidate: -candidate.worth):
        if candidate.worth < _HOPELESS_SIGN * max(other.worth for other in found):
            return
        blank = with_lines(replace(empty, is_fitted=False), [candidate[:3]])
        first = blank.refit(next(matched(blank, [{}]))[1])
        if first.objective.fits("peg_strength"):
            # At large κ one line shows two horns, a window apart. The candidate may be either.
            strengths = dict.fromkeys(
                numbered("peg_strength", len(points.windows)), _HORNED_PEG_STRENGTH
            )
            guesses = [
                {
                    "center_mhz_1": candidate.center + side * window / 2,
                    "fwhm_mhz_1": fwhm,
                    **strengths,
                }
                for side in (-1, 0, 1)
                for fwhm in (candidate.fwhm, window / 2 or candidate.fwhm)
            ]
            horned = max(matched(blank, guesses), key=lambda pair: pair[0])[1]
            first = min(first, blank.refit(horned), key=lambda trial: trial.objective.chi2)
        yield first


def _on_a_bow(empty: Trial, firsts: list[Trial]) -> list[Trial]:
    """Narrow first lines on a background of high order, if that is most of what the scans hold."""
    points = empty.points
    if empty.choices.baseline_order is not None or len(points) < 10 * _BOW_ORDER * len(
        points.scans
    ):
        return []
    bowed = replace(empty, is_fitted=False).refit(baseline_order=_BOW_ORDER)
    best, span = min(firsts, key=lambda trial: trial.objective.chi2), np.ptp(points.f0)
    if lines_of(best)[0, 1] < span / 8 and bowed.objective.chi2 > best.objective.chi2 / 1.5:
        return []
    clear = bowed.objective.chi2 - 2 * _WORTH_GROWING
    return [
        t for t in _first_lines(bowed) if lines_of(t)[0, 1] < span / 25 and t.objective.chi2 < clear
    ]


def _with_sweeps(first: Trial) -> Iterator[Trial]:
    """On the plain board, and with the edges if they mend much. Else they would grow lines."""
    yield (plain := with_undershoot(first))
    if not plain.points.windows or plain.structure.edges:
        return
    rough = _under_rough_noise(plain)
    heights = abs(rough.objective.components[0])
    left = rough.objective.residuals[heights > 0.01 * heights.max()]
    if left.size and np.var(left) > 2 + _WORTH_GROWING / left.size:
        edged, before = with_edges(rough), rough.objective.chi2
        if edged.objective.chi2 < min(0.8 * before, before - _WORTH_GROWING):
            yield edged


def _grown(trial: Trial, most: int) -> Trial:
    """Add lines while they stand out from the scatter between neighbours.

    The score cannot guide this: while lines are missing, it takes them for noise.
    """
    trial = _under_rough_noise(trial)
    while len(lines_of(trial)) < most:
        options = [
            (more.fitted(), factor)
            for more, factor in with_one_more(trial, trial.objective.scatter.weights)
        ]
        more, inflation = min(options, key=lambda pair: pair[0].objective.chi2, default=(trial, 1))
        more = _under_rough_noise(more) if options else trial
        before = more.objective.scatter.residuals(trial.objective.fitted)
        if before @ before - more.objective.chi2 < _WORTH_GROWING * inflation:
            break
        trial = more
    return trial.fitted()


def _under_rough_noise(trial: Trial) -> Trial:
    noise = rough_noise(trial.objective, trial.choices.optional_noise)
    wild = spikes(trial.points, trial.objective.departures, noise.solved.scatter.sigma, PLAIN_SPIKE)
    fitted = trial.with_noise(noise).refit(used=~wild & ~trial.clipped)
    return replace(fitted, is_fitted=False)


def _beyond_doubt(trial: Trial) -> bool:
    """Whether the other sign has no chance: lines on a level baseline, and only noise left."""
    rough = trial.objective.model.noise.rough(trial.objective.departures)
    left = np.median(trial.judged.noise.solved.scatter.sigma / rough)
    return bool(left < _NOISE_ALONE) and _looks_plain(trial.objective)


def _looks_plain(objective: Objective) -> bool:
    lines = objective.components.sum(axis=0)
    part = objective.points.parts[objective.points.reference]
    level = np.ptp((objective.fitted - lines)[part]) < 0.3 * abs(lines[part]).max()
    # The edges can imitate a blend, but only by stretching their prior.
    usual = np.sum(objective.prior_residuals(objective.values) ** 2) < 10
    return bool(level and usual and not on_edge(objective).any())


def _with_count(trial: Trial) -> Trial:
    """The model with as many lines as the user asked for."""
    count, lines = trial.choices.lines, lines_of(trial)
    if count is None or count == len(lines):
        return trial
    in_blend = count - len(lines) + max(map(len, blends(lines)), default=0)
    options = list(comb(trial, [in_blend])) if in_blend >= FEWEST_IN_COMB else []
    while (found := len(lines_of(trial))) != count:
        move = add if found < count else remove
        trial = min(move(trial, insist=True), key=lambda trial: trial.score).settled()
    options = [option for option in (trial, *options) if len(lines_of(option)) == count]
    return improved(min(options, key=lambda trial: trial.score), _OF_FIXED_COUNT)
