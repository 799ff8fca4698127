"""A measurement at one point of its parameter space: what every method of inference works on."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..model.edges import LOBE_TERMS
from ..model.measurement import Measurement
from ..model.parameters import Parameter, Values
from ..model.scatter import Scatter
from ..model.ties import Ties


class Objective:
    """Changing anything makes a new one.

    `free` indexes the free parameters of the signal, and `free_noise` those of the noise. Least
    squares holds the noise at `scatter`, which by default is the noise of this very point.
    """

    def __init__(
        self, model: Measurement, parameters: Iterable[Parameter], scatter: Scatter | None = None
    ) -> None:
        self.model, self.points = model, model.points
        by_name = {parameter.name: parameter for parameter in parameters}
        self.parameters = tuple(model.in_family(by_name[name]) for name in model.names)
        self.ties = Ties(self.parameters)
        free = np.flatnonzero([p.free for p in self.parameters])
        self.free, self.free_noise = np.split(free, [np.searchsorted(free, model.of_noise.start)])
        self.scales = np.array([p.scale for p in self.parameters])
        self.lower, self.upper = np.array([p.bounds for p in self.parameters]).T
        self.values = self.ties.apply(np.array([p.value for p in self.parameters], dtype=float))
        self.scatter = scatter or model.scatter(self.values)[0]

    @cached_property
    def families(self) -> Values:
        return self.model.split(self.values)

    @property
    def named(self) -> dict[str, float]:
        return dict(zip(self.model.names, self.values.tolist(), strict=True))

    def fits(self, family: str) -> bool:
        """Whether any member of a family is free."""
        return any(parameter.free for parameter in self.parameters[self.model.index[family]])

    def at(self, values: Array) -> "Objective":
        pairs = zip(self.parameters, values.tolist(), strict=True)
        moved = (p if p.value == value else replace(p, value=value) for p, value in pairs)
        return Objective(self.model, moved, self.scatter)

    def under(self, scatter: Scatter) -> "Objective":
        """The objective with this noise held."""
        return Objective(self.model, self.parameters, scatter)

    def changed(self, index: int, **changes: object) -> "Objective":
        """The objective with other settings for one parameter."""
        parameter = replace(self.parameters[index], **changes)  # type: ignore[arg-type]
        return Objective(self.model, (*self.parameters, parameter), self.scatter)

    def expand(self, free_values: Array, index: Array) -> Array:
        """Whole vectors, from values of the parameters at `index`."""
        values = np.empty((*free_values.shape[:-1], len(self.values)))
        values[...] = self.values
        values[..., index] = free_values
        return self.ties.apply(values)

    @cached_property
    def responses(self) -> Array:
        return self.model.responses(self.values)

    @cached_property
    def fitted(self) -> Array:
        """The level without noise."""
        return self.model.signal(self.values, self.responses)

    @cached_property
    def departures(self) -> Array:
        """The data less what the model expects of them."""
        return self.points.signal - self.scatter.mean(self.fitted)

    @cached_property
    def components(self) -> Array:
        """Each component's part of the signal, shape (components, points)."""
        readout, parts = self.model.readout, self.families["amplitude"][:, None] * self.responses
        if readout.builds_up:  # They all level off as their sum does.
            total = parts.sum(axis=0)
            parts = parts * readout.built(self.families, total) / np.where(total, total, np.inf)
        return parts * readout.gain(self.families)

    @cached_property
    def residuals(self) -> Array:
        """Whitened, and 0 for the points that are set aside."""
        return self.scatter.whiten(self.departures)

    @cached_property
    def chi2(self) -> float:
        """With the prior's share, if there is one."""
        return float(
            self.residuals @ self.residuals + np.sum(self.prior_residuals(self.values) ** 2)
        )

    @cached_property
    def _linear_prior(self) -> tuple[Array, Array]:
        """The terms of the parameters' own priors, the spectrum's and the sweep's."""
        names, by_name = self.model.names, {p.name: p for p in self.parameters}
        unit = dict(zip(names, np.eye(len(names)), strict=True))
        own = ((p.name, *p.prior) for p in self.parameters if p.prior)
        terms = [(unit[name] / spread, mean / spread) for name, mean, spread in own]
        pairs = self.model.spectrum.alike(by_name)
        terms += [((unit[one] - unit[other]) / spread, 0.0) for one, other, spread in pairs]
        if (prior := self.model.structure.prior) and prior.names:
            slopes = prior.whitener @ np.equal.outer(prior.names, names)
            terms += zip(slopes, prior.whitener @ prior.mean, strict=True)
        slopes = np.reshape([slope for slope, _ in terms], (-1, len(names))).T
        return slopes, np.array([offset for _, offset in terms])

    def prior_residuals(self, values: Array) -> Array:
        """The linear terms of the prior, then those of the spectrum's `likeness`."""
        slopes, offsets = self._linear_prior
        likeness = self.model.spectrum.likeness(self.model.split(values))
        return np.concatenate([values @ slopes - offsets, likeness], axis=-1)

    def prior_jacobian(self, values: Array) -> Array:
        """d `prior_residuals` / d parameter, shape (parameters, terms of the prior)."""
        count = self.model.index["amplitude"].stop
        steps = 1e-6 * self.scales[:count, None]
        nudged = values + np.vstack([np.zeros(len(values)), steps * np.eye(count, len(values))])
        terms = self.model.spectrum.likeness(self.model.split(nudged))
        slopes = np.zeros((len(values), terms.shape[1]))
        slopes[:count] = (terms[1:] - terms[0]) / steps
        return np.hstack([self._linear_prior[0], slopes])

    @cached_property
    def prior_slopes(self) -> Array:
        """The `prior_jacobian` here."""
        return self.prior_jacobian(self.values)

    @property
    def has_own_prior(self) -> Array:
        """For each parameter, whether a stated prior replaces the width of its family's."""
        return np.count_nonzero(self._linear_prior[0], axis=1) > 0

    @property
    def degrees_of_freedom(self) -> int:
        return int(self.model.noise.used.sum()) - len(self.free)

    def sensitivity(self, values: Array, index: Array) -> Array:
        """d(all parameters)/d(those at `index`, in units of their scales), through the ties."""
        steps = np.eye(len(values))[index] * self.scales
        if not self.ties.inputs:
            return steps
        return (self.ties.apply(values + 1e-6 * steps) - values) / 1e-6

    def jacobian(self, values: Array, index: Array) -> Array:
        """d signal / d(parameter/scale) for the parameters at `index`, shape (index, points)."""
        chain = self.sensitivity(values, index)
        return chain @ self.model.jacobian(values, self.scales, abs(chain).sum(axis=0) > 0)

    @cached_property
    def slopes(self) -> Array:
        """The Jacobian of the free parameters here."""
        return self.jacobian(self.values, self.free)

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
        families, parameters = self.model.family_of, self.parameters
        spread = [1e4 if families[i].linear or parameters[i].prior else 3.0 for i in self.free]
        known = self.sensitivity(self.values, self.free) @ self.prior_slopes
        return np.vstack(
            [
                self.scatter.slopes(self.slopes, self.fitted).T,
                known.T,
                np.diag(np.reciprocal(spread)),
            ]
        )

    @property
    def root(self) -> Array:
        """``root.T @ root`` is the covariance of the free parameters, in units of their scales."""
        return np.linalg.inv(np.linalg.qr(self.information, mode="r")).T

    @cached_property
    def covariance(self) -> Array:
        """The linearised covariance of all parameters, for the noise that is held."""
        root = self.root @ self.sensitivity(self.values, self.free)
        return root.T @ root
