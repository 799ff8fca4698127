"""The points that a plan may choose from, and those that it keeps as checks."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...engine.objective import Objective
from ...errors import InputError
from ...model.points import Limits, Points
from ...ownership import PlanRow
from ...scans.batches import by_host, host_of
from ...scans.scan import Scan, select_points

# One point in this many checks the model, whatever the goal.
_POINTS_PER_CHECK = 5
_STEPS_PER_WIDTH = 10
# Points that lie further apart than this many steps were meant to leave out what is between.
_STEPS_IN_GAP = 20
# So that a plan takes less time than its fit.
_CANDIDATES_PER_POINT, _CANDIDATES = 5, (150, 2000)


def candidates_for(
    fit: Objective, window: float | None, direction: str | None, ranges: Sequence[Limits]
) -> Points:
    """Lay a grid of frequencies for each sweep, in one piece for each scan that it would continue.

    Without a `window`, all that were used are offered. An open limit is where the scans end.
    """
    points = fit.points
    grids = [_grid(fit, limits) for limits in ranges]
    f0 = np.unique(np.concatenate(grids))
    sweeps = []
    for size in sorted(set(points.scan_windows)) if window is None else [window]:
        used = [s for s, own in zip(points.scans, points.scan_windows, strict=True) if own == size]
        if window is None and np.ndim(used[0].window_mhz):  # Its sweeps can only be repeated.
            sweeps += [_repeats(s, grids) for s in used if direction in (None, s.direction)]
        else:
            ways = [direction] if direction else ["up", "down"] if size else ["up"]
            sweeps += [Scan(f0, 0 * f0, None, size, way) for way in ways]
    if not (sweeps := [sweep for sweep in sweeps if len(sweep.f0_mhz)]):
        raise InputError(
            "No sweep that was used has this range and direction. Name a new --window."
        )
    return Points(tuple(piece for sweep in sweeps for piece in by_host(sweep, points.scans)))


def rows_of(candidates: Points, chosen: Array) -> list[PlanRow]:
    """The frequency, window and direction of each `chosen` candidate."""
    ways = [candidates.scans[index].direction for index in candidates.scan_index[chosen]]
    windows = candidates.window[chosen].astype(float)
    return list(zip(candidates.f0[chosen].tolist(), windows.tolist(), ways, strict=True))


def batches_of(candidates: Points, chosen: Array) -> list[Scan]:
    """Group the `chosen` candidates into one scan for each sweep, keeping their order."""
    sweeps = candidates.scan_index[chosen]
    own = {i: chosen[sweeps == i] - candidates.parts[i].start for i in np.unique(sweeps)}
    return [select_points(candidates.scans[i], index) for i, index in own.items()]


def checks_among(candidates: Points, fit: Objective, total: int) -> list[int]:
    """Choose the candidates that check the model, in a plan of `total` points.

    Two kinds take turns: the middle of the widest gap, where a line may hide, and a repeat of an
    early point on a flank, which shows a drift.
    """
    points, count = fit.points, total // _POINTS_PER_CHECK
    f0, sweep_index = candidates.f0, candidates.scan_index
    of_sweeps = [host_of(sweep, points.scans) for sweep in candidates.scans]
    hosts = np.array([-1 if host is None else host for host in of_sweeps])[sweep_index]
    # In a new sweep, a check would tell only that sweep's own baseline.
    allowed = hosts >= 0
    gaps = _distances(f0, points.f0) * (allowed if allowed.any() else sweep_index == 0)
    order = points.f0.argsort()  # Where the noise is large, a point would reveal little.
    quiet = np.interp(f0, points.f0[order], 1 / fit.scatter.sigma[order])
    slopes = abs(np.asarray(fit.model.expected(fit.values).slope)) * fit.scatter.weights
    repeats: list[int] = []
    for index in np.argsort(-slopes * (1.5 - points.progress))[: count + 9]:
        own = hosts == points.scan_index[index]
        if own.any() and f0[own].min() <= points.f0[index] <= f0[own].max():
            repeats.append(int(np.where(own, abs(f0 - points.f0[index]), np.inf).argmin()))
    chosen: list[int] = []
    for number in range(count):
        if number % 2 and repeats:
            chosen.append(repeats[number // 2 % len(repeats)])
        else:
            # Of like gaps, that furthest from other checks. The two directions take turns.
            turn = 1 + 1e-6 * (sweep_index % 2 == (len(points) // 10 + number // 2) % 2)
            apart = np.sqrt(_distances(f0, [*f0[chosen], f0.min() - 1, f0.max() + 1]))
            chosen.append(int(np.argmax(gaps * quiet * turn * (apart + 1e-3))))
            gaps = np.minimum(gaps, abs(f0 - f0[chosen[-1]]))
            gaps = gaps if gaps.any() else 1.0 * (sweep_index == sweep_index[chosen[0]])
    return chosen


def _grid(fit: Objective, limits: Limits) -> Array:
    """Round frequencies within the `limits`, or without any, within the stretches scanned."""
    points = fit.points
    start = points.f0.min() if limits[0] is None else limits[0]
    stop = points.f0.max() if limits[1] is None else limits[1]
    if not start < stop:
        raise InputError(f"The range from {start:g} to {stop:g} MHz is empty. Give low, then high.")
    finest = fit.families["fwhm_mhz"].min() if "fwhm_mhz" in fit.families else points.blur
    measured = np.unique(points.f0)
    most = np.clip(_CANDIDATES_PER_POINT * len(measured), *_CANDIDATES)
    breaks = np.flatnonzero(np.diff(measured) > _STEPS_IN_GAP * max(points.steps)) + 1
    stretches = np.array([part[[0, -1]] for part in np.split(measured, breaks)]).clip(start, stop)
    grids = [_round_grid(stretches, finest, most)]
    if limits != (None, None):
        grids.append(_round_grid(np.array([[start, stop]]), finest, most))
    return np.unique(np.concatenate(grids))


def _round_grid(stretches: Array, width: float, most: int) -> Array:
    """About `most` frequencies or fewer, at one round step within all these (low, high) pairs."""
    if not (length := np.diff(stretches).sum()):
        return np.zeros(0)
    wanted = max(min(width, length) / _STEPS_PER_WIDTH, length / most)
    steps = 10 ** np.floor(np.log10(wanted)) * np.array([1, 2, 5, 10])
    step = steps[np.argmin(abs(np.log(steps / wanted)))]
    grids = []
    for low, high in stretches:
        if low < high:
            multiples = np.arange(np.ceil(low / step), np.floor(high / step) + 1)
            grids.append(np.round(step * multiples, 9).clip(low, high))
    return np.concatenate(grids)


def _repeats(scan: Scan, grids: Sequence[Array]) -> Scan:
    inside = [(grid[0] <= scan.f0_mhz) & (scan.f0_mhz <= grid[-1]) for grid in grids]
    return select_points(scan, np.logical_or.reduce(inside))


def _distances(f0: Array, measured: Sequence[float] | Array) -> Array:
    """The distance from each `f0` to the nearest frequency that was measured."""
    ordered = np.concatenate([[-np.inf], np.sort(measured), [np.inf]])
    above = np.searchsorted(ordered, f0)
    return np.minimum(ordered[above] - f0, f0 - ordered[above - 1])
