"""The moves that change the readout: background, build-up, gains, and signed or magnitude."""

from collections.abc import Iterator

import numpy as np

from ...arrays import Array
from ...model.parameters import by_number
from ...model.points import Points
from ...model.readout import BASELINES, MAX_ORDER, NO_BACKGROUND
from ..descent import best_fitted
from ..trial import Trial, best_of
from .noise import SUSPECT

# Data that stay this many σ above zero are not tried as magnitudes. That only saves time.
_FAR_FROM_ZERO = 12.0
# Noise lifts magnitudes off zero, so data that lie on it, as noise-free ones do, are signed.
_ON_ZERO = 1e-3
POINTS_PER_TERM = 4
# The starting value of a fit of the build-up.
LEVELLED = {"saturation": 1.0}


def background(trial: Trial) -> Iterator[Trial]:
    """Try another order of the background. Without lines, it is at most quadratic."""
    order, model = trial.structure.baseline_order, trial.objective.model
    highest = MAX_ORDER if model.spectrum.count else len(BASELINES) - 1
    highest = min(highest, trial.points.per_scan // POINTS_PER_TERM)
    stated = trial.choices.baseline_order
    if model.noise.magnitudes:
        orders = {0, order - 1, order + 1} & set(range(highest + 1)) if stated is None else {stated}
        orders |= _no_background(trial)
        yield from best_fitted(_as_magnitudes(trial, n) for n in sorted(orders - {order}))
    elif stated is None:
        # The score is linearised, so it predicts the fit.
        near = {order - 1, order + 1, order + 2, order + 5} & {*range(highest + 1)}
        costs = {other: trial.unfitted(baseline_order=other).score for other in near}
        predicted = [n for n in sorted(costs, key=costs.__getitem__)[:2] if costs[n] < trial.score]
        # Broad lines may take over from the background, which no linear step predicts.
        for other in dict.fromkeys([*predicted, 0]):
            if other != order:
                yield trial.refit(baseline_order=other)


def settling(trial: Trial) -> Iterator[Trial]:
    """Add or remove a background that dies away from one end of the scan."""
    points, objective = trial.points, trial.objective
    if trial.structure.settles:
        yield trial.refit(settles=False)
    elif trial.choices.baseline_order is None and objective.model.spectrum.count:
        sigma = objective.model.noise.rough(objective.departures)
        for end in 0, 1:
            near = abs(points.progress - end) * points.per_scan < 3
            counts = points.by_scan(near).clip(1)
            sizes = points.by_scan(objective.departures * near) / counts
            errors = points.by_scan(sigma * near) / counts**1.5
            if (abs(sizes) > SUSPECT * errors).any():
                yield from with_settling(trial, end, sizes, trial.used | (near & ~trial.clipped))


def with_settling(trial: Trial, end: int, sizes: Array, used: Array | None = None) -> list[Trial]:
    """Fit a background that decays from the first (`end` 0) or the last point, fast or slowly."""
    start, shares = by_number("settling", sizes), (2 / trial.points.per_scan, 0.1)
    starts = (start | {"settling_share": -share if end else share} for share in shares)
    return best_fitted(trial.unfitted(start, used, settles=True) for start in starts)


def buildup(trial: Trial) -> Iterator[Trial]:
    """Add or remove the build-up, by which strong signals level off."""
    if trial.given_buildup is not None or not trial.spectrum.count:
        return
    if trial.structure.builds_up:
        yield trial.refit(builds_up=False)
    # The score is linearised, so it predicts the fit, unless the noise has taken up the misfit.
    elif trial.judged.noise.terms or trial.unfitted(builds_up=True).score < trial.score:
        yield trial.refit(LEVELLED, builds_up=True)


def same_gain(trial: Trial) -> Iterator[Trial]:
    """Give the scans of one sweep one gain, or each its own.

    A few clustered points cannot tell their own gain.
    """
    constrained = any(map(trial.choices.constraints.mentions, ("gain", "baseline")))
    if trial.objective.model.readout.repeats and trial.spectrum.count and not constrained:
        yield trial.refit(same_gain=not trial.structure.same_gain)


def detection(trial: Trial) -> Iterator[Trial]:
    """Take signed data as magnitudes, if they could be, or magnitudes as signed again."""
    objective = trial.objective
    if trial.choices.detection or trial.choices.polarity == "dips":
        return
    if objective.model.noise.magnitudes:
        order = max(trial.structure.baseline_order, 0)
        yield trial.as_detected(False, {}, baseline_order=order).fitted().settled()
    elif could_be_magnitudes(trial.points, objective.model.noise.rough(objective.departures)):
        yield as_magnitudes(trial)


def could_be_magnitudes(points: Points, sigma: Array) -> bool:
    """Whether the signal is never negative, and comes near enough to zero for that to matter."""
    low = np.quantile(points.signal / sigma, 0.1)
    return bool(points.signal.min() >= 0 and _ON_ZERO < low < _FAR_FROM_ZERO)


def as_magnitudes(trial: Trial) -> Trial:
    """Fit the data as magnitudes, with a background or without, and return the better.

    The magnitude of a drift through zero is a V, which a fit of signed data takes for a bow.
    """
    stated = trial.choices.baseline_order
    orders = {stated or 0} | _no_background(trial)
    if stated is None and trial.structure.baseline_order > 1:
        orders.add(1)
    return best_of(_as_magnitudes(trial, order).fitted().settled() for order in sorted(orders))


def _no_background(trial: Trial) -> set[int]:
    """Return {NO_BACKGROUND} if the user's options allow a zero background, else an empty set."""
    is_wanted = trial.choices.baseline_order or trial.choices.constraints.mentions("baseline")
    return set() if is_wanted else {NO_BACKGROUND}


def _as_magnitudes(trial: Trial, order: int) -> Trial:
    """Set up a fit of magnitudes with a background of this order. It is not yet fitted.

    The signal away from the lines is divided between the noise floor and the background.
    """
    objective, points, model = trial.objective, trial.points, trial.objective.model
    if model.noise.magnitudes and min(order, trial.structure.baseline_order) >= 0:
        return trial.unfitted(baseline_order=order)
    lines = abs(objective.components.sum(axis=0))
    quiet = np.concatenate([lines[part] <= np.quantile(lines[part], 0.4) for part in points.parts])
    heights = np.sqrt(points.by_scan(quiet * points.signal**2) / points.by_scan(quiet) / 2)
    floors = heights
    if order != NO_BACKGROUND:
        floors = np.minimum(1.1 * model.noise.rough_floors(objective.departures), 0.9 * heights)
    start = dict.fromkeys(model.names[model.of_polynomial], 0.0)
    level = np.sqrt(2 * (heights**2 - floors**2))
    if order > 0 and trial.structure.baseline_order > 1:  # A V with the same mean square.
        start |= by_number("drift", np.sqrt(3) * level)
    else:
        start |= by_number("baseline", level)
    start |= by_number("gain", abs(objective.families["gain"]))
    start |= by_number("noise", np.where(points.has_sigma, objective.families["noise"], floors))
    return trial.as_detected(True, start, baseline_order=order, settles=False)
