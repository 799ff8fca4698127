"""Every constraint holds, or is refused with the reason."""

import json

import numpy as np
import pytest

import esr_via_nmr as esr
from esr_via_nmr.model import ties

TRUTH = [(3680, 8, 1), (3715, 10, 1)]


@pytest.fixture(scope="module")
def scan(scan_of):
    return scan_of(TRUTH)


def codes(result):
    return {caveat.code for caveat in result.warnings}


@pytest.mark.slow
def test_a_bound_that_claims_another_line_keeps_samples_and_lines_together(cli, example):
    options = "--geometry 100 --bound center_mhz_1=3700:3707 --mcmc --seed 1 --max-steps 60 --json"
    field = json.loads(cli("field", example, *options.split())[1])["field_mt"]
    assert field["value"] == pytest.approx(33.601, abs=0.004)
    assert field["stderr"] < 0.004


def test_the_covariance_of_the_centres_is_in_the_order_of_the_lines(example):
    result = esr.fit(esr.read_scans(example), bounds={"center_mhz_1": (3700, 3707)})
    assert result.line_numbers == [3, 1, 2] and "[3, 1, 2]" in str(result)
    errors = [line.center_mhz.stderr for line in result.lines]
    assert np.sqrt(np.diag(result.center_covariance)) == pytest.approx(errors)


@pytest.mark.parametrize(("formula", "other"), [("fwhm_mhz_2", 7), ("19 - fwhm_mhz_2", 12)])
def test_a_tied_parameter_keeps_its_bound(scan, formula, other):
    result = esr.fit(scan, tie={"fwhm_mhz_1": formula}, bounds={"fwhm_mhz_1": (5, 7)})
    assert [line.fwhm_mhz.value for line in result.lines] == pytest.approx([7, other], abs=1e-3)
    assert "at_bound" in codes(result)
    assert esr.sample(result, seed=1, max_steps=20).samples.fwhm_mhz_1.between(5, 7).all()


def test_a_name_outranks_its_family(scan):
    result = esr.fit(scan, fix={"fwhm_mhz": 10}, tie={"fwhm_mhz_1": "0.8 * fwhm_mhz_2"})
    assert [line.fwhm_mhz.value for line in result.lines] == [8, 10]


def test_the_manuals_tie_holds_on_a_comb_of_dips():
    f0, centers = np.arange(2780, 2960, 2.0), 2849 + 6 * np.arange(8)
    dips = 1 - 0.01 * sum(1 / (1 + ((f0 - center) / 3) ** 2) for center in centers)
    scan = esr.Scan(f0, np.random.default_rng(0).normal(dips, 3e-4), window_mhz=0)
    result = esr.fit(scan, tie={"fwhm_mhz": "fwhm_mhz_2"})
    assert [line.fwhm_mhz.value for line in result.lines] == pytest.approx([6] * 8, abs=0.4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tie": {"fwhm_mhz_1": ""}}, "Cannot tie"),
        ({"tie": {"fwhm_mhz_1": "+".join(["1"] * 5000)}}, "Cannot tie"),
        ({"tie": {"fwhm_mhz_1": "((9**9999)**9999)**9999"}}, "gives nan"),
        ({"tie": {"fwhm_mhz_1": "(-1)**0.5"}}, "gives nan"),
        ({"tie": {"fwhm_mhz_1": "10**400"}}, "gives nan"),
        ({"tie": {"fwhm_mhz_1": "1" + "0" * 400}}, "Cannot tie"),
        ({"tie": {"fwhm_mhz_1": "fwhm_mhz_2**2"}, "bounds": {"fwhm_mhz_1": (1, 2)}}, "outside"),
        ({"tie": {"fwhm_mhz_1": "8"}, "fix": {"fwhm_mhz_1": 9}}, "both fixed and tied"),
        ({"tie": {"gain_noise": "0.1"}}, "cannot be tied"),
        ({"bounds": {"shift_mhz": (0.5, 1.5)}}, "shift_mhz_1 is not fitted here"),
        ({"fix": {"fwhm_mhz_1": 9}, "bounds": {"fwhm_mhz": (1, 8.5)}}, "outside"),
        ({"shape": "gaussian", "fix": {"lorentz_fraction": 1}}, "cannot be changed"),
        ({"shape": "gaussian", "bounds": {"lorentz_fraction": (0.5, 1)}}, "not fitted here"),
    ],
)
def test_what_cannot_hold_is_refused(scan, options, message):
    with pytest.raises(esr.InputError, match=message):
        esr.fit(scan, **options)


def test_a_saved_tie_cannot_hang_the_sampler(root, tmp_path):
    text = (root / "tests" / "results" / "saved" / "v1_tied.json").read_text()
    path = tmp_path / "tied.json"
    path.write_text(text.replace('"tie": "amplitude_1"', '"tie": "((9**9999)**9999)**9999"'))
    with pytest.raises(esr.InputError, match="gives nan"):
        esr.sample(esr.load_result(path), seed=1)


def test_ctrl_c_during_a_tie_keeps_the_samples(scan, monkeypatch):
    result, calls = esr.fit(scan, tie={"fwhm_mhz_1": "0.8 * fwhm_mhz_2"}), iter(range(10_000))

    def multiply(left, right):
        if next(calls) == 150:
            raise KeyboardInterrupt
        return left * right

    monkeypatch.setitem(ties._OPERATORS, ties.ast.Mult, multiply)
    posterior = esr.sample(result, seed=1)
    assert 10 < posterior.sampler.steps < 150 and not posterior.reliable


def test_a_fit_with_everything_fixed_has_nothing_to_sample(scan_of):
    fix = {"center_mhz": 3700, "fwhm_mhz": 10, "amplitude": 0.33, "peg_strength": 1, "baseline": 0}
    result = esr.fit(scan_of([(3700, 10, 1)], noise=0.05), fix=fix, noise="white")
    with pytest.raises(esr.InputError, match="Every parameter is fixed"):
        esr.sample(result)


@pytest.mark.parametrize("order", [1, -1])
def test_a_tie_between_gains_leaves_one_of_them_held(root, order):
    scans = esr.read_scans(root / "data" / "simulated_ensemble_pair.csv")[::order]
    found = esr.fit(scans, tie={"gain_2": "-gain_1"}).parameters
    assert (abs(found["gain_1"].value), found["gain_1"].stderr) == (1, 0)
    assert found["amplitude_1"].stderr < 0.2 * found["amplitude_1"].value
