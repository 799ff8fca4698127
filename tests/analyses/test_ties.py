"""A near tie is admitted, and plain spectra are read however they were saved. All are simulated."""

import numpy as np
import pytest
from scipy import signal, stats

import esr_via_nmr as esr

TRIPLE = [2862, 2870, 2878]


def dips(f0, centers, fwhm):
    return -np.sum(1 / (1 + (2 * (f0[:, None] - np.ravel(centers)) / fwhm) ** 2), axis=1)


def spectrum(f0, values, sigma=None):
    return esr.Scan(f0, values, sigma, 0, simulated=True)


def centers(result):
    return [line.center_mhz.value for line in result.lines]


def warned(result):
    return {caveat.code: caveat.message for caveat in result.warnings}


def doublet(seed):
    """Two 9 MHz lines under a 10 MHz window, in the weak limit's closed form, that level off."""
    f0, lines = np.linspace(3655, 3745, 81), stats.norm([3695.3, 3704.7], 9 / 2.35482)
    weak = np.sum(lines.cdf(f0[:, None] + 5) - lines.cdf(f0[:, None] - 5), axis=1)
    clean = weak / (1 + weak)
    noisy = np.random.default_rng(seed).normal(clean / clean.max(), 0.015)
    return esr.Scan(f0, noisy, None, 10, simulated=True)


def crowded(seed):
    """Three dips that leave hardly any baseline, so that their gaps look like two peaks."""
    f0 = np.linspace(2858.5, 2881.5, 101)
    return spectrum(f0, np.random.default_rng(seed).normal(10 + dips(f0, TRIPLE, 5), 0.15))


class TestNearTies:
    @pytest.mark.slow
    def test_a_doublet_that_levels_off_is_mostly_named_as_the_rival(self):
        results = [esr.fit(doublet(seed)) for seed in range(8)]
        assert sum(result.reliable and len(result.lines) != 2 for result in results) <= 2
        named = [warned(r)["ambiguous_lines"] for r in results if "ambiguous_lines" in warned(r)]
        assert len(named) >= 5 and all("2 peak(s)" in x and "other direction" in x for x in named)

    @pytest.mark.slow
    def test_the_users_count_picks_the_doublet_or_leaves_the_doubt(self):
        results = [esr.fit(doublet(seed), lines=2) for seed in range(6)]
        reliable = [centers(result) for result in results if result.reliable]
        assert len(reliable) >= 3
        assert all(x == pytest.approx([3695.3, 3704.7], abs=1.5) for x in reliable)

    @pytest.mark.slow
    def test_the_doubt_outlasts_saving_sampling_and_the_field(self, tmp_path):
        result = next(r for r in map(esr.fit, map(doublet, range(6))) if not r.reliable)
        reopened = esr.load_result(result.save(tmp_path / "fit.json"))
        later = esr.sample(reopened, max_steps=40), esr.estimate_field(reopened, geometry="aligned")
        assert all("ambiguous_lines" in warned(x) for x in (reopened, *later))

    @pytest.mark.slow
    def test_a_wandering_baseline_is_seldom_a_reliable_line(self):
        f0, rng, results = np.linspace(2820, 2920, 100), np.random.default_rng(1), []
        for _ in range(30):
            wander = signal.lfilter([np.sqrt(1 - 0.95**2)], [1, -0.95], rng.normal(size=400))[300:]
            results.append(esr.fit(spectrum(f0, 1 + 0.005 * rng.normal(wander))))
        assert sum("slow wander" in warned(r).get("ambiguous_lines", "") for r in results) >= 3
        assert sum(result.reliable for result in results) <= 2

    @pytest.mark.slow
    def test_gaps_between_dips_are_never_reliable_peaks(self):
        results = [esr.fit(crowded(seed)) for seed in range(8)]
        assert any("--polarity" in warned(r).get("ambiguous_lines", "") for r in results)
        for result in filter(lambda result: result.reliable, results):
            assert centers(result) == pytest.approx(TRIPLE, abs=0.6)


class TestPolarity:
    @pytest.mark.parametrize(("polarity", "sign"), [("dips", 1), ("peaks", -1)])
    def test_it_decides_between_lines_and_their_gaps(self, polarity, sign):
        scan = crowded(0)
        result = esr.fit(spectrum(scan.f0_mhz, sign * scan.signal), polarity=polarity)
        assert result.reliable and centers(result) == pytest.approx(TRIPLE, abs=0.6)

    def test_the_other_sign_is_not_fitted(self, cli, tmp_path):
        f0, path = np.linspace(2820, 2920, 101), tmp_path / "simulated.csv"
        values = np.random.default_rng(0).normal(10 + dips(f0, 2870, 6), 0.05)
        np.savetxt(path, np.transpose([f0, values]), header="freq_mhz signal")
        for polarity in "dips", "peaks":
            cli("fit", path, "--window", 0, "--polarity", polarity, "--out", tmp_path / polarity)
            result = esr.load_result(tmp_path / polarity / "result.json")
            assert any(abs(x - 2870) < 2 for x in centers(result)) == (polarity == "dips")

    def test_an_unknown_one_is_refused(self):
        with pytest.raises(esr.InputError, match=r"polarity.*peaks"):
            esr.fit(crowded(0), polarity="up")


