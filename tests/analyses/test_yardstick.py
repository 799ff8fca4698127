"""214 measured spectra from six laboratories. docs/validation.md says where they come from."""

import json
import os
import runpy
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import esr_via_nmr as esr


@pytest.fixture(scope="module")
def yardstick():
    """Its rules, and each spectrum with its label."""
    if not os.environ.get("ESR_YARDSTICK"):
        pytest.skip("set ESR_YARDSTICK to the folder of labelled spectra (docs/validation.md)")
    folder, spectra = Path(os.environ["ESR_YARDSTICK"]), {}
    for name, label in json.loads((folder / "labels.json").read_text()).items():
        f0, signal = np.loadtxt(folder / f"{name}.csv", delimiter=",", skiprows=1, unpack=True)
        spectra[name] = esr.Scan(f0, signal, window_mhz=0), label
    return runpy.run_path(str(folder / "score.py")), spectra


def assert_shares(verdicts, right, wrong):
    counts = Counter(verdict for verdict, _ in verdicts.values())
    failures = {name: found for name, found in verdicts.items() if found[0] != "right"}
    assert counts["right"] >= right * len(verdicts), failures
    assert counts["wrong"] <= wrong * len(verdicts), failures


@pytest.mark.slow
def test_the_lines_of_measured_spectra(yardstick):
    rules, spectra = yardstick
    judge = rules["line_verdict"]
    verdicts = {name: judge(esr.fit(scan), label) for name, (scan, label) in spectra.items()}
    assert_shares(verdicts, right=0.95, wrong=0.015)


@pytest.mark.slow
def test_the_fields_of_measured_spectra(yardstick):
    rules, spectra = yardstick
    verdicts = {
        name: rules["field_verdict"](scan, label)
        for name, (scan, label) in spectra.items()
        if label.keys() & {"field_mt", "field_below_mt"}
    }
    assert_shares(verdicts, right=0.95, wrong=0)
