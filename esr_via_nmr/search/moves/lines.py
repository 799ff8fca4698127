"""The moves that change free lines. A line is a row of centre, FWHM and area."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, cast

import numpy as np

from ...arrays import Array
from ...engine.least_squares import linear_chi2
from ...model.parameters import Start, numbered
from ...model.spectra.free_lines import FEWEST_IN_COMB, SHAPES, FreeLines, blends
from ..candidates import best_candidate
from ..choices import MAX_LINES
from ..descent import best_fitted, improved
from ..score import RESOLVED, is_background, on_edge, separations
from ..trial import Trial
from .noise import noise_terms
from .readout import POINTS_PER_TERM, with_settling
from .sweep import without_edges

_MOST_IN_COMB, _MOST_HIDDEN, _MOST_SPLIT = 12, 3, 4
# These only save time. A move is not fitted if an estimate of the χ² at stake rules it out.
WORTH_ADDING, _WORTH_SPLITTING, _WORTH_KEEPING = 8.0, 8.0, 150.0
_MOST_TRIED, _WORTH_POLISHING = 3, 60.0


def spectrum_of(trial: Trial) -> FreeLines:
    return cast(FreeLines, trial.structure.spectrum)


def lines_of(trial: Trial) -> Array:
    return np.transpose(trial.structure.spectrum.lines(trial.objective.families))


def with_lines(trial: Trial, lines: Iterable, start: Start | None = None, **spectrum: Any) -> Trial:
    """Not yet fitted. The lines are numbered in the order given."""
    rows = np.reshape(list(lines), (-1, 3))
    names = [
        name for f in ("center_mhz", "fwhm_mhz", "amplitude") for name in numbered(f, len(rows))
    ]
    values = dict(zip(names, rows.T.ravel().tolist(), strict=True)) | dict(start or {})
    return trial.unfitted(values, spectrum=replace(spectrum_of(trial), count=len(rows), **spectrum))


def with_one_more(
    trial: Trial, weights: Array, insist: bool = False
) -> Iterator[tuple[Trial, float]]:
    """Not yet fitted: a line where the residuals peak, or a split of the line that fits worst.

    Each comes with the factor by which correlated noise may inflate its worth.
    """
    objective, points, lines = trial.objective, trial.points, lines_of(trial)
    if len(lines) >= MAX_LINES or (objective.degrees_of_freedom < 6 and not insist):
        return
    new = best_candidate(points, objective.departures, weights, objective.families["gain"])
    options = []
    if insist or new.worth > WORTH_ADDING:
        hidden = 2 if objective.model.noise.magnitudes else 1  # The floor hides part of it.
        options.append([*lines, (new.center, new.fwhm, hidden * new.area)])
    starts: list[Start] = [{}]
    if len(lines):
        responses = abs(objective.responses)
        under = responses > 0.05 * responses.max(axis=1, keepdims=True)
        # Against the floor alone, since a blend's misfit can pass for noise on it.
        sharp = (
            (weights > 0) * objective.departures / objective.model.noise.rough(objective.departures)
        )
        excess = under @ (sharp**2 - 1) / np.sqrt(1 + under.sum(axis=1) / 30)
        worst = excess.argmax()
        if insist or excess[worst] > _WORTH_SPLITTING:
            center, fwhm, area = lines[worst]
            reach = np.hypot(fwhm, min(points.windows, default=0) / 2) / 4
            halves = [(center + side * reach, 0.65 * fwhm, area / 2) for side in (-1, 1)]
            options.append([*np.delete(lines, worst, 0), *halves])
            if objective.fits("peg_strength") and excess[worst] > 5 * _WORTH_SPLITTING:
                # κ may have been imitating a doublet.
                starts.append(dict.fromkeys(numbered("peg_strength", len(points.windows)), 0.02))
    yield from (
        (with_lines(trial, rows, start), new.inflation) for rows in options for start in starts
    )


def add(trial: Trial, insist: bool = False) -> Iterator[Trial]:
    """One line more."""
    # Missing lines raise the fitted floor, but not the scatter between neighbours.
    objective, noise = trial.objective, trial.judged.noise
    rough = objective.model.noise.rough(objective.departures)
    fitted = trial.points.unit * np.array(list(noise.values.values()))[trial.points.scan_index]
    sigma = np.sqrt((noise.solved.scatter.sigma**2 - fitted**2).clip(0) + rough**2)
    yield from best_fitted(option for option, _ in with_one_more(trial, trial.used / sigma, insist))


def add_several(trial: Trial) -> Iterator[Trial]:
    """Noise or the sweep's edges can stand in for lines, and then no single one pays its way."""
    noise, has_edges = trial.judged.noise, trial.structure.edges and not trial.choices.has_edges
    count = (
        _MOST_HIDDEN if np.any(noise.solved.scatter.rho) else int(bool(noise.terms or has_edges))
    )
    trial = without_edges(trial.with_plain_noise()) if has_edges else trial
    for _ in range(count):
        plain = trial.with_plain_noise()
        options = [
            more.fitted() for more, _ in with_one_more(plain, plain.objective.scatter.weights)
        ]
        if not options:
            return
        trial = min(options, key=lambda option: option.objective.chi2)
        yield trial


