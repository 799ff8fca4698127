"""Parameters, and the families in which each stage of the model declares them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array

# Each family's values, of shape (..., members). Leading axes hold a sampler's walkers.
Values = Mapping[str, Array]
# Values by parameter name, from which a fit sets out.
Start = Mapping[str, float]

POSITIVE, SHARE = (0.0, np.inf), (0.0, 1.0)


@dataclass(frozen=True)
class Parameter:
    """One parameter of a model, in physical units. A `scale` is a typical change in it.

    A `prior` is the mean and the standard deviation of a Gaussian, which enters χ². The
    `family` is the name under which a constraint reaches it and its like, such as ``fwhm_mhz``.
    """

    name: str
    value: float
    scale: float
    lower: float | None = None
    upper: float | None = None
    fixed: bool = False
    tie: str | None = None
    prior: tuple[float, float] | None = None
    family: str = ""

    @property
    def free(self) -> bool:
        return not self.fixed and self.tie is None

    @property
    def bounds(self) -> tuple[float, float]:
        lower = -np.inf if self.lower is None else self.lower
        return lower, np.inf if self.upper is None else self.upper

    def started(self, start: Start) -> "Parameter":
        """At its value in `start`, if it has one, or as near as its bounds allow."""
        return replace(self, value=float(np.clip(start.get(self.name, self.value), *self.bounds)))


@dataclass(frozen=True)
class Family:
    """Parameters of one kind, and all that the engine needs to know about them.

    Attributes
    ----------
    count : int or None
        One member for each line, window or scan. None is a single one without a number.
    prior_width : function of the values
        The standard deviation of the prior that the evidence is taken under.
    domain : (low, high)
        The values that have a meaning, whatever bounds are set.
    linear : bool
        Whether the signal is linear in it.
    profiled : bool
        Whether its error is seldom Gaussian, so that it is always profiled.
    power_law : (offset, power), optional
        The default prior of `sample`, which is proportional to 1/(value + offset)^power.
    ordered : bool
        Whether the members are places, which a sampler must keep in order.
    first : int
        In a spectrum, the component that the first member acts on.
    group : str or None
        A name that stands for this family and others together.
    """

    name: str
    count: int | None = None
    prior_width: Callable[[Array], Array | float] = np.ones_like
    domain: tuple[float, float] = (-np.inf, np.inf)
    linear: bool = False
    profiled: bool = False
    power_law: tuple[float, float] | None = None
    ordered: bool = False
    first: int = 0
    group: str | None = None

    @property
    def names(self) -> list[str]:
        return [self.name] if self.count is None else numbered(self.name, self.count)


def numbered(family: str, count: int) -> list[str]:
    return [f"{family}_{number}" for number in range(1, count + 1)]


def is_member(name: str, family: str) -> bool:
    """Whether a name is that of the family, or one that `numbered` gives for it."""
    stem, _, number = name.rpartition("_")
    return name == family or (stem == family and number.isdecimal())


def by_number(family: str, values: Iterable[float]) -> dict[str, float]:
    """Values for a family's members, by name."""
    return {f"{family}_{number}": float(value) for number, value in enumerate(values, 1)}


def bounded(name: str, value: float, scale: float, low: float, high: float) -> Parameter:
    """A free parameter that starts inside its bounds."""
    return Parameter(name, float(min(max(value, low), high)), float(scale), float(low), float(high))
