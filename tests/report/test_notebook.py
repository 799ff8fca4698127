"""A figure appears once in a notebook, and is left for `plt.show` in a script."""

import matplotlib.pyplot as plt
import pytest
from matplotlib.figure import Figure

import esr_via_nmr as esr

# Each cell, and the number of images that it must show. The first plot also loads pyplot.
CELLS = {
    "posterior.plot()": 1,
    "posterior.plot_corner()": 1,
    "posterior.plot_traces()": 1,
    "smooth.plot_selection()": 1,
    "smooth.plot_selection();": 1,
    "smooth.plot_selection()\nprint('not last')": 1,
    "smooth.plot_selection()\nsmooth.plot_selection()": 2,
    "figure = smooth.plot_selection()": 1,
    "figure": 1,
    "import matplotlib.pyplot as plt\nassert isinstance(figure, plt.Figure)": 0,
    "smooth.plot_selection()\nplt.show()": 1,
    "%matplotlib inline\nsmooth.plot_selection()": 1,
}


@pytest.mark.slow
def test_a_notebook_shows_each_figure_once(root, monkeypatch):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    monkeypatch.delenv("MPLBACKEND", raising=False)
    setup = (
        "import esr_via_nmr as esr\n"
        "posterior = esr.load_result('v1_posterior.json')\n"
        "smooth = esr.load_result('v1_deconvolution.json')"
    )
    cells = [nbformat.v4.new_code_cell(source) for source in (setup, *CELLS)]
    notebook = nbformat.v4.new_notebook(cells=cells)
    nbclient.execute(notebook, cwd=str(root / "tests" / "results" / "saved"), timeout=120)
    shown = {
        cell.source: sum("image/png" in output.get("data", {}) for output in cell.outputs)
        for cell in notebook.cells[1:]
    }
    assert shown == CELLS


def test_a_script_gets_a_figure_that_pyplot_will_show(root):
    figure = esr.load_result(root / "tests" / "results" / "saved" / "v1_plan.json").plot()
    assert type(figure) is Figure and plt.fignum_exists(figure.number)
    plt.close(figure)
