"""Fits of the experiment as it is run: lobes and tails, build-up, and nitrogen under a window."""

from functools import partial

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import esr_via_nmr as esr
from esr_via_nmr.analyses.restore import objective_of
from esr_via_nmr.engine import least_squares
from esr_via_nmr.galton import Lattice
from esr_via_nmr.model.edges import tail_shapes

# Each is propagated once, whatever the width of its line.
USUAL = partial(Lattice, 30, step=0.6, angle_deg=54.7)
TAILED = partial(USUAL, rabi_mhz=0.2, repetition_hz=400, t2_us=15, drain_hz=5, pump_khz=4)
COLLAPSED = partial(USUAL, rabi_mhz=0.35, repetition_hz=1000, t2_us=4, drain_hz=5, pump_khz=0.3)
BOTH = ("up", "down")


def scans_of(sample, ways=BOTH, window=10, seed=0, **effects):
    reach, rng = 2 * sample.fwhm_mhz + window / 2 + 5, np.random.default_rng(seed)
    f0 = sample.center_mhz + np.linspace(-reach, reach, 81)
    return [esr.simulate(sample, f0, window, way, noise=0.01, seed=rng, **effects) for way in ways]


def holds(estimate, truth):
    return estimate.total_ci95[0] < truth < estimate.total_ci95[1]


def codes(result):
    return [caveat.code for caveat in result.warnings]


def test_a_tail_is_an_exponential_beyond_each_end_with_opposite_signs():
    line, f0 = stats.norm(0, 2), np.array([-14.0, -7, -4, 3, 8])

    def beyond(x, center, length):
        return (line.pdf(center + 5 + x) - line.pdf(center - 5 - x)) * stats.expon.pdf(x, 0, length)

    exact = [[integrate.quad(beyond, 0, 60, (f, length))[0] for f in f0] for length in (1.2, 7)]
    assert tail_shapes(line.cdf, f0, 10, 1) == pytest.approx(np.array(exact), abs=0.004)


def minimised_by_scipy(start, tolerance):
    """As `least_squares.minimise`, with none of its steps."""
    free, scales = start.free, start.scales[start.free]

    def at(steps):
        return start.at(start.expand(start.values[free] + (steps - 1) * scales, free))

    found = optimize.least_squares(
        lambda steps: at(steps).terms,
        np.ones(len(free)),
        lambda steps: at(steps).jacobian.T,
        [1 + (bound - start.values)[free] / scales for bound in (start.lower, start.upper)],
        ftol=tolerance / len(start.points),
        max_nfev=100,
    )
    return at(found.x), found.success


class TestLobes:
    @pytest.mark.parametrize("ways", [BOTH, ["down"]])
    @pytest.mark.parametrize("spread", [3, pytest.param(10, marks=pytest.mark.slow)])
    def test_a_lobe_and_its_tails_are_no_linewidth_and_no_fault(self, spread, ways):
        sample = TAILED(spread)
        result = esr.fit(scans := scans_of(sample, ways))
        (line,) = result.lines
        heights = abs(scans[0].signal.min()), scans[0].signal.max()
        assert min(heights) > 0.06 * max(heights)
        error = np.hypot(line.center_mhz.stderr, line.center_mhz.model_error)
        assert line.center_mhz.value == pytest.approx(sample.center_mhz, abs=3 * error)
        assert result.reliable and holds(line.fwhm_mhz, sample.fwhm_mhz)
        assert line.fwhm_mhz.value == pytest.approx(sample.fwhm_mhz, rel=0.2 / len(ways))

    @pytest.mark.slow
    @pytest.mark.parametrize("seed", range(4))
    def test_a_wide_plateau_in_one_direction_is_not_the_gap_between_dips(self, seed):
        sample = USUAL(3 + seed)
        (line,) = esr.fit(scans_of(sample, ["up"], 20, seed)).lines
        assert holds(line.center_mhz, sample.center_mhz)

    @pytest.mark.slow
    @pytest.mark.parametrize("ways", [BOTH, ["up"]])
    def test_a_collapsed_plateau_is_flagged_with_what_to_change(self, ways):
        result = esr.fit(scans_of(COLLAPSED(6), ways, window=4))
        assert not result.reliable and "Lower the microwave power" in result.warnings[0].message

    @pytest.mark.slow
    def test_a_narrow_window_beside_a_wide_one_is_no_collapse(self):
        f0, line = np.linspace(3660, 3740, 41), esr.Gaussian(3700, 13)
        scans = [esr.simulate(line, f0, window, noise=0.01, seed=window) for window in (1, 20)]
        assert esr.fit(scans, fix={"edge_skew": 0}).reliable

    @pytest.mark.slow
    def test_a_bendy_background_does_not_hide_a_lobe(self):
        f0, rng = np.linspace(3665, 3735, 81), np.random.default_rng(0)
        lobes = 0.55 * np.exp(-(((f0 - 3692) / 13) ** 2)) - np.exp(-(((f0 - 3704) / 8) ** 2))
        mirrored = zip((lobes, -lobes[::-1]), BOTH, strict=True)
        assert not esr.fit(
            [esr.Scan(f0, rng.normal(y, 0.01), None, 6, w) for y, w in mirrored]
        ).reliable

    @pytest.mark.slow
    def test_the_field_of_a_pair_with_lobes(self):
        sample = TAILED(4)
        result = esr.estimate_field(scans_of(sample), "100")
        assert result.reliable and holds(result.field_mt, 30)


