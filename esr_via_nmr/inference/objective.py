"""Data, model and parameters together: the one source of residuals and likelihood."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..results.records import Curve, Parameter
from .dataset import Dataset
from .model import ScanModel
from .ties import Ties

_LINEAR = ("amplitude", "gain", "baseline", "drift", "curvature")


class Objective:
    """A model at one point of its parameter space. Changing anything makes a new one."""

    def __init__(self, model: ScanModel, parameters: Iterable[Parameter]) -> None:
        self.model, self.data = model, model.data
        by_name = {parameter.name: parameter for parameter in parameters}
        self.parameters = tuple(by_name[name] for name in model.names)
        self.ties = Ties(self.parameters)
        self.free = np.flatnonzero([p.free for p in self.parameters])
        self.scales = np.array([p.scale for p in self.parameters])
        self.lower = np.array([-np.inf if p.lower is None else p.lower for p in self.parameters])
        self.upper = np.array([np.inf if p.upper is None else p.upper for p in self.parameters])
        self.values = self.ties.apply(np.array([p.value for p in self.parameters], dtype=float))

    def family(self, name: str) -> Array:
        """The indices of the parameters of one family."""
        return np.flatnonzero([parameter.family == name for parameter in self.parameters])

    def at(self, values: Array) -> "Objective":
        pairs = zip(self.parameters, values.tolist(), strict=True)
        return Objective(self.model, (replace(p, value=value) for p, value in pairs))

    def on(self, data: Dataset) -> "Objective":
        return Objective(self.model.on(data), self.parameters)

    def changed(self, index: int, **changes: object) -> "Objective":
        """The objective with other settings for one parameter."""
        parameter = replace(self.parameters[index], **changes)  # type: ignore[arg-type]
        return Objective(self.model, (*self.parameters, parameter))

    def expand(self, free_values: Array, index: Array | None = None) -> Array:
        """Whole vectors from values of the free parameters, or of those at `index`."""
        values = np.empty((*free_values.shape[:-1], len(self.values)))
        values[...] = self.values
        values[..., self.free if index is None else index] = free_values
        return self.ties.apply(values)

    def residuals_at(self, values: Array, responses: Array | None = None) -> Array:
        """(data − model)/σ, shape (..., points); 0 for points set aside."""
        return (self.data.signal - self.model.signal(values, responses)) * self.data.weights

    def log_likelihood(self, values: Array, noise_factors: Array) -> Array:
        """Up to a constant. `noise_factors`, shape (..., scans), multiply each scan's σ."""
        starts = [part.start for part in self.data.parts]
        chi2 = np.add.reduceat(self.residuals_at(values) ** 2, starts, axis=-1)
        points = np.add.reduceat(self.data.used, starts, dtype=int)
        return -(chi2 / (2 * noise_factors**2) + points * np.log(noise_factors)).sum(axis=-1)

    @cached_property
    def responses(self) -> Array:
        return self.model.responses(self.values)

    @cached_property
    def fitted(self) -> Array:
        return self.model.signal(self.values, self.responses)

    @cached_property
    def components(self) -> Array:
        """Each line's part of the signal, shape (components, points)."""
        amplitudes = self.values[self.model.amplitudes, None]
        return amplitudes * self.responses * self.model.gain(self.values)

    @cached_property
    def residuals(self) -> Array:
        return self.residuals_at(self.values, self.responses)

    @cached_property
    def chi2(self) -> float:
        return float(self.residuals @ self.residuals)

    def curves(self) -> tuple[Curve, ...]:
        """The model beside each scan, at its points and on a finer grid."""
        fine = self.data.finer()
        return self.data.curves(self.fitted, fine, self.model.on(fine).signal(self.values))

    @property
    def degrees_of_freedom(self) -> int:
        return int(self.data.used.sum()) - len(self.free)

    def sensitivity(self, values: Array, index: Array) -> Array:
        """d(all parameters)/d(those at `index`), through the ties. Shape (index, parameters)."""
        if not self.ties.inputs:
            return np.eye(len(values))[index]
        nudged = np.tile(values, (len(index), 1))
        nudged[np.arange(len(index)), index] += 1e-6 * self.scales[index]
        return (self.ties.apply(nudged) - values) / (1e-6 * self.scales[index, None])

    def jacobian(self, values: Array, index: Array) -> Array:
        """d(model/σ)/d(parameter/scale) for the parameters at `index`, shape (index, points)."""
        chain = self.sensitivity(values, index) * self.scales[index, None]
        jacobian = self.model.jacobian(values, self.scales, chain.any(axis=0))
        return chain @ jacobian * self.data.weights

    @cached_property
    def covariance(self) -> Array:
        """The linearised covariance of all parameters, for the σ in the data.

        A parameter that the data leave open is given a spread of three times its scale. That
        keeps the matrix regular, so the other parameters keep their errors.
        """
        jacobian = self.jacobian(self.values, self.free)
        spread = [1e4 if self.parameters[i].family in _LINEAR else 3.0 for i in self.free]
        stacked = np.vstack([jacobian.T, np.diag(np.reciprocal(spread))])
        root = np.linalg.inv(np.linalg.qr(stacked, mode="r")).T
        root = root @ (self.sensitivity(self.values, self.free) * self.scales[self.free, None])
        return root.T @ root

    def check_domain(self, values: Array) -> Array:
        """Return `values`, unless a tie has led a parameter out of its range."""
        for index in np.flatnonzero(~((values >= self.lower) & (values <= self.upper))):
            parameter = self.parameters[index]
            if parameter.tie:
                raise InputError(
                    f"The tie {parameter.name} = {parameter.tie} gives {values[index]:g}, outside "
                    f"{self.lower[index]:g} to {self.upper[index]:g}. Change the tie."
                )
        return values
