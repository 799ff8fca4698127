"""Noise, readouts and line shapes as laboratories have them. ODMR spectra use no package code."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import esr_via_nmr as esr

F0 = np.linspace(3570, 3830, 131)
FLANKED = esr.Mixture([esr.Gaussian(3700 + x, 11) for x in (-99.7, 0, 99.7)], [0.04, 1, 0.04])
EIGHT = np.array([2725.3, 2733.9, 2787.8, 2815.7, 2961.5, 2985.0, 3024.4, 3033.0])
EFFECTS = {
    "gain_noise": {"noise": 0.003, "gain_noise": 0.08},
    "jitter_mhz": {"noise": 0.003, "jitter_mhz": 0.4},
    "gain_correlation": {"noise": 0.001, "gain_noise": 0.05, "gain_correlation": 0.9},
    "correlation": {"noise": 0.004, "correlation": 0.6},
}


def pair(seed=0, source=FLANKED, f0=F0, **effects):
    rng = np.random.default_rng(seed)
    scans = [esr.simulate(source, f0, 10, way, seed=rng, **effects) for way in ("up", "down")]
    return [replace(scan, sigma=None) for scan in scans]


def codes(result):
    return {caveat.code for caveat in result.warnings}


def centers(result):
    return [line.center_mhz.value for line in result.lines]


def assert_flanked(result, most_error=0.35):
    assert [line.role for line in result.lines] == ["satellite", "main", "satellite"]
    for estimate, truth in (result.lines[1].center_mhz, 3700), (result.lines[1].fwhm_mhz, 11):
        assert abs(estimate.value - truth) < 3.5 * estimate.stderr < 3.5 * most_error


def dips(f0, places=EIGHT, fwhm=7.0):
    return 1 - 0.01 * sum(1 / (1 + (2 * (f0 - place) / fwhm) ** 2) for place in places)


def odmr(f0, clean, noise=2e-4, seed=0, **options):
    return esr.Scan(f0, np.random.default_rng(seed).normal(clean, noise), window_mhz=0, **options)


@pytest.mark.parametrize("term", EFFECTS)
def test_each_noise_is_found_and_invents_no_line(term, tmp_path):
    result = esr.fit(pair(**EFFECTS[term]))
    assert_flanked(result)
    found = result.noise[term]
    assert abs(found.value - EFFECTS[term][term]) < 3 * found.stderr
    assert not result.quality.misfit and all(curve.used.all() for curve in result.curves)
    reopened = esr.load_result(result.save(tmp_path / "result.json"))
    posterior = esr.sample(reopened, seed=1, max_steps=60)
    assert_flanked(posterior)
    assert posterior.samples[term].std() > 0


@pytest.mark.parametrize("effects", [*EFFECTS.values(), {"noise": 0.01, "detection": "magnitude"}])
@pytest.mark.slow
def test_deconvolution_has_the_same_noises(effects):
    result = esr.deconvolve(pair(1, **effects), peg_strength=1)
    assert_flanked(result, 0.9)
    assert result.detection == effects.get("detection", "signed")
    assert set(result.noise) > {"noise_1", "noise_2"} or "detection" in effects


def test_the_noise_is_stated_and_can_be_overruled(cli, tmp_path):
    path = tmp_path / "scan.csv"
    cli("simulate", "--gain-noise", 0.08, "--noise", 0.003, "--seed", 1, "--out", path)
    assert "gain_noise 0.08" in path.read_text() and "% of the signal." in cli("fit", path)[1]
    scans = esr.read_scans(path)
    assert not esr.fit(scans, noise="white", lines=1).noise
    assert "jitter_mhz" in esr.fit(scans, noise="gain,jitter").noise
    assert esr.fit(scans, fix={"gain_noise": 0.1}).noise["gain_noise"].value == 0.1
    with pytest.raises(esr.InputError, match="white, gain, jitter"):
        esr.fit(scans, noise="pink")


@pytest.mark.slow
def test_intervals_hold_under_a_wandering_gain():
    line, f0, held = esr.Gaussian(3700, 9), np.linspace(3670, 3730, 41), []
    for seed in range(8):
        scans = pair(seed, line, f0, noise=0.003, gain_noise=0.03, gain_correlation=0.9)
        low, high = esr.fit(scans).lines[0].center_mhz.ci95
        held.append(low < 3700 < high)
    assert sum(held) >= 7  # Intervals for white noise hold it half of the time.


def test_a_time_column_orders_the_noise():
    f0 = np.random.default_rng(0).permutation(F0)
    scan = esr.simulate(FLANKED, f0, 10, noise=0.004, correlation=0.8, seed=1)
    frame = pd.DataFrame({"f0_mhz": f0, "signal": scan.signal, "time (s)": 60.0 * np.arange(131)})
    floor = scan.signal - esr.predict(FLANKED, f0, 10)
    drawn = np.corrcoef(floor[1:], floor[:-1])[0, 1]
    found = esr.fit(esr.read_scans(frame, 10)).noise["correlation"]
    assert found.value == pytest.approx(drawn, abs=0.08) and drawn > 0.5
    assert "correlation" not in esr.fit(esr.read_scans(frame[["f0_mhz", "signal"]], 10)).noise


def test_repeats_are_not_taken_for_correlated(scan_of):
    scan = scan_of([(3700, 10, 1)], f0=np.repeat(np.linspace(3670, 3730, 21), 8))
    assert set(esr.fit(esr.Scan(scan.f0_mhz, scan.signal, None, 10)).noise) == {"noise_1"}


def test_failed_shots_are_set_aside_and_nothing_else():
    up, down = pair(3, noise=0.003, gain_noise=0.05)
    failed = np.isin(np.arange(131), [63, 68])
    result = esr.fit([replace(up, signal=np.where(failed, 0, up.signal)), down])
    assert_flanked(result)
    assert np.array_equal(result.curves[0].used, ~failed) and result.curves[1].used.all()


class TestMagnitudes:
    @pytest.mark.parametrize("seed", range(2))
    def test_the_floor_does_not_narrow_the_line(self, seed):
        result = esr.fit(pair(seed, noise=0.01, detection="magnitude"))
        assert_flanked(result)
        assert result.detection == "magnitude" and "Rice" in str(result)

    @pytest.mark.slow
    def test_the_maximum_of_a_magnitude_spectrum(self):
        """Its floor is higher and steadier than one magnitude's."""
        f0, rng = np.linspace(3650, 3750, 201), np.random.default_rng(0)
        clean = np.diff(stats.norm(3700, 11 / 2.35482).cdf([f0 - 5, f0 + 5]), axis=0)[0]
        bins = rng.normal(0, 0.012, (201, 20, 2)) @ [1, 1j]
        bins[:, 0] += clean
        result = esr.fit(esr.Scan(f0, abs(bins).max(axis=1), None, 10), peg_strength=0)
        (line,) = result.lines  # Such a floor can pass for a weak build-up, which widens the error.
        assert line.fwhm_mhz.total_ci95[0] < 11 < line.fwhm_mhz.total_ci95[1] < 12

    @pytest.mark.slow
    def test_an_offset_is_not_a_floor(self):
        scans = pair(noise=0.01, baseline=0.06)[:1]
        assert scans[0].signal.min() > 0 and esr.fit(scans).detection == "signed"
        assert esr.fit(scans, detection="magnitude").detection == "magnitude"
        with pytest.raises(esr.InputError, match="negative values"):
            esr.fit(pair(), detection="magnitude")

    @pytest.mark.parametrize("seed", range(2))
    def test_a_drift_through_zero_is_no_bow(self, seed):
        result = esr.fit(pair(seed, noise=0.004, detection="magnitude", baseline=(0, 0.05))[:1])
        assert (result.detection, result.model.baseline) == ("magnitude", "linear")
        assert abs(result.lines[1].fwhm_mhz.value - 11) < 3 * result.lines[1].fwhm_mhz.stderr

    def test_rayleigh_noise_holds_no_line(self):
        for seed in range(4):
            floor = np.random.default_rng(seed).rayleigh(size=400)
            assert not esr.fit(esr.Scan(3500 + np.arange(400), floor, window_mhz=0)).lines

    @pytest.mark.slow
    def test_a_powder(self):
        f0 = np.linspace(2180, 3560, 40)
        scan = esr.simulate(esr.Powder(20, 12), f0, 100, detection="magnitude", noise=0.03, seed=1)
        field = esr.estimate_field(scan, "powder", detection="magnitude").field_mt
        assert abs(field.value - 20) < 3 * field.stderr < 0.5

    @pytest.mark.parametrize(("step", "noise"), [(0.25, 0.02), (0.4, 0.005)])
    @pytest.mark.slow
    def test_the_magnitude_of_a_derivative_is_flagged(self, step, noise):
        f0, rng = np.arange(2850, 2890, step), np.random.default_rng(0)
        x = (f0 - 2871.1) / 2.5
        signal = abs(3 * x / (1 + x**2) ** 2 + rng.normal(0, noise, (len(f0), 2)) @ [1, 1j])
        result = esr.fit(esr.Scan(f0, signal, window_mhz=0))
        assert result.warnings[0].code == "derivative" and not result.reliable

    @pytest.mark.parametrize("apart", [1.6, 2, 3])
    def test_two_true_lines_are_not(self, apart):
        f0 = np.arange(2850, 2890, 0.25)
        doublet = sum(stats.norm(2870 + side * apart * 2, 1.7).pdf(f0) for side in (-1, 1))
        assert esr.fit(odmr(f0, doublet + 0.02, 0.002)).reliable


