"""The result of estimating a magnetic field."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields

import pandas as pd

from ..model.spectra.in_field import Assumptions
from .base import ScanResult, estimate_cells
from .fit import Model
from .records import Curve, Estimate, Record, Sampler

COMPONENTS = ("largest_component_mt", "middle_component_mt", "smallest_component_mt")


@dataclass(frozen=True)
class Assignment(Record):
    """What one line is, in the field that was found.

    Attributes
    ----------
    role : {"nv", "satellite", "unexplained"}
    branch : {"lower", "upper", "both"} or None
    angles_deg : tuple of float
        Between the field and the NV axis. A line that merges several transitions has several.
    predicted_mhz : float or None
    """

    role: str
    branch: str | None = None
    angles_deg: tuple[float, ...] = ()
    predicted_mhz: float | None = None


@dataclass(frozen=True)
class Alternative(Record):
    """Another field that fits the data about as well.

    Attributes
    ----------
    field_mt : Estimate
    components_mt : tuple of Estimate
    transitions_mhz : tuple of float
        These three are as in `FieldResult`.
    curves : tuple of Curve
        Its model beside each scan. Only the first alternative has them.
    """

    field_mt: Estimate
    components_mt: tuple[Estimate, ...]
    transitions_mhz: tuple[float, ...] = ()
    curves: tuple[Curve, ...] = ()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FieldResult(ScanResult):
    """A magnetic field. The model error of each `Estimate` holds all its systematic errors.

    Attributes
    ----------
    geometry : str
    field_mt : Estimate
        The magnitude.
    systematic_mt : mapping of cause to float
        The standard error of the magnitude from each of ``splitting``, ``angle``, ``strain``,
        ``places``, ``orientation`` and ``sweep_shift`` that applies.
    alternatives : tuple of Alternative
        Empty unless the answer is ambiguous. The best comes first.
    transitions_mhz : tuple of float
        Where this field puts a crystal's lines, scanned or not. Empty if 1.1.0 saved it.
    components_mt : tuple of Estimate
        For ``vector``, along the cubic axes, largest first. Signs and order cannot be measured.
    angle_deg : Estimate or None
        For ``single``, between the field and the NV axis.
    splitting_mhz : Estimate
        The zero-field splitting D. It has no error if it was assumed.
    temperature_k : Estimate or None
        From D, if the lines determine it.
    splitting_systematic_mhz : mapping of cause to float
        As `systematic_mt`, for a D that the lines determine.
    assignments : tuple of Assignment
        One for each of `lines`, which are fitted freely, as a check. A powder has neither.
    parameters : mapping of name to Estimate
        The other parameters of the fit, such as ``fwhm_mhz``, ``strain_mhz`` and ``abundance``.
    model : Model or None
        As for a fit. None in a result of release 1.0.0.
    sampler : Sampler or None
        Set if the errors come from a posterior.
    """

    kind = "field"

    geometry: str
    field_mt: Estimate
    systematic_mt: Mapping[str, float]
    alternatives: tuple[Alternative, ...]
    components_mt: tuple[Estimate, ...]
    splitting_mhz: Estimate
    temperature_k: Estimate | None
    splitting_systematic_mhz: Mapping[str, float]
    assignments: tuple[Assignment, ...]
    parameters: Mapping[str, Estimate]
    sampler: Sampler | None
    angle_deg: Estimate | None = None
    model: Model | None = None
    transitions_mhz: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_equal_lengths(self.lines, self.assignments)
        if self.model and assumptions_of(self).geometry != self.geometry:
            raise ValueError("the geometry is not that of the settings")

    @property
    def total_systematic_mt(self) -> float:
        """The systematic errors of the magnitude, added in quadrature."""
        return math.hypot(*self.systematic_mt.values())

    @property
    def measured(self) -> dict[str, Estimate]:
        """The magnitude, and its direction, D and the temperature if they were measured."""
        found = {"field_mt": self.field_mt}
        found.update(zip(COMPONENTS, self.components_mt, strict=False))
        if self.angle_deg:
            found["angle_deg"] = self.angle_deg
        if self.temperature_k:
            found |= {"splitting_mhz": self.splitting_mhz, "temperature_k": self.temperature_k}
        return found

    def to_frame(self) -> pd.DataFrame:
        """One row for the field, with its systematic errors, then one for each alternative."""
        first = {"solution": 1}
        for name, estimate in self.measured.items():
            first |= estimate_cells(name, estimate)
        errors = {f"systematic_{cause}_mt": size for cause, size in self.systematic_mt.items()}
        rivals = enumerate(self.alternatives, 2)
        others = [{"solution": n, **estimate_cells("field_mt", x.field_mt)} for n, x in rivals]
        return pd.DataFrame([first | errors, *others]).set_index("solution")


def assumptions_of(result: FieldResult) -> Assumptions:
    """Rebuild a field's assumptions from its settings. Those of release 1.0.0 lack them."""
    return Assumptions(*(result.settings[field.name] for field in fields(Assumptions)))