@pytest.mark.slow
class TestOneAccountOfErrors:
    def test_the_total_interval_is_that_of_the_sampled_posterior(self):
        result = esr.fit(scans_of(USUAL(6)))
        posterior = esr.sample(result, seed=1)
        assert posterior.sampler.converged and posterior.samples["edge_tail_1"].std() > 0.01
        for name in "center_mhz", "fwhm_mhz":
            fitted, sampled = (getattr(x.lines[0], name).total_ci95 for x in (result, posterior))
            assert sampled == pytest.approx(fitted, abs=0.25 * np.ptp(fitted))

    def test_one_direction_is_sampled_with_the_edges_held_and_keeps_their_error(self):
        result = esr.fit(scans_of(USUAL(6), ["up"]))
        posterior = esr.sample(result, seed=1)
        assert posterior.sampler.converged and posterior.samples["edge_tail_1"].std() < 1e-9
        fitted, sampled = (x.lines[0].fwhm_mhz.total_ci95 for x in (result, posterior))
        assert sampled == pytest.approx(fitted, abs=0.1 * np.ptp(fitted))

    @pytest.mark.parametrize("spread", [4, 8, 12])
    @pytest.mark.parametrize("ways", [BOTH, ["up"]])
    def test_another_optimiser_gives_the_same_intervals(self, ways, spread, monkeypatch):
        scans = scans_of(USUAL(spread), ways)
        (ours,) = esr.fit(scans).lines
        monkeypatch.setattr(least_squares, "minimise", minimised_by_scipy)
        (other,) = esr.fit(scans).lines
        for name in "center_mhz", "fwhm_mhz":
            ends = getattr(ours, name).total_ci95
            assert getattr(other, name).total_ci95 == pytest.approx(ends, abs=0.03 * np.ptp(ends))


F0, CENTERS = np.linspace(3570, 3830, 175), (3600.3, 3700, 3799.7)


@pytest.fixture(scope="module")
def scans():
    dos = esr.Mixture([esr.Gaussian(c, 9) for c in CENTERS], [0.05, 1, 0.05])
    options = {"bath": esr.Bath(peg_strength=0.1), "noise": 0.003, "saturation": 2}
    return [esr.simulate(dos, F0, 10, way, seed=n, **options) for n, way in enumerate(BOTH)]


@pytest.fixture(scope="module")
def result(scans):
    return esr.fit(scans)


