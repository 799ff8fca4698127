"""Fields in powders, from a histogram of crystallites rather than from `Powder`."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import esr_via_nmr as esr

COSINES = (np.arange(3000) + 0.5) / 3000


def powder_scan(field, low, high, weights=None, **readout):
    """24 unsorted points."""
    rng, lines = np.random.default_rng(0), esr.nv.lines(field, np.degrees(np.arccos(COSINES)))
    edges = np.arange(lines.min() - 30, lines.max() + 30)
    counts = [np.histogram(x, edges, weights=weights)[0] * 1.0 for x in lines.T]
    dos = esr.Mixture([esr.Histogram(edges, gaussian_filter1d(x, 4)) for x in counts])
    f0 = rng.permutation(np.linspace(low, high, 24))
    return replace(esr.simulate(dos, f0, 100, noise=0.03, seed=rng, **readout), sigma=None)


@pytest.mark.parametrize(("field", "low", "high"), [(15, 2300, 3450), (45, 3600, 4300)])
def test_powder_to_two_percent(field, low, high):
    result = esr.estimate_field(powder_scan(field, low, high), "powder")
    assert result.field_mt.value == pytest.approx(field, rel=0.02) and result.reliable
    assert abs(result.field_mt.value - field) < 3 * result.field_mt.stderr
    assert 0 < result.systematic_mt["sweep_shift"] < 0.2 and result.systematic_mt["orientation"]


@pytest.mark.parametrize(("weights", "anisotropy"), [(1 - COSINES**2, -1), (COSINES**2, 2)])
def test_a_signal_that_depends_on_the_orientation(weights, anisotropy):
    scan = powder_scan(15, 2300, 3450, weights, detection="magnitude")
    result = esr.estimate_field(scan, "powder")
    low, high = result.field_mt.total_ci95
    assert abs(result.field_mt.value - 15) < 0.75 * (high - low) < 1.5 and result.reliable
    assert result.parameters["anisotropy"].value == pytest.approx(anisotropy, abs=0.5)


@pytest.mark.slow
def test_a_sampled_powder_agrees_with_least_squares():
    scan = powder_scan(15, 2300, 3450)
    plain, sampled = (esr.estimate_field(scan, "powder", mcmc=m, seed=1) for m in (False, True))
    assert sampled.sampler.converged
    assert sampled.field_mt.ci95 == pytest.approx(plain.field_mt.ci95, abs=plain.field_mt.stderr)


@pytest.mark.slow
def test_noise_and_separate_lines_are_no_powder(scan_of):
    noise = esr.Scan(np.linspace(2300, 3450, 24), np.random.default_rng(0).normal(size=24), 1, 100)
    lines = [(center, 30, 1) for center in (2400, 2700, 3100, 3400)]
    for scan in noise, scan_of(lines, 20, f0=np.linspace(2200, 3600, 71)):
        with pytest.raises(esr.InputError, match="No powder pattern"):
            esr.estimate_field(scan, "powder")


@pytest.mark.parametrize("index", [3, 40, 77])
@pytest.mark.slow
def test_a_powder_survives_a_wild_point(index):
    scan = esr.simulate(esr.Powder(20, 12), np.linspace(2180, 3560, 100), 100, seed=index)
    signal = scan.signal + 30 * scan.signal.max() * (np.arange(100) == index)
    result = esr.estimate_field(esr.Scan(scan.f0_mhz, signal, None, 100), "powder")
    assert result.field_mt.value == pytest.approx(20, rel=0.01) and not result.alternatives
    assert "outliers" in [caveat.code for caveat in result.warnings]
