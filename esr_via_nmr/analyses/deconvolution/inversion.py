"""From scans to a weighted set of histograms.

The search for lines supplies a first view of the noise and the readout. Lines may fit a spectrum
badly, and leave the rest to those. So the histogram's own evidence has the last word on both.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...engine.noise_fit import NoiseFit
from ...engine.noise_terms import with_best_terms
from ...model.edges import LOBE_TERMS, Prior
from ...model.parameters import numbered
from ...model.points import Points
from ...model.scatter import Scatter
from ...model.sweep import Sweep
from ...search.choices import Choices
from ...search.lines import find_lines
from ...search.trial import Trial
from .grid import Grid
from .instrument import Instrument
from .ladders import RUNG_SPREAD, STRENGTHS, at_each_length, at_other_strengths, score
from .problem import Setup, Solution
from .support import Survey, plain_survey, survey_with

# Without other knowledge κ is about log-normal around 1, and a measured shift normal around 0.
_LOG_STRENGTH_SPREAD, _SHIFT_SPREAD_MHZ = 1.5, 2.0
# The background's prior is centred on a fit, so the evidence does not charge for its terms.
_BACKGROUND_TERM = 10.0
# In units of σ: where the lines under a derivative end.
_FAINT = 0.3


@dataclass(frozen=True)
class Request:
    """What the user has decided about the histogram. None leaves a choice to the data."""

    peg_strength: float | None
    bin_width_mhz: float | None
    smoothing_mhz: float | None


@dataclass(frozen=True, eq=False)
class Outcome:
    """Solutions under one `noise`. `lines` is the search that they set out from."""

    lines: Trial
    survey: Survey
    noise: NoiseFit
    solutions: Sequence[Solution]
    chosen_length: float | None

    @cached_property
    def weights(self) -> Array:
        """Each solution's share of the posterior."""
        scores = np.array([score(solution) for solution in self.solutions])
        if self.chosen_length:
            scores[[s.problem.length_mhz > 1.001 * self.chosen_length for s in self.solutions]] = (
                np.inf
            )
        weights = np.exp((scores.min() - scores) / 2)
        return weights / weights.sum()

    @property
    def best(self) -> Solution:
        return self.solutions[int(self.weights.argmax())]

    @cached_property
    def own_noise(self) -> NoiseFit:
        """The same noise parameters, on the best histogram."""
        return NoiseFit(self.best.linearised(self.noise.linear.noise), self.noise.parameters)


def invert(points: Points, choices: Choices, request: Request) -> Outcome:
    """Solve, and solve again if the first answer changes the noise or the boards."""
    lines = find_lines(points, choices)
    model, noise = lines.objective.model, lines.judged.noise
    quiet = noise.scatter(
        noise.linear.signal._replace(
            level=model.readout.background(lines.objective.families),
            lines=np.zeros(len(points)),
            slope=0.0,
        )
    )
    survey = survey_with(
        model.readout, lines.objective.families, replace(quiet, used=lines.used | lines.clipped)
    )
    if model.structure.derivative:
        survey = _as_absorption(survey, lines, quiet)
    plain, views = noise.only(set(noise.terms) - choices.optional_noise), []
    if noise.terms or model.readout.settles or model.readout.order > 1 or model.noise.magnitudes:
        views.append((survey, noise))
    if not model.noise.magnitudes:
        plain = plain.with_rough_floors()
    if model.detection == "signed":
        survey = plain_survey(
            replace(plain.solved.scatter, used=lines.used | lines.clipped), choices.baseline_order
        )
    if not (views and model.noise.magnitudes and plain.terms == noise.terms):
        views.append((survey, plain))
    outcomes = [_solved(lines, *view, request) for view in views]
    noises = [with_best_terms(x.own_noise.tuned(), choices.optional_noise) for x in outcomes]
    terms = [len(replace(outcome.survey.readout, builds_up=False).families) for outcome in outcomes]
    index = int(
        np.argmin([n.score + _BACKGROUND_TERM * t for n, t in zip(noises, terms, strict=True)])
    )
    first, found = outcomes[index], noises[index]
    grid = first.best.problem.setup.grid
    gaps = [] if request.peg_strength == 0 else grid.empty_valleys(first.best.areas)
    if gaps or not found.solved.scatter.resembles(first.noise.solved.scatter, scaled=False):
        first = _solved(lines, first.survey, found, request, gaps)
    if (rung := _rung(lines, request)) is None or not first.survey.spans:
        return first
    others = at_other_strengths(first.best, rung, keep_length=bool(request.smoothing_mhz))
    return replace(first, solutions=[*first.solutions, *others])