class TestComplexData:
    @pytest.fixture
    def frame(self):
        rng, scans = np.random.default_rng(0), pair(noise=0.005)
        signal = np.concatenate([scan.signal for scan in scans]) + 1j * rng.normal(0, 7e-4, 262)
        ways = np.repeat(["up", "down"], 131)
        return pd.DataFrame({"f0_mhz": np.tile(F0, 2), "signal": signal, "direction": ways})

    @pytest.mark.parametrize(
        "names", [("real", "imag"), ("Re", "Im"), ("signal_re", "signal_im"), ()]
    )
    @pytest.mark.parametrize("phase", [0.7, 2.5])
    def test_one_phase_serves_the_file(self, frame, tmp_path, names, phase):
        table = frame.assign(signal=frame.signal * np.exp(1j * phase))
        if names:
            turned = table.pop("signal").to_numpy()
            table[list(names)] = np.column_stack([turned.real, turned.imag])
        table.to_csv(tmp_path / "scan.csv", index=False)
        for scans in esr.read_scans(table, 10), esr.read_scans(tmp_path / "scan.csv", 10):
            found = np.concatenate([scan.signal for scan in scans])
            assert found == pytest.approx(frame.signal.to_numpy().real, abs=5e-5)
            assert "turned by" in " ".join(scans[0].notes) and not scans[0].phase_turn_deg

    def test_a_lock_ins_channels_can_be_named(self, frame):
        table = pd.DataFrame({"f0_mhz": F0, "X": 0.6 * FLANKED.pdf(F0), "Y": 0.8 * FLANKED.pdf(F0)})
        (scan,) = esr.read_scans(table, 0, signal_column="X", imaginary_column="Y")
        assert scan.signal == pytest.approx(FLANKED.pdf(F0))

    @pytest.mark.parametrize(("turn", "warned"), [(0, False), (0.012, True)])
    def test_a_turning_phase(self, frame, turn, warned):
        signal = frame.signal[:131].to_numpy() * np.exp(1j * (1 + turn * (F0 - 3700)))
        assert ("turning_phase" in codes(esr.fit(esr.Scan(F0, signal, None, 10)))) == warned


