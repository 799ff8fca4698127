"""Lock-in spectra, which record a derivative."""

import json

import numpy as np
import pytest
from scipy import signal, special, stats

import esr_via_nmr as esr
from esr_via_nmr.model import responses
from esr_via_nmr.model.responses.lockin import LockIn, demodulated
from esr_via_nmr.model.responses.plain import Response

F0, CENTERS = np.arange(2800, 2940.1, 0.5), (2838, 2902)
DOS = esr.Mixture([esr.Lorentzian(center, 7) for center in CENTERS], [1, 0.8])


@pytest.fixture(scope="module")
def scan():
    return esr.simulate(DOS, F0, 0, detection="derivative", modulation_mhz=2, noise=0.01, seed=1)


@pytest.fixture(scope="module")
def result(scan):
    return esr.fit(scan, detection="derivative")


def assert_right(result, rel=0.05):
    assert result.reliable and result.detection == "derivative"
    assert [line.center_mhz.value for line in result.lines] == pytest.approx(CENTERS, abs=0.2)
    assert [line.fwhm_mhz.value for line in result.lines] == pytest.approx([7, 7], rel=rel)


@pytest.mark.parametrize("depth", [0, 0.5, 3])
def test_the_first_harmonic_of_a_cosine_is_a_bessel_function(depth):
    x = np.linspace(0, 6, 13)
    gain = 2 * special.j1(depth) / depth if depth else 1
    assert demodulated(np.cos, x, depth) == pytest.approx(-gain * np.sin(x), abs=1e-6)


def test_lines_and_the_depth_are_found(result):
    assert_right(result)
    assert result.parameters["modulation_mhz"].value == pytest.approx(2, abs=0.3)
    assert result.lines[0].weight.value == pytest.approx(1 / 1.8, abs=0.02)


@pytest.mark.slow
def test_it_is_never_chosen_unasked_but_suggested(scan):
    (first, *_) = esr.fit(scan, lines=2).warnings
    assert first.code == "both_signs" and "--detection derivative" in first.message


def test_a_swept_scan_cannot_be_one(scan_of):
    with pytest.raises(esr.InputError, match="window to 0"):
        esr.fit(scan_of([(3700, 8, 1)]), detection="derivative")
    with pytest.raises(esr.InputError, match="window of 0"):
        esr.simulate(DOS, F0, 10, detection="derivative")


@pytest.mark.slow
def test_every_analysis_takes_it(scan, result, tmp_path):
    reopened = esr.load_result(result.write_report(tmp_path) / "result.json")
    assert_right(esr.sample(reopened, seed=1))
    assert_right(esr.deconvolve(scan, detection="derivative"), rel=0.1)
    assert_right(esr.deconvolve(scan, detection="derivative", mcmc=True, seed=1), rel=0.1)
    field = esr.estimate_field(reopened, "aligned")
    assert field.reliable and field.field_mt.value == pytest.approx(32 / 28.033, rel=0.005)
    plan = esr.plan(reopened)
    assert plan.expected.total < plan.present.total


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_a_long_smoothed_scan_of_eight_flat_topped_lines(seed):
    f0, rng, field = np.linspace(2700, 3050, 7001), np.random.default_rng(seed), [1.2, 2.9, 4.6]
    centers = np.sort(esr.nv.lines(np.linalg.norm(field), esr.nv.axis_angles(field)).ravel())
    # Nitrogen that is just not resolved makes the tops flat.
    offsets = f0 - (centers[:, None] + [-2.16, 0, 2.16]).reshape(-1, 1)
    clean = np.sum(offsets * stats.norm.pdf(offsets, 0, 1.5), axis=0)
    noise = signal.lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], rng.normal(size=len(f0)))
    scan = esr.Scan(f0, clean / clean.max() + 0.03 * noise + 0.2, None, 0)
    result = esr.fit(scan, detection="derivative")
    # Each is one line or its three members, and never two lines that are not there.
    assert len(result.lines) in (8, 24)
    found = np.reshape([line.center_mhz.value for line in result.lines], (8, -1)).mean(axis=1)
    assert result.reliable and found == pytest.approx(centers, abs=0.3)
    vector = esr.estimate_field(result, "vector")
    assert vector.reliable and vector.field_mt.value == pytest.approx(
        np.linalg.norm(field), rel=0.003
    )


