"""Least-squares fitting of lines to scans."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from ..arrays import Array
from ..engine.threads import single_threaded
from ..errors import InputError
from ..model.constraints import Bounds, Constraints, check_names
from ..model.parameters import Values
from ..model.points import Points, Range, range_setting
from ..model.spectra.custom import Builder, Custom
from ..progress import working
from ..results.fit import FitResult
from ..results.records import Line
from ..scans.scan import Scans, as_scans
from ..search.choices import OPTIONS, Choices, Terms
from ..search.lines import find_lines
from ..search.moves.lines import lines_of, with_lines
from ..search.patterns import find_patterns
from ..search.trial import Trial
from .calibration import Calibration, prior_from
from .checks.fit import about_fit, about_optimiser
from .checks.readings import about_other_readings
from .checks.repeats import with_repeats_tested
from .conclusion import Conclusion, conclude, curves_of
from .dense import on_averages
from .lines import assemble, heights, main_lines, shares_and_offsets
from .restore import record_of


@single_threaded()
@working("Fitting lines")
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
    spectrum: Builder | None = None,
    detection: str | None = None,
    noise: Terms | None = None,
    calibration: Calibration | None = None,
    nitrogen: int | str | None = None,
    params: Any = None,
    polarity: str | None = None,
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
    range_mhz : (low, high) or a list of them, optional
        Use only the points in this range.
    peg_strength : float, optional
        Fixes κ, from 0 to 128. By default it is fitted, once for each window.
    positive_fraction : float
        The share of NV centres with A∥ > 0.
    fix, bounds, tie : mappings from parameter names, optional
        For example ``fix={"center_mhz_1": 3703.7}``, ``bounds={"peg_strength": (0, 3)}`` or
        ``tie={"fwhm_mhz": "fwhm_mhz_2"}``. Lines are numbered by rising centre, and a name without
        its number stands for all. `FitResult.parameters` lists the names.
    spectrum : function, optional
        Your own spectrum in place of free lines. It takes named parameters, whose defaults are
        the starting values, and returns a spectrum as for `predict`.
    detection : {"signed", "magnitude", "derivative"}, optional
        By default one of the first two, as the data show. The last is a lock-in's signed spectrum,
        with a window of 0. Its depth of modulation is the parameter ``modulation_mhz``.
    noise : "white", or some of "gain", "jitter", and "wander" or "correlated", optional
        The terms of the noise beyond its floor. By default those that the data demand.
    calibration : FitResult or the path of one, optional
        A fit of an up and a down scan. It gives scans in one direction their sweep's parameters.
    nitrogen : {14, 15, "none"}, optional
        With 14 or 15, each line is that nucleus's triplet or doublet, and ``hyperfine_mhz`` their
        splitting. Otherwise each resolved hyperfine line is a line of its own. Under a sweep or
        a modulation, 14N triplets are tried unless this is "none".
    params : lmfit.Parameters, optional
        Fixed values, bounds and ties, in lmfit's way and under our names. Its starting values are
        not needed, and not used.
    polarity : {"peaks", "dips"}, optional
        The sign of the lines, if you know it. Of an up and a down sweep, that in the up sweep.

    Returns
    -------
    FitResult
    """
    options = {name: value for name, value in locals().items() if name in OPTIONS}
    scans = as_scans(scans)
    points = Points.of(scans, range_mhz)
    choices = Choices.given(points, **options | {"calibration": prior_from(calibration, points)})
    if spectrum is None:
        result = on_averages(partial(_free_lines, choices, range_mhz), points)
    elif lines is None and shape is None and nitrogen is None:
        result = fit_result(find_patterns(points, [Custom(spectrum)], choices)[0], range_mhz)
    else:
        raise InputError("Your own spectrum sets the lines. Leave out lines, shape and nitrogen.")
    return with_repeats_tested(result, scans)


def _free_lines(choices: Choices, range_mhz: Range | None, points: Points) -> FitResult:
    trial, *others = find_lines(points, choices)
    return fit_result(_constrained(trial), range_mhz, others)


def fit_result(trial: Trial, range_mhz: Range | None, others: Sequence[Trial] = ()) -> FitResult:
    """Polish the model that was chosen over the `others`, and give it intervals and warnings."""
    conclusion, points, choices = conclude(trial), trial.points, trial.choices
    best, parameters, quality = conclusion.best, conclusion.parameters, conclusion.quality
    found = lines_from(conclusion)
    caveats = (
        *about_optimiser(conclusion.converged),
        *about_fit(best, quality, found, parameters, choices.settings()),
        *(about_other_readings(trial, others, found) if found else ()),
    )
    return FitResult(
        lines=found,
        warnings=tuple({x.code: x for x in caveats}.values()),  # Two checks can find a blend.
        quality=quality,
        parameters=parameters,
        covariance=conclusion.own.covariance(list(parameters.values())),
        model=record_of(best, choices.calibration),
        scans=points.scans,
        curves=curves_of(best),
        detection=best.model.detection,
        noise=conclusion.noise,
        settings=choices.settings() | {"range_mhz": range_setting(range_mhz)},
        simulated=points.simulated,
    )


def _constrained(trial: Trial) -> Trial:
    """Number the lines by rising centre, and fit them under all the user's constraints."""
    lines, constraints = sorted(lines_of(trial).tolist()), trial.choices.constraints
    if not lines:  # With no line to constrain, the answer is still that there is none.
        return replace(trial, constraints=Constraints())
    check_names(constraints.names, trial.objective.parameters)
    constraints = replace(constraints, tie={**trial.constraints.tie, **constraints.tie})
    trial = replace(trial.unfitted(), constraints=constraints)
    # A constrained centre may claim the number of any line that the search found.
    moves_centers = any(name.startswith("center_mhz_") for name in trial.choices.constraints.names)
    orders = [lines[i:] + lines[:i] for i in range(len(lines) if moves_centers else 1)]
    trials = [with_lines(trial, order).fitted() for order in orders]
    lowest = min(option.objective.chi2 for option in trials)
    return next(option for option in trials if option.objective.chi2 < lowest + 1).settled()


def lines_from(conclusion: Conclusion) -> tuple[Line, ...]:
    """Make the reported lines, with their roles, weights, offsets and upper limits."""
    best, model, estimates = conclusion.best, conclusion.best.model, conclusion.parameters
    parents = main_lines(*model.spectrum.lines(best.families), best.points.blur)
    if not len(parents):
        return ()

    def derived(values: Values) -> Array:
        centers, _, areas = model.spectrum.lines(values)
        return shares_and_offsets(centers, areas, parents)

    places = [estimates[name] for name in model.names[model.index["center_mhz"]]]
    widths = [estimates[name] for name in model.names[model.index["fwhm_mhz"]]]
    floor = best.points.narrowest_width * 1.001
    limits = [
        (e.total_ci95 or e.ci95)[1] if e.stderr and e.ci95[0] <= floor else None for e in widths
    ]
    sizes = heights(best, conclusion.quality.error_scale)
    return assemble(places, widths, conclusion.estimates(derived), parents, limits, sizes)
