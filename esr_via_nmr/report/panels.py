"""The panels that figures of scans and spectra are made of."""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from ..errors import printable
from ..results.base import ScanResult
from ..results.records import Line
from .sections import statistical

if TYPE_CHECKING:
    import matplotlib.axes
    import matplotlib.figure

# For annotations only. Matplotlib is slow to load, and text does not need it.
Axes: TypeAlias = "matplotlib.axes.Axes"
Figure: TypeAlias = "matplotlib.figure.Figure"
# A painter draws a result on an empty figure.
Painter = Callable[[Figure, Any], None]
Painters = Iterator[tuple[str, Painter]]

_MOST_IN_LEGEND = 6


def plain(text: str) -> str:
    """A label that Matplotlib draws as written: no mathematics, missing glyph or hidden entry."""
    from matplotlib import font_manager

    font = font_manager.findfont(font_manager.FontProperties())
    glyphs = font_manager.get_font(font).get_charmap()
    text = "".join(letter if ord(letter) in glyphs else "?" for letter in printable(text))
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def scan_panels(figure: Figure, result: ScanResult) -> Axes:
    """Draw data, model and residuals, and return the empty panel for the spectrum."""
    figure.set_size_inches(8.5, 7.5)
    top, middle, bottom = figure.subplots(3, sharex=True, height_ratios=[3, 1, 3])
    draw_scans(top, result)
    draw_residuals(middle, result)
    bottom.set_xlabel("frequency (MHz)")
    bottom.ticklabel_format(axis="x", useOffset=False)
    return bottom


def draw_scans(axes: Axes, result: ScanResult) -> None:
    """The points with their errors, the model through them, and its band if it has one."""
    for number, (scan, curve) in enumerate(zip(result.scans, result.curves, strict=True)):
        color, f0, used = f"C{number}", scan.f0_mhz, curve.used
        label = plain(scan.label[-62:]) if number < _MOST_IN_LEGEND else None
        points = f0[used], scan.signal[used], curve.sigma[used]
        axes.errorbar(*points, fmt=".", ms=4, elinewidth=0.6, color=color, alpha=0.7, label=label)
        label = None if number else "model"
        axes.plot(curve.grid_mhz, curve.model, "k", lw=1, zorder=3, label=label)
        if curve.lower95 is not None and curve.upper95 is not None:
            band = curve.grid_mhz, curve.lower95, curve.upper95
            label = None if number else "95% band"
            axes.fill_between(*band, color="C2", alpha=0.4, lw=0, label=label)
    low, high = axes.get_ylim()
    label = "set aside"
    for scan, curve in zip(result.scans, result.curves, strict=True):
        if not curve.used.all():
            shown = scan.signal[~curve.used].clip(low, high)
            axes.plot(scan.f0_mhz[~curve.used], shown, "x", color="C3", label=label)
            label = None
    axes.set_ylabel("signal ± σ")
    draw_scan_legend(axes)


def draw_scan_legend(axes: Axes) -> None:
    """Put the legend above the panel, on the right: the axis's multiplier is on the left."""
    axes.legend(fontsize="small", loc="lower right", bbox_to_anchor=(1, 1), frameon=False)


def draw_residuals(axes: Axes, result: ScanResult) -> None:
    axes.axhspan(-2, 2, color="0.92", lw=0)
    axes.axhline(0, color="k", lw=0.6)
    for number, (scan, curve) in enumerate(zip(result.scans, result.curves, strict=True)):
        residuals = (scan.signal - curve.fitted) / curve.sigma
        axes.plot(scan.f0_mhz[curve.used], residuals[curve.used], ".", ms=3, color=f"C{number}")
    axes.set_ylabel("residual / σ")


def draw_spectrum(axes: Axes, spectrum: pd.DataFrame, lines: Sequence[Line]) -> None:
    """The recovered spectrum with any band that it has, and its satellites magnified."""
    frequency, density, *band = spectrum.to_numpy().T
    if band:
        axes.fill_between(frequency, *band, color="C3", alpha=0.25, lw=0, label="95% band")
    axes.plot(frequency, density, color="C3", label="recovered ESR spectrum")
    satellites = [line for line in lines if line.offset_mhz]
    heights = np.interp([line.center_mhz.value for line in satellites], frequency, density)
    ratio = 0.6 * density.max() / heights.max() if heights.any() else 1
    zoom = max(factor for factor in (1, 3, 5, 10, 20, 50, 100) if factor <= max(ratio, 1))
    for number, (line, height) in enumerate(zip(satellites, heights, strict=True)):
        center = line.center_mhz.value
        near = abs(frequency - center) < 1.5 * line.fwhm_mhz.value
        if zoom > 1:
            magnified = np.where(near & (zoom * density < density.max()), zoom * density, np.nan)
            label = None if number else f"satellites × {zoom}"
            axes.plot(frequency, magnified, "--", color="C3", lw=1, label=label)
        axes.annotate(
            f"{line.offset_mhz and statistical(line.offset_mhz)} MHz",
            (center, zoom * height),
            (0, 4),
            textcoords="offset points",
            ha="center",
            fontsize="small",
        )
    axes.set_ylabel("density (per MHz)")
    top = min(band[1].max(), 2 * density.max()) if band else density.max()
    axes.set_ylim(0, 1.25 * top or 1)
    axes.legend(fontsize="small")
