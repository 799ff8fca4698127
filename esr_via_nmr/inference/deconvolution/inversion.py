"""Solving for the histogram at each smoothing length, and weighing them by the evidence."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...errors import check_number
from ..dataset import Dataset
from ..model import BASELINES
from ..outliers import clipped_points, wild_points, without_spikes
from ..quality import white_variance
from .grid import Grid
from .instrument import Instrument
from .problem import Problem, Setup, Solution
from .support import Survey, survey

_RATIO = 1.4
_HOPELESS = 15.0


@dataclass(frozen=True)
class Request:
    """What the user has decided. None leaves a choice to the data."""

    peg_strength: float | None
    bin_width_mhz: float | None
    smoothing_mhz: float | None
    baseline: str | None
    positive_fraction: float


@dataclass(frozen=True, eq=False)
class Outcome:
    """Solutions from smooth to rough, for `data` with its σ times `noise_factor`."""

    data: Dataset
    noise_factor: float
    surveys: Sequence[Survey]
    solutions: Sequence[Solution]
    weights: Array

    @property
    def best(self) -> Solution:
        return self.solutions[int(self.weights.argmax())]

    @cached_property
    def fitted(self) -> Array:
        return self.best.problem.setup.signal(self.best.response, self.best.unknowns)

    @property
    def residuals(self) -> Array:
        return (self.data.signal - self.fitted) * self.data.weights


def invert(data: Dataset, request: Request) -> Outcome:
    """Solve, and solve again if the first answer changes the noise, the points or the boards."""
    clipped, data = clipped_points(data), without_spikes(data)
    first = _solved(data, clipped, _noise_factor(data, data.centered * data.weights), request)
    departures = data.signal - first.fitted
    used = ~wild_points(data.with_used(~clipped), departures / data.sigma) & ~clipped
    again = data.with_used(used).with_noise(departures)
    factor = _noise_factor(again, departures * again.weights)
    grid = first.best.problem.setup.grid
    gaps = [] if request.peg_strength == 0 else grid.empty_valleys(first.best.areas)
    before = first.data.weights / first.noise_factor
    if not gaps and np.allclose(again.weights / factor, before, rtol=0.1, atol=0):
        return first
    return _solved(again, clipped, factor, request, gaps)


def _noise_factor(data: Dataset, residuals: Array) -> float:
    """By how much a given σ is clearly too small. Believing it would turn noise into peaks."""
    factor = np.sqrt(white_variance(data, residuals))
    return float(factor) if factor > 1.3 else 1.0


def _solved(
    data: Dataset, clipped: Array, noise_factor: float, request: Request, gaps: Sequence[float] = ()
) -> Outcome:
    """`gaps` are frequencies at which one board ends and the next begins."""
    working = replace(data, sigma=noise_factor * data.sigma, used=data.used | clipped)
    order = None if request.baseline is None else BASELINES.index(request.baseline)
    surveys = survey(working, order)
    grid = Grid.over(data, [span for s in surveys for span in s.spans], request.bin_width_mhz)
    grid = grid.closed_at(gaps)
    instrument = Instrument(working, surveys, request.peg_strength, grid.width)
    scan, excess = data.scans[instrument.reference], surveys[instrument.reference].excess
    part = data.parts[instrument.reference]
    seen = working.used[part]
    guess = np.interp(grid.middles[grid.open], scan.f0_mhz[seen], excess[seen])
    guess = np.maximum(guess, data.sigma[part].min()) * grid.width / (scan.window_mhz or grid.width)
    used = data.used & ~clipped
    setup = Setup(working.with_used(used), grid, instrument, request.positive_fraction)
    solutions, weights = _at_each_length(setup, guess, request.smoothing_mhz)
    return Outcome(data.with_used(used), noise_factor, surveys, solutions, weights)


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
