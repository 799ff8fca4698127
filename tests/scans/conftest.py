import numpy as np
import pandas as pd
import pytest

import esr_via_nmr as esr


@pytest.fixture(scope="session")
def _tables(root):
    names = "simulated_narrow_line.csv", "simulated_ensemble_pair.csv"
    return [pd.read_csv(root / "data" / name, comment="#") for name in names]


@pytest.fixture
def line(_tables):
    """The simulated narrow line: f0_mhz, signal and sigma."""
    return _tables[0].copy()


@pytest.fixture
def pair(_tables):
    """The simulated up and down scans in long form, with window_mhz and direction."""
    return _tables[1].copy()


@pytest.fixture
def read(tmp_path):
    """Save text or bytes as a file, and read it."""

    def save_and_read(content, *arguments, **options):
        path = tmp_path / "scan.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return esr.read_scans(path, *arguments, **options)

    return save_and_read


@pytest.fixture(scope="session")
def assert_holds():
    """Assert that scans hold a table's points: by default one up sweep of 10 MHz."""

    def check(scans, table, rtol=1e-9):
        table = table.assign(
            window_mhz=table.get("window_mhz", 10), direction=table.get("direction", "up")
        )
        groups = dict(list(table.groupby(["window_mhz", "direction"])))
        assert sorted((scan.window_mhz, scan.direction) for scan in scans) == list(groups)
        for scan in scans:
            group = groups[scan.window_mhz, scan.direction]
            np.testing.assert_allclose(scan.f0_mhz, group.f0_mhz, rtol=rtol)
            np.testing.assert_allclose(scan.signal, group.signal, rtol=rtol)
            if "sigma" in group:
                np.testing.assert_allclose(scan.sigma, group.sigma, rtol=rtol)
            else:
                assert scan.sigma is None

    return check
