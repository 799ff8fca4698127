"""One module for each kind of result, named after it, that says what its report holds.

Each has a `TITLE`, and four functions of the result:

- `answer` yields the sections that the user asked for.
- `details` yields the sections on how that was obtained.
- `tables` returns each CSV table by its name.
- `painters` yields the name of each figure, and the function that draws it. The main one is first.
"""

from types import ModuleType

from ...results.base import Result
from ..sections import Section, verdict, warnings
from . import deconvolution, field, fit, plan, posterior, series

_KINDS = {
    "deconvolution": deconvolution,
    "field": field,
    "fit": fit,
    "plan": plan,
    "posterior": posterior,
    "series": series,
}


def kind_of(result: Result) -> ModuleType:
    """The module that reports this kind of result."""
    return _KINDS[result.kind]


def summary(result: Result) -> list[Section]:
    """The sections that a result shows when it is printed, or displayed in a notebook."""
    kind = kind_of(result)
    return [verdict(result), *kind.answer(result), *warnings(result), *kind.details(result)]


def headline(result: Result) -> str:
    """The title, with anything that no reader may miss."""
    parts = [kind_of(result).TITLE + (" of SIMULATED data" if result.simulated else "")]
    if not result.reliable:
        parts.append("NOT RELIABLE")
    return ": ".join(parts)
