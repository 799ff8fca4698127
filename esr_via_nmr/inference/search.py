"""Finding the lines, their sign, their shape and the baseline without starting values.

Lines are added one at a time to a lenient model, whose pseudo-Voigt shape and sloping baseline
keep wings and drift from being taken for lines. Then whatever the data do not demand is removed.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from ..arrays import Array
from .candidates import best_candidate
from .constraints import Constraints
from .dataset import Dataset
from .drafts import Draft, Lines, Recipe, blends
from .least_squares import solve
from .model import BASELINES, SHAPES
from .outliers import without_spikes
from .parameters import reference_scan
from .reweighting import misfits, noise_variance, readmitted, without_wild_points
from .selection import FEWEST_IN_COMB, advantage, line_cost, shape_allowance
from .signs import is_better_sign, seeds, settles_sign

MAX_LINES = 24


@dataclass(frozen=True)
class Choices:
    """What the user has decided. None leaves a choice to the search."""

    lines: int | None
    shape: str | None
    baseline: str | None
    positive_fraction: float
    constraints: Constraints


def search(data: Dataset, clipped: Array, choices: Choices) -> Draft:
    """The simplest model that describes the data. `clipped` points only guide the first line."""
    data = without_spikes(data)
    order = BASELINES.index(choices.baseline) if choices.baseline else 1
    recipe = Recipe(
        choices.shape or "pseudo-voigt",
        order,
        choices.positive_fraction,
        reference_scan(data),
        choices.constraints.while_searching(),
    )
    empty = Draft(recipe, solve(recipe.unfitted(data, [], {})))
    best = None
    for seed in seeds(empty, clipped):
        most = MAX_LINES if best is None else len(best.lines) + 1
        draft = _simplify(_grow(seed, most), choices)
        if best is None or is_better_sign(draft, best):
            best = draft
        if settles_sign(seed, empty) or settles_sign(draft, empty):
            break
    assert best is not None
    return readmitted(_with_count(_without_false_baseline(best, choices), choices), clipped)


def _gains(draft: Draft) -> Array:
    return draft.objective.values[draft.objective.model.gains]


def _with_one_more(draft: Draft, *, insist: bool = False) -> Iterator[Lines]:
    """Starts for a further line: where the residuals peak, or a split of the worst line."""
    residuals, white = draft.objective.residuals, noise_variance(draft)
    candidate = best_candidate(draft.data, residuals, _gains(draft))
    if insist or candidate.gain > 0.35 * line_cost(draft) * white:
        yield [*draft.lines, (candidate.center, candidate.fwhm)]
    if draft.lines:
        excess, index = _worst(draft)
        if insist or excess > 0.4 * line_cost(draft) * white:
            yield draft.split(index)


def _worst(draft: Draft) -> tuple[float, int]:
    """The largest χ² beyond the noise under any line, and that line's index."""
    excess = draft.objective.residuals**2 - noise_variance(draft)
    return max((float((draft.footprint(i) > 0.05) @ excess), i) for i in range(len(draft.lines)))


def _add_line(draft: Draft, *, insist: bool = False) -> Draft | None:
    starts: list[dict[str, float]] = [{}]
    pegs = draft.objective.model.pegs
    if (
        draft.lines
        and any(p.free for p in draft.objective.parameters[pegs])
        and misfits(draft, _worst(draft)[1])
    ):
        # κ may have been imitating a doublet.
        starts.append(dict.fromkeys(draft.objective.model.names[pegs], 0.02))
    trials = [
        draft.refit(sorted(lines), start=start)
        for lines in _with_one_more(draft, insist=insist)
        for start in starts
    ]
    return min(trials, key=lambda trial: trial.chi2, default=None)


def _grow(draft: Draft, most: int) -> Draft:
    while len(draft.lines) < most:
        draft = without_wild_points(draft)
        trial = _add_line(draft)
        if trial is None or advantage(trial, draft, complete=False) <= 0:
            break
        draft = trial
    return draft


def _weakest_first(draft: Draft) -> list[tuple[float, int]]:
    """Each line's index, after a linear estimate of the χ² that removing it would cost."""
    objective, amplitudes = draft.objective, draft.objective.model.amplitudes
    variances = np.diag(objective.covariance)[amplitudes]
    costs = objective.values[amplitudes] ** 2 / np.where(variances > 0, variances, np.inf)
    return sorted(zip(costs.tolist(), range(len(costs)), strict=True))


def _remove_line(draft: Draft, index: int) -> Draft:
    starts = [lines for lines in (draft.without(index), draft.merged(index)) if lines is not None]
    return min((draft.refit(sorted(lines)) for lines in starts), key=lambda trial: trial.chi2)


