"""The report of a least-squares fit."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...results.base import estimate_cells
from ...results.fit import FitResult, spectrum_parameters
from ..panels import draw_spectrum, scan_panels
from ..sections import Section, data_section, lines_section, parameter_rows, window_key
from ..tables import Tables, scan_tables
from . import Painters

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TITLE = "Least-squares fit"


def answer(result: FitResult) -> Iterator[Section]:
    if result.model.histogram:
        yield Section("Your spectrum", parameter_rows(spectrum_parameters(result)))
    else:
        section = lines_section(result.lines)
        if result.lines and (nitrogen := result.model.nitrogen):
            splitting = result.parameters["hyperfine_mhz"]
            note = f"Each is a {nitrogen}N multiplet of lines of that FWHM, {splitting} MHz apart."
            section = replace(section, paragraphs=[note])
        yield section


def details(result: FitResult) -> Iterator[Section]:
    model, families = result.model, ("peg_strength", "shift_mhz", "undershoot", "lorentz_fraction")
    shown = [p.name for p in model.parameters if p.free and p.family in families]
    settling = ", and settling from one end" if "settling_share" in result.parameters else ""
    paragraphs = [f"Line shape: {model.shape}. Baseline: {model.baseline}{settling}."]
    ties = [f"{p.name} = {p.tie}" for p in model.parameters if p.tie]
    paragraphs += [f"Tied: {', '.join(ties)}."] * bool(ties)
    if (numbers := result.line_numbers) != sorted(numbers):
        paragraphs.append(f"In the parameters' names, these lines have the numbers {numbers}.")
    if "edge_skew_1" in result.parameters:
        source = "the calibration" if result.settings.get("calibration") else "the data"
        paragraphs.append(f"The sweep's edges are in the model, from {source}.")
    rows = parameter_rows({name: result.parameters[name] for name in shown})
    yield Section("Model", rows, paragraphs + window_key(result))
    yield data_section(result)


def tables(result: FitResult) -> Tables:
    yield from scan_tables(result)
    rows = [{"parameter": n, **estimate_cells("value", e)} for n, e in result.parameters.items()]
    yield "parameters", pd.DataFrame(rows)
    yield "spectrum", _spectrum(result)


def painters(result: FitResult) -> Painters:
    yield "fit", lambda figure: _paint(figure, result)


def _paint(figure: "Figure", result: FitResult) -> None:
    axes, spectrum = scan_panels(figure, result), _spectrum(result)
    if spectrum.empty:
        axes.text(0.5, 0.5, "no line found", ha="center", transform=axes.transAxes)
        return
    frequency, density = spectrum.to_numpy().T
    draw_spectrum(axes, frequency, density, result.lines)
    axes.legend(fontsize="small")


def _spectrum(result: FitResult) -> pd.DataFrame:
    """The fitted lines' density across the scans, sampled more finely on each line."""
    if result.dos is None:
        return pd.DataFrame(columns=["frequency_mhz", "density"])
    # A window that grows reaches lines beyond its last centre.
    growths = [(scan.f0_mhz, scan.window_mhz - np.min(scan.window_mhz)) for scan in result.scans]
    ends = np.concatenate([f0 + side * growth for f0, growth in growths for side in (-0.5, 0.5)])
    near = [x.center_mhz.value + x.fwhm_mhz.value * np.linspace(-2, 2, 81) for x in result.lines]
    grid = np.concatenate([np.linspace(ends.min(), ends.max(), 600), *near])
    grid = np.unique(grid.clip(ends.min(), ends.max()))
    return pd.DataFrame({"frequency_mhz": grid, "density": result.dos.pdf(grid)})
