"""Deconvolution of scans into a histogram."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...engine.averaging import Noises
from ...engine.intervals import within
from ...engine.mcmc.run import MAX_STEPS, Run
from ...engine.quality import assess
from ...engine.threads import single_threaded
from ...errors import InputError, check_number
from ...galton.response import MAX_FIT_PEG_STRENGTH
from ...model.edges import SHIFT_SPREAD_MHZ
from ...model.points import Points, Range, Scans, range_setting
from ...model.readout import baseline_name
from ...progress import working
from ...results.deconvolution import BinnedSpectrum, Deconvolution, Selection
from ...results.records import Z95, Estimate, Line
from ...search.choices import Choices, Terms
from ...search.trial import Trial
from ...seeds import chosen_seed
from ...units import to_mhz
from ..calibration import Calibration, prior_from
from ..checks.data import about_data, about_quality, about_signs
from ..checks.fit import about_sampler
from ..checks.lines import about_lines
from ..checks.sweep import about_collapse, about_shift
from ..conclusion import conclude, curves
from ..fit import lines_from
from . import limits
from .draws import Draws, linearised, sampled
from .instrument import Instrument
from .inversion import Request, invert
from .ladders import STRENGTHS, score
from .peaks import read_lines
from .problem import Solution

MAX_POINTS = 20_000


@single_threaded()
@working("Deconvolving")
def deconvolve(
    scans: Scans,
    *,
    peg_strength: float | None = None,
    bin_width_mhz: float | str | None = None,
    smoothing_mhz: float | str | None = None,
    baseline: str | None = None,
    range_mhz: Range | None = None,
    positive_fraction: float = 0.5,
    mcmc: bool = False,
    seed: int | None = None,
    max_steps: int = MAX_STEPS,
    progress: bool | None = None,
    detection: str | None = None,
    noise: Terms | None = None,
    calibration: Calibration | None = None,
) -> Deconvolution:
    """Recover the ESR spectrum as a non-negative histogram, from one scan or several.

    Parameters
    ----------
    scans : Scan or list of Scan
    peg_strength : float, optional
        κ, from 0 to 128. By default it is found from the data.
    bin_width_mhz : float, optional
        By default about the scans' step.
    smoothing_mhz : float, optional
        The length over which the spectrum is smooth. By default the evidence chooses it.
    baseline : {"constant", "linear", "quadratic"}, optional
        By default what the data demand.
    range_mhz, positive_fraction, detection, noise, calibration
        As for `fit`.
    mcmc : bool
        Take the spectrum and its errors from a sampled posterior, not from a linearised one.
    seed, max_steps, progress
        With `mcmc`, as for `sample`.

    Returns
    -------
    Deconvolution
    """
    points = Points.of(scans, range_mhz)
    if len(points.f0) > MAX_POINTS:
        raise InputError(
            f"{len(points.f0):,} points are over deconvolve's limit of {MAX_POINTS:,}. Average "
            "neighbouring points, or restrict the range."
        )
    if peg_strength is not None:
        peg_strength = check_number("peg_strength", peg_strength, 0, MAX_FIT_PEG_STRENGTH)
    choices = Choices.given(
        points,
        baseline=baseline,
        peg_strength=peg_strength,
        positive_fraction=positive_fraction,
        detection=detection,
        noise=noise,
        calibration=prior_from(calibration, points),
    )
    request = Request(
        peg_strength if points.windows else 0.0,
        _length("The bin width", bin_width_mhz),
        _length("The smoothing length", smoothing_mhz),
    )
    run = Run(chosen_seed(seed), max_steps, progress) if mcmc else None
    outcome = invert(points, choices, request)
    best, setup = outcome.best, outcome.best.problem.setup
    grid, scatter, instrument = setup.grid, setup.scatter, setup.instrument
    found = outcome.own_noise
    quality = assess(scatter, best.residuals, found.linear.signal.lines, best.effective_parameters)
    draws = sampled(best, run) if run else linearised(outcome.solutions, outcome.weights)
    widening = max(quality.error_scale, 1) if quality.misfit else 1
    draws, resolution = draws.widened(widening), limits.resolution(best)
    spectrum = _spectrum(best, draws, widening * limits.detection_limit(best, 2 * resolution))
    lines: tuple[Line, ...] = ()
    if outcome.survey.spans:
        lines = read_lines(
            grid, grid.spread(draws.best_areas), grid.spread(draws.areas), resolution
        )
    lines, parameters = _with_model_errors(lines, outcome.lines), _parameters(instrument, draws)
    one_sweep = peg_strength is None and len(points.scans) == len(points.windows) == 1
    is_weak = one_sweep and not calibration and parameters["peg_strength_1"].value < STRENGTHS[1]
    warnings = [
        *(about_sampler(draws.sampler) if draws.sampler else ()),
        # A histogram can follow lobes of both signs, so it always gets the harder look.
        *(
            ()
            if setup.modulation_mhz is not None
            else about_signs(scatter, best.fitted, best.values["gain"], quality, doubtful=True)
        ),
        *about_quality(scatter, best.fitted, quality),
        *about_collapse(outcome.lines.objective),
        *limits.about_spectrum(points, outcome.survey, spectrum, lines),
        *(caveat for caveat in about_lines(points, lines) if caveat.code != "blend"),
        *about_data(scatter, bool(lines), bool(choices.calibration)),
        *([limits.WEAK_LIMIT] if is_weak and lines else []),
        *about_shift(parameters, lines),
    ]
    chosen = choices.settings()
    options = {
        name: chosen[name]
        for name in ("baseline", "positive_fraction", "detection", "noise", "calibration")
    }
    settings = (
        vars(request)
        | options
        | {"peg_strength": peg_strength, "range_mhz": range_setting(range_mhz)}
    )
    return Deconvolution(
        spectrum=spectrum,
        lines=lines,
        warnings=tuple(warnings),
        resolution_mhz=resolution,
        smoothing_mhz=best.problem.length_mhz,
        selection=_selection(outcome.solutions),
        parameters=parameters,
        baseline=baseline_name(instrument.readout.order),
        sampler=draws.sampler,
        quality=replace(quality, error_scale=widening),
        scans=points.scans,
        curves=curves(scatter, best.fitted, points, best.fitted),
        detection=outcome.lines.objective.model.detection,
        noise=Noises.around(found, ()).estimates(),
        settings=settings | {"mcmc": bool(mcmc), "max_steps": max_steps if mcmc else None},
        seed=run.seed if run else None,
        simulated=points.simulated,
    )


def _length(name: str, value: float | str | None) -> float | None:
    return None if value is None else check_number(name, to_mhz(name, value), positive=True)


def _spectrum(best: Solution, draws: Draws, hidden: Array) -> BinnedSpectrum:
    """Where the density is low, the band reaches at least to what the noise could hide."""
    grid = best.problem.setup.grid
    shares, drawn = draws.shares()
    density = grid.spread(shares) / grid.width
    lower, upper = grid.spread(np.quantile(drawn, [0.025, 0.975], axis=0)) / grid.width
    upper = np.maximum.reduce([upper, hidden, density])
    return BinnedSpectrum(grid.edges, density, lower.clip(0, density), upper)


def _selection(solutions: Sequence[Solution]) -> Selection:
    """The best score at each length, whatever κ gave it."""
    scores: dict[float, float] = {}
    for solution in sorted(solutions, key=lambda solution: -score(solution)):
        scores[float(f"{solution.problem.length_mhz:.9g}")] = score(solution)
    lengths, best = np.transpose(sorted(scores.items()))
    return Selection(lengths, best - best.min())


def _parameters(instrument: Instrument, draws: Draws) -> dict[str, Estimate]:
    """κ of each window, the shifts that were not held at 0, and any saturation."""
    strengths, shifts = (family.names for family in instrument.sweep.families[:2])
    others = shifts + ["saturation"] * instrument.readout.builds_up
    named = dict(zip(strengths + others, draws.sweeps.T, strict=True))
    found = {name: Estimate.from_samples(named[name].clip(0)) for name in strengths}
    return found | {
        name: Estimate.from_samples(named[name]) for name in others if named[name].any()
    }


def _with_model_errors(peaks: tuple[Line, ...], search: Trial) -> tuple[Line, ...]:
    """The edges do to a peak what they do to the nearest fitted line.

    The histogram's sweep has no edges. So where the fit needed them, the interval also reaches to
    what it found for that line. The same goes for a derivative, whose wings a histogram cuts off.
    """
    structure = search.structure
    has_error = search.points.windows or structure.derivative
    fitted = lines_from(conclude(search, among=())) if peaks and has_error else ()
    needed = (
        structure.edges or structure.derivative or search.objective.families["undershoot"].any()
    )

    def total(peak: Line, name: str) -> Estimate | None:
        if (own := getattr(peak, name)) is None or not has_error:
            return own and own.with_model(0, 0)
        line = min(
            fitted, key=lambda x: abs(x.center_mhz.value - peak.center_mhz.value), default=None
        )
        if line is None or (other := getattr(line, name)) is None:
            reach = Z95 * SHIFT_SPREAD_MHZ * (name == "center_mhz" and not structure.derivative)
            return own.with_model(reach, reach)
        alike = needed and len(fitted) == len(peaks)
        return within(
            own.with_model_of(other, other.value - own.value if alike else 0),
            0 if name == "fwhm_mhz" else -np.inf,
            np.inf,
        )

    names = "center_mhz", "fwhm_mhz", "offset_mhz"
    return tuple(replace(peak, **{name: total(peak, name) for name in names}) for peak in peaks)  # type: ignore[arg-type]