def _alternatives(draft: Draft, choices: Choices) -> Iterator[Draft]:
    """Models one step away, the likeliest improvements first."""
    recipe = draft.recipe
    if choices.lines is None:
        variance = max(draft.chi2 / max(draft.objective.degrees_of_freedom, 1), 1)
        for cost, index in _weakest_first(draft):
            merged = draft.merged(index)
            if cost < 6 * (line_cost(draft) * variance + shape_allowance(draft, index)):
                yield _remove_line(draft, index)
                if merged and choices.shape is None and recipe.shape != "pseudo-voigt":
                    yield draft.refit(sorted(merged), shape="pseudo-voigt")
    if choices.shape is None:
        shapes = SHAPES if recipe.shape == "pseudo-voigt" else ["pseudo-voigt"] * bool(draft.lines)
        trials = [draft.refit(shape=shape) for shape in shapes if shape != recipe.shape]
        yield from sorted(trials, key=lambda trial: trial.chi2 if draft.lines else 0)
    if choices.baseline is None:
        orders = [order for order in range(len(BASELINES)) if order != recipe.baseline_order]
        yield from (draft.refit(baseline_order=order) for order in orders)
        for index, (_, fwhm) in enumerate(draft.lines if choices.lines is None else []):
            if fwhm > np.ptp(draft.data.f0) / 4:  # A curved baseline may have become a line.
                yield draft.refit(draft.without(index), baseline_order=2)
    if choices.lines is None and len(draft.lines) < MAX_LINES and (trial := _add_line(draft)):
        yield trial
    if recipe.common_width:
        yield draft.refit(common_width=False)
    elif choices.lines is None:
        yield from _best_comb(draft, range(FEWEST_IN_COMB, 13), choices)


def _best_comb(draft: Draft, counts: Iterable[int], choices: Choices) -> Iterator[Draft]:
    """Many like lines a width apart merge into a plateau that adding one at a time cannot undo."""
    if len(blends(draft.lines)) == len(draft.lines):
        return
    trials = [
        draft.refit(lines, common_width=True, shape=choices.shape or "pseudo-voigt")
        for lines in map(draft.comb, counts)
        if lines and len(lines) <= MAX_LINES
    ]
    yield from sorted(trials, key=lambda trial: -advantage(trial, draft))[:1]


def _simplify(draft: Draft, choices: Choices) -> Draft:
    """Step to better models until there is none. No structure is visited twice."""
    seen = set()
    while True:
        draft = without_wild_points(draft)
        seen.add(_structure(draft))
        for trial in _alternatives(draft, choices):
            if _structure(trial) not in seen and advantage(trial, draft) > 0:
                draft = trial
                break
        else:
            return draft


def _without_false_baseline(draft: Draft, choices: Choices) -> Draft:
    """Drop lines that run in from the edge and that a sunken baseline nearly cancels.

    Together they imitate the undershoot of a real sweep. A true line mends about as much χ² as
    its own signal holds.
    """
    if len(draft.lines) < 2 or not draft.data.windows:
        return draft
    components = draft.objective.components * draft.data.weights
    footprints = np.array([draft.footprint(index) for index in range(len(draft.lines))]) > 0.3
    footprints[abs(components).max(axis=1).argmax()] = False
    dropped = np.asarray(footprints[:, draft.data.ends].any(axis=1))
    for _ in draft.lines:
        dropped = footprints @ footprints[dropped].any(axis=0)
    if not dropped.any():
        return draft
    order = draft.recipe.baseline_order if choices.baseline else 0
    trial = draft.refit(list(compress(draft.lines, ~dropped)), baseline_order=order)
    if trial.chi2 - draft.chi2 > 0.2 * np.sum(components[dropped] ** 2):
        return draft
    return _simplify(trial, replace(choices, lines=len(trial.lines)))


def _structure(draft: Draft) -> tuple:
    recipe = draft.recipe
    return len(draft.lines), recipe.shape, recipe.baseline_order, recipe.common_width


def _with_count(draft: Draft, choices: Choices) -> Draft:
    """The model with as many lines as the user asked for."""
    if choices.lines in (None, len(draft.lines)):
        return draft
    assert choices.lines is not None
    in_blend = choices.lines - len(draft.lines) + max(map(len, blends(draft.lines)), default=0)
    combs = list(_best_comb(draft, [in_blend], choices)) if in_blend >= FEWEST_IN_COMB else []
    while len(draft.lines) > choices.lines:
        trials = [_remove_line(draft, index) for index in range(len(draft.lines))]
        draft = min(trials, key=lambda trial: trial.chi2)
    while len(draft.lines) < choices.lines:
        draft = _add_line(draft, insist=True) or draft
    return _simplify(next((c for c in combs if advantage(c, draft) > 0), draft), choices)
