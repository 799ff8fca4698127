"""--watch as a real process, against simulated files that grow."""

import signal
import subprocess
import sys
import threading
from contextlib import contextmanager

import numpy as np
import pytest

import esr_via_nmr as esr
from esr_via_nmr.analyses.series import track
from esr_via_nmr.scans.frames import Frame

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it sends Ctrl-C as a signal")
F0 = np.linspace(2840, 2900, 61)


def lines(center, seed=0):
    dip = np.random.default_rng(seed).normal(1 - 0.03 / (1 + ((F0 - center) / 3) ** 2), 1e-3)
    return ["# simulated\nfreq_mhz,signal\n", *map("{},{:.5f}\n".format, F0, dip)]


@contextmanager
def watching(*arguments):
    """Yield a function that waits for the next line with some text in it. Then press Ctrl-C."""
    command = [sys.executable, "-m", "esr_via_nmr", *map(str, arguments), "--window=0", "--watch"]
    process = subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    (guard := threading.Timer(120, process.kill)).start()  # So that a fault cannot hang the tests.
    try:
        yield lambda text: next(line for line in process.stdout if text in line)
        process.send_signal(signal.SIGINT)
        rest = process.communicate()[0]
        assert process.returncode == 0 and "Traceback" not in rest, rest
    finally:
        guard.cancel()
        process.kill()


def test_a_scan_that_grows(tmp_path):
    path, out, text = tmp_path / "scan.csv", tmp_path / "out", lines(2860)
    with watching("fit", path, "--out", out) as wait_for:
        wait_for("missing or empty")
        path.write_text("".join(text[:5]))
        wait_for("Too few points")
        path.write_text("".join(text[:41]) + text[41][:9])
        assert "center_mhz 2860.0" in wait_for("40 points").replace("2859.9", "2860.0")
        page = (out / "report.html").read_text()
        assert 'http-equiv="refresh"' in page
        path.write_text("")
        wait_for("missing or empty")
        assert (out / "report.html").read_text() == page
        path.write_text("".join(text))
        wait_for("61 points")
    assert len(esr.load_result(out / "result.json").scans[0].signal) == 61
    assert "refresh" not in (out / "report.html").read_text().partition("<body>")[0]


@pytest.mark.slow
def test_new_files_of_a_series_beside_its_own_report(tmp_path):
    with watching("track", tmp_path / "*.csv", "--out", tmp_path) as wait_for:
        for count, number in enumerate([9, 10, 11], 1):
            (tmp_path / f"run{number}.csv").write_text("".join(lines(2860 + count, number)))
            wait_for(f"{count} frames")
    centers = esr.load_result(tmp_path / "result.json").to_frame().center_mhz
    assert centers.tolist() == pytest.approx([2861, 2862, 2863], abs=0.3)


def test_a_series_analyses_only_frames_that_are_new_or_have_grown(monkeypatch):
    def frame(number, points=61):
        f0, signal = np.loadtxt(lines(2860, number)[1 : points + 1], delimiter=",").T
        return Frame(str(number), float(number), [esr.Scan(f0, signal, window_mhz=0)])

    added, add, follower = [], track.Follower.add, track.Follower(None, {})
    monkeypatch.setattr(track.Follower, "add", lambda x, y: added.append(y.source) or add(x, y))
    follower.update([frame(1), frame(2), frame(3, 5)], "row")
    result = follower.update([frame(1), frame(2), frame(3), frame(4)], "row")
    assert added == list("12334") and [row.reliable for row in result.rows] == [True] * 4
