"""A result's figures, on screen or as images."""

import io
from collections.abc import Callable, Iterable

from matplotlib.figure import Figure

from ..results.base import Result
from .kinds import headline, kind_of


def show(result: Result, name: str | None = None) -> Figure:
    """One figure, by default the main one, made through pyplot so that it can be displayed."""
    import matplotlib.pyplot as plt  # It picks a window system, which files do not need.

    paint = next(p for title, p in kind_of(result).painters(result) if name in (None, title))
    return _painted(plt.figure(layout="constrained"), paint, result)


def as_images(result: Result, formats: Iterable[str]) -> dict[str, bytes]:
    """Every figure in each format, by file name."""
    images = {}
    for name, paint in kind_of(result).painters(result):
        figure = _painted(Figure(layout="constrained"), paint, result)
        for suffix in formats:
            figure.savefig(buffer := io.BytesIO(), format=suffix, dpi=110)
            images[f"{name}.{suffix}"] = buffer.getvalue()
    return images


def _painted(figure: Figure, paint: Callable[[Figure], None], result: Result) -> Figure:
    paint(figure)
    figure.suptitle(headline(result))
    return figure