class TestBackgrounds:
    F0 = np.arange(2600, 3160, 2.0)

    @pytest.mark.parametrize(
        "background",
        [
            -0.004 * np.exp(-(((F0 - 2900) / 170) ** 2)),
            0.006 * np.sin((F0 - 2600) / 110),
            -0.005 * np.exp(-(F0 - 2600) / 90),
            0.006 * np.exp(-(F0 - 2600) / 4),
            -0.006 * np.exp((F0 - 3158) / 6),
        ],
        ids=["bow", "wave", "warm-up", "settling", "settling from above"],
    )
    def test_eight_dips_stay_eight_main_lines(self, background):
        result = esr.fit(odmr(self.F0, dips(self.F0) + background))
        assert centers(result) == pytest.approx(EIGHT, abs=0.3)
        assert {line.role for line in result.lines} == {"main"} and not codes(result) - {"blend"}

    def test_a_deconvolution_leaves_the_bow_out(self):
        bow = -0.004 * np.exp(-(((self.F0 - 2900) / 170) ** 2))
        result = esr.deconvolve(odmr(self.F0, dips(self.F0, [2760, 2980]) + bow))
        assert centers(result) == pytest.approx([2760, 2980], abs=0.5)

    def test_a_settling_background_is_saved_and_sampled(self, tmp_path):
        result = esr.fit(pair(noise=0.004, settling=(0.2, 0.02), baseline=(0, 0, 0, 0.05))[:1])
        reopened = esr.load_result(result.save(tmp_path / "result.json"))
        samples = esr.sample(reopened, seed=1, max_steps=30).samples
        assert samples.settling_share.median() == pytest.approx(0.02, rel=0.2)

    @pytest.mark.parametrize("noise", [0.01, 0.1])
    def test_a_line_that_fills_half_the_scan_is_a_line(self, noise):
        (line,) = esr.fit(
            odmr(self.F0, np.exp(-np.log(2) * ((self.F0 - 2870) / 140) ** 2), noise)
        ).lines
        assert line.fwhm_mhz.value == pytest.approx(280, rel=10 * noise / 4)

    def test_a_stated_baseline_makes_the_bow_a_line(self):
        bow = -0.004 / (1 + ((self.F0 - 2900) / 100) ** 2)
        scan = odmr(self.F0, dips(self.F0, [2760]) + bow)
        assert centers(esr.fit(scan, baseline="constant")) == pytest.approx([2760, 2900], abs=3)


