"""Very long scans, which are analysed as averages. The lines are Lorentzians in closed form."""

import numpy as np
import pytest

import esr_via_nmr as esr
from esr_via_nmr.analyses.restore import objective_of

F0 = np.linspace(2800, 2940, 30_000)


def dip(center, fwhm, depth):
    return depth / (1 + (2 * (F0 - center) / fwhm) ** 2)


def trace(dips, noise):
    return np.random.default_rng(0).normal(1 - dips, noise)


def is_averaged(result):
    return any("means of neighbouring" in note for note in result.scans[0].notes)


def test_the_result_has_the_points_with_their_noise_and_spikes(tmp_path):
    signal = trace(dip(2840, 6, 0.1) + dip(2900, 6, 0.1), 0.02)
    signal[5000] = 3
    result = esr.fit(esr.Scan(F0, signal, None, 0))
    (curve,), widths = result.curves, [line.fwhm_mhz for line in result.lines]
    assert is_averaged(result) and result.reliable and (result.scans[0].signal == signal).all()
    assert len(widths) == 2 and all(abs(x.value - 6) < 3 * x.stderr < 0.4 for x in widths)
    assert result.noise["noise_1"].value == pytest.approx(0.02, rel=0.02)
    assert np.flatnonzero(~curve.used).tolist() == [5000]
    assert [caveat.code for caveat in result.warnings] == ["outliers"]
    reopened = esr.load_result(result.save(tmp_path / "result.json"))
    assert objective_of(reopened).chi2 == pytest.approx(len(F0), rel=0.03)
    field = esr.estimate_field(reopened, "aligned")
    assert len(field.curves[0].fitted) == len(F0)
    assert field.field_mt.value == pytest.approx(30 / 28.033, rel=0.003)


@pytest.mark.slow
def test_averages_do_not_widen_a_precise_line():
    """A thousand averages would widen it by 1%, which is over ten errors."""
    width = esr.fit(esr.Scan(F0, trace(dip(2870, 1, 0.5), 0.001), None, 0)).lines[0].fwhm_mhz
    assert abs(width.value - 1) < 3 * width.stderr < 0.003


def test_weak_magnitudes_are_not_averaged():
    f0 = np.linspace(2840, 2900, 3200)
    scan = esr.simulate(esr.Gaussian(2870, 6), f0, 0, noise=0.3, detection="magnitude", seed=1)
    result = esr.fit(scan)
    assert result.detection == "magnitude" and not is_averaged(result)
    width = result.lines[0].fwhm_mhz
    assert abs(width.value - 6) < 3 * width.stderr < 0.8
