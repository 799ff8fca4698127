"""The figures of each kind of result."""

import io
import warnings
from collections.abc import Callable, Iterator
from functools import singledispatch

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..results.base import Result, ScanResult
from ..results.fit import FitResult
from .panels import draw_residuals, draw_scans, draw_spectrum
from .sections import headline
from .tables import line_spectrum

Painter = Callable[[Figure], None]


@singledispatch
def painters(result: Result) -> Iterator[tuple[str, Painter]]:
    """The name of each of a result's figures, and what draws it. The main one comes first."""
    raise NotImplementedError


def show(result: Result, name: str | None = None) -> Figure:
    """One figure, by default the main one, made through pyplot so that it can be displayed."""
    import matplotlib.pyplot as plt  # It picks a window system, which files do not need.

    paint = next(paint for title, paint in painters(result) if name in (None, title))
    figure = plt.figure(layout="constrained")
    paint(figure)
    return figure


def as_images(result: Result) -> dict[str, bytes]:
    """Every figure as PNG, by name."""
    images = {}
    for name, paint in painters(result):
        figure, buffer = Figure(layout="constrained"), io.BytesIO()
        paint(figure)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # From a file's name.
            figure.savefig(buffer, format="png", dpi=110)
        images[name] = buffer.getvalue()
    return images


def scan_panels(figure: Figure, result: ScanResult, title: str) -> Axes:
    """Draw data, model and residuals, and return the empty panel for the spectrum."""
    figure.set_size_inches(8.5, 7.5)
    top, middle, bottom = figure.subplots(3, sharex=True, height_ratios=[3, 1, 3])
    draw_scans(top, result)
    draw_residuals(middle, result)
    top.set_title(title)
    bottom.set_xlabel("frequency (MHz)")
    bottom.ticklabel_format(axis="x", useOffset=False)
    return bottom


def _paint_fit(figure: Figure, result: FitResult) -> None:
    axes = scan_panels(figure, result, headline(result))
    spectrum = line_spectrum(result)
    if spectrum.empty:
        axes.text(0.5, 0.5, "no line found", ha="center", transform=axes.transAxes)
        return
    draw_spectrum(
        axes, spectrum.frequency_mhz.to_numpy(), spectrum.density.to_numpy(), result.lines
    )
    axes.legend(fontsize="small")


@painters.register
def _(result: FitResult) -> Iterator[tuple[str, Painter]]:
    yield "fit", lambda figure: _paint_fit(figure, result)