def _as_absorption(survey: Survey, lines: Trial, quiet: Scatter) -> Survey:
    """A derivative is zero on top of a line, so the fitted lines say where its signal lies."""
    fit = lines.objective
    density = fit.families["amplitude"] @ fit.model.spectrum.combined(
        fit.families, fit.model.spectrum.pdf(fit.families, fit.points.f0)
    )
    excess = density * abs(fit.model.readout.gain(fit.families))
    # Followed down to where the noise is, for a derivative of the same height.
    heights = excess * abs(fit.components.sum(axis=0)).max() / (excess.max() or 1)
    return replace(survey, excess=excess, quiet=heights < _FAINT * quiet.sigma)


def _solved(
    lines: Trial, survey: Survey, noise: NoiseFit, request: Request, gaps: Sequence[float] = ()
) -> Outcome:
    """`gaps` are frequencies at which one board ends and the next begins."""
    points, scatter, structure = lines.points, noise.solved.scatter, lines.structure
    grid = Grid.over(points, survey.spans, request.bin_width_mhz).closed_at(gaps)
    sweep = Sweep(points, replace(structure, edges=(), derivative=False))
    priors = _sweep_priors(lines, request) | _buildup_priors(lines)
    instrument = Instrument(sweep, scatter, survey, priors, grid.width)
    part, middles = points.parts[points.reference], grid.middles[grid.open]
    window, seen = (
        points.scan_windows[points.reference] or grid.width,
        (lines.used | lines.clipped)[part],
    )
    guess = np.interp(middles, points.f0[part][seen], survey.excess[part][seen]) / window
    values, spectrum = lines.objective.families, structure.spectrum
    if points.windows_vary or structure.derivative:  # The scan is no image of the spectrum then.
        guess = values["amplitude"] @ spectrum.combined(values, spectrum.pdf(values, middles))
    guess = np.maximum(guess, scatter.sigma[part].min() / window) * grid.width
    setup = Setup(scatter, grid, instrument, lines.objective.named.get("modulation_mhz"))
    solutions = at_each_length(setup, guess, request.smoothing_mhz)
    return Outcome(lines, survey, noise, solutions, request.smoothing_mhz)


def _sweep_priors(lines: Trial, request: Request) -> dict[str, tuple[Array, Array]]:
    """For `Instrument`: from the user, from a calibration, or else wide."""
    sweep, prior = lines.objective.model.sweep, lines.choices.calibration
    ones = np.ones(len(sweep.members))
    strengths, shifts = (
        (ones, _LOG_STRENGTH_SPREAD * ones),
        (0 * ones, _SHIFT_SPREAD_MHZ * sweep.fits_shift),
    )
    if prior:
        middle, spread = _summed(prior, ["peg_strength"], len(ones))
        shifts = _summed(prior, LOBE_TERMS, len(ones))  # The histogram's sweep has no tails.
        middle = np.maximum(middle, STRENGTHS[0])
        strengths = middle, np.log1p(spread / middle)
    if request.peg_strength is not None:
        strengths = request.peg_strength * ones, 0 * ones
    elif (rung := _rung(lines, request)) is not None:
        strengths = STRENGTHS[rung] * ones, RUNG_SPREAD * ones
    return {"peg_strength": strengths, "shift_mhz": shifts}


def _summed(prior: Prior, families: Sequence[str], windows: int) -> tuple[Array, Array]:
    """For each window, the mean and the standard deviation of the sum of these families."""
    members = np.transpose([numbered(family, windows) for family in families])
    sums = np.array([np.isin(prior.names, names) for names in members], dtype=float)
    return sums @ prior.mean, np.sqrt(np.sum(sums @ prior.covariance * sums, axis=1))


def _buildup_priors(lines: Trial) -> dict[str, tuple[Array, Array]]:
    """For `Instrument`. A histogram can imitate any build-up, so only the lines can tell it."""
    if not lines.structure.builds_up:
        return {}
    fit, exact = lines.objective, np.zeros(1)
    values, index = fit.families, fit.model.index["saturation"]
    error = np.minimum(np.sqrt(fit.covariance.diagonal()[index]), values["saturation"] / 4)
    return {
        "saturation": (values["saturation"], error),
        "saturation_form": (values["saturation_form"], exact),
        "strongest": (
            fit.model.readout.strongest(values, fit.model.polarization(fit.values)),
            exact,
        ),
    }


def _rung(lines: Trial, request: Request) -> int | None:
    """Where the ladder of κ starts, if only the shape of one kind of sweep can tell κ."""
    points = lines.points
    one_sweep = (
        len({*zip(points.scan_windows, (s.direction for s in points.scans), strict=True)}) == 1
    )
    if request.peg_strength is not None or lines.choices.calibration or not one_sweep:
        return None
    return int(
        abs(np.log1p(STRENGTHS) - np.log1p(lines.objective.families["peg_strength"])).argmin()
    )
