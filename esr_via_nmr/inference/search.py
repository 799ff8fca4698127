"""Finding the lines, their sign, their shape and the baseline without starting values.

Lines are added one at a time to a lenient model, whose pseudo-Voigt shape and sloping baseline
keep wings and drift from being taken for lines. Then whatever the data do not demand is removed.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from ..arrays import Array
from .candidates import Candidate, best_candidate
from .constraints import Constraints
from .dataset import Dataset
from .drafts import Draft, Lines, Recipe, blends
from .least_squares import solve
from .model import BASELINES, SHAPES, numbered
from .outliers import wild_points, wild_threshold
from .parameters import reference_scan
from .quality import local_variance, white_variance
from .selection import FEWEST_IN_COMB, advantage, least_variance, line_cost, shape_allowance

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
    raw = wild_points(data, (data.signal - _medians(data)) * data.weights)
    data = data.with_used(~raw).with_noise(data.signal)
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
    for seed in _seeds(empty, clipped):
        most = MAX_LINES if best is None else len(best.lines) + 1
        draft = _simplify(_grow(seed, most), choices)
        if best is None or _is_better_sign(draft, best):
            best = draft
        if _settles_sign(seed, empty):
            break
    assert best is not None
    return _readmit(_with_count(_without_false_baseline(best, choices), choices), clipped)


def _is_better_sign(other: Draft, best: Draft) -> bool:
    """Enough lines around a peak can outline it as a gap. Then the scan never reaches baseline."""
    ends = [_height_at_ends(draft) for draft in (other, best)]
    if np.min(ends) < 0.1 and np.max(ends) > 0.5:
        return ends[0] < ends[1]
    return advantage(other.refit(data=best.data), best) > 0


def _height_at_ends(draft: Draft) -> float:
    """The lines' signal at the scan's quieter end, as a share of their peak. NaN if none."""
    signal = np.abs(draft.objective.components.sum(axis=0))[
        draft.data.parts[draft.recipe.reference]
    ]
    return float(signal[[0, -1]].min() / signal.max()) if signal.any() else np.nan


def _medians(data: Dataset) -> Array:
    return np.array([np.median(scan.signal) for scan in data.scans])[data.scan_index]


def _gains(draft: Draft) -> Array:
    return draft.objective.values[draft.objective.model.gains]


def _white(draft: Draft) -> float:
    return max(white_variance(draft.data, draft.objective.residuals), least_variance(draft))


def _settles_sign(seed: Draft, empty: Draft) -> bool:
    """Whether one line, with baseline on both sides, explains nearly all that is not noise."""
    signal = np.abs(seed.objective.components[0, seed.data.parts[seed.recipe.reference]])
    before = np.sum(((empty.data.signal - empty.objective.fitted) * seed.data.weights) ** 2)
    noise = _white(seed) * seed.objective.degrees_of_freedom
    explained = before - seed.chi2 > max(0.9 * (before - noise), 400 * _white(seed))
    return bool(explained and signal[[0, -1]].max() < 0.2 * signal.max())


def _seeds(empty: Draft, clipped: Array) -> Iterator[Draft]:
    """A one-line model for the likelier sign, then for the other unless it is hopeless."""
    data, reference = empty.data, empty.recipe.reference
    only_reference = np.eye(len(data.scans))[reference]
    found = [
        (best_candidate(data, empty.objective.residuals, sign * only_reference), sign)
        for sign in (1, -1)
    ]
    found.sort(key=lambda pair: -pair[0].gain)
    for candidate, sign in found:
        if candidate.gain >= 0.15 * found[0][0].gain:
            seed = _first_line(empty, candidate, sign)
            yield _reweighted(seed, seed.data.used & ~clipped)


def _first_line(empty: Draft, candidate: Candidate, sign: int) -> Draft:
    data, line = empty.data, (candidate.center, candidate.fwhm)
    response = empty.recipe.unfitted(data, [line], {}).responses[0] * data.weights
    heights, clear = np.zeros(len(data.scans)), np.zeros(len(data.scans), dtype=bool)
    for index, part in enumerate(data.parts):
        norm = np.sum((response[part] - response[part].mean()) ** 2)
        overlap = response[part] @ empty.objective.residuals[part]
        heights[index], clear[index] = overlap / (norm or 1), overlap**2 > 4 * norm > 0
    reference = empty.recipe.reference
    usual = [1 if s.direction == data.scans[reference].direction else -1 for s in data.scans]
    gains = np.where(clear & clear[reference], heights / (heights[reference] or 1), usual) * sign
    start = dict(zip(numbered("gain", len(gains)), gains.tolist(), strict=True))
    best = empty.refit([line], start=start)
    if _misfits(best, 0) and any(
        p.free for p in best.objective.parameters[best.objective.model.pegs]
    ):
        # At large κ one line shows two horns, a window apart. The candidate may be either.
        start |= dict.fromkeys(numbered("peg_strength", len(data.windows)), 80.0)
        reach = data.scans[reference].window_mhz / 2
        horns = [[(candidate.center + offset, reach)] for offset in {-reach, 0, reach}]
        best = min(best, *(empty.refit(h, start=start) for h in horns), key=lambda d: d.chi2)
    return best


def _misfits(draft: Draft, index: int) -> bool:
    """Whether the residuals under a line are clearly more than noise."""
    white = _white(draft)
    return local_variance(draft.objective.residuals, draft.footprint(index), white) > white


def _reweighted(draft: Draft, used: Array) -> Draft:
    """Estimate the noise afresh, and refit if the points in use change."""
    data = draft.data.with_used(used).with_noise(draft.data.signal - draft.objective.fitted)
    if np.array_equal(used, draft.data.used) and (len(data.scans) == 1 or data.noise_known):
        return Draft(draft.recipe, draft.objective.on(data))
    return draft.refit(data=data)


def _without_wild_points(draft: Draft) -> Draft:
    wild = wild_points(draft.data, draft.objective.residuals)
    return _reweighted(draft, draft.data.used & ~wild)


def _with_one_more(draft: Draft, *, insist: bool = False) -> Iterator[Lines]:
    """Starts for a further line: where the residuals peak, or a split of the worst line."""
    residuals, white = draft.objective.residuals, _white(draft)
    candidate = best_candidate(draft.data, residuals, _gains(draft))
    if insist or candidate.gain > 0.35 * line_cost(draft) * white:
        yield [*draft.lines, (candidate.center, candidate.fwhm)]
    if draft.lines:
        excess, index = _worst(draft)
        if insist or excess > 0.4 * line_cost(draft) * white:
            yield draft.split(index)


def _worst(draft: Draft) -> tuple[float, int]:
    """The largest χ² beyond the noise under any line, and that line's index."""
    excess = draft.objective.residuals**2 - _white(draft)
    return max((float((draft.footprint(i) > 0.05) @ excess), i) for i in range(len(draft.lines)))


def _add_line(draft: Draft, *, insist: bool = False) -> Draft | None:
    starts: list[dict[str, float]] = [{}]
    pegs = draft.objective.model.pegs
    if (
        draft.lines
        and any(p.free for p in draft.objective.parameters[pegs])
        and _misfits(draft, _worst(draft)[1])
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
        draft = _without_wild_points(draft)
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
        draft = _without_wild_points(draft)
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
    dropped = footprints[:, draft.data.ends].any(axis=1)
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


def _readmit(draft: Draft, clipped: Array) -> Draft:
    """Take back the points that were set aside but that the final model explains."""
    data = draft.data
    departure = np.abs(data.signal - draft.objective.fitted) / data.sigma
    plausible = departure < wild_threshold(len(departure)) * np.sqrt(_white(draft))
    return _reweighted(draft, data.used | (plausible & ~clipped))
