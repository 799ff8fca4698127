"""The moves that change free lines. A line is a row of centre, FWHM and area."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from ...arrays import Array
from ...model.parameters import by_number
from ..candidates import best_candidate
from ..choices import MAX_LINES
from ..descent import best_fitted, improved
from ..line_prices import hump_prices, is_background, line_prices, on_edge, separations
from ..prices import FAR_BEHIND, HUMP_RAMP
from ..trial import Trial, best_of
from . import GENERAL_MOVES
from .noise import noise_terms
from .readout import LEVELLED, POINTS_PER_TERM, background, with_settling

# The families that make up a row.
OF_LINES = ("center_mhz", "fwhm_mhz", "amplitude")
# To save time: the least fall in χ² that a new line must promise, the χ² that a line must explain
# to be kept without a test, and the most lines that one move tries.
WORTH_ADDING, _WORTH_KEEPING, MOST_TRIED = 8.0, 150.0, 3
# Lines within this many widths of each other, as a scan shows them, are neighbours.
NEAR = 1.2
# A width that differs from the median by this factor suggests a wrong count.
_UNLIKE = 1.2
# Under a window, lines this far apart can still make one flat top.
_TOUCHING = 1.7
# This only saves time. Lines with a smaller Lorentzian share are not tried as Lorentzians.
_SOME_WINGS = 0.25


def lines_of(trial: Trial) -> Array:
    """The trial's lines as rows of centre, FWHM and area."""
    return np.transpose(trial.spectrum.lines(trial.objective.families))


def line_start(lines: Array) -> dict[str, float]:
    """The lines as starting values, numbered in the order given."""
    start: dict[str, float] = {}
    for family, values in zip(OF_LINES, lines.T, strict=True):
        start |= by_number(family, values)
    return start


def with_lines(trial: Trial, lines: Iterable, **spectrum: Any) -> Trial:
    """Put these lines in place of the trial's own. The result is not yet fitted."""
    rows = np.reshape(list(lines), (-1, 3))
    changed = replace(trial.spectrum, count=len(rows), **spectrum)
    return trial.unfitted(line_start(rows), spectrum=changed)


def worth(trial: Trial) -> Array:
    """Estimate by how much the score would rise if each line were removed.

    That is the χ² which the line explains and no other part of the model can, less its price.
    """
    linear, solved = trial.judged.noise.linear, trial.judged.noise.solved
    assert linear.moves is not None
    moves = linear.moves[:, trial.objective.model.index["amplitude"]]
    variances = np.sum((solved.root[:, : len(moves)] @ moves) ** 2, axis=0)
    explained = lines_of(trial)[:, 2] ** 2 / np.where(variances > 0, variances, np.inf)
    return explained - line_prices(trial.objective)


def gaps(trial: Trial) -> Array:
    """Return each line's distance to a stronger one, in their width as blurred by the window."""
    centers, widths, areas = lines_of(trial).T
    return separations(centers, np.hypot(widths, trial.points.window.max() / 2), areas)


def _without(trial: Trial, removed: Iterable[int], reach: float = NEAR) -> Iterator[Trial]:
    """Yield the trial without the `removed` lines, not yet fitted.

    Such a line is merged into the nearest other, if that lies within `reach` widths. It brings only
    the area that the points in use can see, since any area can hide under a clipped top.
    """
    lines, responses, has_merged = lines_of(trial), trial.objective.responses, False
    kept = ~np.isin(np.arange(len(lines)), list(removed))
    for index in np.flatnonzero(~kept):
        lines[index, 2] *= np.average(trial.used, weights=abs(responses[index]) + 1e-300)
        distances = np.where(kept, abs(lines[:, 0] - lines[index, 0]), np.inf)
        centers, widths, areas = lines[[index, distances.argmin()]].T
        seen_width = np.hypot(widths.mean(), trial.points.window.max() / 2)
        if distances.min() < reach * seen_width and areas.any():
            shares, has_merged = areas / areas.sum(), True
            width = np.hypot(shares @ widths, 2 * distances.min() * np.sqrt(shares.prod()))
            lines[distances.argmin()] = shares @ centers, width, areas.sum()
    yield with_lines(trial, lines[kept])
    if has_merged and trial.spectrum.shape == "gaussian" and not trial.choices.line_shape:
        yield with_lines(trial, lines[kept], shape="pseudo-voigt")  # It may have stood for wings.


