"""Spectra drawn from the posterior: quickly from its linearisation, or by MCMC."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import norm, qmc

from ...arrays import Array
from ...engine.mcmc.chains import run_chain, thinned
from ...engine.mcmc.hamiltonian import Hamiltonian
from ...engine.mcmc.run import Run
from ...results.records import Sampler
from .problem import Solution

_DRAWS, _WALKERS = 1024, 8


@dataclass(frozen=True)
class Draws:
    """The open bins' areas at their best, draws of them, and draws of `Instrument.sweeps`."""

    best_areas: Array
    areas: Array
    sweeps: Array
    sampler: Sampler | None = None

    def widened(self, factor: float) -> "Draws":
        areas = self.best_areas + factor * (self.areas - self.best_areas)
        middle = np.median(self.sweeps, axis=0)
        return replace(self, areas=areas, sweeps=middle + factor * (self.sweeps - middle))

    def shares(self) -> tuple[Array, Array]:
        """The best areas and the draws, scaled to sum to 1.

        The draws are scaled to first order, which stays finite if their sum nears 0.
        """
        total = self.best_areas.sum()
        best, drawn = self.best_areas / total, self.areas / total
        return best, drawn + best * (1 - drawn.sum(axis=1, keepdims=True))


def linearised(solutions: Sequence[Solution], weights: Array) -> Draws:
    """From each solution in proportion to its weight. An area may fall below 0.

    The deviates are a fixed quasi-random set, so the result depends on no seed.
    """
    size = max(solution.problem.size for solution in solutions)
    deviates = norm.ppf(qmc.Sobol(size, seed=0).random(_DRAWS))
    parts = np.split(deviates, np.round(weights.cumsum()[:-1] * _DRAWS).astype(int))
    # A saturated sweep needs another area for the same signal, so all are scaled to one.
    total = solutions[int(weights.argmax())].areas.sum()
    factors, areas, sweeps = [total / solution.areas.sum() for solution in solutions], [], []
    for solution, part, factor in zip(solutions, parts, factors, strict=True):
        problem = solution.problem
        offsets = part[:, : problem.size] @ solution.root
        areas.append(factor * (solution.areas + offsets @ problem.area_slopes(solution.position).T))
        sweeps.append(
            problem.setup.instrument.sweeps(problem.split(solution.position + offsets)[2])
        )
    best_areas = (weights * factors) @ [solution.areas for solution in solutions]
    return Draws(best_areas, np.vstack(areas), np.vstack(sweeps))


def sampled(solution: Solution, run: Run) -> Draws:
    """From the full posterior at one smoothing length, by Hamiltonian Monte Carlo."""
    problem = solution.problem
    coverage = problem.setup.bins.coverage(solution.values)

    def log_density(positions: Array) -> Array:
        return -problem.cost(positions) / 2

    def physical(positions: Array) -> Array:
        areas, _, unknowns = problem.split(positions)
        return np.concatenate([areas, unknowns], axis=-1)

    offsets = np.random.default_rng(run.seed).standard_normal((_WALKERS, problem.size))
    start = solution.position + 0.1 * offsets @ solution.root
    proposal = Hamiltonian(log_density, lambda at: problem.downhill(at, coverage), solution.root)
    positions, sampler = run_chain(log_density, start, proposal, run, watched=physical)
    areas, _, unknowns = problem.split(thinned(positions, 4 * _DRAWS).reshape(-1, problem.size))
    return Draws(areas.mean(axis=0), areas, problem.setup.instrument.sweeps(unknowns), sampler)
