"""The lines that anyone would see are found, and no others. ODMR spectra use no package code."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage, signal, stats

import esr_via_nmr as esr


def lorentzians(f0, centers, fwhm, heights=1.0):
    return np.sum(heights / (1 + (2 * (f0[:, None] - np.ravel(centers)) / fwhm) ** 2), axis=1)


def gaussians(f0, centers, fwhm, heights=1.0):
    return np.sum(heights * 0.5 ** ((2 * (f0[:, None] - np.ravel(centers)) / fwhm) ** 2), axis=1)


def odmr(f0, dips, noise, seed=0):
    """Dips of about 1% in a light level. `dips` and `noise` are in percent."""
    return esr.Scan(f0, 1 - np.random.default_rng(seed).normal(dips, noise) / 100, window_mhz=0)


def swept(f0, centers, fwhm, window, areas=1.0):
    """The weak limit, in closed form."""
    line = stats.norm(np.ravel(centers), fwhm / 2.35482)
    return np.sum(
        areas * (line.cdf(f0[:, None] + window / 2) - line.cdf(f0[:, None] - window / 2)), 1
    )


def centers(result, role=None):
    return [line.center_mhz.value for line in result.lines if role in (None, line.role)]


def codes(result):
    return {caveat.code for caveat in result.warnings}


def assert_found(result, truth, tolerance):
    assert centers(result) == pytest.approx(np.sort(truth, axis=None), abs=tolerance)
    assert result.reliable


def correlated(rho, count, seed):
    draws = np.random.default_rng(seed).normal(size=count + 100)
    return signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], draws)[100:]


class TestPlainLines:
    @pytest.mark.parametrize("hum", [0, 0.03])
    @pytest.mark.slow
    def test_twenty_four_hyperfine_lines(self, hum):
        f0 = np.arange(2780, 2960, 0.3)
        truth = 2870 + np.add.outer([-77, -58, -35, -20, 22, 38, 61, 79], [-2.16, 0, 2.16])
        dips = lorentzians(f0, truth, 1.1, np.repeat([1, 0.8, 0.5, 0.7] * 2, 3))
        assert_found(esr.fit(odmr(f0, dips + hum * np.sin(f0 * 4), 0.02)), truth, 0.15)

    @pytest.mark.parametrize("seed", range(2))
    def test_lines_that_fill_a_coarse_pair(self, seed):
        f0, truth = np.arange(2400, 2561, 4.0), [2425, 2451, 2489, 2514, 2540]
        clean, rng = swept(f0, truth, 12, 10, [1, 0.7, 0.9, 0.6, 0.8]), np.random.default_rng(seed)
        ways = {"up": 1, "down": -1}.items()
        scans = [esr.Scan(f0, rng.normal(sign * clean, 0.005), None, 10, way) for way, sign in ways]
        assert_found(esr.fit(scans), truth, 0.5)

    def test_a_doublet_that_fills_the_scan(self):
        f0 = np.linspace(2845, 2895, 55)
        assert_found(esr.fit(odmr(f0, lorentzians(f0, [2863, 2877], 9), 0.09)), [2863, 2877], 1)

    def test_a_sloping_gain(self):
        f0, truth = np.arange(2000, 2300, 2.5), [2060, 2130, 2200, 2240]
        clean = swept(f0, truth, 6, 20, [1, 0.6, 0.4, 0.9]) * np.linspace(0.85, 1.15, len(f0))
        scan = esr.Scan(f0, np.random.default_rng(0).normal(clean, 0.004), None, 20)
        assert_found(esr.fit(scan), truth, 0.5)

    def test_windows_of_both_kinds_and_both_signs_share_their_lines(self):
        f0, truth, rng = np.arange(3650, 3770.0), [3680, 3705, 3740], np.random.default_rng(0)
        up = esr.Scan(f0, rng.normal(-50 * swept(f0, truth, 7, 16), 0.5), None, 16)
        assert_found(esr.fit([up, odmr(f0, gaussians(f0, truth, 7), 0.03)]), truth, 0.3)

    def test_points_that_come_in_very_close_pairs(self):
        f0 = np.add.outer(np.arange(2800, 2940, 2.0), [0, 1e-7]).ravel()
        assert_found(esr.fit(odmr(f0, lorentzians(f0, [2840, 2900], 9), 0.03)), [2840, 2900], 0.3)

    @pytest.mark.slow
    def test_a_long_smoothed_scan(self):
        f0, rng = np.linspace(2750, 3000, 6000), np.random.default_rng(0)
        noise = ndimage.uniform_filter1d(rng.normal(0, 0.15, len(f0)), 15)
        result = esr.fit(odmr(f0, lorentzians(f0, [2820, 2921], 9) + noise, 0))
        assert_found(result, [2820, 2921], 0.3)

    @pytest.mark.slow
    def test_a_narrow_line_in_a_long_scan_is_not_averaged_away(self):
        f0 = np.linspace(2750, 3000, 5000)
        assert_found(
            esr.fit(odmr(f0, lorentzians(f0, [2820, 2921], 0.25), 0.05)), [2820, 2921], 0.05
        )


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
def test_lines_that_fill_the_scan_are_not_the_gaps_between_them(sign):
    f0, truth = np.arange(2810, 2931.0, 2), [2840, 2870, 2900]
    dips = sign * gaussians(f0, truth, 20, np.array([0.5, 1, 0.5]))
    for seed in range(8):
        assert centers(esr.fit(odmr(f0, dips, 0.05, seed))) == pytest.approx(truth, abs=3)


class TestFewPoints:
    F0 = np.linspace(3825, 3925, 21)

    def test_a_line_of_six_standard_errors_is_found(self):
        found = 0
        for seed in range(10):
            shape = gaussians(self.F0, 3860 + 3.1 * seed, 13)
            dip = 6 * shape / np.linalg.norm(shape - shape.mean())
            result = esr.fit(odmr(self.F0, dip, 1, seed))
            found += result.reliable and centers(result) == pytest.approx(
                [3860 + 3.1 * seed], abs=5
            )
        assert found >= 8

    @pytest.mark.slow
    def test_blanks_stay_blank(self):
        scans = (
            esr.Scan(
                3000 + 2.0 * np.arange(count), correlated(0, count, seed), None, 6 * (seed % 2)
            )
            for seed, count in enumerate([21, 21, 60, 200] * 50)
        )
        assert sum(bool(esr.fit(scan).lines) for scan in scans) <= 3

    @pytest.mark.parametrize("rho", [0.5, 0.9])
    @pytest.mark.slow
    def test_correlated_noise_is_no_line(self, rho):
        f0 = 2800 + np.arange(150.0)
        assert not any(
            esr.fit(odmr(f0, correlated(rho, 150, seed), 0)).reliable for seed in range(4)
        )


class TestGlitches:
    F0 = np.arange(2750, 3050, 3.0)
    TWO_POINTS = np.isin(F0, [2900, 2903]) * np.where(F0 == 2900, 1, 0.6)

    def test_two_points_are_a_line_beside_one_like_them(self):
        result = esr.fit(odmr(self.F0, lorentzians(self.F0, [2838.4, 2901.4], 4), 0.04))
        assert_found(result, [2838.4, 2901.4], 0.5)
        assert result.curves[0].used.all()

    def test_two_points_alone_are_in_doubt(self):
        assert not esr.fit(odmr(self.F0, self.TWO_POINTS, 0.03)).reliable

    @pytest.mark.parametrize("in_both", [True, False])
    @pytest.mark.parametrize("in_one_scan", [True, False])
    def test_repeats_decide(self, in_both, in_one_scan):
        scans = [
            odmr(self.F0, self.TWO_POINTS * shows, 0.03, n) for n, shows in enumerate([1, in_both])
        ]
        if in_one_scan:
            scans = esr.Scan(np.tile(self.F0, 2), np.hstack([s.signal for s in scans]), None, 0)
        assert esr.fit(scans).reliable == in_both

    def test_a_dip_of_many_points_in_one_repeat(self):
        dip = gaussians(self.F0, 2900, 15)
        result = esr.fit([odmr(self.F0, dip * shows, 0.03, shows) for shows in (1, 0)])
        assert "missing from a repeat" in str(result) and not result.reliable

    @pytest.mark.parametrize("place", [2547, 2557, 2562])
    def test_a_failed_shot_in_a_coarse_line(self, place):
        f0, truth = np.arange(2402, 2720, 5.0), [2460, 2557, 2655]
        clean = swept(f0, truth, 11, 24, [0.04, 1, 0.04]) * (f0 != place)
        result = esr.fit(esr.Scan(f0, np.random.default_rng(0).normal(clean, 0.003), None, 24))
        assert_found(result, truth, 2)
        assert f0[~result.curves[0].used].tolist() == [place]
        assert result.lines[1].fwhm_mhz.value == pytest.approx(11, abs=0.8)


class TestShapes:
    F0 = np.arange(2750, 2991, 2.0)

    @pytest.mark.parametrize(("left", "right"), [(6, 11), (12, 8)])
    def test_a_skewed_line_is_one_line_and_no_noise(self, left, right):
        f0 = np.arange(2820, 2921.0)
        dip = 1 / (1 + (2 * (f0 - 2865) / np.where(f0 < 2865, left, right)) ** 2)
        result = esr.fit(odmr(f0, dip, 0.015))
        assert_found(result, [2865], 1)
        assert set(result.noise) == {"noise_1"} and "misfit" in codes(result)

    def test_satellites_on_broad_wings(self):
        dips = lorentzians(self.F0, [2858, 2882], 14) + gaussians(self.F0, [2806, 2930], 28, 0.12)
        result = esr.fit(odmr(self.F0, dips, 0.007))
        assert centers(result, "main") == pytest.approx([2858, 2882], abs=0.5)
        assert centers(result, "satellite") == pytest.approx([2806, 2930], abs=2)

    def test_a_hump_has_no_satellites(self):
        dips = lorentzians(self.F0, [2840, 2900], 7) + gaussians(self.F0, 2875, 110, 0.5)
        result = esr.fit(odmr(self.F0, dips, 0.02), baseline="constant", noise="white")
        roles = {round(line.center_mhz.value): line.role for line in result.lines}
        assert len(roles) == 3 and roles[2840] == roles[2900] == "main"

    @pytest.mark.slow
    def test_blend_names_the_other_count(self):
        f0 = np.arange(2820, 2921.0)
        dips = gaussians(f0, [2866, 2874], 8)
        clear, *noisy = (esr.fit(odmr(f0, dips, noise)) for noise in (0.02, 0.12, 0.13, 0.14, 0.16))
        assert_found(clear, [2866, 2874], 0.6)
        assert all(len(codes(r)) == len(r.warnings) for r in noisy)
        assert "blend" not in codes(clear) and {len(r.lines) for r in noisy} == {1, 2}
        assert all(f"with {3 - len(r.lines)} dip(s)" in " ".join(str(r).split()) for r in noisy)

    def test_like_widths_do_not_bend_clear_ones(self):
        dips = gaussians(self.F0, 2800, 6) + gaussians(self.F0, 2900, 20)
        widths = [line.fwhm_mhz for line in esr.fit(odmr(self.F0, dips, 0.02)).lines]
        assert all(
            abs(w.value - truth) < 3 * w.stderr for w, truth in zip(widths, (6, 20), strict=True)
        )

    def test_the_prior_on_widths_is_saved(self, tmp_path):
        """A weak line's width rests on it, so a sampler without it would find a far wider range."""
        dips = gaussians(self.F0, [2800, 2850, 2930], 10, [1, 1, 0.12])
        result = esr.load_result(esr.fit(odmr(self.F0, dips, 0.03)).save(tmp_path / "fit.json"))
        without = replace(result, model=replace(result.model, like_widths=False))
        errors = [
            esr.sample(r, seed=1, max_steps=80).lines[2].fwhm_mhz.stderr for r in (result, without)
        ]
        assert errors[0] < 0.85 * errors[1]


