"""What every spectrum provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping

from numpy.typing import ArrayLike

from ...arrays import Array, Function, frozen_vector
from ...errors import InputError
from ..parameters import POSITIVE, Family, Parameter, Start, Values
from ..points import Points
from ..responses.plain import Linearisation


class DOS(ABC):
    """A density of states of area 1."""

    @abstractmethod
    def cdf(self, frequency_mhz: ArrayLike) -> Array:
        """The share of the states below each frequency."""

    @abstractmethod
    def pdf(self, frequency_mhz: ArrayLike) -> Array:
        """The density at each frequency, per MHz."""

    def boards(self) -> list[tuple[float, "DOS"]]:
        """The parts that are separate NV centres, each with its share of the area."""
        return [(1.0, self)]


class Spectrum(ABC):
    """A spectrum with parameters: `count` components, each with its own amplitude.

    A numbered family has one member for each component, which acts on no other.
    """

    count: int

    @abstractmethod
    def families(self, points: Points) -> list[Family]:
        """The parameters, apart from the amplitudes."""

    @abstractmethod
    def cdf(self, values: Values, frequency: Array) -> Array:
        """Shape (..., boards, points), for `frequency` of shape (points,) or (..., 1, points)."""

    @abstractmethod
    def pdf(self, values: Values, frequency: Array) -> Array:
        """The derivative of `cdf`."""

    @property
    def amplitudes(self) -> Family:
        return Family("amplitude", self.count, lambda area: 2 * area, POSITIVE, linear=True)

    def parameters(self, points: Points, start: Start) -> Iterator[Parameter]:
        """Values and bounds to start from. A subclass adds those of its `families`."""
        scan = points.reference
        width = 1 if points.scan_windows[scan] else points.steps[scan]
        height = float(points.spreads[scan] * width)
        for name in self.amplitudes.names:
            yield Parameter(name, start.get(name, height), height, 0.0)

    def alike(self, parameters: Mapping[str, Parameter]) -> list[tuple[str, str, float]]:
        """Pairs of parameters that tend to be equal, with the spread of their difference."""
        return []

    def likeness(self, values: Values) -> Array:
        """Terms of the prior that are not linear, shape (..., terms). Their squares enter χ²."""
        return values["amplitude"][..., :0]

    def guesses(self, points: Points) -> list[Start]:
        """Starting values that are worth a look, with neighbours next to each other."""
        return [{}]

    def combined(self, values: Values, responses: Array) -> Array:
        """From the response of each board to that of each component. By default they are one."""
        return responses

    def exact_slopes(self, values: Values, linear: Linearisation) -> dict[str, Array]:
        """d polarization / d parameter, by family. Those left out are found from `changes`."""
        return {}

    def changes(self, nudged: Values, linear: Linearisation) -> Iterable[Array]:
        """Yield finite differences of the boards' signals: each row of `nudged` minus row 0."""

        def change_of(function: Callable[[Values, Array], Array]) -> Function:
            return lambda frequency: (found := function(nudged, frequency))[1:] - found[0]

        return linear.change(change_of(self.cdf), change_of(self.pdf))

    def lines(self, values: Values) -> tuple[Array, Array, Array]:
        """Centres, FWHMs and areas of the lines that it reports, each of shape (..., lines)."""
        none = values["amplitude"][..., :0]
        return none, none, none


def shares(weights: ArrayLike, count: int, what: str) -> Array:
    """Check that there is one non-negative weight for each `what`, and scale them to sum to 1."""
    vector = frozen_vector("weights", weights)
    if len(vector) != count:
        raise InputError(f"Give one weight for each {what}: {count}, not {len(vector)}.")
    if (vector < 0).any() or not vector.any():
        raise InputError("weights must be 0 or more, and not all 0.")
    return frozen_vector("weights", vector / vector.sum())
