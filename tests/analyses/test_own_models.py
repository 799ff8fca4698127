import pickle
from functools import partial

import numpy as np
import pytest
from lmfit.models import ConstantModel
from scipy import stats

import esr_via_nmr as esr

F0 = np.linspace(3660, 3740, 81)


@pytest.mark.parametrize(("window", "direction"), [(10, "up"), (10, "down"), (0, "up")])
def test_galton_model_is_the_predicted_signal(window, direction):
    expected = esr.predict(esr.Gaussian(3701, 8), F0, window, direction, esr.Bath(peg_strength=2))
    values = {"center_mhz": 3701, "fwhm_mhz": 8, "amplitude": 0.5 if window else 1}
    signal = esr.GaltonModel(window, direction).eval(x=F0, peg_strength=2, **values)
    assert signal == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("direction", ["up", "down"])
def test_galton_model_composes_and_lmfit_agrees_with_fit(scan_of, direction):
    scan = scan_of([(3701, 8, 1)], direction=direction)
    line = esr.GaltonModel(10, direction, prefix="a_")
    start = line.guess(scan.signal, x=F0, fwhm_mhz=12) + ConstantModel().make_params(c=0)
    assert start["a_fwhm_mhz"].value == 12
    theirs = (line + ConstantModel()).fit(
        scan.signal, start, 1 / scan.sigma, x=F0, scale_covar=False
    )
    ours = esr.fit(scan).lines[0].fwhm_mhz
    assert theirs.params["a_fwhm_mhz"].value == pytest.approx(ours.value, abs=0.01)
    assert theirs.params["a_fwhm_mhz"].stderr == pytest.approx(ours.stderr, rel=0.05)


def test_galton_model_can_be_pickled():
    model = esr.GaltonModel(10, "down", prefix="a_")
    model.set_param_hint("fwhm_mhz", max=20)
    copied = pickle.loads(pickle.dumps(model))
    start = copied.make_params()
    assert start["a_fwhm_mhz"].max == 20
    assert copied.eval(start, x=F0) == pytest.approx(model.eval(start, x=F0), abs=0)


def doublet(center=3690.0, fwhm=8.0, center2=3712.0, fwhm2=8.0):
    return esr.Mixture([esr.Gaussian(center, fwhm), esr.Gaussian(center2, fwhm2)], [1, 1])


class TestNamesOfOnesOwn:
    @pytest.fixture
    def scan(self, scan_of):
        return scan_of([(3690, 6, 1), (3712, 11, 1)], window=0)

    @pytest.mark.parametrize("held", [{"fix": {"fwhm": 6}}, {"bounds": {"fwhm": (5, 7)}}])
    def test_a_constraint_reaches_only_its_own_parameter(self, scan, held):
        found = esr.fit(scan, spectrum=doublet, **held).parameters
        assert found["fwhm2"].value == pytest.approx(11, rel=0.03)

    def test_so_does_a_prior_after_reopening(self, scan, tmp_path):
        result = esr.load_result(esr.fit(scan, spectrum=doublet).save(tmp_path / "fit.json"))
        posterior = esr.sample(
            result, spectrum=doublet, seed=1, max_steps=15, priors={"fwhm": (5, 7)}
        )
        assert posterior.samples.fwhm2.median() == pytest.approx(11, rel=0.03)

    def test_numbered_ones_go_by_their_stem(self, scan):
        def numbered(fwhm_1=8.0, fwhm_2=8.0, center=3690.0):
            return doublet(center, fwhm_1, 3712, fwhm_2)

        found = esr.fit(scan, spectrum=numbered, fix={"fwhm": 7}).parameters
        assert (found["fwhm_1"].value, found["fwhm_2"].value) == (7, 7)

    def test_they_may_resemble_those_of_the_model(self, scan_of):
        def alike(drift2=3700.0, saturation=8.0, gain2=0.0):
            return esr.Gaussian(drift2 + gain2, saturation)

        result = esr.fit(scan_of([(3700, 8, 1)]), spectrum=alike, fix={"gain2": 0, "drift2": 3700})
        assert result.model.baseline == "constant" and "level off" not in str(result)
        posterior = esr.sample(result, spectrum=alike, seed=1, max_steps=15)
        assert posterior.samples.saturation.median() == pytest.approx(8, rel=0.05)

    def test_another_function_with_the_same_arguments_is_refused(self, scan):
        def other(center=3690.0, fwhm=8.0, center2=3712.0, fwhm2=8.0):
            return doublet(center, 2 * fwhm, center2, fwhm2)

        result = esr.fit(scan, spectrum=doublet)
        for analysis in esr.sample, partial(esr.plan, goal="fwhm"):
            with pytest.raises(esr.InputError, match="pass the same"):
                analysis(result, spectrum=other)


def skewed(place=3694.0, scale=10.0, skew=3.0):
    edges = np.linspace(3660, 3760, 501)
    return esr.Histogram(edges, stats.skewnorm.pdf(edges[1:] - 0.1, skew, place, scale) + 1e-12)


def test_a_spectrum_of_ones_own_is_fitted_saved_and_sampled(tmp_path):
    truth, rng = stats.skewnorm(5, 3692, 12), np.random.default_rng(0)
    scan = esr.Scan(F0, rng.normal(truth.cdf(F0 + 5) - truth.cdf(F0 - 5), 0.005), None, 10)
    result = esr.fit(scan, spectrum=skewed, peg_strength=0)
    for name, value in {"place": 3692, "scale": 12, "skew": 5}.items():
        estimate = result.parameters[name]
        assert abs(estimate.value - value) < 3 * estimate.stderr < 3
    reopened = esr.load_result(result.write_report(tmp_path) / "result.json")
    assert reopened == result and "skew" in str(reopened)
    assert reopened.dos.cdf(F0) == pytest.approx(truth.cdf(F0), abs=0.01)
    posterior = esr.sample(reopened, spectrum=skewed, seed=1, max_steps=15)
    assert posterior.samples.scale.median() == pytest.approx(12, abs=0.5)
    with pytest.raises(esr.InputError, match="pass the same"):
        esr.sample(reopened)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"spectrum": esr.Gaussian(3700, 5)}, "must be a function"),
        ({"spectrum": lambda center: esr.Gaussian(center, 5)}, "starting value"),
        ({"spectrum": lambda gain=3700: esr.Gaussian(gain, 5)}, "Rename"),
        ({"spectrum": skewed, "lines": 2}, "Leave out lines"),
    ],
)
def test_a_spectrum_that_cannot_be_used(scan_of, options, message):
    with pytest.raises(esr.InputError, match=message):
        esr.fit(scan_of([(3700, 8, 1)]), **options)
