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
    """−2 log evidence, and the best `step` in δ, with the whitened `residuals` there.

    ``root.T @ root`` is the covariance of δ, and `span` what δ can explain of the whitened data.
    """

    scatter: Scatter
    deviance: float
    step: Array
    root: Array
    residuals: Array
    span: Array

    @property
    def occam(self) -> float:
        """The part of the deviance that pays for the freedom of δ."""
        return float(-2 * np.log(self.root.diagonal()).sum())


@dataclass(frozen=True, eq=False)
class Linearised:
    """level = that of `signal` + (δ − `position`) @ `slopes`, with standard normal priors on δ.

    `moves` is what each δ does to the model's parameters, and `held` the cost that no δ can
    lower, such as that of parameters that press against a bound.
    """

    noise: Noise
    signal: Signal
    slopes: Array
    position: Array
    moves: Array | None = None
    held: float = 0.0

    @classmethod
    def of(cls, objective: Objective) -> "Linearised":
        """Around the present values of the free parameters."""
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
        """In those of the free parameters that are `moving`."""
        model, index, values = objective.model, objective.free[moving], objective.families
        widths = np.concatenate(
            [f.prior_width(values[f.name]) * np.ones(len(f.names)) for f in model.families]
        )
        chain = objective.chain[moving]
        # The stated terms of the prior, then one for each parameter that has none of its own.
        usual = (
            ~objective.prior_weights.any(axis=1)
            * objective.scales
            / np.maximum(widths, 1e-9 * objective.scales)
        )
        basis, root = np.linalg.qr(
            np.vstack([objective.prior_slopes[moving].T, np.diag(usual[index])])
        )
        terms = objective.prior_residuals(objective.values)
        # Each row is what one δ does to the parameters.
        rows, position = np.linalg.inv(root).T, terms @ basis[: len(terms)]
        held = float(terms @ terms - position @ position)
        return cls(
            model.noise, signal, rows @ objective.slopes[moving], position, rows @ chain, held
        )

    def solved(self, scatter: Scatter) -> Solved:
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
        return Solved(
            scatter, float(deviance + scatter.log_det(level) + self.held), step, root, left, span
        )
