"""Least-squares fitting of lines to scans."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import compress

import numpy as np

from ..arrays import Array
from ..errors import InputError, check_choice, check_count, check_number
from ..results.fit import FitResult, Model
from ..results.records import Caveat, Estimate, Line, Quality
from . import caveats
from .constraints import Bounds, Constraints, check_names
from .dataset import Dataset, Range, Scans, range_in_mhz
from .drafts import Draft
from .least_squares import FINE
from .lines import assemble, main_lines, shares_and_offsets
from .model import BASELINES, SHAPES
from .objective import Objective
from .outliers import clipped_points
from .parameters import narrowest_width
from .profiles import Uncertainty, profile
from .quality import assess
from .search import MAX_LINES, Choices, search
from .threads import single_threaded


@single_threaded()
def fit(
    scans: Scans,
    *,
    lines: int | None = None,
    shape: str | None = None,
    baseline: str | None = None,
    range_mhz: Range | None = None,
    peg_strength: float | None = None,
    positive_fraction: float = 0.5,
    fix: Mapping[str, float] | None = None,
    bounds: Mapping[str, Bounds] | None = None,
    tie: Mapping[str, str] | None = None,
) -> FitResult:
    """Fit one ESR spectrum of lines to one scan or several. No starting values are needed.

    Parameters
    ----------
    scans : Scan or list of Scan
    lines : int, optional
        The number of lines, satellites included. By default, as many as the data demand.
    shape : {"gaussian", "lorentzian", "pseudo-voigt"}, optional
        By default Gaussian, unless the data reject it.
    baseline : {"constant", "linear", "quadratic"}, optional
        By default the lowest order that the data allow.
    range_mhz : (low, high), optional
        Use only the points in this range.
    peg_strength : float, optional
        Fixes κ, from 0 to 128. By default it is fitted, once for each window.
    positive_fraction : float
        The share of NV centres with A∥ > 0.
    fix, bounds, tie : mappings from parameter names, optional
        For example ``fix={"center_mhz_1": 3703.7}``, ``bounds={"peg_strength": (0, 3)}`` or
        ``tie={"fwhm_mhz": "fwhm_mhz_2"}``. Lines are numbered by rising centre, and a name without
        its number stands for all. `FitResult.parameters` lists the names.

    Returns
    -------
    FitResult
    """
    data = Dataset.of(scans, range_mhz)
    constraints = Constraints.given(fix, bounds, tie, peg_strength if data.windows else None)
    choices = Choices(
        None if lines is None else check_count("lines", lines, 0, MAX_LINES),
        None if shape is None else check_choice("shape", shape, SHAPES),
        None if baseline is None else check_choice("baseline", baseline, BASELINES),
        check_number("positive_fraction", positive_fraction, 0, 1),
        constraints,
    )
    if 3 * (lines or 0) + 4 * len(data.scans) > len(data.f0):
        raise InputError(f"{len(data.f0)} points cannot determine {lines} lines. Ask for fewer.")
    clipped = clipped_points(data)
    draft = _constrained(search(data, clipped, _implied(choices)), constraints)
    quality = judge(draft.objective)
    uncertainty = profile(draft.objective, quality)
    best, estimates = uncertainty.best, uncertainty.parameters()
    found = _lines(uncertainty, estimates)
    parameters = dict(zip(best.model.names, estimates, strict=True))
    settings = vars(choices) | vars(constraints) | {"range_mhz": range_in_mhz(range_mhz)}
    del settings["constraints"]
    return FitResult(
        lines=found,
        warnings=line_fit_caveats(best, quality, found, parameters, set(constraints.bounds)),
        quality=quality,
        parameters=parameters,
        covariance=uncertainty.covariance(estimates),
        model=Model(
            draft.recipe.shape,
            BASELINES[best.model.baseline_order],
            choices.positive_fraction,
            best.parameters,
        ),
        scans=data.scans,
        curves=best.curves(),
        settings=settings,
        simulated=data.simulated,
    )


def judge(objective: Objective) -> Quality:
    """The quality of a fitted objective."""
    lines = objective.components.sum(axis=0)
    return assess(objective.data, objective.residuals, lines, len(objective.free))


def line_fit_caveats(
    best: Objective,
    quality: Quality,
    lines: tuple[Line, ...],
    parameters: Mapping[str, Estimate],
    bounded: set[str],
) -> tuple[Caveat, ...]:
    """All warnings for a fit of lines, the gravest first."""
    data, gains = best.data, best.values[best.model.gains]
    about_lines = list(caveats.about_lines(data, lines))
    doubtful = any(caveat.code in ("edge", "weak_line", "no_line") for caveat in about_lines)
    return (
        *caveats.about_quality(data, best.residuals, gains, quality, doubtful),
        *about_lines,
        *caveats.about_shift(parameters, lines, unmodelled=0.5),
        *caveats.about_bounds(best, bounded),
        *caveats.about_data(data, clipped_points(data) & ~data.used, bool(lines)),
    )


def _implied(choices: Choices) -> Choices:
    """A constraint on the Lorentzian share or on a drift term asks for a model that has it."""
    families = {name.rstrip("_0123456789") for name in choices.constraints.names}
    shape = "pseudo-voigt" if "lorentz_fraction" in families else None
    baseline = "quadratic" if "curvature" in families else "linear" if "drift" in families else None
    return replace(choices, shape=choices.shape or shape, baseline=choices.baseline or baseline)


def _constrained(draft: Draft, constraints: Constraints) -> Draft:
    """The final fit, under all the user's constraints."""
    if not draft.lines:  # With no line to constrain, the answer is still that there is none.
        return draft
    check_names(constraints.names, draft.objective.parameters)
    lines = sorted(draft.lines)
    # A constrained centre may claim the number of any line that the search found.
    moves_centers = any(name.startswith("center_mhz_") for name in constraints.names)
    orders = [lines[i:] + lines[:i] for i in range(len(lines) if moves_centers else 1)]
    start = _undershoots(draft.objective)
    trials = [
        draft.refit(order, start=start, constraints=constraints, tolerance=FINE) for order in orders
    ]
    lowest = min(trial.chi2 for trial in trials)
    best = next(trial for trial in trials if trial.chi2 < lowest + 1)
    best.objective.check_domain(best.objective.expand(best.objective.values[best.objective.free]))
    return best


def _undershoots(objective: Objective) -> dict[str, float]:
    """Starting values that free the undershoot of each window whose shift is clear."""
    model = objective.model
    errors = np.sqrt(np.diag(objective.covariance)[model.shifts]) * judge(objective).error_scale
    clear = abs(objective.values[model.shifts]) > 4 * errors
    return dict.fromkeys(compress(model.names[model.undershoots], clear), 0.5)


def _lines(uncertainty: Uncertainty, estimates: list[Estimate]) -> tuple[Line, ...]:
    best = uncertainty.best
    centers, widths = best.family("center_mhz"), best.family("fwhm_mhz")
    amplitudes = best.model.amplitudes
    parents = main_lines(best.values[centers], best.values[amplitudes])

    def derived(values: Array) -> Array:
        return shares_and_offsets(values[..., centers], values[..., amplitudes], parents)

    fwhms = [estimates[i] for i in widths]
    floor = narrowest_width(best.data) * 1.001
    return assemble(
        [estimates[i] for i in centers],
        fwhms,
        uncertainty.estimates(derived),
        parents,
        [e.ci95[1] if e.stderr and e.ci95[0] <= floor else None for e in fwhms],
    )
