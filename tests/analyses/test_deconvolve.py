from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import esr_via_nmr as esr

F0 = np.linspace(3660, 3740, 81)
SKEWED = stats.skewnorm(5, 3692, 12)


def boxcar(cdf, f0=F0, window=10, noise=0.02, seed=0):
    """The weak limit in closed form, with none of the package's code."""
    clean = cdf(f0 + window / 2) - cdf(f0 - window / 2)
    sigma = noise * clean.max()
    return esr.Scan(f0, np.random.default_rng(seed).normal(clean, sigma), sigma, window)


def gaussians(*lines):
    total = sum(weight for *_, weight in lines)
    return lambda f: sum(w / total * stats.norm(c, fwhm / 2.35482).cdf(f) for c, fwhm, w in lines)


def error(result, cdf):
    edges = result.spectrum.edges_mhz
    return abs(result.spectrum.density * np.diff(edges) - np.diff(cdf(edges))).sum()


def codes(result):
    return {warning.code for warning in result.warnings}


@pytest.fixture(scope="module")
def saturated():
    edges = np.linspace(3670, 3750, 801)
    truth, bath = esr.Histogram(edges, np.diff(SKEWED.cdf(edges))), esr.Bath(peg_strength=2.5)
    return [esr.simulate(truth, F0, 10, d, bath, seed=i) for i, d in enumerate(("up", "down"))]


def test_a_doublet_hidden_under_the_window():
    result = esr.deconvolve(
        boxcar(gaussians((3697, 3, 1), (3703, 3, 0.8)), np.linspace(3675, 3725, 121))
    )
    assert [line.center_mhz.value for line in result.lines] == pytest.approx([3697, 3703], abs=0.4)
    assert [line.fwhm_mhz.value for line in result.lines] == pytest.approx([3, 3], abs=0.9)
    assert result.resolution_mhz < 3 and "weak_limit" in codes(result)
    spectrum = result.spectrum
    assert spectrum.density @ np.diff(spectrum.edges_mhz) == pytest.approx(1)
    assert (
        np.diff(
            [0 * spectrum.density, spectrum.lower95, spectrum.density, spectrum.upper95], axis=0
        )
        >= 0
    ).all()


def test_satellite_offsets():
    cdf = gaussians((3645, 10, 0.15), (3700, 10, 1), (3769, 10, 0.15))
    low, main, high = esr.deconvolve(boxcar(cdf, np.linspace(3610, 3810, 121))).lines
    assert main.role == "main"
    for line, offset in (low, -55), (high, 69):
        assert abs(line.offset_mhz.value - offset) < 3 * line.offset_mhz.stderr < 4


@pytest.mark.slow
def test_the_band_holds_the_truth_and_is_not_idle():
    held, widths = [], []
    for seed in range(3):
        spectrum = esr.deconvolve(boxcar(SKEWED.cdf, seed=seed)).spectrum
        truth = np.diff(SKEWED.cdf(spectrum.edges_mhz)) / np.diff(spectrum.edges_mhz)
        inside = (spectrum.lower95 <= truth) & (truth <= spectrum.upper95)
        held += list(inside[truth > 0.05 * truth.max()])
        widths.append((spectrum.upper95 - spectrum.lower95).max() / truth.max())
    assert np.mean(held) >= 0.9 and max(widths) < 0.3


@pytest.mark.slow
def test_a_pair_gives_the_peg_strength_and_beats_linear_deconvolution(saturated):
    result = esr.deconvolve(saturated)
    strength = result.parameters["peg_strength_1"]
    assert abs(strength.value - 2.5) < 3 * strength.stderr < 1.5
    assert (
        error(result, SKEWED.cdf)
        < 0.08
        < error(esr.deconvolve(saturated, peg_strength=0), SKEWED.cdf) / 2
    )
    # The histogram, put through the public forward model, gives the curve that was fitted.
    again = esr.predict(result.dos, F0, 10, bath=esr.Bath(peg_strength=strength.value))
    assert np.corrcoef(again, result.curves[0].fitted)[0, 1] > 0.999


def test_the_sampled_band_agrees_with_the_quick_one():
    scan = boxcar(gaussians((3700, 12, 1)), F0[::2])
    quick, sampled = esr.deconvolve(scan), esr.deconvolve(scan, mcmc=True, seed=1, max_steps=100)
    ours, theirs = sampled.lines[0].fwhm_mhz, quick.lines[0].fwhm_mhz
    assert ours.value == pytest.approx(theirs.value, abs=theirs.stderr)
    assert ours.stderr == pytest.approx(theirs.stderr, rel=0.35)
    assert quick.sampler is None and sampled.sampler.steps == 100


@pytest.mark.parametrize("scale", [1e-12, -1e12])
@pytest.mark.slow
def test_scale_sign_and_order_do_not_matter(scale):
    scan = replace(boxcar(SKEWED.cdf), sigma=None)
    order = np.random.default_rng(0).permutation(len(F0))
    changed = esr.Scan(F0[order], scale * (scan.signal[order] + 3), None, 10)
    expected = esr.deconvolve(scan).spectrum.density
    assert esr.deconvolve(changed).spectrum.density == pytest.approx(expected, abs=1e-4)


@pytest.mark.slow
def test_drift_and_a_wild_point():
    scan = boxcar(SKEWED.cdf)
    signal = scan.signal + 0.002 * (F0 - 3700) + 2 * (F0 == 3670)
    result = esr.deconvolve(replace(scan, signal=signal))
    assert result.baseline == "linear" and "outliers" in codes(result)
    assert error(result, SKEWED.cdf) < 0.1


def test_grid_and_smoothing_can_be_set():
    scan = boxcar(gaussians((3700, 12, 1)))
    result = esr.deconvolve(scan, bin_width_mhz="500kHz", smoothing_mhz=4)
    assert np.diff(result.spectrum.edges_mhz) == pytest.approx(0.5)
    assert result.smoothing_mhz == 4
    with pytest.raises(esr.InputError, match="bin width must be between"):
        esr.deconvolve(scan, bin_width_mhz=1e-4)


@pytest.mark.parametrize(
    ("scan", "code"),
    [
        (esr.Scan(F0, np.random.default_rng(0).normal(size=81), None, 10), "no_line"),
        (boxcar(gaussians((3700, 20, 1)), np.linspace(3685, 3715, 31)), "no_baseline"),
        pytest.param(
            boxcar(gaussians((3650, 10, 1)), window=100), "wide_window", marks=pytest.mark.slow
        ),
        (boxcar(gaussians((3738, 10, 1))), "edge"),
        (boxcar(gaussians((3700.3, 0.1, 1))), "unresolved_width"),
        (boxcar(SKEWED.cdf, F0[abs(F0 - 3698) > 9], window=2), "undetermined"),
    ],
)
@pytest.mark.slow
def test_warnings(scan, code):
    assert code in codes(esr.deconvolve(scan))


@pytest.mark.slow
def test_measured_spectra(measured):
    (path,) = (measured / "qudi-hira").glob("*.dat")
    lines = esr.deconvolve(esr.read_scans(path, window_mhz=0)).lines
    assert [line.center_mhz.value for line in lines] == pytest.approx([2867.2, 2871.2], abs=0.5)
    scans = esr.read_scans(measured / "pynmr" / "carbon_dnp_profile.csv", window_mhz=0)
    assert "both_signs" in codes(esr.deconvolve(scans))
