"""The small immutable pieces that results are made of."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NoReturn

import numpy as np

from ..arrays import Array, ReadOnly
from ..model.parameters import Parameter as Parameter

Z95 = 1.959963984540054
# The warnings after which the numbers should not be used.
GRAVE = (
    "both_signs",
    "derivative",
    "out_of_range",
    "implausible_axis",
    "wide_window",
    "poor_fit",
    "artefact",
    "undetermined_line",
    "arbitrary_lines",
    "strong_edges",
    "no_line",
    "not_converged",
    "ambiguous_field",
    "low_field",
    "too_few_lines",
    "wrong_geometry",
    "satellite_mismatch",
    "scans_differ",
    "lost_lock",
    "ambiguous_lines",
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


class Record(ReadOnly):
    """Base of frozen dataclasses whose arrays, lists and dicts are frozen too."""

    # Groups of its fields that must have one length, which a damaged file may not give them.
    _alike: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        vars(self).update({name: _frozen(value) for name, value in vars(self).items()})
        for names in self._alike:
            self._require_equal_lengths(*(vars(self)[name] for name in names.split()))

    def _require_equal_lengths(self, *sized: Any) -> None:
        if len({len(item) for item in sized if item is not None}) > 1:
            raise ValueError(f"the arrays of a {type(self).__name__} differ in length")


@dataclass(frozen=True)
class Estimate(Record):
    """A value with its standard error and its 95% interval, which need not be symmetric.

    Attributes
    ----------
    value : float
    stderr : float
        The statistical standard error.
    ci95 : (float, float)
        The statistical 95% interval.
    model_error : float or None
        One standard error from the model. Centres, widths, offsets and fields have it.
    total_ci95 : (float, float) or None
        The interval with the model error. Quote this one.
    """

    value: float
    stderr: float
    ci95: tuple[float, float]
    model_error: float | None = None
    total_ci95: tuple[float, float] | None = None

    def with_model(self, below: float, above: float) -> "Estimate":
        """Return a copy with a model error whose own 95% interval reaches this far each way."""
        value, (low, high) = self.value, self.ci95
        total = value - math.hypot(value - low, below), value + math.hypot(high - value, above)
        error = math.hypot(below, above) / math.sqrt(2) / Z95
        return replace(self, model_error=error, total_ci95=total if error else self.ci95)

    def with_total(self, low: float, high: float) -> "Estimate":
        """Return a copy whose model error extends the interval to these ends, if further out."""
        wanted = np.array([self.value - low, high - self.value]).clip(0)
        own = np.array([self.value - self.ci95[0], self.ci95[1] - self.value]).clip(0)
        return self.with_model(*np.sqrt((wanted**2 - own**2).clip(0)))

    @property
    def model_reach(self) -> Array:
        """How far the model error reaches below and above: the arguments of `with_model`."""
        total = np.subtract(self.total_ci95 or self.ci95, self.value)
        own = np.subtract(self.ci95, self.value)
        return np.sqrt((total**2 - own**2).clip(0))

    def with_model_of(self, other: "Estimate") -> "Estimate":
        """Return a copy with the model error of `other`."""
        if other.total_ci95 is None:
            return self
        return self.with_model(*other.model_reach)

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
        text = f"{self.rounded(self.value)} ± {self.rounded(self.stderr)}"
        if self.model_error and self.model_error > self.stderr / 20:
            model = Estimate.normal(0, self.model_error).rounded(self.model_error)
            return f"{text} (stat) ± {model} (model)"
        return text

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
    height : Estimate or None
        Its signal at its centre, in the scan that shows it best. A dip's is negative. A derivative
        has that at its clearest point. A deconvolution has none, nor a result of 1.2.0 or before.
    """

    center_mhz: Estimate
    fwhm_mhz: Estimate
    weight: Estimate
    role: str
    offset_mhz: Estimate | None
    fwhm_upper_limit_mhz: float | None
    height: Estimate | None = None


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
    _alike = "fitted sigma used", "grid_mhz model lower95 upper95"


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
        The effective number of independent samples, for the bulk of the distribution.
    r_hat : float
        Rank-normalised split R-hat: the larger of the bulk's and the folded one.
    autocorrelation_steps : float
    steps, walkers : int
        `steps` includes the burn-in.
    tail_ess : float or None
        As `ess`, for the 5% and 95% quantiles. None in a result of release 1.0.0.
    """

    converged: bool
    ess: float
    r_hat: float
    autocorrelation_steps: float
    steps: int
    walkers: int
    tail_ess: float | None = None
