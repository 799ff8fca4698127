"""One module for each kind of result, named after it, that says what its report holds."""

from collections.abc import Callable, Iterator
from importlib import import_module
from typing import TYPE_CHECKING, Any, Protocol, cast

from ...results.base import Result
from ..sections import Section
from ..tables import Tables

if TYPE_CHECKING:  # Matplotlib is slow to load, and text does not need it.
    from matplotlib.figure import Figure

Painters = Iterator[tuple[str, Callable[["Figure"], None]]]


class Kind(Protocol):
    """What each module here defines."""

    TITLE: str

    def answer(self, result: Any) -> Iterator[Section]:
        """What the user asked for."""

    def details(self, result: Any) -> Iterator[Section]:
        """How it was obtained."""

    def tables(self, result: Any) -> Tables:
        """The name and the content of each CSV table."""

    def painters(self, result: Any) -> Painters:
        """The name of each figure, and what draws it. The main one comes first."""


def kind_of(result: Result) -> Kind:
    return cast(Kind, import_module(f".{result.kind}", __name__))


def headline(result: Result) -> str:
    """The title, with anything that no reader may miss."""
    parts = [kind_of(result).TITLE + (" of SIMULATED data" if result.simulated else "")]
    if not result.reliable:
        parts.append("NOT RELIABLE")
    return ": ".join(parts)
