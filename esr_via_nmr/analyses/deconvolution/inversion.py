"""Solving for the histogram at each smoothing length, and weighing them by the evidence.

The search for lines supplies a first view of the noise and the readout. Lines may fit a spectrum
badly, and leave the rest to those. So the histogram's own evidence has the last word on both.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...engine.noise_fit import NoiseFit
from ...errors import check_number
from ...model.points import Points
from ...model.sweep import Sweep
from ...search.choices import Choices
from ...search.lines import find_lines
from ...search.trial import Trial
from .grid import Grid
from .instrument import Instrument
from .problem import Problem, Setup, Solution
from .support import Survey, plain_survey, survey_with

_RATIO = 1.4
_HOPELESS = 15.0
# The background's prior is centred on a fit, so the evidence does not charge for its terms.
_BACKGROUND_TERM = 10.0


@dataclass(frozen=True)
class Request:
    """What the user has decided about the histogram. None leaves a choice to the data."""

    peg_strength: float | None
    bin_width_mhz: float | None
    smoothing_mhz: float | None


@dataclass(frozen=True, eq=False)
class Outcome:
    """Solutions from smooth to rough under one `noise`, and each one's share of the posterior."""

    survey: Survey
    noise: NoiseFit
    solutions: Sequence[Solution]
    weights: Array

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
    plain, views = noise.only(set(noise.terms) - choices.optional_noise), []
    if noise.terms or model.readout.settles or model.readout.order > 1 or model.noise.magnitudes:
        views.append((survey, noise))
    if not model.noise.magnitudes:
        plain = plain.with_rough_floors()
        survey = plain_survey(
            replace(plain.solved.scatter, used=lines.used | lines.clipped), choices.baseline_order
        )
    if not (views and model.noise.magnitudes and plain.terms == noise.terms):
        views.append((survey, plain))
    outcomes = [_solved(lines, *view, request) for view in views]
    noises = [outcome.own_noise.tuned().chosen(choices.optional_noise) for outcome in outcomes]
    terms = [len(outcome.survey.readout.families) for outcome in outcomes]
    index = int(
        np.argmin([n.score + _BACKGROUND_TERM * t for n, t in zip(noises, terms, strict=True)])
    )
    first, found = outcomes[index], noises[index]
    grid = first.best.problem.setup.grid
    gaps = [] if request.peg_strength == 0 else grid.empty_valleys(first.best.areas)
    if not gaps and found.solved.scatter.resembles(first.noise.solved.scatter, scaled=False):
        return first
    return _solved(lines, first.survey, found, request, gaps)


def _solved(
    lines: Trial, survey: Survey, noise: NoiseFit, request: Request, gaps: Sequence[float] = ()
) -> Outcome:
    """`gaps` are frequencies at which one board ends and the next begins."""
    points, scatter, structure = lines.points, noise.solved.scatter, lines.structure
    grid = Grid.over(points, survey.spans, request.bin_width_mhz).closed_at(gaps)
    sweep = Sweep(points, structure.positive_fraction, structure.peg_exponent)
    instrument = Instrument(sweep, scatter, survey, request.peg_strength, grid.width)
    part, middles = points.parts[points.reference], grid.middles[grid.open]
    window, seen = (
        points.scan_windows[points.reference] or grid.width,
        (lines.used | lines.clipped)[part],
    )
    guess = np.interp(middles, points.f0[part][seen], survey.excess[part][seen]) / window
    if points.windows_vary:  # The scan is no image of the spectrum then.
        values = lines.objective.families
        guess = values["amplitude"] @ structure.spectrum.pdf(values, middles)
    guess = np.maximum(guess, scatter.sigma[part].min() / window) * grid.width
    return Outcome(
        survey,
        noise,
        *_at_each_length(Setup(scatter, grid, instrument), guess, request.smoothing_mhz),
    )


def _at_each_length(
    setup: Setup, areas: Array, chosen: float | None
) -> tuple[list[Solution], Array]:
    """Each solution starts from the last. Also returns each one's share of the posterior.

    They end at the `chosen` length, or else once the evidence has clearly fallen.
    """
    grid = setup.grid
    shortest = check_number("The smoothing length", chosen or grid.width, grid.width / 100)
    longest = np.diff(grid.boards).max() * grid.width
    count = max(int(np.log(longest / shortest) / np.log(_RATIO)), 0)
    solutions: list[Solution] = []
    unknowns, least = np.zeros(setup.instrument.size), 0.1 * areas.max()
    for length in shortest * _RATIO ** np.arange(count, -1, -1):
        problem = Problem(setup, length, max(areas.max(), least))
        solutions.append(problem.solve(problem.position(areas, unknowns)))
        areas, unknowns = solutions[-1].areas, solutions[-1].unknowns
        scores = np.array([solution.score for solution in solutions])
        if chosen is None and scores[-2:].min() > scores.min() + _HOPELESS:
            break
    weights = np.eye(len(scores))[-1] if chosen else np.exp((scores.min() - scores) / 2)
    return solutions, weights / weights.sum()