def split_all(trial: Trial) -> Iterator[Trial]:
    """Each of a few lines as three. Until all are split, their ripple passes for noise."""
    lines = lines_of(trial)
    if np.any(trial.judged.noise.solved.scatter.rho) and 0 < len(lines) <= _MOST_SPLIT:
        parts = [(c + side * w / 2, w / 3, a / 3) for c, w, a in lines for side in (-1, 0, 1)]
        weak = dict.fromkeys(numbered("peg_strength", len(trial.points.windows)), 0.1)
        if len(parts) * 3 < trial.objective.degrees_of_freedom / 2:
            option = with_lines(trial.with_plain_noise(), parts, weak).fitted()
            if option.score < trial.score + _WORTH_POLISHING:
                yield improved(option, [remove, noise_terms])


def remove(trial: Trial, insist: bool = False) -> Iterator[Trial]:
    """One line fewer, the least certain first: dropped, or merged into its neighbour."""
    objective, lines = trial.unfitted().objective, lines_of(trial)
    variances = np.diag(objective.covariance)[objective.model.index["amplitude"]]
    certainty = lines[:, 2] ** 2 / np.where(variances > 0, variances, np.inf)
    for index in np.argsort(certainty)[: None if insist else _MOST_TRIED]:
        merged = _merged(lines, index, trial.points.window.max())
        if insist or certainty[index] < _WORTH_KEEPING:
            yield with_lines(trial, np.delete(lines, index, 0)).fitted()
            if lines[index, 1] + trial.points.window.min() < 2 * min(trial.points.steps):
                top = abs(objective.components[index])  # It may be a wild point.
                yield with_lines(trial, np.delete(lines, index, 0)).refit(
                    used=trial.used & (top < top.max())
                )
        if merged is not None:
            # Wings may be what the second line stood for.
            yield with_lines(
                trial, merged, shape=trial.choices.line_shape or "pseudo-voigt"
            ).fitted()


def merge_humps(trial: Trial) -> Iterator[Trial]:
    """Every hump as one line at once. Lines that share an odd shape share the price of it too."""
    lines = before = lines_of(trial)
    while (apart := separations(*lines.T)).min(initial=np.inf) < RESOLVED:
        merged = _merged(lines, int(apart.argmin()), 0)
        if merged is None:
            break
        lines = merged
    if len(lines) < len(before) - 1:
        yield with_lines(trial, lines, shape=trial.choices.line_shape or "pseudo-voigt").fitted()


def _merged(lines: Array, index: int, window: float) -> Array | None:
    """The lines, with one merged into a stronger neighbour, if the two overlap."""
    centers, widths, areas = lines.T
    distance = np.where(areas > areas[index], abs(centers - centers[index]), np.inf)
    pair = [index, int(distance.argmin())]
    if distance.min() > np.hypot(widths[pair].mean(), window / 2) * 1.2:
        return None
    center, width = np.average(lines[pair, :2], axis=0, weights=areas[pair])
    spread = 2 * distance.min() * np.sqrt(areas[pair].prod()) / areas[pair].sum()
    return np.vstack(
        [np.delete(lines, pair, 0), (center, np.hypot(width, spread), areas[pair].sum())]
    )


def reshape(trial: Trial) -> Iterator[Trial]:
    """Another shape for all lines."""
    shapes = other_shapes(trial, spectrum_of(trial).shape)
    yield from best_fitted(with_lines(trial, lines_of(trial), shape=shape) for shape in shapes)


