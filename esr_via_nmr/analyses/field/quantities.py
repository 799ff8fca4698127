"""What a fit in a field measures, with the errors from all that it assumes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from ...arrays import Array
from ...engine.intervals import Uncertainty, profile_along, within
from ...engine.least_squares import CLOSE, solve
from ...engine.objective import Objective
from ...model.parameters import Parameter, Values
from ...model.spectra.crystal import USUAL_STRAIN_MHZ, Crystal, state_of
from ...model.spectra.in_field import InField
from ...nv.geometry import acute, direction
from ...results.field import COMPONENTS, Alternative
from ...results.records import Z95, Estimate
from ...search.trial import Trial
from ..conclusion import Conclusion, curves_of

# The options that can move the field without showing in the residuals.
CAUSES = ("splitting", "angle", "strain", "orientation")
# An interval under this share of the field is found linearly.
_STRAIGHT = 0.02
# A rival is another field if it lies this many errors away.
_DISTINCT_ERRORS = 3.0
# It always is beyond this share of its size plus this many mT.
_MOST_APART = 0.2, 0.3


def quantities(geometry: str, values: Values) -> dict[str, Array]:
    """The field, what is found of its direction, and D. Each has shape (..., 1)."""
    found = {"field_mt": values["field_mt"]}
    if geometry == "vector":
        shares = -np.sort(-abs(direction(state_of(values))), axis=-1)
        found |= zip(COMPONENTS, np.split(values["field_mt"] * shares, 3, axis=-1), strict=True)
    if geometry == "single":
        found["angle_deg"] = acute(values["angle_deg"])
    return found | {"splitting_mhz": values["splitting_mhz"]}


def transitions_of(objective: Objective) -> tuple[float, ...]:
    """The frequencies of a crystal's transitions, rising. A powder has none."""
    spectrum = objective.model.spectrum
    centers = spectrum.lines(objective.families)[0][: getattr(spectrum, "transitions", 0)]
    return tuple(np.sort(centers).tolist())


