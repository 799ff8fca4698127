"""lmfit's own minimum and errors, as an independent check of the engine, and its constraints."""

import subprocess
import sys
from dataclasses import replace

import lmfit
import numpy as np
import pytest

import esr_via_nmr as esr
from esr_via_nmr.analyses.restore import objective_of

DOUBLET = [(3688, 8, 1), (3714, 8, 0.5)]


@pytest.mark.parametrize(
    ("window", "scale", "options"),
    [
        (0, 1, {}),
        (0, 1e-11, {"baseline": "linear"}),
        (10, 1e6, {"peg_strength": 1}),
        (10, 1, {"tie": {"fwhm_mhz_2": "fwhm_mhz_1"}}),
    ],
)
def test_from_a_start_far_off_lmfit_finds_our_minimum_and_our_errors(
    scan_of, window, scale, options
):
    scan = scan_of(DOUBLET, window=window)
    result = esr.fit(replace(scan, signal=scale * scan.signal, sigma=scale * scan.sigma), **options)
    ours = [result.parameters[p.name] for p in result.model.parameters]
    moved = [
        replace(p, value=p.value + 5 * e.stderr * p.free)
        for p, e in zip(result.model.parameters, ours, strict=True)
    ]
    theirs = replace(result, model=replace(result.model, parameters=tuple(moved))).to_lmfit()
    assert theirs.success and list(theirs.params) == list(result.parameters)
    assert theirs.chisqr == pytest.approx(objective_of(result).chi2, abs=0.01)
    for estimate, parameter in zip(ours, theirs.params.values(), strict=True):
        assert parameter.value == pytest.approx(estimate.value, abs=0.05 * estimate.stderr)
        assert (parameter.stderr or 0) == pytest.approx(estimate.stderr, rel=0.08, abs=0)


def test_its_tools_work_on_a_reopened_fit(root, scan_of):
    for name in "fit", "tied", "edges", "magnitudes", "correlated", "posterior":
        saved = esr.load_result(root / "tests" / "results" / "saved" / f"v1_{name}.json")
        theirs = saved.to_lmfit()
        assert "center_mhz_1" in lmfit.fit_report(theirs)
        center = saved.parameters["center_mhz_1"]
        assert theirs.params["center_mhz_1"].value == pytest.approx(center.value, abs=center.stderr)
    result = esr.fit(scan_of([(3700, 8, 1)], window=0))
    theirs = result.to_lmfit()
    ends = lmfit.conf_interval(theirs.minimizer, theirs, ["fwhm_mhz_1"], [0.95])["fwhm_mhz_1"]
    assert (ends[0][1], ends[2][1]) == pytest.approx(result.lines[0].fwhm_mhz.ci95, abs=0.02)


@pytest.mark.slow
def test_parameters_are_the_same_as_fix_bounds_and_tie(scan_of):
    params, scan = lmfit.Parameters(), scan_of(DOUBLET)
    params.add("center_mhz_1", 3688, vary=False)
    params.add("peg_strength", 1, max=0.5)
    params.add("fwhm_mhz_1", 5)
    params.add("fwhm_mhz_2", expr="1.1 * fwhm_mhz_1")
    same = {"bounds": {"peg_strength": (None, 0.5)}, "tie": {"fwhm_mhz_2": "1.1 * fwhm_mhz_1"}}
    assert esr.fit(scan, params=params) == esr.fit(scan, fix={"center_mhz_1": 3688}, **same)
    with pytest.raises(esr.InputError, match="Keep one"):
        esr.fit(scan, params=params, fix={"center_mhz_1": 3690})
    with pytest.raises(esr.InputError, match=r"lmfit\.Parameters"):
        esr.fit(scan, params={"center_mhz_1": 3690})


@pytest.mark.parametrize(
    "options",
    [{}, {"fix": {"shift_mhz": 0}}, {"peg_strength": 1}, {"tie": {"fwhm_mhz_2": "fwhm_mhz_1"}}],
)
def test_a_fits_own_parameters_come_back_with_the_same_intervals(scan_of, options):
    scan = scan_of(DOUBLET)
    result = esr.fit(scan, **options)
    params = lmfit.Parameters().loads(result.to_lmfit().params.dumps())
    for ours, again in zip(result.lines, esr.fit(scan, params=params).lines, strict=True):
        for name in "center_mhz", "fwhm_mhz":
            ends = [getattr(line, name).total_ci95 for line in (ours, again)]
            assert ends[1] == pytest.approx(ends[0], abs=0.02 * np.ptp(ends[0]))


def test_a_parameter_that_was_changed_before_it_comes_back_counts(scan_of):
    scan = scan_of(DOUBLET)
    params = esr.fit(scan).to_lmfit().params
    params["shift_mhz_1"].value = 0.5
    assert esr.fit(scan, params=params).settings["fix"] == {"shift_mhz_1": 0.5}


@pytest.mark.slow
def test_a_fit_does_not_load_lmfit(root):
    code = "import sys, esr_via_nmr as e; e.fit(e.read_scans(sys.argv[1]))"
    code += "; sys.exit('lmfit' in sys.modules)"
    subprocess.check_call([sys.executable, "-c", code, root / "data" / "simulated_narrow_line.csv"])
