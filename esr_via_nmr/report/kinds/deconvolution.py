"""The report of a deconvolution."""

from collections.abc import Iterator

import pandas as pd

from ...results.deconvolution import Deconvolution
from .. import sections
from ..panels import Figure, Painters, draw_spectrum, scan_panels
from ..sections import Section, parameter_rows, window_key
from ..tables import Tables, scan_tables

TITLE = "Deconvolution"


def answer(result: Deconvolution) -> Iterator[Section]:
    yield sections.lines_section(result.lines)
    edges = result.spectrum.edges_mhz
    yield Section(
        "Spectrum",
        paragraphs=[
            f"Resolution {result.resolution_mhz:.2g} MHz at the strongest peak. {len(edges) - 1} "
            f"bins of {edges[1] - edges[0]:.3g} MHz, from {edges[0]:.1f} to {edges[-1]:.1f} MHz."
        ],
    )


def details(result: Deconvolution) -> Iterator[Section]:
    if result.sampler:
        yield sections.sampler_section(result.sampler, result.seed)
    summary = f"Smoothing length: {result.smoothing_mhz:.3g} MHz. Baseline: {result.baseline}."
    yield Section("Model", parameter_rows(result.parameters), [summary, *window_key(result)])
    yield sections.data_section(result)


def tables(result: Deconvolution) -> Tables:
    selection = pd.DataFrame(vars(result.selection))
    return scan_tables(result) | {"spectrum": result.to_frame(), "selection": selection}


def painters(result: Deconvolution) -> Painters:
    yield "deconvolution", _paint
    yield "selection", _paint_selection


def _paint(figure: Figure, result: Deconvolution) -> None:
    draw_spectrum(scan_panels(figure, result), result.to_frame(), result.lines)


def _paint_selection(figure: Figure, result: Deconvolution) -> None:
    from matplotlib import ticker

    figure.set_size_inches(6, 4)
    axes = figure.subplots()
    axes.plot(result.selection.smoothing_mhz, result.selection.score, "o-")
    axes.axvline(result.smoothing_mhz, color="C3", label=f"used: {result.smoothing_mhz:.3g} MHz")
    axes.set(xscale="log", xlabel="smoothing length (MHz)", ylabel="−2 log evidence, less its best")
    axes.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(ticker.NullFormatter())
    axes.set_yscale("symlog", linthresh=10)
    axes.set_ylim(bottom=-1)
    axes.legend()