def other_shapes(trial: Trial, shape: str) -> list[str]:
    if trial.choices.line_shape is not None:
        return []
    share = trial.objective.families["lorentz_fraction"][0]
    nearest = "gaussian" if share < 0.5 or not trial.structure.spectrum.count else "lorentzian"
    return [nearest] if shape == "pseudo-voigt" else sorted(set(SHAPES) - {shape})


def realign(trial: Trial) -> Iterator[Trial]:
    """A multiplet moved by one splitting, since it may have caught only some of its lines."""
    lines, splitting = lines_of(trial), trial.objective.named.get("hyperfine_mhz")
    if splitting and len(lines):
        steps = [
            np.outer(one, [way * splitting, 0, 0]) for one in np.eye(len(lines)) for way in (-1, 1)
        ]
        options = (with_lines(trial, lines + step) for step in steps)
        best = min(options, key=lambda option: linear_chi2(option.objective))
        if linear_chi2(best.objective) < trial.objective.chi2 + _WORTH_KEEPING:
            yield best.fitted()


def comb(
    trial: Trial, counts: Iterable[int] = range(FEWEST_IN_COMB, _MOST_IN_COMB + 1)
) -> Iterator[Trial]:
    """The largest blend as like lines at even spacing, or such a comb with free widths again.

    Many lines a width apart merge into a plateau that adding one at a time cannot undo.
    """
    lines, points, spectrum = lines_of(trial), trial.points, spectrum_of(trial)
    if spectrum.combs:
        yield with_lines(trial, lines, combs=False).fitted()
    blend = max(blends(lines), key=lambda group: lines[group, 2].sum() * len(group), default=[])
    unexplained = trial.judged.irregular or trial.judged.noise.terms
    if not blend or spectrum.combs or not (unexplained or len(blend) > 2):
        return
    grid = np.linspace(points.f0.min(), points.f0.max(), 2000)
    density = lines[blend, 2] @ spectrum.pdf(trial.objective.families, grid)[blend]
    low, high = grid[density >= 0.45 * density.max()][[0, -1]]
    shape, options = trial.choices.line_shape or "pseudo-voigt", []
    for count in counts:
        spacing, area = (high - low) / count, lines[blend, 2].sum() / count
        rows = list(np.delete(lines, blend, 0))
        rows += [np.array([low + (i + 0.5) * spacing, spacing, area]) for i in range(count)]
        resolved = spacing >= max(2 * min(points.steps), min(points.windows, default=0) / 3)
        if resolved and len(rows) <= MAX_LINES:
            options.append(with_lines(trial.with_plain_noise(), rows, combs=True, shape=shape))
    for best in best_fitted(
        sorted(options, key=lambda option: linear_chi2(option.objective))[:_MOST_TRIED]
    ):
        yield (
            improved(best, [remove, noise_terms, reshape])
            if best.score < trial.score + _WORTH_POLISHING
            else best
        )


def to_background(trial: Trial) -> Iterator[Trial]:
    """A background in place of very broad lines, or a settling one for a line on the edge."""
    lines, objective, points = lines_of(trial), trial.objective, trial.points
    if trial.choices.baseline_order is not None:
        return
    if (gentle := is_background(objective)).any():
        rest = with_lines(trial, lines[~gentle])
        orders = [n for n in (2, 4, 6, 9) if n == 2 or n <= points.per_scan // POINTS_PER_TERM]
        yield from best_fitted(rest.unfitted(baseline_order=order) for order in orders)
    if len(lines) and lines[:, 1].max() > np.ptp(points.f0) / 4:
        rest = with_lines(trial, np.delete(lines, lines[:, 1].argmax(), 0))
        yield rest.refit(baseline_order=max(2, trial.structure.baseline_order))
    for index in np.flatnonzero(on_edge(objective))[:_MOST_TRIED]:
        if len(lines) > 1 and not trial.structure.settles:
            end = int(lines[index, 0] > points.f0.mean())
            heights = objective.components[
                index, [p.stop - 1 if end else p.start for p in points.parts]
            ]
            yield from with_settling(with_lines(trial, np.delete(lines, index, 0)), end, heights)


def noise_for_lines(trial: Trial) -> Iterator[Trial]:
    """Other terms in the noise. Lines that stood for those may spread out into background."""
    for option in noise_terms(trial):
        yield option
        if is_background(option.objective).any():
            yield from to_background(option)