@dataclass(frozen=True, eq=False)
class Measured:
    """Estimates the `quantities` of a finished fit, with the systematic error from each cause.

    If the lines are `displaced` from where the field puts them, that is a cause too.
    """

    conclusion: Conclusion
    displaced: bool

    @property
    def spectrum(self) -> InField:
        return cast(InField, self.conclusion.best.model.spectrum)

    @cached_property
    def names(self) -> list[str]:
        return list(quantities(self.spectrum.assumed.geometry, self.conclusion.best.families))

    def stacked(self, values: Values) -> Array:
        """The quantities as one array, of shape (..., quantities)."""
        return np.concatenate([*quantities(self.spectrum.assumed.geometry, values).values()], -1)

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        """Each quantity by name, with a model error that sums all causes in quadrature."""
        squares = map(np.square, self._reaches.values())
        total = np.sqrt(sum(squares, np.zeros((len(self.names), 2))))
        return {
            name: within(estimate.with_model(*reach), 0, 90 if name == "angle_deg" else np.inf)
            for name, estimate, reach in zip(self.names, self.with_sweep, total, strict=True)
        }

    def systematic(self, name: str) -> dict[str, float]:
        """One standard error of a quantity from each cause."""
        index, estimate = self.names.index(name), self.estimates[name]
        errors = {cause: estimate.with_model(*x[index]) for cause, x in self._reaches.items()}
        return {cause: alone.model_error or 0.0 for cause, alone in errors.items()}

    @cached_property
    def with_sweep(self) -> list[Estimate]:
        """The estimates with the error of the sweep as their only model error."""
        return self.conclusion.estimates(self.stacked)

    @cached_property
    def _reaches(self) -> dict[str, Array]:
        """How far each cause extends the 95% intervals, below and above: shape (quantities, 2)."""
        options = self.spectrum.options()
        reaches = {
            cause: self._freeing(cause, [parameter.name for parameter in options[cause]])
            for cause in ((*CAUSES, "places") if self.displaced else CAUSES)
            if cause in options
        }
        if self.conclusion.whole:
            reaches["sweep_shift"] = np.array([e.model_reach for e in self.with_sweep])
        return reaches

    def _freeing(self, cause: str, names: list[str]) -> Array:
        """How far the 95% intervals grow when these parameters are set free under their priors."""
        best, scale = self.conclusion.best, self.conclusion.quality.error_scale
        freed = [replace(p, fixed=False) for p in best.parameters if p.name in names]
        linear = cause == "places" or cause in self.spectrum.loose
        if cause in self.spectrum.loose:  # That is in the statistical error already.
            freed = []
        if cause == "strain":
            freed += self._uneven_strain()
        if not freed:
            return np.zeros((len(self.names), 2))
        held = best.under(best.scatter.scaled(scale))
        free = held.with_parameters(freed)
        if cause == "splitting":  # Its path is straight, unless the field barely follows the lines.
            linear = np.ptp(self._linear(free)[0].ci95) < _STRAIGHT * best.named["field_mt"]
        curved = [] if linear else [best.model.names.index(name) for name in names]
        total = profile_along(solve(free, CLOSE), curved, 1.0, Z95, quick=True)
        pairs = zip(self._linear(held), self._read(total), strict=True)
        return np.array([plain.with_total(*wide.ci95).model_reach for plain, wide in pairs])

    def _uneven_strain(self) -> list[Parameter]:
        """Return a free displacement of each line, for strain that the model's one E leaves out.

        That is its azimuth, and that each axis has its own size. Each has a spread of E/√2, and its
        variance counts twice, since the two lines of an axis move together.
        """
        best, crystal = self.conclusion.best, cast(Crystal, self.spectrum)
        fitted = best.named["strain_mhz"]
        gaps = np.diff(crystal.lines(best.families)[0])
        by_size = 2 * fitted / gaps[: crystal.transitions : 2].clip(1e-9).repeat(2)
        by_azimuth = crystal.geometry.strain_slopes(state_of(best.families))
        slopes = np.hypot(by_azimuth, by_size.clip(max=1) * (crystal.geometry.axes > 1))
        places = zip(best.parameters[best.model.index["displacement_mhz"]], slopes, strict=True)
        strain = fitted or USUAL_STRAIN_MHZ
        return [replace(p, fixed=False, prior=(0.0, strain * x + 1e-4)) for p, x in places]

    def _linear(self, objective: Objective) -> list[Estimate]:
        return self._read(Uncertainty(objective, {}, 1.0, Z95))

    def _read(self, uncertainty: Uncertainty) -> list[Estimate]:
        split = uncertainty.best.model.split
        return uncertainty.estimates(lambda vector: self.stacked(split(vector)))

    def alternatives(self, rivals: Sequence[Trial]) -> Iterator[Alternative]:
        """Those rivals that differ from this field, and from each other."""
        variance = self.conclusion.quality.error_scale**2
        listed = [list(self.estimates.values())[:-1]]
        for rival in rivals:
            objective = rival.objective
            held = objective.under(self.conclusion.best.scatter)
            around = Uncertainty(held, {}, variance, self.conclusion.own.z)
            found = [within(estimate, 0, np.inf) for estimate in self._read(around)[:-1]]
            if not any(_is_same_field(earlier, found) for earlier in listed):
                listed.append(found)
                field, *rest = found
                components = tuple(rest) if len(rest) == len(COMPONENTS) else ()
                curves = curves_of(objective) if len(listed) == 2 else ()
                yield Alternative(field, components, transitions_of(objective), curves)


def _is_same_field(estimates: Sequence[Estimate], others: Sequence[Estimate]) -> bool:
    """Whether two fields agree in magnitude and in direction.

    The magnitudes must also be near, so that a very wide error cannot hide another field.
    """
    is_near = np.isclose(estimates[0].value, others[0].value, *_MOST_APART)
    return bool(is_near) and all(map(_agrees, estimates, others))


def _agrees(estimate: Estimate, other: Estimate) -> bool:
    ends = np.subtract(estimate.total_ci95 or estimate.ci95, estimate.value)
    low, high = estimate.value + ends * _DISTINCT_ERRORS / Z95
    return bool(low <= other.value <= high)
