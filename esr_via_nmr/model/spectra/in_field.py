"""What the spectra of NV centres in a field share: the field, and what is assumed about them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...constants import ZERO_FIELD_SPLITTING_MHZ
from ...nv.levels import MAX_FIELD_MT
from ..parameters import Family, Parameter, Start, bounded
from ..points import Points
from .base import Spectrum

# Samples, temperatures and frequency axes put D within about this of 2870 MHz.
_UNKNOWN_SPLITTING_MHZ = 5.0
# Stands in for an error of 0, which no Gaussian has.
_LEAST_ERROR = 1e-5


def field_spread(field_mt: Array) -> Array:
    """The width of the field's prior around each value. So it is flat in log B, from 0.5 mT up."""
    return 1 + 2 * field_mt


@dataclass(frozen=True)
class Assumptions:
    """The arguments of `estimate_field`. `given_splitting_mhz` is None if D may be fitted."""

    geometry: str
    given_splitting_mhz: float | None
    splitting_error_mhz: float
    angle_error_deg: float
    field_range_mt: tuple[float, float]

    @property
    def splitting_mhz(self) -> float:
        return self.given_splitting_mhz or ZERO_FIELD_SPLITTING_MHZ

    @property
    def may_measure_splitting(self) -> bool:
        return self.given_splitting_mhz is None and self.geometry not in ("single", "powder")

    def splitting_prior(self, measured: bool) -> tuple[float, float]:
        error = _UNKNOWN_SPLITTING_MHZ if measured else self.splitting_error_mhz
        return self.splitting_mhz, max(error, _LEAST_ERROR)

    @property
    def angle_spread_deg(self) -> float:
        return max(self.angle_error_deg, _LEAST_ERROR)

    @property
    def field_range_in_words(self) -> str:
        return "between {:g} and {:g} mT".format(*self.field_range_mt)


@dataclass(frozen=True, kw_only=True)
class InField(Spectrum):
    """A spectrum in a field. Its optional quantities, the `options`, are fixed unless `loose`.

    If it `measures_splitting`, D is no option but a parameter like the field.
    """

    assumed: Assumptions
    loose: frozenset[str] = frozenset()
    measures_splitting: bool = False

    def options(self, fwhm: float = 1.0) -> dict[str, list[Parameter]]:
        """The parameters of each option, at their plain values and with their priors."""
        return {} if self.measures_splitting else {"splitting": [self._splitting]}

    @property
    def _splitting(self) -> Parameter:
        prior = self.assumed.splitting_prior(self.measures_splitting)
        return Parameter("splitting_mhz", prior[0], 1.0, prior=prior)

    def families(self, points: Points) -> list[Family]:
        return [
            Family("field_mt", None, field_spread),
            Family("fwhm_mhz", None, np.abs, (1e-9, np.inf), power_law=(points.blur, 1)),
            Family("splitting_mhz", None, lambda _: _UNKNOWN_SPLITTING_MHZ),
        ]

    def parameters(self, points: Points, start: Start) -> Iterator[Parameter]:
        field = start.get("field_mt", MAX_FIELD_MT)
        yield bounded("field_mt", field, 1, *self.assumed.field_range_mt)
        if self.measures_splitting:
            yield self._splitting.started(start)
        for option, parameters in self.options(start.get("fwhm_mhz", 1.0)).items():
            for parameter in parameters:
                loose = option in self.loose
                yield parameter.started(start) if loose else replace(parameter, fixed=True)
        yield from super().parameters(points, start)
