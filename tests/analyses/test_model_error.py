"""Total intervals, calibration and the verdict, against the microscopic simulators."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import esr_via_nmr as esr
from esr_via_nmr.galton import Ensemble, Lattice

# One setting, so that the lattice is propagated once.
FIELD_MT, RABI_MHZ, WINDOW_MHZ = 50, 0.15, 10


def scans_of(sample, ways=("up", "down"), seed=0, window=WINDOW_MHZ):
    reach, rng = 2 * sample.inhomogeneous_fwhm_mhz + window, np.random.default_rng(seed)
    f0 = sample.center_mhz + np.linspace(-reach, reach, 61)
    return [esr.simulate(sample, f0, window, way, noise=0.01, seed=rng) for way in ways]


def holds(estimate, truth):
    return estimate.total_ci95[0] < truth < estimate.total_ci95[1]


def codes(result):
    return [caveat.code for caveat in result.warnings]


@pytest.fixture(scope="module")
def sample():
    return Lattice(FIELD_MT, 9, RABI_MHZ)


@pytest.fixture(scope="module")
def pair(sample):
    return esr.fit(scans_of(sample))


@pytest.fixture(scope="module")
def up(sample):
    return scans_of(sample, ["up"], 5)


@pytest.mark.parametrize("way", ["up", "down"])
@pytest.mark.parametrize("spread", [3, 6, 13])
@pytest.mark.slow
def test_one_direction_is_within_its_total_interval(spread, way):
    sample = Lattice(FIELD_MT, spread, RABI_MHZ)
    (line,) = esr.fit(scans_of(sample, [way], spread)).lines
    assert holds(line.center_mhz, sample.center_mhz) and holds(line.fwhm_mhz, sample.fwhm_mhz)
    assert line.center_mhz.model_error > 0.05


def test_a_pair_keeps_its_precision(sample, pair):
    (line,) = pair.lines
    assert holds(line.center_mhz, sample.center_mhz) and np.ptp(line.center_mhz.total_ci95) < 0.15
    assert holds(line.fwhm_mhz, sample.fwhm_mhz) and np.ptp(line.fwhm_mhz.total_ci95) < 0.14 * 9


def test_strong_edges_on_a_narrow_line_are_one_line_with_an_honest_width():
    sample = Ensemble(45, 2, 0.12, clusters=100)
    (line,) = esr.fit(scans_of(sample)).lines
    assert holds(line.center_mhz, sample.center_mhz) and holds(line.fwhm_mhz, sample.fwhm_mhz)


@pytest.mark.slow
def test_edges_can_be_simulated_saved_and_sampled(tmp_path):
    edges, f0 = {"edge_stretch": 1.0, "edge_skew": 0.8}, np.linspace(3680, 3720, 81)
    options = {"shift_mhz": 1, "undershoot": 1, "edges": edges, "noise": 0.004}
    scans = [
        esr.simulate(esr.Gaussian(3700, 4), f0, 12, w, seed=1, **options) for w in ("up", "down")
    ]
    result = esr.load_result(esr.fit(scans).save(tmp_path / "fit.json"))
    assert [result.parameters[f"{name}_1"].value for name in edges] == pytest.approx(
        [1, 0.8], abs=0.2
    )
    assert holds(esr.sample(result, seed=1, max_steps=40).lines[0].fwhm_mhz, 4)


@pytest.mark.slow
def test_every_analysis_and_every_form_has_it(sample, up, tmp_path):
    fit = esr.fit(up)
    for result in fit, esr.sample(fit, seed=1, max_steps=40), esr.deconvolve(up):
        (line,), folder = result.lines, result.write_report(tmp_path / result.kind)
        assert holds(line.center_mhz, sample.center_mhz) and holds(line.fwhm_mhz, sample.fwhm_mhz)
        assert "(stat) ±" in str(result) and "(model)" in (folder / "report.html").read_text(
            "utf-8"
        )
        assert "fwhm_mhz_total_upper95" in (folder / "lines.csv").read_text()
        saved = json.loads((folder / "result.json").read_text())
        assert (
            saved["reliable"] == result.reliable
            and saved["lines"][0]["center_mhz"]["model_error"] > 0.2
        )
    assert holds(esr.estimate_field(fit, "aligned").field_mt, FIELD_MT)


def test_without_a_sweep_it_adds_nothing_and_old_results_have_none(root, scan_of):
    scan = scan_of([(3680, 8, 1), (3720, 8, 0.1)], window=0)
    for result in esr.fit(scan), esr.deconvolve(scan):
        line = result.lines[1]
        for estimate in line.center_mhz, line.fwhm_mhz, line.offset_mhz:
            assert (estimate.model_error, estimate.total_ci95) == (0, estimate.ci95)
    old = esr.load_result(root / "tests" / "results" / "saved" / "v1_fit.json").lines[0].center_mhz
    assert (old.model_error, old.total_ci95) == (None, None)


class TestCalibration:
    @pytest.mark.slow
    def test_one_direction_is_then_as_good_as_a_pair(self, sample, pair, up):
        plain, calibrated = (esr.fit(up, calibration=c) for c in (None, pair))
        assert abs(plain.lines[0].center_mhz.value - sample.center_mhz) > 0.3
        for result in calibrated, esr.deconvolve(up, calibration=pair):
            center = result.lines[0].center_mhz
            assert center.value == pytest.approx(sample.center_mhz, abs=0.15)
            assert np.ptp(center.total_ci95) < 0.7 and "one_direction" not in codes(result)
        field = esr.estimate_field(up, "aligned", calibration=pair)
        assert field.systematic_mt["sweep_shift"] < 0.003

    def test_a_distant_field_widens_it(self, pair, up):
        far = esr.Scan(up[0].f0_mhz - 800, up[0].signal, up[0].sigma, WINDOW_MHZ)
        near, wide = (
            esr.fit(s, calibration=pair).lines[0].center_mhz.model_error for s in (up, far)
        )
        assert wide > 0.4 > 5 * near

    @pytest.mark.slow
    def test_the_command_takes_one_of_release_1_0_0(self, cli, root, example):
        old = root / "tests" / "results" / "saved" / "v1_pair.json"
        status, out, _ = cli("fit", example, "--calibration", old, "--json")
        assert status == 0 and json.loads(out)["parameters"]["shift_mhz_1"]["value"] > 0.3

    @pytest.mark.slow
    @pytest.mark.parametrize(("shift", "undershoot"), [(1, 0), (1, 1), (1.5, 0), (1, 0.5)])
    def test_either_form_of_the_shift_carries_over(self, shift, undershoot):
        line, f0 = esr.Gaussian(3700, 4), np.linspace(3680, 3720, 81)
        options = {"shift_mhz": shift, "undershoot": undershoot, "noise": 0.01}
        up, down, again = (
            esr.simulate(line, f0, 10, way, seed=seed, **options)
            for seed, way in enumerate(["up", "down", "up"])
        )
        result = esr.fit(again, calibration=esr.fit([up, down]))
        (found,) = result.lines
        assert holds(found.center_mhz, 3700) and holds(found.fwhm_mhz, 4)
        assert found.fwhm_mhz.value == pytest.approx(4, rel=0.06)
        assert result.parameters["peg_strength_1"].stderr > 0.01
        assert holds(esr.fit(again).lines[0].center_mhz, 3700)

    @pytest.mark.slow
    def test_what_the_pair_had_fixed_stays_fixed(self, sample, up):
        pair = esr.fit(scans_of(sample), fix={"peg_strength": 0.2, "undershoot": 0.5})
        found = esr.fit(up, calibration=pair).parameters
        values = [found[name].value for name in ("peg_strength_1", "undershoot_1")]
        assert values == pytest.approx([0.2, 0.5], abs=0.01)

    def test_one_from_the_other_branch_says_nothing(self, pair, up):
        lower = esr.Scan(up[0].f0_mhz - 2800, up[0].signal, up[0].sigma, WINDOW_MHZ)
        result = esr.fit(lower, calibration=pair)
        assert "one_direction" in codes(result) and result.lines == esr.fit(lower).lines

    def test_refusals(self, pair, up, scan_of, example_fit):
        with pytest.raises(esr.InputError, match="window of 10 MHz, and these scans have 4"):
            esr.fit(scan_of([(3700, 8, 1)], window=4), calibration=pair)
        growing = esr.Scan(up[0].f0_mhz, up[0].signal, None, np.linspace(5, 15, 61))
        with pytest.raises(esr.InputError, match="window varies"):
            esr.fit(growing, calibration=pair)
        with pytest.raises(esr.InputError, match="an up and a down scan"):
            esr.fit(up, calibration=example_fit)
        with pytest.raises(esr.InputError, match="Check the path"):
            esr.fit(up, calibration="absent.json")


@pytest.mark.parametrize("strength", [1e-4, 1, 2.5])
def test_deconvolution_of_one_scan_finds_kappa(strength):
    line, f0 = esr.Gaussian(3703.7, 13.5), np.linspace(3660, 3750, 61)
    result = esr.deconvolve(
        esr.simulate(line, f0, 10, bath=esr.Bath(8, strength), noise=0.01, seed=2)
    )
    spectrum = result.spectrum
    truth = np.diff(line.cdf(spectrum.edges_mhz))
    assert abs(spectrum.density * np.diff(spectrum.edges_mhz) - truth).sum() < 0.08
    assert len(result.lines) == 1
    found = result.parameters["peg_strength_1"]
    assert abs(found.value - strength) < 3 * found.stderr + 0.05 < 1.5


class TestVerdict:
    def test_a_sweep_far_outside_the_nv_range(self, scan_of, example_fit):
        scan = scan_of([(3700, 10, 1)])
        far = esr.Scan(scan.f0_mhz + 184_000, scan.signal, None, 10)
        result = esr.fit(far)
        assert not result.reliable and not result.to_dict()["reliable"]
        assert str(result).index("out_of_range") < str(result).index("ESR lines")
        fits = iter([result, example_fit])
        with ThreadPoolExecutor(1) as pool:
            series = esr.each(lambda _: next(fits), [far, scan], executor=pool)
        assert series.to_frame().reliable.tolist() == [False, True]
        assert [row["reliable"] for row in series.to_dict()["rows"]] == [False, True]

    @pytest.mark.parametrize("window", [0, 4])
    @pytest.mark.slow
    def test_an_opposite_lobe_on_few_noisy_points(self, window):
        f0 = np.linspace(3660, 3740, 33)
        lobes = np.exp(-(((f0 - 3690) / 8) ** 2)) - 0.3 * np.exp(-(((f0 - 3716) / 6) ** 2))
        result = esr.fit(esr.Scan(f0, np.random.default_rng(0).normal(lobes, 0.03), None, window))
        assert not result.reliable and "the drive is strong" in result.warnings[0].message

    @pytest.mark.slow
    def test_a_collapsed_plateau(self):
        assert not esr.fit(scans_of(Lattice(12, 7, 0.45), window=16)).reliable

    @pytest.mark.slow
    @pytest.mark.parametrize("seed", [0, 1])
    def test_a_shape_that_no_number_of_lines_gives(self, seed):
        f0 = np.linspace(2800, 2940, 141)
        sawtooth = np.where(abs(f0 - 2870) < 40, (f0 - 2820) % 45, 0)
        result = esr.fit(esr.Scan(f0, np.random.default_rng(seed).normal(sawtooth, 0.2), 0.2, 0))
        assert "arbitrary_lines" in codes(result) and not result.reliable


@pytest.mark.slow
def test_a_plateau_that_fills_half_the_scan_is_not_the_gap_between_two_dips():
    sample, rng = Lattice(16.7, 2.56, 0.051), np.random.default_rng(0)
    f0 = sample.center_mhz + np.linspace(-19.6, 19.6, 81)
    scans = [esr.simulate(sample, f0, 18.9, way, noise=0.01, seed=rng) for way in ("up", "down")]
    (line,) = esr.fit(scans).lines
    assert line.center_mhz.value == pytest.approx(sample.center_mhz, abs=0.1)
