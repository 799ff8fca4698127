import json
import os
import subprocess
import sys
import traceback
import warnings
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import pytest

import esr_via_nmr as esr

FIELDS = [29.6, 29.9, 29.7]
QUICK = {"peg_strength": 1, "shape": "gaussian", "baseline": "constant"}


@pytest.fixture
def scans(scan_of):
    return [scan_of([(2870 + 28.033 * field, 10, 1)]) for field in FIELDS]


@pytest.fixture
def threads():
    with ThreadPoolExecutor(2) as pool:
        yield pool


class Lazy(Executor):
    """Runs nothing until its result is asked for."""

    def __init__(self):
        self.waiting = self.most_waiting = 0

    def submit(self, function, *arguments):
        self.waiting += 1
        self.most_waiting = max(self.most_waiting, self.waiting)

        def result():
            self.waiting -= 1
            return function(*arguments)

        future = Future()
        future.result = result
        return future


@pytest.mark.slow
def test_rows_keep_their_order_and_a_bad_source_its_reason(scans, threads, tmp_path):
    sources = [scans[0], tmp_path / "absent.csv", *scans[1:]]
    series = esr.each(esr.estimate_field, sources, executor=threads, geometry="aligned", **QUICK)
    table = series.to_frame()
    assert table.field_mt.dropna().tolist() == pytest.approx(FIELDS, abs=0.01)
    assert table.error.notna().tolist() == [False, True, False, False]
    assert "absent.csv" in table.error[2] and series.warnings[0].code == "failed_rows"
    alone = esr.estimate_field(scans[0], "aligned", **QUICK)
    assert series.rows[0].estimates["field_mt"] == alone.field_mt
    assert esr.load_result(series.save(tmp_path / "series.json")) == series
    assert "FAILED" in str(series) and "SIMULATED" in str(series)


def test_a_long_generator_is_not_read_ahead(scans, example_fit):
    pool = Lazy()
    series = esr.each(lambda _: example_fit, (scans[0] for _ in range(1000)), executor=pool)
    assert len(series.rows) == 1000 and pool.most_waiting == 256


class Fatal(str):
    """A path that ends the process that receives it."""

    def __reduce__(self):
        return os._exit, (1,)


@pytest.mark.parametrize("own_pool", [False, True])
@pytest.mark.slow
def test_a_dead_worker_costs_only_its_own_row(scans, own_pool):
    sources = [scans[0], Fatal("fatal.csv"), *scans]
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        series = esr.each(esr.fit, sources, executor=pool if own_pool else None, **QUICK)
    assert [row.error is None for row in series.rows] == [True, False, True, True, True]
    assert "worker died" in series.rows[1].error and series.rows[0] == replace(
        series.rows[2], source="1"
    )


def test_dask(scans, tmp_path):
    distributed = pytest.importorskip("dask.distributed")
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client:
        sources = [*scans, tmp_path / "absent.csv"]
        series = esr.each(esr.fit, sources, executor=client.get_executor(), **QUICK)
    centers = series.to_frame().center_mhz.dropna().tolist()
    assert centers == pytest.approx([2870 + 28.033 * field for field in FIELDS], abs=0.3)
    assert "absent.csv" in series.rows[3].error


def test_refusals(scans, threads):
    with pytest.raises(esr.InputError, match=r"None of the 3 sources .* geometry is missing"):
        esr.each(esr.estimate_field, scans, executor=threads)
    with pytest.raises(esr.InputError, match="no sources"):
        esr.each(esr.fit, [], executor=threads)
    with pytest.raises(esr.InputError, match="list of sources"):
        esr.each(esr.fit, "run/*.csv")


@pytest.mark.slow
def test_command_from_a_script_without_a_main_guard(root, tmp_path):
    good, bad = root / "data" / "simulated_narrow_line.csv", tmp_path / "notes.csv"
    bad.write_text("not a scan\n")
    script = tmp_path / "script.py"
    script.write_text("from esr_via_nmr.cli.main import main\nraise SystemExit(main())\n")
    command = [sys.executable, script, "fit", good, bad, "--each", "--json", "--out", tmp_path]
    first, second = json.loads(subprocess.check_output(command))["rows"]
    assert second["error"] and second["source"] == str(bad)
    assert first["lines"][0]["center_mhz"]["value"] == pytest.approx(3703.7, abs=0.2)
    assert {"series.csv", "series.png", "lines.csv"} <= {path.name for path in tmp_path.iterdir()}


def test_threads_leave_the_warning_filters_alone(scans, threads, monkeypatch):
    """`catch_warnings` restores another thread's filters, so it must not be entered at all."""
    entered, before = [], list(warnings.filters)
    monkeypatch.setattr(
        warnings.catch_warnings,
        "__enter__",
        lambda _: entered.append(traceback.format_stack()[-4:]),
    )
    monkeypatch.setattr(warnings.catch_warnings, "__exit__", lambda *_: None)
    assert len(esr.each(esr.fit, scans, executor=threads).rows) == 3
    assert not entered and warnings.filters == before


@pytest.mark.parametrize(
    ("terminal", "progress", "shown"),
    [(True, None, True), (False, None, False), (True, False, False), (False, True, True)],
)
def test_the_bar_is_for_a_terminal(
    scans, example_fit, capsys, monkeypatch, terminal, progress, shown
):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    esr.each(lambda _: example_fit, scans, executor=Lazy(), progress=progress)
    assert ("0/3" in capsys.readouterr().err) == shown


IN_A_NOTEBOOK = """
import io, sys, types
from concurrent.futures import ThreadPoolExecutor

shell = types.SimpleNamespace(config={"IPKernelApp": {}})
sys.modules["IPython"] = types.SimpleNamespace(get_ipython=lambda: shell)
sys.modules["ipykernel.zmqshell"] = types.SimpleNamespace()
sys.modules["ipywidgets"] = None
sys.stderr = type("OutStream", (io.StringIO,), {"__module__": "ipykernel.iostream"})()

import esr_via_nmr as esr

try:
    esr.each(len, ["absent.csv"], executor=ThreadPoolExecutor(1))
except esr.InputError:
    print(ascii(sys.stderr.getvalue()))
"""


def test_a_notebook_without_widgets_gets_a_bar_and_no_warning():
    """In a process of its own, since tqdm looks for the widgets when it is imported."""
    shown = subprocess.check_output([sys.executable, "-c", IN_A_NOTEBOOK], text=True)
    assert "Warning" not in shown and "0/1" in shown
