"""Acquisition programs fill their arrays beforehand, and save them when a scan is stopped."""

import numpy as np
import pandas as pd
import pytest

import esr_via_nmr as esr
from esr_via_nmr.scans.table import UNFINISHED

F0 = np.linspace(2840, 2900, 61)
DIP = np.random.default_rng(0).normal(1 - 0.03 / (1 + ((F0 - 2860) / 3) ** 2), 1e-3, (4, 61))


def read(signal, f0=F0):
    (scan,) = esr.read_scans(pd.DataFrame({"freq": f0, "signal": signal}), 0)
    return scan


@pytest.mark.parametrize("filling", [0, np.nan])
@pytest.mark.parametrize("also_the_axis", [False, True])
def test_a_trailing_run_is_left_out(filling, also_the_axis):
    is_done = np.arange(61) < 45
    f0 = np.where(is_done | (not also_the_axis), F0, filling)
    result = esr.fit(read(np.where(is_done, DIP[0], filling), f0))
    assert len(result.scans[0].signal) == 45 and result.reliable
    assert [caveat.code for caveat in result.warnings] == ["unfinished"]
    assert [line.center_mhz.value for line in result.lines] == pytest.approx([2860], abs=0.3)


@pytest.mark.parametrize("filling", [0, np.nan])
def test_the_last_repeats_of_a_matrix_are_left_out(filling, tmp_path):
    matrix = np.where(np.arange(DIP.size).reshape(DIP.shape) < 2 * 61 + 40, DIP, filling)
    np.savez(path := tmp_path / "run.npz", freq=F0, signal=matrix, coil=np.arange(4.0))
    wide = pd.DataFrame({"freq": F0} | {f"signal_{n + 1}": row for n, row in enumerate(matrix)})
    for source in path, wide:
        (scan,) = esr.read_scans(source, 0)
        assert scan.signal == pytest.approx(DIP.ravel()[:162]) and UNFINISHED in scan.notes
    warnings = esr.track(path, by="coil", window_mhz=0).to_frame().warnings
    assert warnings.tolist() == ["", "", "unfinished"]


def test_true_zeros_in_sparse_counts_stay():
    rng, rate = np.random.default_rng(0), 8 / (1 + ((F0 - 2860) / 3) ** 2)
    for floor in np.geomspace(0.05, 3, 200):
        scan = read(rng.poisson(floor + rate))
        assert len(scan.signal) == 61 or floor < 0.3, floor


def test_a_single_zero_at_the_end_stays():
    assert len(read(np.append(DIP[0, :-1], 0)).signal) == 61
