"""The report of a least-squares fit."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ...arrays import Array
from ...model.responses import REPORTED
from ...model.spectra.free_lines import FreeLines
from ...results.base import estimate_cells
from ...results.fit import FitResult, spectrum_parameters
from ..panels import Figure, Painters, draw_spectrum, scan_panels
from ..sections import Section, data_section, lines_section, parameter_rows, window_key
from ..tables import Tables, scan_tables

TITLE = "Least-squares fit"

_DRAWS = 400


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
    model = result.model
    families = (*REPORTED, "lorentz_fraction", "saturation")
    shown = [p.name for p in model.parameters if p.free and p.family in families]
    settling = ", and settling from one end" if model.has.settles else ""
    paragraphs = [f"Line shape: {model.shape}. Baseline: {model.baseline}{settling}."]
    ties = [f"{p.name} = {p.tie}" for p in model.parameters if p.tie]
    paragraphs += [f"Tied: {', '.join(ties)}."] if ties else []
    if (numbers := result.line_numbers) != sorted(numbers):
        paragraphs.append(f"In the parameters' names, these lines have the numbers {numbers}.")
    if model.has.edges:
        source = "the calibration" if result.settings.get("calibration") else "the data"
        paragraphs.append(f"The sweep's edges are in the model, from {source}.")
    if model.has.builds_up:
        paragraphs.append("Strong signals level off. Widths and weights are corrected for that.")
    rows = parameter_rows({name: result.parameters[name] for name in shown})
    yield Section("Model", rows, paragraphs + window_key(result))
    yield data_section(result)


def tables(result: FitResult) -> Tables:
    rows = [{"parameter": n, **estimate_cells("value", e)} for n, e in result.parameters.items()]
    return scan_tables(result) | {"parameters": pd.DataFrame(rows), "spectrum": _spectrum(result)}


def painters(result: FitResult) -> Painters:
    yield "fit", _paint


def _paint(figure: Figure, result: FitResult) -> None:
    axes, spectrum = scan_panels(figure, result), _spectrum(result)
    if spectrum.empty:
        axes.text(0.5, 0.5, "no line found", ha="center", transform=axes.transAxes)
        return
    draw_spectrum(axes, spectrum, result.lines)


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
    table = pd.DataFrame({"frequency_mhz": grid, "density": result.dos.pdf(grid)})
    return table.assign(**_band(result, grid)) if result.lines else table


def _band(result: FitResult, grid: Array) -> dict[str, Array]:
    """The central 95% of the densities of lines that are drawn with their total errors."""
    lines = FreeLines(len(result.lines), nitrogen=result.model.nitrogen)
    drawn, densities = _drawn_parameters(result), []
    for row in range(_DRAWS):
        values = {family: members[row] for family, members in drawn.items()}
        areas = values["amplitude"].clip(1e-300)
        densities.append(areas @ lines.combined(values, lines.pdf(values, grid)) / areas.sum())
    lower, upper = np.quantile(densities, [0.025, 0.975], axis=0)
    return {"lower95": lower, "upper95": upper}


def _drawn_parameters(result: FitResult) -> dict[str, Array]:
    """Random values of each family of parameters, in the shape (draws, members)."""
    estimates, rng = result.parameters.values(), np.random.default_rng(0)
    best, own, model = np.array([(e.value, e.stderr, e.model_error or 0) for e in estimates]).T
    units = np.where(own > 0, own, 1)
    sizes, axes = np.linalg.eigh(result.covariance / np.outer(units, units))
    steps = rng.normal(size=(_DRAWS, len(own))) * np.sqrt(sizes.clip(0)) @ axes.T * units
    # The sweep moves all lines alike, and blurs them alike.
    alike = {p.family: rng.normal(size=_DRAWS) for p in result.model.parameters}
    families = np.array([p.family for p in result.model.parameters])
    drawn = best + steps + model * np.transpose([alike[family] for family in families])
    values = {family: drawn[:, families == family] for family in alike}
    values["fwhm_mhz"] = values["fwhm_mhz"].clip(best[families == "fwhm_mhz"] / 10)
    values["lorentz_fraction"] = values["lorentz_fraction"].clip(0, 1)
    return values
