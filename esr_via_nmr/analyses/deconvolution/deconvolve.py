"""Deconvolution of scans into a histogram."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ...arrays import Array
from ...engine.averaging import Noises
from ...engine.intervals import Uncertainty
from ...engine.mcmc.run import MAX_STEPS, Run
from ...engine.threads import single_threaded
from ...errors import InputError, check_number
from ...galton.response import MAX_FIT_PEG_STRENGTH
from ...model.edges import SMEAR
from ...model.parameters import is_member
from ...model.points import Points, Range, range_setting
from ...model.readout import baseline_name
from ...model.spectra.bins import Grid
from ...progress import working
from ...results.deconvolution import BinnedSpectrum, Deconvolution, Selection
from ...results.records import Z95, Estimate, Line, Quality
from ...scans.scan import Scans, as_scans
from ...search.choices import OPTIONS, Choices, Terms
from ...search.trial import Trial
from ...seeds import chosen_seed
from ...units import to_mhz
from ..calibration import Calibration, prior_from
from ..checks.data import about_data
from ..checks.fit import about_fitted, about_sampler
from ..checks.lines import about_lines
from ..checks.repeats import with_repeats_tested
from ..checks.sweep import about_collapse, about_shift
from ..conclusion import curves, quality_left_by
from ..model_error import whole_posterior, with_edges_held
from . import limits
from .draws import Draws, linearised, sampled
from .inversion import Inversion, invert, rests_on_shape
from .peaks import read_lines
from .smoothing import WEAK, HistogramChoices

MAX_POINTS = 20_000
# The choices that the result records.
_SETTINGS = ("baseline", "positive_fraction", "detection", "noise", "calibration")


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
    options = {name: value for name, value in locals().items() if name in OPTIONS}
    scans = as_scans(scans)
    points = Points.of(scans, range_mhz)
    if len(points.f0) > MAX_POINTS:
        raise InputError(
            f"{len(points.f0):,} points are over deconvolve's limit of {MAX_POINTS:,}. Average "
            "neighbouring points, or restrict the range."
        )
    if peg_strength is not None:
        peg_strength = check_number("peg_strength", peg_strength, 0, MAX_FIT_PEG_STRENGTH)
    choices = Choices.given(points, **options | {"calibration": prior_from(calibration, points)})
    bin_width = _length("The bin width", bin_width_mhz)
    binning = HistogramChoices(bin_width, _length("The smoothing length", smoothing_mhz))
    run = Run(chosen_seed(seed), max_steps, progress) if mcmc else None
    inversion = invert(points, choices, binning)
    best, start = inversion.best, inversion.lines
    fit, grid, found = best.objective, best.spectrum.grid, best.judged.noise
    quality, noises = quality_left_by(found), Noises.around(found, ())
    widening = max(quality.error_scale, 1) if quality.misfit else 1
    draws = (sampled(best, run) if run else linearised(inversion)).widened(widening)
    resolution = limits.resolution(best)
    spectrum = _spectrum(grid, draws, widening * limits.detection_limit(best, 2 * resolution))
    lines: tuple[Line, ...] = ()
    if start.spectrum.count:
        errors_of = partial(_model_errors, best, quality, noises)
        lines = read_lines(grid, draws.best_areas, draws.areas, resolution, errors_of)
    parameters = {
        name: Estimate.from_samples(drawn)
        for name, drawn in draws.parameters.items()
        if drawn.any() or is_member(name, "peg_strength")
    }
    is_weak = rests_on_shape(points, choices) and parameters["peg_strength_1"].value < WEAK
    warnings = [
        *(about_sampler(draws.sampler) if draws.sampler else ()),
        # A histogram can follow lobes of both signs, so it always gets the harder look.
        *about_fitted(fit, quality, doubtful=True),
        *about_collapse(start.objective),
        *limits.about_spectrum(start.objective, spectrum, lines),
        *(caveat for caveat in about_lines(points, lines) if caveat.code != "blend"),
        *about_data(fit.scatter, bool(lines), bool(choices.calibration)),
        *([limits.WEAK_LIMIT] if is_weak and lines else []),
        *about_shift(parameters, lines),
    ]
    settings = {"peg_strength": peg_strength, **vars(binning)}
    settings |= {name: value for name, value in choices.settings().items() if name in _SETTINGS}
    settings |= {"range_mhz": range_setting(range_mhz), "mcmc": bool(mcmc)}
    result = Deconvolution(
        spectrum=spectrum,
        lines=lines,
        warnings=tuple(warnings),
        resolution_mhz=resolution,
        smoothing_mhz=best.spectrum.length_mhz,
        selection=_selection(inversion),
        parameters=parameters,
        baseline=baseline_name(best.structure.baseline_order),
        sampler=draws.sampler,
        quality=replace(quality, error_scale=widening),
        scans=points.scans,
        curves=curves(fit.scatter, fit.fitted, points, fit.fitted),
        detection=fit.model.detection,
        noise=noises.estimates(),
        settings=settings | {"max_steps": max_steps if mcmc else None},
        seed=run.seed if run else None,
        simulated=points.simulated,
    )
    return with_repeats_tested(result, scans)


def _length(name: str, value: float | str | None) -> float | None:
    return None if value is None else check_number(name, to_mhz(name, value), positive=True)


def _spectrum(grid: Grid, draws: Draws, hidden: Array) -> BinnedSpectrum:
    """Return the density with its 95% band, whose top is at least what the noise could hide."""
    density, drawn = (shares / grid.width for shares in draws.shares())
    lower, upper = np.quantile(drawn, [0.025, 0.975], axis=0)
    upper = np.maximum.reduce([upper, hidden, density])
    return BinnedSpectrum(grid.edges, density, lower.clip(0, density), upper)


def _selection(inversion: Inversion) -> Selection:
    """Return the best score at each smoothing length, whatever κ gave it."""
    tried = [float(f"{trial.spectrum.length_mhz:.9g}") for trial in inversion.histograms]
    lengths = np.unique(tried)
    best = np.array([inversion.scores[length == tried].min() for length in lengths])
    return Selection(lengths, best - best.min())


def _model_errors(
    histogram: Trial, quality: Quality, noises: Noises, quantities: Callable[[Array, Array], Array]
) -> list[Estimate]:
    """Estimate `quantities` of the histogram, with the model error from the sweep's edges."""
    fit, bins = histogram.objective, histogram.spectrum

    def read(posterior: Uncertainty) -> list[Estimate]:
        def of_vectors(vectors: Array) -> Array:
            values = posterior.best.model.split(vectors)
            areas = bins.grid.histogram(bins.areas(values))
            return quantities(areas, values.get(SMEAR, np.zeros(1)))

        return posterior.estimates(of_vectors)

    scaled = with_edges_held(fit.under(fit.scatter.scaled(quality.error_scale)))
    own = totals = read(Uncertainty(scaled, {}, 1.0, Z95))
    if fit.points.windows:
        whole = whole_posterior(fit, quality, noises, histogram.choices, quick=True)
        totals = read(replace(whole, noises=None))
    return [one.with_total(*total.ci95) for one, total in zip(own, totals, strict=True)]