class TestPlainSpectra:
    @pytest.mark.parametrize("seed", range(2))
    def test_dips_scaled_from_0_to_1_are_no_derivative(self, seed):
        f0 = np.arange(2850, 2890, 0.2)
        values = np.random.default_rng(seed).normal(dips(f0, [2866, 2874], 4), 0.01)
        result = esr.fit(spectrum(f0, (values - values.min()) / np.ptp(values)))
        assert result.reliable and centers(result) == pytest.approx([2866, 2874], abs=0.1)

    def test_a_sigma_of_single_shots_is_scaled_down(self):
        f0 = np.arange(2800, 2940, 0.5)
        values = np.random.default_rng(0).normal(1 + 0.01 * dips(f0, [2840, 2900], 8), 0.001)
        shots, mean = (esr.fit(spectrum(f0, values, sigma)) for sigma in (0.03, 0.001))
        assert shots.reliable and centers(shots) == pytest.approx([2840, 2900], abs=0.5)
        assert "large_sigma" in warned(shots) and "large_sigma" not in warned(mean)
        ours, true = (result.lines[0].center_mhz.stderr for result in (shots, mean))
        assert ours == pytest.approx(true, rel=0.15)

    def test_the_sigma_of_smoothed_data_is_kept(self):
        """They scatter little between neighbours, though σ is right."""
        f0, noise = np.arange(2800, 2940, 0.5), np.random.default_rng(0).normal(size=380)
        smooth = signal.lfilter([np.sqrt(1 - 0.95**2)], [1, -0.95], noise)[100:]
        result = esr.fit(spectrum(f0, 1 + 0.03 * dips(f0, 2870, 8) + 0.001 * smooth, 0.001))
        assert "large_sigma" not in warned(result)

    @pytest.mark.slow
    def test_triplets_rounded_to_a_few_levels(self):
        f0 = np.linspace(2807, 2935, 600)
        truth = 2870 + np.add.outer([-52, -38, -24, -10, 12, 26, 40, 54], [-2.16, 0, 2.16])
        values = np.random.default_rng(0).normal(1.012 + 0.003 * dips(f0, truth, 1.2), 0.0005)
        assert centers(esr.fit(spectrum(f0, values.round(3)))) == pytest.approx(
            truth.ravel(), abs=0.4
        )


class TestHeight:
    def test_a_dip_between_two_points_has_its_full_depth(self):
        f0 = np.arange(2841.0, 2900, 2)
        values = np.random.default_rng(0).normal(5 - 0.2 / (1 + ((f0 - 2870) / 2.5) ** 2), 0.001)
        result = esr.fit(spectrum(f0, values))
        height = result.lines[0].height
        assert values.min() > 5 - 0.18 and abs(height.value + 0.2) < 3 * height.stderr < 0.01
        assert result.to_frame().height.tolist() == [height.value]

    def test_it_is_that_of_the_clearest_scan(self):
        line, f0 = esr.Gaussian(3700, 8), np.linspace(3670, 3730, 61)
        up = esr.simulate(line, f0, 10, noise=0.05, seed=1)
        down = esr.simulate(line, f0, 10, "down", noise=0.005, seed=2)
        down = esr.Scan(f0, 7 * down.signal, 7 * down.sigma, 10, "down")
        expected = 7 * esr.predict(line, 3700.0, 10, "down")
        assert esr.fit([up, down]).lines[0].height.value == pytest.approx(expected, rel=0.01)


@pytest.mark.slow
def test_the_twelfth_digit_changes_nothing():
    """No model fits these lopsided dips, and a search amplifies any change in them."""
    f0 = np.arange(2866, 2884, 0.2)
    offsets = abs(f0 - 2872.5)
    dips = sum(np.exp(-np.where(offsets < x, 8 * (offsets - x) ** 2, offsets - x)) for x in (2, 4))
    values = np.random.default_rng(0).normal(1 - 2e-3 * dips, 3e-5)
    full, rounded = (esr.fit(spectrum(f0, y)) for y in (values, values.round(12)))
    assert full.warnings == rounded.warnings and centers(full) == centers(rounded)
