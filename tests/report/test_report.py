import re
from dataclasses import replace

import matplotlib.pyplot as plt
import pandas as pd
import pytest

import esr_via_nmr as esr

NAME = "=SUM(A1) <b>x</b> $\\oops{$ \x1b[2J"


@pytest.fixture(scope="module")
def result(scan_of):
    return esr.fit(replace(scan_of([(3700, 10, 1)]), name=NAME))


@pytest.fixture(scope="module")
def folder(result, tmp_path_factory):
    return result.write_report(tmp_path_factory.mktemp("report"))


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
