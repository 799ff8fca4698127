"""Deconvolution of scans into a histogram."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...errors import InputError, check_choice, check_number
from ...galton.response import MAX_FIT_PEG_STRENGTH
from ...results.deconvolution import BinnedSpectrum, Deconvolution, Selection
from ...results.records import Caveat, Curve, Estimate, Line, Quality
from ...seeds import chosen_seed
from ...units import to_mhz
from .. import caveats
from ..dataset import Dataset, Range, Scans, range_in_mhz
from ..mcmc.chains import MAX_STEPS, Run
from ..mcmc.diagnostics import about_sampler
from ..model import BASELINES
from ..outliers import clipped_points
from ..quality import assess
from ..threads import single_threaded
from . import limits
from .draws import Draws, linearised, sampled
from .inversion import Outcome, Request, invert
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
        By default constant or linear, as the data demand.
    range_mhz, positive_fraction
        As for `fit`.
    mcmc : bool
        Take the spectrum and its errors from a sampled posterior, not from a linearised one.
    seed, max_steps, progress
        With `mcmc`, as for `sample`.

    Returns
    -------
    Deconvolution
    """
    data = Dataset.of(scans, range_mhz)
    if len(data.f0) > MAX_POINTS:
        raise InputError(
            f"{len(data.f0):,} points are over deconvolve's limit of {MAX_POINTS:,}. Average "
            "neighbouring points, or restrict the range."
        )
    if peg_strength is not None:
        peg_strength = check_number("peg_strength", peg_strength, 0, MAX_FIT_PEG_STRENGTH)
    one_sweep = len({(s.window_mhz, s.direction) for s in data.scans}) == 1
    assumes_weak = bool(peg_strength is None and one_sweep and data.windows)
    request = Request(
        0.0 if assumes_weak or not data.windows else peg_strength,
        _length("The bin width", bin_width_mhz),
        _length("The smoothing length", smoothing_mhz),
        None if baseline is None else check_choice("baseline", baseline, BASELINES),
        check_number("positive_fraction", positive_fraction, 0, 1),
    )
    run = Run(chosen_seed(seed), max_steps, progress) if mcmc else None
    outcome = invert(data, request)
    data, best, grid = outcome.data, outcome.best, outcome.best.problem.setup.grid
    signal = best.problem.setup.instrument.gain(best.unknowns) * best.response.signal
    quality = assess(data, outcome.residuals, signal, best.effective_parameters)
    draws = sampled(best, run) if run else linearised(outcome.solutions, outcome.weights)
    widening = max(quality.error_scale / outcome.noise_factor, 1) if quality.misfit else 1
    draws, resolution = draws.widened(widening), limits.resolution(best)
    spectrum = _spectrum(best, draws, widening * limits.detection_limit(best, 2 * resolution))
    lines: tuple[Line, ...] = ()
    if any(found.spans for found in outcome.surveys):
        lines = read_lines(
            grid, grid.spread(draws.best_areas), grid.spread(draws.areas), resolution
        )
    warnings = [*(about_sampler(draws.sampler) if draws.sampler else ())]
    warnings += _caveats(outcome, quality, spectrum, lines)
    warnings += [limits.WEAK_LIMIT] * (assumes_weak and bool(lines))
    named = best.problem.setup.instrument.named(draws.unknowns)
    parameters = {name: Estimate.from_samples(values) for name, values in named.items()}
    warnings += caveats.about_shift(parameters, lines, unmodelled=1)
    settings = vars(request) | {"peg_strength": peg_strength, "range_mhz": range_in_mhz(range_mhz)}
    return Deconvolution(
        spectrum=spectrum,
        lines=lines,
        warnings=tuple(warnings),
        resolution_mhz=resolution,
        smoothing_mhz=best.problem.length_mhz,
        selection=_selection(outcome.solutions),
        parameters=parameters,
        baseline=BASELINES[best.problem.setup.instrument.baseline_order],
        sampler=draws.sampler,
        quality=replace(quality, error_scale=widening * outcome.noise_factor),
        scans=data.scans,
        curves=_curves(outcome),
        settings=settings | {"mcmc": bool(mcmc), "max_steps": max_steps if mcmc else None},
        seed=run.seed if run else None,
        simulated=data.simulated,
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


def _curves(outcome: Outcome) -> tuple[Curve, ...]:
    """The model is drawn through the points themselves, which the bins are about as fine as."""
    return outcome.data.curves(outcome.fitted, outcome.data, outcome.fitted)


def _caveats(
    outcome: Outcome, quality: Quality, spectrum: BinnedSpectrum, lines: tuple[Line, ...]
) -> list[Caveat]:
    data, gains = outcome.data, outcome.best.problem.setup.instrument.gains
    about_lines = [caveat for caveat in caveats.about_lines(data, lines) if caveat.code != "blend"]
    return [
        # A histogram can follow lobes of both signs, so it always gets the harder look.
        *caveats.about_quality(data, outcome.residuals, gains, quality, doubtful=True),
        *limits.about_spectrum(data, outcome.surveys, spectrum, lines),
        *about_lines,
        *caveats.about_data(data, clipped_points(data), bool(lines)),
    ]