def test_the_commands(cli, tmp_path):
    options = "--window 0 --center 2870 --fwhm 6 --detection derivative --modulation 1 --seed 1"
    assert cli("simulate", *options.split(), "--out", tmp_path)[0] == 0
    out = cli("fit", tmp_path / "scan.csv", "--detection", "derivative", "--json")[1]
    low, high = json.loads(out)["lines"][0]["fwhm_mhz"]["total_ci95"]
    assert low < 6 < high


def out_of_phase(degrees, shape, seed, depth=1.0):
    """A literal modulation of the complex susceptibility, whose real part is the absorption."""
    f0, sines = np.arange(2840, 2900.1, 0.2), np.sin(np.arange(64)[:, None] * np.pi / 32)
    x = (f0 + depth * sines - 2870) / 6
    line = 1 / (1 - 2j * x) if shape == "lorentzian" else special.wofz(2 * np.log(2) ** 0.5 * x)
    clean = np.mean((line * np.exp(-1j * np.radians(degrees))).real * sines, axis=0)
    noisy = np.random.default_rng(seed).normal(clean / abs(clean).max(), 0.01)
    return esr.Scan(f0, noisy, None, 0)


@pytest.mark.parametrize(("degrees", "shape"), [(15, "lorentzian"), (-35, "gaussian")])
def test_dispersion_is_fitted_and_leaves_the_centre_in_place(degrees, shape):
    result = esr.fit(out_of_phase(degrees, shape, seed=1), detection="derivative")
    (line,), phase = result.lines, result.parameters["dispersion_deg"]
    assert result.reliable and abs(phase.value - degrees) < 3 * phase.stderr < 3
    assert abs(line.center_mhz.value - 2870) < 3 * line.center_mhz.stderr < 0.1
    assert line.fwhm_mhz.value == pytest.approx(6, rel=0.04)


def test_an_unknown_phase_widens_the_centres_interval():
    scan = out_of_phase(0, "lorentzian", seed=2)
    free, held = (
        esr.fit(scan, detection="derivative", fix=fix).lines[0].center_mhz.stderr
        for fix in (None, {"dispersion_deg": 0})
    )
    assert free > 2 * held


def test_a_response_of_ones_own_needs_no_change_elsewhere(monkeypatch, tmp_path):
    class Difference(Response):
        """The signal at f0 + 2 MHz less that at f0 − 2 MHz."""

        detection, description, has_one_sign = "difference", "a difference", False
        box_edges, box_signs = LockIn.box_edges, LockIn.box_signs

        def responses(self, values, cdf, pdf, f0):
            return pdf(f0 + 2) - pdf(f0 - 2)

        def of_line(self, cdf, pdf, f0, *_):
            return self.responses({}, cdf, pdf, f0)[None]

    monkeypatch.setitem(responses._NAMED, "difference", Difference)
    monkeypatch.setitem(responses.DETECTIONS, "difference", "a difference")
    values = np.random.default_rng(0).normal(DOS.pdf(F0 + 2) - DOS.pdf(F0 - 2), 2e-4)
    result = esr.fit(esr.Scan(F0, values, None, 0), detection="difference")
    reopened = esr.load_result(result.save(tmp_path / "result.json"))
    assert reopened.reliable and "a difference" in str(reopened)
    assert [x.fwhm_mhz.value for x in reopened.lines] == pytest.approx([7, 7], rel=0.03)
    assert esr.plan(reopened).expected.total < reopened.lines[1].center_mhz.stderr
