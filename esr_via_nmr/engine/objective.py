"""A model at one set of parameter values, with its χ²: what fits and samplers work on."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..model.edges import LOBE_TERMS
from ..model.measurement import Measurement
from ..model.parameters import Parameter, Values
from ..model.points import Points
from ..model.scatter import Scatter
from ..model.ties import Ties


@dataclass(frozen=True, eq=False)
class Objective:
    """A `model` at one vector of `values`, with its χ² and its derivatives. It is immutable.

    `settings` has each parameter's bounds, tie and prior, and the next fields are the same as
    arrays: `free` indexes the free parameters of the signal, and `free_noise` those of the noise.
    The linear terms of the prior are ``values @ prior_weights − prior_targets``. Least squares
    holds the noise at `scatter`.
    """

    model: Measurement
    values: Array
    scatter: Scatter
    settings: tuple[Parameter, ...]
    ties: Ties
    free: Array
    free_noise: Array
    scales: Array
    lower: Array
    upper: Array
    prior_weights: Array
    prior_targets: Array

    @classmethod
    def of(
        cls, model: Measurement, parameters: Iterable[Parameter], scatter: Scatter | None = None
    ) -> "Objective":
        """Of two parameters with one name, the last counts. The noise is by default their own."""
        by_name = {parameter.name: parameter for parameter in parameters}
        settings = tuple(model.in_family(by_name[name]) for name in model.names)
        ties, free = Ties(settings), np.flatnonzero([p.free for p in settings])
        values, scales, lower, upper = np.array([(p.value, p.scale, *p.bounds) for p in settings]).T
        is_noise, values = free >= model.of_noise.start, ties.apply(values.copy())
        scatter = scatter or model.scatter(values)[0]
        arrays = free[~is_noise], free[is_noise], scales, lower, upper
        return cls(model, values, scatter, settings, ties, *arrays, *_linear_prior(model, settings))

    @property
    def points(self) -> Points:
        return self.model.points

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """The `settings` with the present values."""
        pairs = zip(self.settings, self.values.tolist(), strict=True)
        return tuple(p if p.value == value else replace(p, value=value) for p, value in pairs)

    @cached_property
    def families(self) -> Values:
        """The values by family."""
        return self.model.split(self.values)

    @property
    def named(self) -> dict[str, float]:
        """The values by name."""
        return dict(zip(self.model.names, self.values.tolist(), strict=True))

    def fits(self, family: str) -> bool:
        """Whether any member of a family is free."""
        return any(parameter.free for parameter in self.settings[self.model.index[family]])

    def at(self, values: Array) -> "Objective":
        """The objective at other values. Tied ones follow their ties."""
        return replace(self, values=self.ties.apply(values.copy()))

    def under(self, scatter: Scatter) -> "Objective":
        """The objective with this noise held."""
        return self if scatter is self.scatter else replace(self, scatter=scatter)

    def with_parameters(self, parameters: Iterable[Parameter]) -> "Objective":
        """The objective with these in place of its parameters of the same names."""
        return Objective.of(self.model, (*self.parameters, *parameters), self.scatter)

    def changed(self, index: int, **changes: Any) -> "Objective":
        """The objective with other settings for one parameter."""
        return self.with_parameters([replace(self.parameters[index], **changes)])

    def expand(self, free_values: Array, index: Array) -> Array:
        """Whole vectors, from values of the parameters at `index`."""
        values = np.empty((*free_values.shape[:-1], len(self.values)))
        values[...] = self.values
        values[..., index] = free_values
        return self.ties.apply(values)

    @cached_property
    def _linearised(self) -> tuple[Array, Array]:
        # A tie can lead where the model has no meaning. `minimise` reports that if it ends there.
        values = self.values.clip(*self.model.domain) if self.ties.inputs else self.values
        wanted = np.flatnonzero(self.chain.any(axis=0))
        responses, jacobian = self.model.linearised(values, self.scales, wanted)
        return responses, self.chain @ jacobian

    @property
    def responses(self) -> Array:
        """Each component's polarization at unit amplitude, shape (components, points)."""
        return self._linearised[0]

    @property
    def slopes(self) -> Array:
        """d signal / d(parameter/scale), shape (free parameters, points)."""
        return self._linearised[1]

    @cached_property
    def chain(self) -> Array:
        """d(all parameters)/d(the free ones, in units of their scales), through the ties."""
        steps = np.eye(len(self.values))[self.free] * self.scales
        if not self.ties.inputs:
            return steps
        return (self.ties.apply(self.values + 1e-6 * steps) - self.values) / 1e-6

    @cached_property
    def fitted(self) -> Array:
        """The level without noise at each point."""
        return self.model.signal(self.values, self.responses)

    @cached_property
    def departures(self) -> Array:
        """The data less what the model expects of them."""
        return self.points.signal - self.scatter.mean(self.fitted)

    @cached_property
    def components(self) -> Array:
        """Each component's part of the signal, shape (components, points)."""
        return self.model.components(self.values, self.responses)

    @property
    def strengths(self) -> Array:
        """How far each component stands out from the noise, as the χ² of its own signal."""
        return np.sum((self.components * self.scatter.weights) ** 2, axis=1)

    @cached_property
    def residuals(self) -> Array:
        """The `departures`, whitened. They are 0 for the points that are set aside."""
        return self.scatter.whiten(self.departures)

    @cached_property
    def terms(self) -> Array:
        """All whose squares add up to χ²: the model less the data, whitened, then the prior's."""
        return np.concatenate([-self.residuals, self.prior_residuals(self.values)])

    @cached_property
    def jacobian(self) -> Array:
        """d `terms` / d(parameter/scale), shape (free parameters, terms)."""
        of_points = self.scatter.slopes(self.slopes, self.fitted)
        return np.concatenate([of_points, self.prior_slopes], axis=1)

    @property
    def chi2(self) -> float:
        """The sum of the squared `terms`, which includes the prior's share."""
        return float(self.terms @ self.terms)

    def terms_at(self, values: Array) -> Array:
        """The `terms` at other values, of shape (..., parameters), without any derivative."""
        residuals = self.scatter.residuals(self.model.signal(values))
        return np.concatenate([-residuals, self.prior_residuals(values)], axis=-1)

    def prior_residuals(self, values: Array) -> Array:
        """The linear terms of the prior, then those of the spectrum's `likeness`."""
        likeness = self.model.spectrum.likeness(self.model.split(values))
        return np.concatenate([values @ self.prior_weights - self.prior_targets, likeness], axis=-1)

    @cached_property
    def prior_slopes(self) -> Array:
        """d `prior_residuals` / d(parameter/scale), shape (free parameters, terms of the prior)."""
        vectors = self.values + 1e-6 * np.vstack([0 * self.values, self.chain])
        likeness = self.model.spectrum.likeness(self.model.split(vectors))
        return np.hstack([self.chain @ self.prior_weights, (likeness[1:] - likeness[0]) / 1e-6])

    @property
    def degrees_of_freedom(self) -> int:
        return int(self.model.noise.used.sum()) - len(self.free)

    @property
    def covariance_from_edges(self) -> Array:
        """The part of `covariance` that comes from the width of the sweep's prior."""
        prior = self.model.structure.prior
        assert prior is not None
        root = prior.whitener @ self.covariance[list(map(self.model.names.index, prior.names))]
        return root.T @ root

    @cached_property
    def displacements(self) -> tuple[Array, Array]:
        """How far the shift and the tails move each window's scan in MHz, and its error."""
        rows = self.model.split(np.eye(len(self.values)))
        sums = np.sum([rows[name] for name in LOBE_TERMS if name in rows], axis=0)
        return abs(self.values @ sums), np.sqrt(np.sum(sums * (self.covariance @ sums), axis=0))

    @property
    def information(self) -> Array:
        """Rows whose Gram matrix is the precision of the free parameters, in units of their scales.

        A parameter that the data leave open is given a spread of three times its scale. That
        keeps the matrix regular, so the other parameters keep their errors.
        """
        families, settings = self.model.family_of, self.settings
        spread = [1e4 if families[i].linear or settings[i].prior else 3.0 for i in self.free]
        return np.concatenate([self.jacobian.T, np.diag(np.reciprocal(spread))])

    @property
    def root(self) -> Array:
        """A square root of the covariance of the free parameters, in units of their scales.

        That covariance is ``root.T @ root``.
        """
        return np.linalg.inv(np.linalg.qr(self.information, mode="r")).T

    @cached_property
    def covariance(self) -> Array:
        """The linearised covariance of all parameters, for the noise that is held."""
        root = self.root @ self.chain
        return root.T @ root


def _linear_prior(model: Measurement, parameters: tuple[Parameter, ...]) -> tuple[Array, Array]:
    """The weights and targets of the parameters' own priors, the spectrum's and the sweep's."""
    unit = dict(zip(model.names, np.eye(len(parameters)), strict=True))
    own = ((p.name, *p.prior) for p in parameters if p.prior)
    terms = [(unit[name] / spread, mean / spread) for name, mean, spread in own]
    pairs = model.spectrum.alike({p.name: p for p in parameters})
    terms += [((unit[one] - unit[other]) / spread, 0.0) for one, other, spread in pairs]
    if (prior := model.structure.prior) and prior.names:
        weights = prior.whitener @ np.equal.outer(prior.names, model.names)
        terms += zip(weights, prior.whitener @ prior.mean, strict=True)
    weights = np.reshape([weight for weight, _ in terms], (-1, len(parameters))).T
    return weights, np.array([target for _, target in terms])
