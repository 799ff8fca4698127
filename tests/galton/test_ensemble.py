import numpy as np
import pytest

import esr_via_nmr as esr
from esr_via_nmr.galton import Ensemble


def test_spectrum_has_the_second_moment_of_the_couplings():
    sample = Ensemble(inhomogeneous_fwhm_mhz=2, clusters=50)
    offsets = np.linspace(-20, 20, 2001)
    density = sample.spectrum(sample.center_mhz + offsets) * 0.02
    moments = [
        np.sum(
            s.ground_mhz**2
            + s.excited_mhz**2
            - 2 * s.ground_mhz * s.excited_mhz * np.cos(s.tilt_rad)
        )
        / 4
        for s in (board.system for board in sample.boards)
    ]
    assert density.sum() == pytest.approx(1)
    assert density @ offsets**2 == pytest.approx(np.mean(moments) + (2 / 2.35482) ** 2, rel=0.01)


def scans_of(sample, window, directions=("up", "down")):
    reach = 2 * sample.inhomogeneous_fwhm_mhz + window
    f0, rng = sample.center_mhz + 0.3 + np.linspace(-reach, reach, 101), np.random.default_rng(0)
    return [esr.simulate(sample, f0, window, d, noise=0.01, seed=rng) for d in directions]


@pytest.mark.parametrize(("spread", "window"), [(8, 4), (8, 10), (16, 10)])
@pytest.mark.slow
def test_fit_recovers_the_true_line_from_a_pair(spread, window):
    sample = Ensemble(inhomogeneous_fwhm_mhz=spread, seed=spread + window)
    (line,) = esr.fit(scans_of(sample, window)).lines
    assert line.center_mhz.value == pytest.approx(sample.center_mhz, abs=0.1)
    assert line.fwhm_mhz.value == pytest.approx(sample.fwhm_mhz, rel=0.05)


@pytest.mark.slow
def test_an_undershoot_neither_flips_the_sign_nor_splits_the_line():
    sample = Ensemble(inhomogeneous_fwhm_mhz=8, rabi_mhz=0.01, clusters=100)
    up, down = scans_of(sample, 10)
    (line,) = esr.fit(up).lines
    for estimate, truth in (line.center_mhz, sample.center_mhz), (line.fwhm_mhz, sample.fwhm_mhz):
        assert estimate.total_ci95[0] < truth < estimate.total_ci95[1]
    assert "large_shift" in {warning.code for warning in esr.fit([up, down]).warnings}