def thin(trial: Trial) -> Iterator[Trial]:
    """Remove all weak or redundant lines at once, or else half of them, but no two neighbours."""
    objective, lines, worths = trial.objective, lines_of(trial), worth(trial)
    seen = np.hypot(lines[:, 1:2], trial.points.window.max() / 2)
    near = abs(lines[:, :1] - lines[:, 0]) < NEAR * seen
    # In a row of clear lines each seems doubtful, since its neighbours could move in.
    clear = objective.strengths > _WORTH_KEEPING
    spared = clear & (separations(*lines.T) > np.mean(HUMP_RAMP))
    removed: list[int] = []
    for index in worths.argsort()[:-1]:
        if worths[index] < WORTH_ADDING and not spared[index] and not near[index, removed].any():
            removed.append(index)
    while len(removed) > 1:
        yield from map(Trial.fitted, _without(trial, removed))
        removed = removed[: len(removed) // 2]


def merge(trial: Trial) -> Iterator[Trial]:
    """Merge every group of blended lines into one line, and then fit the noise's terms again.

    If all lines are split alike, the priors on like widths and areas oppose merging only one.
    """
    if (removed := np.flatnonzero(hump_prices(trial.objective))).size:
        for option in best_fitted(_without(trial, removed, np.inf)):
            yield improved(option.settled(), [noise_terms])


def run_together(trial: Trial, reach: float = NEAR) -> Iterator[Trial]:
    """Merge each run of neighbouring lines into one, if there is any. It is not yet fitted."""
    if (removed := np.flatnonzero(gaps(trial) < reach)).size:
        yield next(_without(trial, removed, np.inf))


def level_off(trial: Trial) -> Iterator[Trial]:
    """Try a flat top as one line under a build-up, or as two lines under less of one."""
    if trial.given_buildup is not None or not len(lines_of(trial)):
        return
    if trial.structure.builds_up:
        halved = _halved(trial, int(lines_of(trial)[:, 2].argmax()))
        yield from (halved.refit(builds_up=False), halved.refit(LEVELLED))
    for option in run_together(trial, _TOUCHING):
        yield option.refit(LEVELLED, builds_up=True)


def remove(trial: Trial, insist: bool = False) -> Iterator[Trial]:
    """Remove lines, the least certain first. With `insist`, each option has exactly one fewer."""
    lines, worths, points = lines_of(trial), worth(trial), trial.points
    order = trial.structure.baseline_order
    yield from () if insist else thin(trial)
    for index in worths.argsort()[: None if insist else MOST_TRIED]:
        if insist or worths[index] < _WORTH_KEEPING:
            for option in map(Trial.fitted, _without(trial, [index])):
                # The line and a bow in the background may have propped each other up.
                is_close = trial.score < option.score < trial.score + FAR_BEHIND / 4
                yield improved(option, [background]) if is_close and order > 0 else option
    narrow = lines[:, 1] + points.window.min() < 2 * min(points.steps)
    for index in np.flatnonzero(narrow)[:MOST_TRIED]:  # It may be a glitch.
        top = abs(trial.objective.components[index])
        yield next(_without(trial, [index], 0)).refit(used=trial.used & (top < top.max() / 2))


def join(trial: Trial) -> Iterator[Trial]:
    """Make one line of two narrow ones, and set the point between them aside as a failed shot."""
    lines, points = lines_of(trial), trial.points
    heights = abs(trial.objective.components.sum(axis=0))
    for pair in pairwise(lines[:, 0].argsort()):
        (low, high), widths, _ = lines[list(pair)].T
        if high - low < 4 * max(points.steps) and widths.max() < np.median(lines[:, 1]) / _UNLIKE:
            valley = np.where((low < points.f0) & (points.f0 < high), heights, np.inf).argmin()
            used = trial.used & (np.arange(len(points)) != valley)
            yield next(_without(trial, pair[:1], np.inf)).refit(used=used)


def add(trial: Trial, insist: bool = False) -> Iterator[Trial]:
    """Add a line where the residuals peak, or split one. With `insist`, even a very weak one."""
    objective, lines = trial.objective, lines_of(trial)
    if len(lines) >= MAX_LINES or (objective.degrees_of_freedom < 6 and not insist):
        return
    departures, gains = objective.departures, objective.families["gain"]
    new = best_candidate(trial.response, departures, objective.scatter.weights, gains)
    if insist or new.worth > WORTH_ADDING:
        fwhm = np.sqrt(new.fwhm * np.median(lines[:, 1])) if len(lines) else new.fwhm
        hidden = 2 if objective.model.noise.magnitudes else 1  # The floor hides part of it.
        yield with_lines(trial, [*lines, (new.center, fwhm, hidden * new.area)]).fitted()
    yield from split(trial, insist)


def split(trial: Trial, insist: bool = False) -> Iterator[Trial]:
    """Split the line that fits worst, and one that is much wider than the others."""
    objective, lines = trial.objective, lines_of(trial)
    if not 0 < len(lines) < MAX_LINES:
        return
    departures, shapes = objective.departures, abs(objective.responses)
    under = shapes > shapes.max(axis=1, keepdims=True) / 10
    # Against the floor alone, since a blend's misfit can pass for noise on it.
    excess = under @ ((trial.used * departures / objective.model.noise.rough(departures)) ** 2 - 1)
    suspects = {excess.argmax()} if insist or excess.max() > WORTH_ADDING else set()
    if lines[:, 1].max() > _UNLIKE * np.median(lines[:, 1]):
        suspects.add(lines[:, 1].argmax())
    yield from (_halved(trial, index).fitted() for index in suspects)


def _halved(trial: Trial, index: int) -> Trial:
    """Put two lines in place of this one. The result is not yet fitted."""
    lines = lines_of(trial)
    center, fwhm, area = lines[index]
    reach = np.hypot(fwhm, min(trial.points.windows, default=0) / 2) / 4
    halves = [(center + side * reach, fwhm / 1.5, area / 2) for side in (-1, 1)]
    return with_lines(trial, [*np.delete(lines, index, 0), *halves])


def recount(trial: Trial) -> Iterator[Trial]:
    """Yield the other ways to count lines that overlap: the closest two as one, or one as two."""
    apart = gaps(trial)
    if apart.min(initial=np.inf) < NEAR:
        yield from map(Trial.fitted, _without(trial, [int(apart.argmin())]))
    yield from split(trial)
    yield from (x for x in level_off(trial) if len(lines_of(x)) != len(apart))


def reshape(trial: Trial) -> Iterator[Trial]:
    """Try another shape for all lines, of any spectrum that has one.

    The pseudo-Voigt holds both others, so its fit tells whether a Lorentzian has any chance.
    """
    spectrum = trial.spectrum
    if trial.choices.line_shape or not spectrum.count:
        return

    def fitted_as(shape: str) -> Trial:
        is_present = shape == spectrum.shape
        return trial if is_present else trial.refit(spectrum=replace(spectrum, shape=shape))

    options = [fitted_as("pseudo-voigt"), fitted_as("gaussian")]
    if options[0].objective.named["lorentz_fraction"] > _SOME_WINGS:
        options.append(fitted_as("lorentzian"))
    yield best_of(option for option in options if option is not trial)


def realign(trial: Trial) -> Iterator[Trial]:
    """Move a multiplet by one hyperfine splitting, since it may lie one member off."""
    lines, splitting = lines_of(trial), trial.objective.named.get("hyperfine_mhz")
    if splitting and len(lines):
        shifts = [-splitting, 0, 0], [splitting, 0, 0]
        steps = [np.outer(one, shift) for one in np.eye(len(lines)) for shift in shifts]
        yield best_of(with_lines(trial, lines + step) for step in steps).fitted()


def to_background(trial: Trial) -> Iterator[Trial]:
    """Replace very broad lines by a polynomial, or a line at one end by a decaying background."""
    lines, objective, points = lines_of(trial), trial.objective, trial.points
    if trial.choices.baseline_order is not None or not len(lines):
        return
    is_broadest = lines[:, 1] >= max(np.ptp(points.f0) / 4, lines[:, 1].max())
    if (broad := is_background(objective) | is_broadest).any():
        rest = with_lines(trial, lines[~broad])
        # Only other lines can tell a high order from a line.
        highest = 2 if broad.all() else max(points.per_scan // POINTS_PER_TERM, 2)
        orders = [order for order in (2, 5, 9) if order <= highest]
        yield from best_fitted(rest.unfitted(baseline_order=order) for order in orders)
    for index in np.flatnonzero(on_edge(objective))[:MOST_TRIED]:
        if len(lines) > 1 and not trial.structure.settles:
            end = int(lines[index, 0] > points.f0.mean())
            ends = [part.stop - 1 if end else part.start for part in points.parts]
            rest = with_lines(trial, np.delete(lines, index, 0))
            yield from with_settling(rest, end, objective.components[index, ends])


OF_FIXED_COUNT = (*GENERAL_MOVES, reshape)
LINE_MOVES = (to_background, *OF_FIXED_COUNT, merge, level_off, remove, join, add)