def test_a_reference_column_divides_the_signal():
    f0 = np.arange(2800.0, 2940)
    laser = 1e5 * (1 - 0.01 * np.exp(-(((f0 - 2870) / 5) ** 2)))
    signal, reference = np.random.default_rng(0).normal([laser * dips(f0, [2840, 2900]), laser], 30)
    frame = pd.DataFrame({"frequency_mhz": f0, "signal": signal, "ref": reference})
    (scan,) = esr.read_scans(frame, 0)
    assert centers(esr.fit(scan)) == pytest.approx([2840, 2900], abs=0.3)
    assert "divided by the column 'ref'" in " ".join(scan.notes)
    for table, options in (
        (frame, {"reference_column": "none"}),
        (frame.rename(columns={"signal": "contrast"}), {}),
        (frame.assign(ref=reference - laser), {}),
    ):
        assert esr.read_scans(table, 0, **options)[0].signal == pytest.approx(signal)


class TestWindows:
    LINE = stats.norm(3703.7, 13.5 / 2.35482)

    @pytest.mark.parametrize(("held", "moved"), [("start", "stop"), ("stop", "start")])
    @pytest.mark.slow
    def test_one_edge_is_held(self, held, moved, tmp_path, monkeypatch):
        monkeypatch.setattr("esr_via_nmr.report.folder.as_images", lambda *_: {})
        edges = {moved: np.arange(3660.0, 3746, 2), held: 3660 if held == "start" else 3744}
        clean = self.LINE.cdf(edges["stop"]) - self.LINE.cdf(edges["start"])
        signal = np.random.default_rng(0).normal(clean, 0.01)
        scans = esr.read_scans(pd.DataFrame({**edges, "signal": signal}), unit="MHz")
        for analysis in esr.fit, esr.deconvolve:
            result = analysis(scans, peg_strength=0)
            (line,) = esr.load_result(result.write_report(tmp_path) / "result.json").lines
            assert line.center_mhz.value == pytest.approx(3703.7, abs=0.5)
            assert "edge" not in codes(result)
            drawn = pd.read_csv(tmp_path / "spectrum.csv", comment="#").frequency_mhz
            assert drawn.min() < 3680 and drawn.max() > 3730
            assert line.fwhm_mhz.value == pytest.approx(13.5, abs=1)

    @pytest.mark.parametrize("exponent", [0, 1])
    @pytest.mark.slow
    def test_ten_windows_share_one_law_and_one_shift(self, exponent):
        rng, f0, line = np.random.default_rng(0), np.linspace(3665, 3735, 25), esr.Gaussian(3700, 9)
        scans = [
            esr.simulate(line, f0, window, way, bath, shift_mhz=0.5, noise=0.02, seed=rng)
            for window in range(4, 24, 2)
            for bath in [esr.Bath(peg_strength=2 * (4 / window) ** exponent)]
            for way in ("up", "down")
        ]
        result = esr.fit(scans)
        free = [p.family for p in result.model.parameters if p.free]
        assert (free.count("peg_strength"), free.count("shift_mhz")) == (1, 1)
        assert result.model.peg_exponent == exponent
        assert result.parameters["shift_mhz_7"].value == pytest.approx(0.5, abs=0.08)
        assert [line.fwhm_mhz.value for line in result.lines] == pytest.approx([9], abs=0.2)


