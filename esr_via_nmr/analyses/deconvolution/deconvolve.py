"""Deconvolution of scans into a histogram."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from ...arrays import Array
from ...engine.averaging import Noises
from ...engine.mcmc.chains import MAX_STEPS, Run
from ...engine.quality import assess
from ...engine.threads import single_threaded
from ...errors import InputError, check_number
from ...galton.response import MAX_FIT_PEG_STRENGTH
from ...model.points import Points, Range, Scans, range_in_mhz
from ...model.readout import DETECTIONS, baseline_name
from ...results.deconvolution import BinnedSpectrum, Deconvolution, Selection
from ...results.records import Estimate, Line
from ...search.choices import Choices, Terms
from ...seeds import chosen_seed
from ...units import to_mhz
from ..checks.data import about_data, about_quality
from ..checks.fit import about_sampler
from ..checks.lines import about_lines, about_shift
from ..conclusion import curves
from . import limits
from .draws import Draws, linearised, sampled
from .instrument import Instrument
from .inversion import Request, invert
from .peaks import read_lines
from .problem import Solution

MAX_POINTS = 20_000


@single_threaded()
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
) -> Deconvolution:
    """Recover the ESR spectrum as a non-negative histogram, from one scan or several.

    Parameters
    ----------
    scans : Scan or list of Scan
    peg_strength : float, optional
        κ, from 0 to 128. By default it is fitted if the scans differ in window or direction.
        Otherwise the weak limit is assumed, with a warning.
    bin_width_mhz : float, optional
        By default about the scans' step.
    smoothing_mhz : float, optional
        The length over which the spectrum is smooth. By default the evidence chooses it.
    baseline : {"constant", "linear", "quadratic"}, optional
        By default what the data demand.
    range_mhz, positive_fraction, detection, noise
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
    one_sweep = len({*zip(points.window, points.direction, strict=True)}) == 1
    assumes_weak = bool(peg_strength is None and one_sweep and points.windows)
    choices = Choices.given(
        points,
        baseline=baseline,
        peg_strength=peg_strength,
        positive_fraction=positive_fraction,
        detection=detection,
        noise=noise,
    )
    request = Request(
        0.0 if assumes_weak or not points.windows else peg_strength,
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
    parameters = _parameters(instrument, draws)
    warnings = [
        *(about_sampler(draws.sampler) if draws.sampler else ()),
        # A histogram can follow lobes of both signs, so it always gets the harder look.
        *about_quality(scatter, best.fitted, best.values["gain"], quality, doubtful=True),
        *limits.about_spectrum(points, outcome.survey, spectrum, lines),
        *(caveat for caveat in about_lines(points, lines) if caveat.code != "blend"),
        *about_data(scatter, bool(lines)),
        *([limits.WEAK_LIMIT] if assumes_weak and lines else []),
        *about_shift(parameters, lines, unmodelled=1),
    ]
    options = {
        name: vars(choices)[name]
        for name in ("baseline", "positive_fraction", "detection", "noise")
    }
    settings = (
        vars(request)
        | options
        | {"peg_strength": peg_strength, "range_mhz": range_in_mhz(range_mhz)}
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
        detection=DETECTIONS[instrument.readout.magnitudes],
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
    lengths, scores = np.array([(s.problem.length_mhz, s.score) for s in reversed(solutions)]).T
    return Selection(lengths, scores - scores.min())


def _parameters(instrument: Instrument, draws: Draws) -> dict[str, Estimate]:
    """κ of each window, and the shifts that were fitted."""
    values, sweep = instrument.values(draws.unknowns), instrument.sweep
    named = [*zip(sweep.families[0].names, values["peg_strength"].T, strict=True)]
    named += compress(
        zip(sweep.families[1].names, values["shift_mhz"].T, strict=True), sweep.fits_shift
    )
    return {name: Estimate.from_samples(samples) for name, samples in named}