class TestBuildup:
    def check(self, result, rel=0.1):
        low, main, high = result.lines
        assert result.reliable and main.fwhm_mhz.value == pytest.approx(9, rel=rel / 2)
        assert (low.weight.value + high.weight.value) / main.weight.value == pytest.approx(
            0.1, rel=rel
        )
        assert result.parameters["saturation"].value == pytest.approx(2, rel=2 * rel)

    def test_it_is_simulated_as_the_rate_equation_has_it(self):
        plain, built = (
            esr.simulate(esr.Gaussian(3700, 9), F0, 10, noise=0, saturation=s).signal
            for s in (0, 3)
        )
        share = plain / plain.max()
        assert built == pytest.approx(plain.max() * 4 * share / (1 + 3 * share))

    def test_one_line_stays_one_and_its_satellites_keep_their_weight(self, result):
        self.check(result)
        assert "saturation" in str(result) and "level off" in str(result)

    def test_the_derivatives_match_finite_differences(self, result):
        fit = objective_of(result)
        fit = fit.changed(fit.model.names.index("gain_2"), value=0.5 * fit.named["gain_2"])
        steps = 1e-7 * np.eye(len(fit.values))[fit.free] * fit.scales
        literal = (fit.model.signal(fit.values + steps) - fit.fitted) / 1e-7
        assert fit.slopes == pytest.approx(literal, abs=2e-3 * abs(literal).max())

    def test_the_curve_between_the_points_levels_off_as_they_do(self):
        f0 = np.arange(3664, 3740.0, 8)
        scan = esr.simulate(esr.Gaussian(3700, 12), f0, 10, noise=0.001, seed=0, saturation=3)
        result = esr.fit(scan, lines=1, fix={"saturation": 3, "peg_strength": 1})
        (curve,) = result.curves
        between = np.interp(f0, curve.grid_mhz, curve.model)
        assert between == pytest.approx(curve.fitted, abs=1e-3 * curve.fitted.max())

    @pytest.mark.slow
    def test_every_analysis_has_it(self, scans, result, tmp_path):
        reopened = esr.load_result(result.save(tmp_path / "fit.json"))
        self.check(esr.sample(reopened, seed=1))
        self.check(esr.deconvolve(scans), rel=0.2)
        field = esr.estimate_field(reopened, "100")
        assert field.parameters["saturation"].value == pytest.approx(2, rel=0.2)
        plan = esr.plan(reopened, "saturation", points=20)
        assert plan.expected.total < plan.present.total

    @pytest.mark.slow
    @pytest.mark.parametrize("seed", range(3))
    def test_two_lines_a_window_apart_are_found_or_named_as_a_rival(self, seed):
        sample, rng = USUAL(10), np.random.default_rng(seed)
        f0 = sample.center_mhz + np.linspace(-35, 35, 81)
        clean = sample.signal(f0 - 5, 10) + 0.9 * sample.signal(f0 + 5, 10)
        result = esr.fit(esr.Scan(f0, rng.normal(clean / clean.max(), 0.01), None, 10))
        assert len(result.lines) == 2 or "with 2 peak(s)" in " ".join(str(result).split())

    @pytest.mark.slow
    @pytest.mark.parametrize("s", [0.7, 2, 5])
    def test_the_exponential_form_on_the_open_lattice(self, s):
        sample, rng = USUAL(8), np.random.default_rng(0)
        f0, scans = sample.center_mhz + np.linspace(-30, 30, 81), []
        for way in BOTH:
            x = sample.signal(f0, 10, way)
            signal = np.sign(x) * np.expm1(-s * abs(x) / abs(x).max()) / np.expm1(-s)
            scans.append(esr.Scan(f0, rng.normal(signal, 0.01), None, 10, way))
        (line,) = esr.fit(scans).lines
        assert holds(line.fwhm_mhz, sample.fwhm_mhz)


class TestNitrogen:
    def scans(self, window=2, fwhm=1.3, seed=0):
        sample, rng = USUAL(fwhm), np.random.default_rng(seed)
        f0 = sample.center_mhz + np.linspace(-14, 14, 71)
        signals = (sum(sample.signal(f0 + m * 2.16, window, w) for m in (-1, 0, 1)) for w in BOTH)
        noisy = (rng.normal(y, 0.02 * abs(y).max()) for y in signals)
        return sample, [esr.Scan(f0, y, None, window, w) for y, w in zip(noisy, BOTH, strict=True)]

    @pytest.mark.slow
    def test_a_triplet_under_a_narrow_window_is_three_lines(self, tmp_path):
        sample, scans = self.scans()
        result = esr.load_result(esr.fit(scans).save(tmp_path / "fit.json"))
        centers = [line.center_mhz.value - sample.center_mhz for line in result.lines]
        assert result.reliable and centers == pytest.approx([-2.16, 0, 2.16], abs=0.15)
        assert all(holds(line.fwhm_mhz, sample.fwhm_mhz) for line in result.lines)
        assert esr.sample(result, seed=1, max_steps=30).lines[2].weight.value == pytest.approx(
            1 / 3
        )

    @pytest.mark.slow
    def test_what_the_user_says_still_holds(self):
        _, scans = self.scans()
        assert len(esr.fit(scans, nitrogen=14).lines) == 1
        assert len(esr.fit(scans, lines=2).lines) == 2
        assert not any(p.tie for p in esr.fit(scans, nitrogen="none").model.parameters)
        low, middle, _ = esr.fit(scans, fix={"fwhm_mhz_2": 1.3}).lines
        assert middle.fwhm_mhz.value == 1.3 != low.fwhm_mhz.value

    @pytest.mark.slow
    @pytest.mark.parametrize("seed", range(6))
    def test_at_other_widths_and_windows(self, seed):
        sample, scans = self.scans([1.5, 2, 3][seed % 3], 0.9 + seed / 7, seed)
        centers = [line.center_mhz.value - sample.center_mhz for line in esr.fit(scans).lines]
        assert centers == pytest.approx([-2.16, 0, 2.16], abs=0.25)
