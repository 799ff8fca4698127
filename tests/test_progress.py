import io
import sys
import time

import pytest

from esr_via_nmr import progress


class Stream(io.StringIO):
    def __init__(self, terminal):
        super().__init__()
        self.isatty = lambda: terminal


@pytest.mark.parametrize(("terminal", "shown"), [(True, True), (True, False), (False, True)])
def test_long_work_shows_only_on_a_terminal(monkeypatch, terminal, shown):
    monkeypatch.setattr(sys, "stderr", stream := Stream(terminal))
    monkeypatch.setattr(progress, "_DELAY_S", 0.01)
    monkeypatch.setattr(progress, "_REFRESH_S", 0.01)
    with progress.working("Outer", shown), progress.working("Fitting lines"):
        for _ in range(1000 if terminal and shown else 30):
            if "Fitting lines [" in stream.getvalue():
                break
            time.sleep(0.01)
    assert ("Fitting lines" in stream.getvalue()) == (terminal and shown)
