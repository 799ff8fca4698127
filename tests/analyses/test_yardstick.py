"""214 measured spectra from six laboratories. docs/validation.md says where they come from."""

import json
import os
import runpy
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import esr_via_nmr as esr


@pytest.mark.slow
def test_the_lines_of_measured_spectra():
    if not os.environ.get("ESR_YARDSTICK"):
        pytest.skip("set ESR_YARDSTICK to the folder of labelled spectra (docs/validation.md)")
    folder, verdicts = Path(os.environ["ESR_YARDSTICK"]), {}
    judge = runpy.run_path(str(folder / "score.py"))["line_verdict"]
    for name, label in json.loads((folder / "labels.json").read_text()).items():
        f0, signal = np.loadtxt(folder / f"{name}.csv", delimiter=",", skiprows=1, unpack=True)
        verdicts[name] = judge(esr.fit(esr.Scan(f0, signal, window_mhz=0)), label)
    counts = Counter(verdict for verdict, _ in verdicts.values())
    failures = {name: found for name, found in verdicts.items() if found[0] != "right"}
    assert counts["right"] >= 0.95 * len(verdicts), failures
    assert counts["wrong"] <= 0.015 * len(verdicts), failures
