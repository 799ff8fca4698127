"""A result's figures, on screen or as images."""

import io
from collections.abc import Callable

from matplotlib.figure import Figure

from ..results.base import Result
from .kinds import headline, kind_of


def show(result: Result, name: str | None = None) -> Figure:
    """One figure, by default the main one, made through pyplot so that it can be displayed."""
    import matplotlib.pyplot as plt  # It picks a window system, which files do not need.

    paint = next(p for title, p in kind_of(result).painters(result) if name in (None, title))
    return _painted(plt.figure(layout="constrained"), paint, result)


def as_images(result: Result) -> dict[str, bytes]:
    """Every figure as PNG, by name."""
    images = {}
    for name, paint in kind_of(result).painters(result):
        figure, buffer = _painted(Figure(layout="constrained"), paint, result), io.BytesIO()
        figure.savefig(buffer, format="png", dpi=110)
        images[name] = buffer.getvalue()
    return images


def _painted(figure: Figure, paint: Callable[[Figure], None], result: Result) -> Figure:
    paint(figure)
    figure.suptitle(headline(result))
    return figure
