"""The small immutable pieces that results are made of."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from ..arrays import Array
from ..model.parameters import Parameter as Parameter

Z95 = 1.959963984540054
# The warnings after which the numbers should not be used.
GRAVE = (
    "both_signs",
    "derivative",
    "wide_window",
    "not_converged",
    "ambiguous_field",
    "wrong_geometry",
    "satellite_mismatch",
)


class FrozenDict(dict):
    """A dict that cannot be changed. Unlike a mapping proxy, it can be sent to a worker."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("Results are immutable. Copy this with dict(...) to change it.")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple:
        return FrozenDict, (dict(self),)


def _frozen(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        value = value.copy()
        value.flags.writeable = False
    elif isinstance(value, np.generic):
        value = value.item()
    elif isinstance(value, Mapping):
        value = FrozenDict({key: _frozen(item) for key, item in value.items()})
    elif isinstance(value, list | tuple):
        value = tuple(map(_frozen, value))
    return value


class Record:
    """Base of frozen dataclasses whose arrays, lists and dicts are frozen too."""

    def __post_init__(self) -> None:
        vars(self).update({name: _frozen(value) for name, value in vars(self).items()})

    def _require_equal_lengths(self, *sized: Any) -> None:
        if len({len(item) for item in sized if item is not None}) > 1:
            raise ValueError(f"the arrays of a {type(self).__name__} differ in length")


@dataclass(frozen=True)
class Estimate(Record):
    """A value with its standard error and its 95% interval, which need not be symmetric."""

    value: float
    stderr: float
    ci95: tuple[float, float]

    @classmethod
    def normal(cls, value: float, stderr: float) -> "Estimate":
        """An estimate with a Gaussian error."""
        return cls(value, stderr, (value - Z95 * stderr, value + Z95 * stderr))

    @classmethod
    def from_samples(cls, samples: Array) -> "Estimate":
        """The median, standard deviation and central interval of samples."""
        low, median, high = np.quantile(samples, [0.025, 0.5, 0.975])
        return cls(median, np.std(samples - median), (low, high))

    def __float__(self) -> float:
        return self.value

    def __format__(self, spec: str) -> str:
        return f"{self.value:{spec}} ± {self.stderr:{spec}}" if spec else str(self)

    def __str__(self) -> str:
        return f"{self.rounded(self.value)} ± {self.rounded(self.stderr)}"

    def rounded(self, number: float) -> str:
        """Write `number` to the second digit of the error."""
        if not self.stderr > 1e-12 * abs(self.value):
            return f"{number:.7g}"
        decimals = 1 - math.floor(math.log10(self.stderr))
        if -3 <= decimals <= 7:
            return f"{round(number, decimals):.{max(decimals, 0)}f}"
        digits = math.floor(math.log10(abs(number))) + decimals if number else 0
        return f"{number:.{max(digits, 0)}e}"


@dataclass(frozen=True)
class Line(Record):
    """One line of the ESR spectrum.

    Attributes
    ----------
    center_mhz, fwhm_mhz : Estimate
    weight : Estimate
        The line's share of the area of all lines.
    role : {"main", "satellite"}
    offset_mhz : Estimate or None
        A satellite's centre less that of its main line.
    fwhm_upper_limit_mhz : float or None
        Set when the width is unresolved. Quote it in place of `fwhm_mhz`.
    """

    center_mhz: Estimate
    fwhm_mhz: Estimate
    weight: Estimate
    role: str
    offset_mhz: Estimate | None
    fwhm_upper_limit_mhz: float | None


@dataclass(frozen=True)
class Caveat(Record):
    """A warning: a fixed `code` for programs, and a `message` for people."""

    code: str
    message: str


@dataclass(frozen=True, eq=False)
class Curve(Record):
    """The model beside one scan.

    `fitted`, `sigma` and `used` have a value for each of the scan's points. `model`, and its 95%
    band after sampling, are on the finer `grid_mhz`.
    """

    fitted: Array
    sigma: Array
    used: Array
    grid_mhz: Array
    model: Array
    lower95: Array | None = None
    upper95: Array | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_equal_lengths(self.fitted, self.sigma, self.used)
        self._require_equal_lengths(self.grid_mhz, self.model, self.lower95, self.upper95)


@dataclass(frozen=True)
class Quality(Record):
    """How well the model describes the data.

    Attributes
    ----------
    reduced_chi2 : float
        Against the given σ, or against noise from repeats or neighbouring points.
    degrees_of_freedom : int
    misfit : bool
        Whether the residuals are too large or too structured to be noise.
    error_scale : float
        The factor that has been applied to all errors.
    """

    reduced_chi2: float
    degrees_of_freedom: int
    misfit: bool
    error_scale: float


@dataclass(frozen=True)
class Sampler(Record):
    """How far an MCMC run got. Each measure is the worst over the parameters.

    Attributes
    ----------
    converged : bool
    ess : float
        The effective number of independent samples.
    r_hat : float
        Rank-normalised split R-hat.
    autocorrelation_steps : float
    steps, walkers : int
        `steps` includes the burn-in.
    """

    converged: bool
    ess: float
    r_hat: float
    autocorrelation_steps: float
    steps: int
    walkers: int