class TestVerdict:
    F0 = np.linspace(2780, 2960, 121)

    @pytest.mark.parametrize(("period", "window"), [(23, 0), (50, 0), (70, 4)])
    @pytest.mark.slow
    def test_a_ripple(self, period, window):
        scan = odmr(self.F0, np.sin(2 * np.pi * self.F0 / period) + self.F0 / 500, 0.05)
        result = esr.fit(replace(scan, window_mhz=window))
        assert not result.reliable and codes(result) & {"artefact", "no_line"}

    @pytest.mark.parametrize(
        "drift",
        [
            np.sin(np.linspace(-1, 2.2, 121)),
            np.exp(-np.linspace(0, 4, 121)),
            np.tanh(np.linspace(-3, 5, 121)),
            np.tanh(np.linspace(-2, 5, 121)),
        ],
        ids=["bow", "warm-up", "slow step", "early step"],
    )
    def test_a_drift(self, drift):
        assert not esr.fit(odmr(self.F0, drift, 0.01)).reliable

    def test_a_line_that_runs_off_the_scan_is_no_step(self):
        result = esr.fit(odmr(self.F0, 0.5 ** ((self.F0 - 2795) / 15) ** 2, 0.02))
        assert result.reliable and "edge" in codes(result)

    @pytest.mark.parametrize(("held", "seed"), [(3650, 0), (3650, 1), (3750, 2), (3750, 3)])
    def test_a_line_is_a_step_where_one_edge_is_held(self, held, seed):
        moved = np.linspace(3660, 3740, 41)
        f0, window = (moved + held) / 2, abs(moved - held)
        line = stats.norm(3697, 11 / 2.35482)
        signal = np.random.default_rng(seed).normal(abs(line.cdf(moved) - line.cdf(held)), 0.03)
        result = esr.fit(esr.Scan(f0, signal, window_mhz=window))
        low, high = result.lines[0].fwhm_mhz.total_ci95
        assert "artefact" not in codes(result) and low < 11 < high

    @pytest.mark.parametrize("points", [3, 6, 25])
    @pytest.mark.slow
    def test_a_dropout(self, points):
        index = np.arange(121)
        assert not esr.fit(
            odmr(self.F0, 60 * ((index >= 50) & (index < 50 + points)), 0.4)
        ).reliable

    def test_a_curve_that_misses_is_flagged_whatever_the_noise(self):
        scan = odmr(self.F0, lorentzians(self.F0, [2820, 2870, 2920], 9), 0.03)
        result = esr.fit(scan, lines=2, noise="correlated")
        assert "poor_fit" in codes(result) and not result.reliable

    def test_a_scan_beside_the_lines_is_judged_by_their_height(self):
        beside = np.linspace(3000, 3100, 60)
        bump = odmr(beside, gaussians(beside, 3050, 8, -0.1), 0.01, 1)
        scans = [odmr(self.F0, lorentzians(self.F0, 2870, 9), 0.01), bump]
        assert "poor_fit" not in codes(esr.fit(scans, lines=1, noise="white", baseline="constant"))

    def test_a_line_whose_top_was_not_scanned(self):
        result = esr.fit(odmr(self.F0, gaussians(self.F0, 2964, 20), 0.005), baseline="constant")
        assert "undetermined_line" in codes(result) and not result.reliable

    @pytest.mark.parametrize("height", [-1.5, 1.5])
    def test_settling_points_are_no_lobe(self, height):
        f0 = np.arange(2600, 3200, 2.0)
        dips = lorentzians(f0, [2760, 2985], 8) + height * np.exp(-np.arange(300) / 2)
        assert_found(esr.fit(odmr(f0, dips + 0.04 * correlated(0.6, 300, 0), 0)), [2760, 2985], 0.5)

    @pytest.mark.parametrize("window", [0, 18])
    @pytest.mark.slow
    def test_flat_topped_magnitudes_are_no_derivative(self, window):
        f0, rng = np.arange(3460, 3600, 0.8), np.random.default_rng(0)
        clean = swept(f0, [3510, 3539], 6, 18, [1, 0.8])
        scan = esr.Scan(f0, abs(clean + rng.normal(0, 0.005, (len(f0), 2)) @ [1, 1j]), None, window)
        assert "derivative" not in codes(esr.fit(scan))
