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

    `moves` is what each δ does to the model's parameters, and `held` the whole cost of those
    that press against a bound, and so have no δ.
    """

    noise: Noise
    signal: Signal
    slopes: Array
    position: Array
    moves: Array | None = None
    held: float = 0.0

    @classmethod
    def of(cls, objective: Objective) -> "Linearised":
        model, free, values = objective.model, objective.free, objective.families
        widths = np.concatenate(
            [f.prior_width(values[f.name]) * np.ones(len(f.names)) for f in model.families]
        )
        # Each row is what one δ does to the free parameters.
        rows, position, known = (
            np.diag(widths[free]),
            np.zeros(len(free)),
            objective.prior_slopes[free],
        )
        if (stated := known.any(axis=1)).any():
            basis, root = np.linalg.qr(known[stated].T)
            rows[np.ix_(stated, stated)] = np.linalg.inv(root).T
            position[stated] = objective.prior_residuals(objective.values) @ basis
        rows /= objective.scales[free]
        slopes, moves = (
            rows @ objective.slopes,
            rows @ objective.sensitivity(objective.values, free),
        )
        signal = model.expected(objective.values, objective.responses)
        whole = cls(model.noise, signal, slopes, position, moves)
        solved = whole.solved(objective.scatter)
        moved = objective.values + (solved.step - position) @ moves
        # Under a joint prior no δ belongs to one parameter, so none can be left out.
        joint = known[:, np.count_nonzero(known, axis=0) > 1].any(axis=1)
        inside = ((objective.lower <= moved) & (moved <= objective.upper))[free] | joint
        if inside.all():
            return whole
        rest = replace(whole, slopes=slopes[inside], position=position[inside], moves=moves[inside])
        occam = solved.occam - rest.solved(objective.scatter).occam
        return replace(rest, held=occam + np.sum(position[~inside] ** 2))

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
