"""The result of a least-squares fit."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ..arrays import Array
from ..model.edges import EDGE_TERMS, Prior
from ..model.readout import NO_BACKGROUND, POLYNOMIAL_TERMS
from ..model.spectra.histogram import Histogram
from ..model.spectra.lines import PseudoVoigt
from ..model.spectra.mixture import Mixture
from ..nv.nitrogen import projections
from .base import ScanResult
from .records import Estimate, Parameter, Record

if TYPE_CHECKING:
    from lmfit.minimizer import MinimizerResult


@dataclass(frozen=True)
class Parts(Record):
    """Which parts a model has: its number of `components`, and those of its readout and sweep."""

    components: int
    baseline_order: int
    settles: bool
    same_gain: bool = False
    builds_up: bool = False
    edges: tuple[str, ...] = ()


@dataclass(frozen=True)
class Model(Record):
    """All that is needed, beside the data, to rebuild the objective.

    `noise` holds the noise's parameters. A user's own spectrum has the shape ``custom``, and its
    bin edges and weights in `histogram`. With a `peg_exponent`, κ goes as the window to minus that.
    `nitrogen` is a mass number or 0, and `loose` names the options of a field's fit that are free.
    With `like_widths`, the lines' widths were fitted under the prior that they are alike. `prior`
    is that of the sweep's edges, if they were fitted. Release 1.1.0 saved them as fixed.
    """

    shape: str
    baseline: str
    positive_fraction: float
    parameters: tuple[Parameter, ...]
    noise: tuple[Parameter, ...] = ()
    histogram: tuple[tuple[float, ...], tuple[float, ...]] | None = None
    peg_exponent: float | None = None
    shared_shift: bool = False
    nitrogen: int = 0
    loose: tuple[str, ...] = ()
    calibration: Prior | None = None
    like_widths: bool = False
    prior: Prior | None = None
    parts: Parts | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.parts is None:
            vars(self).update(_from_names(self))

    @property
    def has(self) -> Parts:
        """The model's `parts`, which are never None, since those of an older file are rebuilt."""
        return cast(Parts, self.parts)


def _from_names(model: Model) -> dict[str, Any]:
    """The `parts` and the parameters' families, which releases 1.0.0 and 1.1.0 did not save."""
    names = [parameter.name for parameter in model.parameters]
    own = names.index("amplitude_1") if model.histogram else 0
    parameters = [
        replace(p, family=p.name if index < own else re.sub(r"_\d+$", "", p.name))
        for index, p in enumerate((*model.parameters, *model.noise))
    ]
    families = [parameter.family for parameter in parameters[own:]]
    order = len({*families} & {*POLYNOMIAL_TERMS}) - 1
    level = parameters[own + families.index("baseline")]
    parts = Parts(
        families.count("amplitude"),
        NO_BACKGROUND if not order and level.fixed and not level.value else order,
        "settling" in families,
        edges=tuple(name for name in EDGE_TERMS if name in families),
    )
    count = len(names)
    of_signal, of_noise = tuple(parameters[:count]), tuple(parameters[count:])
    return {"parts": parts, "parameters": of_signal, "noise": of_noise}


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
        sides = self.covariance, self.covariance.T
        self._require_equal_lengths(self.parameters, *sides, self.model.parameters)
        if not isinstance(self.settings.get("priors", {}), Mapping):
            raise ValueError("the priors have the wrong type")

    @property
    def dos(self) -> Mixture | Histogram | None:
        """The recovered ESR spectrum, for `predict` or for its ``pdf``. None without lines."""
        if self.model.histogram and any(self.model.histogram[1]):
            return Histogram(*self.model.histogram)
        if not any(line.weight.value for line in self.lines):
            return None
        fraction = self.parameters["lorentz_fraction"].value
        offsets = float(self.parameters.get("hyperfine_mhz", 0)) * projections(self.model.nitrogen)
        lines = [
            PseudoVoigt(line.center_mhz.value + offset, line.fwhm_mhz.value, fraction)
            for line in self.lines
            for offset in offsets.tolist()
        ]
        return Mixture(lines, np.repeat([line.weight.value for line in self.lines], len(offsets)))

    def to_lmfit(self, spectrum: Callable | None = None) -> "MinimizerResult":
        """lmfit's own minimisation of the same residuals, for `lmfit.fit_report` and its like.

        The parameters have our names, bounds and ties. The residuals are whitened by the noise that
        was found, and end with the terms of the priors. Its errors are linear, and leave out the
        model's. Its ``minimizer`` serves `lmfit.conf_interval`. `spectrum` is as for `sample`.
        """
        from ..analyses.lmfit_bridge import minimised_by_lmfit  # lmfit is slow to load.

        return minimised_by_lmfit(self, spectrum)

    @property
    def line_numbers(self) -> list[int]:
        """The number that each of `lines` has in the names of its parameters.

        It is its place in the order, unless a constraint on a centre has claimed another line.
        """
        numbers = range(1, len(self.lines) + 1)
        return sorted(numbers, key=lambda number: self.parameters[f"center_mhz_{number}"].value)

    @property
    def center_covariance(self) -> Array:
        """The covariance of the lines' centres, in MHz², shape (lines, lines)."""
        index = [list(self.parameters).index(f"center_mhz_{n}") for n in self.line_numbers]
        return self.covariance[np.ix_(index, index)]


def spectrum_parameters(result: FitResult) -> dict[str, Estimate]:
    """The parameters of the spectrum's shape, which come before its amplitudes."""
    names = list(result.parameters)
    return {name: result.parameters[name] for name in names[: names.index("amplitude_1")]}
