"""A result's figures, on screen or as images."""

import io
from collections.abc import Iterable

from matplotlib.figure import Figure

from ..results.base import Result
from .kinds import headline, kind_of
from .panels import Painter


class InlineFigure(Figure):
    """A figure that a notebook shows only once.

    A notebook displays a cell's last value, and then every figure that is still open in pyplot.
    So this one closes when it is displayed. It can still be changed, saved and displayed again.
    """

    def _repr_mimebundle_(self, **_: object) -> None:
        """IPython calls this on display. Given None, it draws the figure in its usual formats."""
        import matplotlib.pyplot as plt

        plt.close(self)


def show(result: Result, name: str | None = None) -> Figure:
    """One figure, by default the main one, made through pyplot so that it can be displayed."""
    import matplotlib.pyplot as plt  # It picks a window system, which files do not need.

    painters = dict(kind_of(result).painters(result))
    paint = painters[name] if name else next(iter(painters.values()))
    figure_class = InlineFigure if plt.get_backend().endswith("inline") else Figure
    return _painted(plt.figure(FigureClass=figure_class, layout="constrained"), paint, result)


def as_images(result: Result, formats: Iterable[str]) -> dict[str, bytes]:
    """Every figure in each format, by file name."""
    images = {}
    for name, paint in kind_of(result).painters(result):
        figure = _painted(Figure(layout="constrained"), paint, result)
        for suffix in formats:
            figure.savefig(buffer := io.BytesIO(), format=suffix, dpi=110)
            images[f"{name}.{suffix}"] = buffer.getvalue()
    return images


def _painted(figure: Figure, paint: Painter, result: Result) -> Figure:
    paint(figure, result)
    figure.suptitle(headline(result))
    return figure
