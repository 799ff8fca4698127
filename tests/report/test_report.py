import re
from dataclasses import replace
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import esr_via_nmr as esr

NAME = "=SUM(A1) <b>x</b> $\\oops{$ \x1b[2J"


@pytest.fixture(scope="module")
def result(scan_of):
    return esr.fit(replace(scan_of([(3700, 10, 1)]), name=NAME))


@pytest.fixture(scope="module")
def folder(result, tmp_path_factory):
    return result.write_report(tmp_path_factory.mktemp("report"), "pdf")


def test_the_page_is_self_contained_and_in_order(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page))
    headings = ["ESR lines", "Warnings", "Plots and residuals", "Settings"]
    places = [page.index(f"<h2>{heading}") for heading in headings]
    assert places == sorted(places)


def test_names_stay_plain_text(result, folder):
    for html in (folder / "report.html").read_text(encoding="utf-8"), result._repr_html_():
        assert "&lt;b&gt;x" in html and "<b>" not in html
    assert pd.read_csv(folder / "residuals.csv").name[0] == f"'{NAME}"
    assert "\x1b" not in str(result)


def test_the_plot_shows_the_satellites(example_fit):
    figure = example_fit.plot()
    labels = [text.get_text() for text in figure.axes[-1].texts]
    plt.close(figure)
    assert [round(float(label.split()[0]), -1) for label in labels] == [-100, 100]
    assert "SIMULATED" in figure.get_suptitle()


def test_the_verdict_comes_first_and_no_column_is_empty(result, example_fit):
    assert str(result).splitlines()[2] == "Reliable, with the warning below"
    assert "offset" not in str(result) + result._repr_html_() and "offset (MHz)" in str(example_fit)


@pytest.mark.slow
def test_each_warning_appears_once_with_all_its_lines(scan_of):
    lines = [(3680, 0.1, 1), (3720, 0.1, 1)]
    result = esr.fit(scan_of(lines, f0=np.linspace(3660, 3740, 41)), lines=2, peg_strength=1)
    (caveat,) = (c for c in result.warnings if c.code == "unresolved_width")
    assert len(re.findall(r"3\d{3}\.\d", caveat.message)) == 2


def test_the_band_is_as_wide_as_the_errors_say(folder, result):
    """On a flank, a line's density is uncertain by its slope times the error of its centre."""
    table, center = pd.read_csv(folder / "spectrum.csv"), result.lines[0].center_mhz
    slopes = np.gradient(table.density, table.frequency_mhz)
    flank, reach = table.iloc[slopes.argmax()], np.hypot(center.stderr, center.model_error) * 1.96
    assert flank.upper95 - flank.lower95 == pytest.approx(2 * slopes.max() * reach, rel=0.2)


def test_figures_for_a_paper(folder):
    assert (folder / "fit.pdf").read_bytes().startswith(b"%PDF") and (folder / "fit.png").exists()


def test_error_bars_are_drawn_and_no_label_covers_another(root, result):
    large = esr.fit(replace(result.scans[0], signal=1e9 * result.scans[0].signal, sigma=None))
    smooth = esr.load_result(root / "tests" / "results" / "saved" / "v1_deconvolution.json")
    scans, selection = (figure.axes[0] for figure in (large.plot(), smooth.plot_selection()))
    for axes in scans, selection:
        axes.figure.draw_without_rendering()
    assert scans.containers[0].has_yerr and scans.yaxis.offsetText.get_text()
    ticks = [label for label in selection.get_xticklabels(which="both") if label.get_text()]
    for one, other in [(scans.get_legend(), scans.yaxis.offsetText), *combinations(ticks, 2)]:
        assert not one.get_window_extent().overlaps(other.get_window_extent())
    plt.close("all")
