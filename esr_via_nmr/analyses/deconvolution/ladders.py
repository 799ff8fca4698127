"""Solutions on a ladder of smoothing lengths, and on one of κ, each with its evidence."""

from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...errors import check_number
from .problem import Problem, Setup, Solution

_RATIO = 1.4
# A ladder ends where −2 log evidence is this much above its best.
_HOPELESS, _HOPELESS_STRENGTH = 15.0, 7.0
# Each value of κ stands for those around it, by this spread of the logarithm. The first stands for
# all weak sweeps, which are three times as likely as all the rest: hence the price of any other.
STRENGTHS = np.array(
    [0.01, 0.12, 0.25, 0.45, 0.75, 1.2, 1.9, 3.0, 4.8, 8.0, 14.0, 25.0, 50.0, 100.0]
)
RUNG_SPREAD, _SATURATION = 0.25, 7.2


def score(solution: Solution) -> float:
    """−2 log (evidence × prior odds), among the solutions of one ladder."""
    return solution.score + _SATURATION * (
        solution.problem.setup.instrument.strength > 2 * STRENGTHS[0]
    )


def _solved(
    setup: Setup, length: float, areas: Array, unknowns: Array, least: float = 0.0
) -> Solution:
    problem = Problem(setup, length, max(areas.max(), least))
    return problem.solve(problem.position(areas, unknowns))


def at_each_length(setup: Setup, areas: Array, chosen: float | None) -> list[Solution]:
    """From smooth to rough, until the evidence has clearly fallen. Each starts from the last.

    With a `chosen` length they go on to that one.
    """
    grid = setup.grid
    shortest = check_number("The smoothing length", chosen or grid.width, grid.width / 100)
    longest = np.diff(grid.boards).max() * grid.width
    count = max(int(np.log(longest / shortest) / np.log(_RATIO)), 0)
    solutions: list[Solution] = []
    unknowns, least = np.zeros(setup.instrument.size), 0.1 * areas.max()
    for length in shortest * _RATIO ** np.arange(count, -1, -1):
        solutions.append(_solved(setup, length, areas, unknowns, least))
        areas, unknowns = solutions[-1].areas, solutions[-1].unknowns
        scores = np.array([solution.score for solution in solutions])
        if chosen is None and scores[-2:].min() > scores.min() + _HOPELESS:
            break
    return solutions


def at_other_strengths(first: Solution, rung: int, keep_length: bool) -> list[Solution]:
    """Outwards from `first`, which is on this rung, wherever the evidence is near its best.

    One kind of sweep tells κ only by the kink that saturation leaves. That is too far from linear
    for κ to be one more unknown.
    """
    setup, found, done = first.problem.setup, {(rung, 0): first}, set()
    while near := [
        cell for cell, s in found.items() if cell not in done and score(s) < _limit(found)
    ]:
        done.add(cell := min(near, key=lambda cell: score(found[cell])))
        start, (here, rougher) = found[cell], cell
        moves = [(here - 1, rougher), (here + 1, rougher)]
        moves += [] if keep_length or here == rung else [(here, rougher - 1), (here, rougher + 1)]
        # A wrong κ can be a minimum of its own, so the weak limit is always tried.
        for there, step in [*moves, (0, 0)]:
            length = first.problem.length_mhz / _RATIO**step
            if (
                (there, step) not in found
                and 0 <= there < len(STRENGTHS)
                and there != rung
                and (not step or setup.grid.width <= length < np.ptp(setup.grid.edges))
            ):
                instrument = setup.instrument.around(STRENGTHS[there])
                unknowns = np.append(0, start.unknowns[1:])
                found[there, step] = _solved(
                    replace(setup, instrument=instrument), length, start.areas, unknowns
                )
    return list(found.values())[1:]


def _limit(found: dict[tuple[int, int], Solution]) -> float:
    return min(map(score, found.values())) + _HOPELESS_STRENGTH
