"""The evidence for a model, as a function of its noise.

Near its best fit a model is linear in its parameters, so they can be integrated out under Gaussian
priors (Laplace's approximation). What is left depends on the noise alone.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from ..arrays import Array
from ..model.noise import Noise, Signal
from ..model.scatter import Scatter
from .objective import Objective


@dataclass(frozen=True, eq=False)
class Solved:
    """The best fit of a linearised model under one covariance of the points, the `scatter`.

    `deviance` is −2 log of the evidence. `step` is the best δ of `Linearised`, ``root.T @ root``
    its covariance, and `residuals` are whitened. The rows of `span` are the signals that δ can fit.
    """

    scatter: Scatter
    deviance: float
    step: Array
    root: Array
    residuals: Array
    span: Array

    @property
    def occam(self) -> float:
        """The Occam factor, as −2 log: the part of the deviance that the free parameters cost."""
        return float(-2 * np.log(self.root.diagonal()).sum())


@dataclass(frozen=True, eq=False)
class Linearised:
    """A model near its best fit, as a linear function of unknowns δ with standard normal priors.

    The level is that of `signal` plus (δ − `position`) @ `slopes`. `moves` is what each δ does to
    the model's parameters, and `held` is the cost that no δ can lower, such as that of parameters
    that press against a bound.
    """

    noise: Noise
    signal: Signal
    slopes: Array
    position: Array
    moves: Array | None = None
    held: float = 0.0

    @classmethod
    def of(cls, objective: Objective) -> "Linearised":
        """Linearise around the present values. Parameters that press against a bound are held."""
        signal = objective.model.expected(objective.values, objective.responses)
        whole = cls._in(objective, signal, np.ones(len(objective.free), dtype=bool))
        solved = whole.solved(objective.scatter)
        moved = objective.values + (solved.step - whole.position) @ whole.moves
        inside = ((objective.lower <= moved) & (moved <= objective.upper))[objective.free]
        if inside.all():
            return whole
        rest = cls._in(objective, signal, inside)
        return replace(rest, held=rest.held + solved.occam - rest.solved(objective.scatter).occam)

    @classmethod
    def _in(cls, objective: Objective, signal: Signal, moving: Array) -> "Linearised":
        """Linearise in those of the free parameters that are `moving`."""
        model, index, values = objective.model, objective.free[moving], objective.families
        by_family = [f.prior_width(values[f.name]) * np.ones(len(f.names)) for f in model.families]
        widths = np.concatenate(by_family)
        chain = objective.chain[moving]
        # The stated terms of the prior, then one for each parameter that has none of its own.
        usual = objective.scales / np.maximum(widths, 1e-9 * objective.scales)
        usual[objective.prior_weights.any(axis=1)] = 0
        precision = np.vstack([objective.prior_slopes[moving].T, np.diag(usual[index])])
        basis, root = np.linalg.qr(precision)
        terms = objective.prior_residuals(objective.values)
        # Each row is what one δ does to the parameters.
        rows, position = np.linalg.inv(root).T, terms @ basis[: len(terms)]
        held = float(terms @ terms - position @ position)
        slopes = rows @ objective.slopes[moving]
        return cls(model.noise, signal, slopes, position, rows @ chain, held)

    def solved(self, scatter: Scatter) -> Solved:
        """Integrate δ out under this noise."""
        level = self.signal.level
        slopes, residuals = scatter.slopes(self.slopes, level), scatter.residuals(level)
        residuals = residuals + self.position @ slopes
        root = slopes @ slopes.T
        if len(root):
            # The prior, which must not be lost in rounding where the data are very precise.
            root.flat[:: len(root) + 1] += 1 + 1e-11 * root.diagonal()
            root = lapack.dtrtri(lapack.dpotrf(root, lower=True)[0], lower=True)[0]
        span = root @ slopes
        explained = span @ residuals
        step, left = explained @ root, residuals - explained @ span
        deviance = left @ left + step @ step - 2 * np.log(root.diagonal()).sum()
        deviance = float(deviance + scatter.log_det(level) + self.held)
        return Solved(scatter, deviance, step, root, left, span)
