"""Warnings about how a fit went, and the list of all that a fit can have."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import special

from ...arrays import Array
from ...engine.objective import Objective
from ...model.readout import BASELINES
from ...model.scatter import Scatter
from ...results.records import Caveat, Estimate, Line, Quality, Sampler
from .curve import about_artefacts, about_curve
from .data import about_data
from .lines import about_lines, about_strongest, trace_one_shape
from .signs import about_signs
from .sweep import about_collapse, about_shift, explains_lobes

# In standard errors. Chance gives that once in 8,000 fits.
_CLEAR_DRIFT = 4.0


def about_fit(
    best: Objective,
    quality: Quality,
    lines: tuple[Line, ...],
    parameters: Mapping[str, Estimate],
    settings: Mapping[str, Any],
) -> Iterator[Caveat]:
    """Give all the warnings on a fit of any spectrum, the gravest first."""
    has_signal = bool(best.model.spectrum.count)
    of_lines: list[Caveat] = []
    if lines or not has_signal:
        of_lines += about_lines(best.points, lines)
    doubtful = any(caveat.code in ("edge", "weak_line", "no_line") for caveat in of_lines)
    collapse = list(about_collapse(best)) if lines else []
    # A background with many bends can swallow the opposite lobe of a sweep.
    bends = best.points.windows and best.model.structure.baseline_order >= len(BASELINES)
    yield from about_fitted(best, quality, doubtful or bool(collapse or bends))
    yield from collapse
    missed = [*about_curve(best), *(about_artefacts(best) if lines else ())]
    yield from missed
    if lines:
        yield from about_strongest(best, lines)
    crowded = any(caveat.code in ("blend", "weak_line") for caveat in of_lines)
    if settings.get("lines") is None and ((crowded and missed) or trace_one_shape(lines)):
        yield Caveat(
            "arbitrary_lines",
            "The lines overlap or are weak, and only outline a shape that is not made of such "
            "lines. So their number is arbitrary, as are their centres and widths. Do not use "
            "these numbers. Set the number of lines if you know it, or use deconvolve.",
        )
    yield from of_lines
    yield from about_shift(parameters, lines)
    yield from _about_drift(best, quality)
    yield from _about_bounds(best, set(settings.get("bounds", ())))
    yield from about_data(best.scatter, has_signal, bool(settings.get("calibration")))


def about_fitted(best: Objective, quality: Quality, doubtful: bool) -> Iterator[Caveat]:
    """Warn of a misfit, and of a second sign that the response does not explain."""
    if best.model.response.has_one_sign and not explains_lobes(best):
        yield from about_signs(best, quality, doubtful)
    yield from _about_quality(best, quality)


def _about_quality(best: Objective, quality: Quality) -> Iterator[Caveat]:
    """Warn if the model or its noise does not describe the points."""
    if quality.misfit:
        yield Caveat(
            "misfit",
            "The model does not describe the data within their noise: the residuals are "
            f"structured or too large (reduced χ² {quality.reduced_chi2:.3g}). Errors were widened "
            "for that, and may still be too small. Look at the "
            "residuals, and check σ, the window and the number of lines."
            + (" Scans of different spectra need --each." if len(best.points.scans) > 1 else ""),
        )
    if (ratio := _noise_ratio(best.scatter, best.residuals)) > 1:
        yield Caveat(
            "uneven_noise",
            f"The points scatter about {ratio:.1f} times as much on the lines as beside them, "
            "which the fitted noise does not allow for. Errors may be too small, and extra lines "
            "may be noise. Try --noise gain,jitter, and look for a misfit in the residuals.",
        )


def _noise_ratio(noise: Scatter, residuals: Array) -> float:
    """The point-to-point scatter on the lines over that beside them, or 1 if chance explains it.

    Third differences cancel a smooth misfit. They are correlated, so 2.3 count as one.
    """
    on, beside = [], []
    for part in noise.points.parts:
        values = residuals[part][noise.used[part]]
        height = np.abs(noise.points.centered[part][noise.used[part]])
        high = np.minimum(height[1:-2], height[2:-1]) > 0.3 * height.max()
        squares = np.diff(values, 3) ** 2
        on += list(squares[high])
        beside += list(squares[~high])
    if min(len(on), len(beside)) < 8 or np.mean(on) < 20:  # 20 is the mean square for σ = 1.
        return 1.0
    ratio = np.mean(on) / max(np.mean(beside), 10)
    clear = ratio > max(special.fdtri(len(on) / 2.3, len(beside) / 2.3, 0.999), 3)
    return float(np.sqrt(ratio)) if clear else 1.0


def about_optimiser(converged: bool) -> list[Caveat]:
    message = (
        "The optimiser has NOT converged, so the values may not be the best fit, and their errors "
        "are unsafe. Fit fewer lines, or fix a parameter that the data leave open."
    )
    return [] if converged else [Caveat("not_converged", message)]


def about_sampler(sampler: Sampler) -> list[Caveat]:
    message = (
        f"The sampler has NOT converged: it stopped after {sampler.steps} steps, with "
        f"{min(sampler.ess, sampler.tail_ess or np.inf):.0f} effective samples and an R-hat of "
        f"{sampler.r_hat:.3f}. Do not quote these intervals. Allow more steps (--max-steps), or "
        "use a simpler model."
    )
    return [] if sampler.converged else [Caveat("not_converged", message)]


def _about_drift(best: Objective, quality: Quality) -> Iterator[Caveat]:
    """Warn of a change in time, by a score test. It needs points taken out of frequency order."""
    points = best.points
    shuffled = [s.time is not None and len(set(np.sign(np.diff(s.time)))) > 1 for s in points.scans]
    if not any(shuffled) or not best.model.spectrum.count:
        return
    signal, age = best.model.expected(best.values), points.progress - 0.5
    changes = np.array([-signal.slope, signal.lines]) * age * np.array(shuffled)[points.scan_index]
    rows = best.scatter.slopes(changes, best.fitted)
    span = np.linalg.qr(best.information)[0][: len(points)]
    errors = np.sqrt(np.sum(rows**2, axis=1) - np.sum((rows @ span) ** 2, axis=1) + 1e-9) ** -1
    sizes = rows @ best.residuals * errors**2
    # The drift itself may be what has widened the errors.
    left = quality.reduced_chi2 - (sizes / errors) ** 2 / quality.degrees_of_freedom
    clear = abs(sizes) / errors / np.sqrt(left.clip(1))
    if clear.max() > _CLEAR_DRIFT:
        change = [f"lines moved by {sizes[0]:+.2g} MHz", f"signal changed by {sizes[1]:+.0%}"]
        yield Caveat(
            "drift",
            f"The {change[clear.argmax()]} between the first points and the last. The fit is an "
            "average, and its errors leave that out. Steady the field and the laser, or fit the "
            "later points on their own.",
        )


def _about_bounds(objective: Objective, bounded_by_user: set[str]) -> Iterator[Caveat]:
    """Warn of a parameter held at a bound, if that is the user's or one of the shift."""
    distance = np.minimum(objective.values - objective.lower, objective.upper - objective.values)
    stuck = [
        p.name
        for p, gap in zip(objective.parameters, distance, strict=True)
        if not p.fixed
        and gap < 1e-4 * p.scale
        and (p.family == "shift_mhz" or {p.name, p.family} & bounded_by_user)
    ]
    if stuck:
        yield Caveat(
            "at_bound",
            f"The fit is held at a bound of {', '.join(stuck)}, and all values depend on that "
            "bound. Widen it if it is yours; otherwise check that the scans belong together.",
        )
