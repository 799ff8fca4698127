"""The four stages joined: the signal of all scans as a function of one parameter vector.

Every method takes vectors of shape (..., parameters), so a sampler can pass all its walkers.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .edges import SMEAR, Prior
from .noise import Noise, Signal
from .parameters import Family, Parameter, Start, Values
from .points import Points
from .readout import Readout
from .responses import response_of
from .responses.plain import Linearisation, ResponseForm
from .scatter import Scatter
from .spectra.base import Spectrum

# The step of a finite difference, as a share of the parameter's scale.
_STEP = 1e-6


@dataclass(frozen=True)
class Structure(ResponseForm):
    """What a model is made of, apart from its parameters. `Readout` explains its background.

    `prior` is what is known of the sweep's parameters from elsewhere.
    """

    spectrum: Spectrum
    baseline_order: int = 0
    settles: bool = False
    same_gain: bool = False
    builds_up: bool = False
    prior: Prior | None = None


class Measurement:
    """The chain spectrum → response → readout → noise, for one `Structure` and one set of points.

    `names` lists the parameters in the order of the vector, and `index` finds each family in it.
    """

    def __init__(self, structure: Structure, noise: Noise) -> None:
        self.structure, self.points = structure, noise.points
        self.spectrum, self.noise = structure.spectrum, noise
        self.response = response_of(self.points, structure)
        self.readout = Readout(
            self.points,
            structure.baseline_order,
            structure.settles,
            noise.magnitudes,
            structure.same_gain,
            structure.builds_up,
        )
        self._shapes = self.spectrum.families(self.points)
        stages = [*self.response.families, *self.readout.families, *noise.families]
        self.families = [*self._shapes, self.spectrum.amplitudes, *stages]
        self.names: list[str] = []
        self.index: dict[str, slice] = {}
        for family in self.families:
            start = len(self.names)
            self.names += family.names
            self.index[family.name] = slice(start, len(self.names))
        if len(set(self.names)) < len(self.names) or len(self.index) < len(self.families):
            taken = ", ".join(family.name for family in [self.spectrum.amplitudes, *stages])
            raise InputError(f"Rename the spectrum's parameter: the model itself uses {taken}.")
        self.family_of = [family for family in self.families for _ in family.names]
        self.domain = np.array([family.domain for family in self.family_of]).T
        self._family_names = {
            name: family.group if family.group and family.group not in self.index else family.name
            for name, family in zip(self.names, self.family_of, strict=True)
        }
        # The readout's parameters come last but for those of the noise.
        self.of_noise = slice(self.index["noise"].start, len(self.names))
        self.of_readout = slice(self.index["gain"].start, self.of_noise.start)
        first = self.index["baseline"].start
        self.of_polynomial = slice(first, self.index[self.readout.polynomial_terms[-1]].stop)

    @property
    def detection(self) -> str:
        return "magnitude" if self.noise.magnitudes else self.response.detection

    def signal_on(self, points: Points, vectors: Array) -> Array:
        """The signal at other points of the same sweeps, for each row of `vectors`."""
        noise = replace(self.noise, points=points, used=np.ones(len(points), dtype=bool))
        other, signals = Measurement(self.structure, noise), []
        for vector in vectors:
            values = dict(self.split(vector))
            if self.readout.builds_up:
                values["strongest"] = self.readout.strongest(values, self.polarization(vector))
            signals.append(other.readout.recorded(values, other.polarization(vector)))
        return np.array(signals)

    def parameters(self, start: Start) -> Iterator[Parameter]:
        """Each stage's parameters with their default bounds, from `start` where it has a value."""
        of_spectrum = self.spectrum.parameters(self.points, start)
        of_signal = [*of_spectrum, *self.response.parameters(start)]
        for parameter in map(self.in_family, (*of_signal, *self.readout.parameters(start))):
            idle = not self.spectrum.count and parameter.family not in self.readout.polynomial_terms
            yield replace(parameter, fixed=True) if idle else parameter
        yield from map(self.in_family, self.noise.parameters(start))

    def in_family(self, parameter: Parameter) -> Parameter:
        """The parameter with the name of its family in this model."""
        family = self._family_names[parameter.name]
        return parameter if parameter.family == family else replace(parameter, family=family)

    def split(self, vector: Array) -> Values:
        """Cut a vector into the values of each family."""
        return {name: vector[..., index] for name, index in self.index.items()}

    def responses(self, vector: Array, offset_mhz: Array | float = 0.0, **families: Array) -> Array:
        """Each component's polarization at unit amplitude, shape (..., components, points).

        Any `families` replace those in the `vector`, and may have a further leading axis.
        """
        values, spectrum = {**self.split(vector), **families}, self.spectrum
        cdf, pdf = partial(spectrum.cdf, values), partial(spectrum.pdf, values)
        of_boards = self.response.responses(values, cdf, pdf, self.points.f0 + offset_mhz)
        return spectrum.combined(values, of_boards)

    def polarization(self, vector: Array, responses: Array | None = None) -> Array:
        """The sum of all components before the readout. Pass `responses` if they are at hand."""
        responses = self.responses(vector) if responses is None else responses
        return (vector[..., None, self.index["amplitude"]] @ responses)[..., 0, :]

    def signal(self, vector: Array, responses: Array | None = None) -> Array:
        """The model at every point."""
        return self.readout.recorded(self.split(vector), self.polarization(vector, responses))

    def components(self, vector: Array, responses: Array) -> Array:
        """Each component's part of the signal for one `vector`, shape (components, points)."""
        values = self.split(vector)
        parts = values["amplitude"][:, None] * responses
        if self.readout.builds_up:  # They all level off as their sum does.
            total = parts.sum(axis=0)
            parts = parts * self.readout.built(values, total) / np.where(total, total, np.inf)
        return parts * self.readout.gain(values)

    def expected(self, vector: Array, responses: Array | None = None, slope: bool = True) -> Signal:
        """The level, the lines and their slope, on which the noise depends.

        Only jitter needs the `slope`, which costs a second evaluation.
        """
        values, polarization = self.split(vector), self.polarization(vector, responses)
        gain, step = self.readout.gain(values), 1e-3 * min(self.points.steps)
        beside = self.polarization(vector, self.responses(vector, step)) if slope else polarization
        here, there = (self.readout.built(values, x) for x in (polarization, beside))
        level = self.readout.recorded(values, polarization)
        return Signal(level, gain * here, gain * (there - here) / step)

    def scatter(self, vector: Array, responses: Array | None = None) -> tuple[Scatter, Array]:
        """The covariance of the points at these values, and the level without noise."""
        values = self.split(vector)
        signal = self.expected(vector, responses, slope=bool(values["jitter_mhz"].any()))
        return self.noise.at(values, signal), signal.level

    def linearised_response(self, values: Values) -> Linearisation:
        """The spectrum through the response, with its derivatives."""
        cdf, pdf = partial(self.spectrum.cdf, values), partial(self.spectrum.pdf, values)
        return self.response.linearised(values, cdf, pdf)

    def linearised(self, vector: Array, scales: Array, wanted: Array) -> tuple[Array, Array]:
        """The `responses`, and d signal / d parameter with the shape (parameters, points).

        Only the rows with the `wanted` indices are sure to be filled in.
        """
        values, spectrum = self.split(vector), self.spectrum
        names = {self.family_of[index].name for index in wanted.tolist()}
        linear = self.linearised_response(values)
        responses, amplitudes = spectrum.combined(values, linear.responses), values["amplitude"]
        jacobian = np.zeros((len(vector), len(self.points)))
        jacobian[self.index["amplitude"]] = responses
        for name in names & {family.name for family in self.response.families} - {SMEAR}:
            if name in linear.slopes:
                change = spectrum.combined(values, linear.slopes[name])
            else:  # Each window has its own points, so the whole family is nudged at once.
                moved = vector.copy()
                moved[self.index[name]] += _STEP
                change = (self.responses(moved) - responses) / _STEP
            members = self.response.members if self.points.windows else 1
            jacobian[self.index[name]] = amplitudes @ change * members
        exact = spectrum.exact_slopes(values, linear)
        nudged = self._nudged_slopes(vector, scales, names - exact.keys(), linear, responses)
        for name, rows in *exact.items(), *nudged:
            jacobian[self.index[name]] = rows
        # A small step takes these derivatives of the polarization through the readout.
        steps, lines = _STEP * scales[wanted, None], amplitudes @ responses
        moved = vector + steps * np.eye(len(vector))[wanted]
        stepped = self.readout.recorded(self.split(moved), lines + steps * jacobian[wanted])
        jacobian[wanted] = (stepped - self.readout.recorded(values, lines)) / steps
        return responses, jacobian

    def _nudged_slopes(
        self, vector: Array, scales: Array, names: set[str], linear: Linearisation, responses: Array
    ) -> Iterator[tuple[str, Array]]:
        """The polarization's derivatives by each family of the spectrum that is among `names`.

        Components are independent, so a whole family is nudged at once, and the cost grows only
        linearly with the number of lines. The smear counts too, since it acts on the widths.
        """
        families = [f for f in (*self._shapes, Family(SMEAR)) if f.name in names]
        nudged = np.repeat(vector[None], len(families) + 1, axis=0)
        for row, family in zip(nudged[1:], families, strict=True):
            index = self.index[family.name]
            step = _STEP * scales[index]
            row[index] += np.where(row[index] + step > family.domain[1], -step, step)
        if not families:
            return
        changes = np.array(list(self.spectrum.changes(self.split(nudged), linear)))
        moved = self.spectrum.combined(self.split(nudged[1:]), linear.responses + changes)
        differences = (moved - responses) * vector[self.index["amplitude"], None]
        for family, row, parts in zip(families, nudged[1:], differences, strict=True):
            step = (row - vector)[self.index[family.name]]
            own = parts.sum(axis=0) if family.count is None else parts[family.first :][: len(step)]
            yield family.name, own / step[:, None]
