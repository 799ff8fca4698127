"""The result of a least-squares fit."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..dos.lines import PseudoVoigt
from ..dos.mixture import Mixture
from .base import ScanResult
from .records import Estimate, Parameter, Record


@dataclass(frozen=True)
class Model(Record):
    """All that is needed, beside the data, to rebuild the objective."""

    shape: str
    baseline: str
    positive_fraction: float
    parameters: tuple[Parameter, ...]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FitResult(ScanResult):
    """Lines fitted to scans.

    Attributes
    ----------
    parameters : mapping of name to Estimate
        Every parameter of the model, such as ``peg_strength_1``. Fixed ones have no error.
    covariance : array, shape (parameters, parameters)
        In the order of `parameters`.
    model : Model
        The line shape, the baseline, and each parameter's bounds and ties.
    """

    kind = "fit"

    parameters: Mapping[str, Estimate]
    covariance: Array
    model: Model

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_equal_lengths(
            self.parameters, self.covariance, self.covariance.T, self.model.parameters
        )

    @property
    def dos(self) -> Mixture | None:
        """The recovered ESR spectrum, for `predict` or for its ``pdf``. None without lines."""
        if not any(line.weight.value for line in self.lines):
            return None
        fraction = self.parameters["lorentz_fraction"].value
        return Mixture(
            [PseudoVoigt(x.center_mhz.value, x.fwhm_mhz.value, fraction) for x in self.lines],
            [line.weight.value for line in self.lines],
        )

    @property
    def center_covariance(self) -> Array:
        """The covariance of the lines' centres, in MHz², shape (lines, lines)."""
        index = [i for i, p in enumerate(self.model.parameters) if p.family == "center_mhz"]
        return self.covariance[np.ix_(index, index)]
