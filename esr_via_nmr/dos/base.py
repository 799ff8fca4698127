"""What every density of states provides."""

from abc import ABC, abstractmethod

from numpy.typing import ArrayLike

from ..arrays import Array, frozen_vector
from ..errors import InputError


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


def shares(weights: ArrayLike, count: int, what: str) -> Array:
    """Check that there is one non-negative weight for each `what`, and scale them to sum to 1."""
    vector = frozen_vector("weights", weights)
    if len(vector) != count:
        raise InputError(f"Give one weight for each {what}: {count}, not {len(vector)}.")
    if (vector < 0).any() or not vector.any():
        raise InputError("weights must be 0 or more, and not all 0.")
    return frozen_vector("weights", vector / vector.sum())