class TestLineCounts:
    @pytest.mark.parametrize(("step", "noise"), [(2, 2e-4), (0.5, 5e-5)])
    def test_unresolved_nitrogen_is_one_line(self, step, noise):
        f0 = np.arange(2700, 3060, step)
        triplets = np.mean([dips(f0, EIGHT[2:6] + side * 2.16, 4.5) for side in (-1, 0, 1)], axis=0)
        assert centers(esr.fit(odmr(f0, triplets, noise))) == pytest.approx(EIGHT[2:6], abs=0.3)

    def test_uneven_flanks_are_one_line(self):
        f0 = np.arange(2820, 2920, 0.5)
        shape = np.exp(-(((f0 - 2870) / np.where(f0 < 2870, 4, 5.5)) ** 2) / 2)
        assert centers(esr.fit(odmr(f0, shape, 0.005))) == pytest.approx([2871], abs=1)

    @pytest.mark.parametrize("seed", range(2))
    def test_jitter_adds_no_line_and_costs_no_point(self, seed):
        f0 = np.arange(2690, 3080, 2.0)
        result = esr.fit(
            odmr(f0, dips(np.random.default_rng(9 + seed).normal(f0, 0.35)), 1e-4, seed)
        )
        assert centers(result) == pytest.approx(EIGHT, abs=0.8) and result.curves[0].used.all()

    @pytest.mark.parametrize("seed", range(2))
    def test_three_unlike_lines_are_not_four_like_ones(self, seed):
        f0, truth = np.arange(2820.0, 2921), [(2855, 9, 1), (2868, 9, 0.6), (2882, 12, 0.8)]
        clean = sum(h * np.exp(-4 * np.log(2) * ((f0 - c) / w) ** 2) for c, w, h in truth)
        widths = [line.fwhm_mhz.value for line in esr.fit(odmr(f0, clean, 0.015, seed)).lines]
        assert widths == pytest.approx([9, 9, 12], abs=0.8)

    def test_two_high_points_make_no_line_narrower_than_the_step(self):
        f0 = np.arange(2800, 2940, 2.0)
        result = esr.fit(odmr(f0, dips(f0, [2840]) - 0.003 * np.isin(f0, [2900, 2902])))
        assert all(line.fwhm_mhz.value >= 2 for line in result.lines)


@pytest.mark.slow
def test_lines_that_stood_for_correlated_noise_give_way_to_it():
    """With this seed one of them spreads into a background as soon as the correlation is fitted."""
    rng = np.random.default_rng([53, 2, 6])
    rho, center, strength = rng.uniform([0.3, 3699, 0.3], [0.7, 3701, 2])
    dos = esr.Mixture([esr.Gaussian(center + x, 11) for x in (-99.7, 0, 99.7)], [0.04, 1, 0.04])
    bath = esr.Bath(peg_strength=strength)
    result = esr.fit(pair(rng, dos, bath=bath, noise=0.005, correlation=rho))
    assert centers(result) == pytest.approx(center + np.array([-99.7, 0, 99.7]), abs=2)
    assert result.noise["correlation"].value == pytest.approx(rho, abs=0.15)
