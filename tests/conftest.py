import os
from pathlib import Path

import matplotlib
import numpy as np
import pytest

import esr_via_nmr as esr
from esr_via_nmr.cli.main import main

matplotlib.use("Agg")


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parents[1]


@pytest.fixture(scope="session")
def example(root):
    return root / "data" / "simulated_satellites.csv"


@pytest.fixture(scope="session")
def example_fit(example):
    return esr.fit(esr.read_scans(example))


@pytest.fixture(scope="session")
def measured():
    folder = os.environ.get("ESR_MEASURED_DATA")
    if not folder:
        pytest.skip("set ESR_MEASURED_DATA to the folder of measured files (docs/validation.md)")
    return Path(folder)


@pytest.fixture(scope="session")
def scan_of():
    """Make a simulated scan of (centre, FWHM, weight) Gaussians."""

    def make(lines, window=10, direction="up", kappa=1, noise=0.01, seed=0, f0=None):
        dos = esr.Mixture([esr.Gaussian(c, w) for c, w, _ in lines], [x[2] for x in lines])
        f0 = np.linspace(3660, 3740, 81) if f0 is None else f0
        bath = esr.Bath(peg_strength=kappa)
        return esr.simulate(dos, f0, window, direction, bath, noise=noise, seed=seed)

    return make


@pytest.fixture
def cli(capsys):
    """Run the command line, and return its status, output and error output."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run
