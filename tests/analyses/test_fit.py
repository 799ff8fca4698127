from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

import esr_via_nmr as esr
from esr_via_nmr.engine import least_squares

ONE = [(3700, 12, 1)]
WIDE = np.linspace(3570, 3830, 261)


def codes(result):
    return {caveat.code for caveat in result.warnings}


def assert_lines(result, truth, sigmas=4):
    assert len(result.lines) == len(truth)
    for line, (center, fwhm, _) in zip(result.lines, sorted(truth), strict=True):
        assert abs(line.center_mhz.value - center) < sigmas * line.center_mhz.stderr < fwhm
        assert abs(line.fwhm_mhz.value - fwhm) < sigmas * line.fwhm_mhz.stderr


def lorentzians(f0, centers, fwhm):
    return sum(1 / (1 + (2 * (f0 - center) / fwhm) ** 2) for center in centers)


def test_values_and_errors_match_an_independent_fit_of_the_weak_limit():
    def boxcar(f, center, fwhm, height, level):
        line = stats.norm(center, fwhm / np.sqrt(8 * np.log(2)))
        return height * (line.cdf(f + 5) - line.cdf(f - 5)) + level

    f0 = np.linspace(3670, 3730, 61)
    signal = boxcar(f0, 3701, 8, 3, 1) + np.random.default_rng(0).normal(0, 0.05, 61)
    best, covariance = optimize.curve_fit(boxcar, f0, signal, [3700, 9, 3, 1], [0.05] * 61, True)
    (line,) = esr.fit(esr.Scan(f0, signal, 0.05, 10), peg_strength=0).lines
    assert [line.center_mhz.value, line.fwhm_mhz.value] == pytest.approx(best[:2], abs=1e-3)
    errors = [line.center_mhz.stderr, line.fwhm_mhz.stderr]
    assert errors == pytest.approx(np.sqrt(np.diag(covariance))[:2], rel=0.01)


@pytest.mark.parametrize("kappa", [1e-4, 2.5, 20, 128])
@pytest.mark.parametrize(("fwhm", "window"), [(2, 10), (13.5, 10), (16, 2)])
def test_one_line_in_every_regime(scan_of, fwhm, window, kappa):
    truth = [(3701.3, fwhm, 1)]
    result = esr.fit(scan_of(truth, window, kappa=kappa))
    assert_lines(result, truth)
    assert result.lines[0].fwhm_mhz.stderr < 0.1 * fwhm
    assert not result.quality.misfit


@pytest.mark.slow
def test_intervals_cover_the_truth(scan_of):
    rng, hits = np.random.default_rng(7), []
    for _ in range(16):
        fwhm, window, kappa = rng.uniform([2, 2, 0], [16, 10, 3])
        (line,) = esr.fit(scan_of([(3700, fwhm, 1)], window, "up", kappa, 0.02, rng)).lines
        for estimate, truth in (line.center_mhz, 3700), (line.fwhm_mhz, fwhm):
            hits.append(
                [
                    estimate.ci95[0] < truth < estimate.ci95[1],
                    (estimate.value - truth) / estimate.stderr,
                ]
            )
    covered, pulls = np.transpose(hits)
    assert covered.mean() > 0.87
    assert 0.75 < pulls.std() < 1.3


@pytest.mark.parametrize("seed", range(10))
def test_noise_holds_no_line(seed):
    signal = np.random.default_rng(seed).normal(size=80)
    result = esr.fit(esr.Scan(3700 + np.arange(80), signal, window_mhz=seed % 2 * 6))
    assert result.lines == ()
    assert codes(result) == {"no_line"}


@pytest.mark.parametrize(("scale", "with_sigma"), [(1e-12, True), (-1e-12, False), (1e12, False)])
@pytest.mark.slow
def test_scale_sign_and_order_change_nothing(scan_of, scale, with_sigma):
    scan = scan_of([*ONE, (3730, 5, 0.1)], f0=np.linspace(3660, 3760, 101))
    scan = scan if with_sigma else replace(scan, sigma=None)
    order = np.random.default_rng(0).permutation(101)
    sigma = scan.sigma[order] * abs(scale) if with_sigma else None
    other = esr.Scan(scan.f0_mhz[order], scan.signal[order] * scale, sigma, 10)
    tables = [esr.fit(s).to_frame().drop(columns="role") for s in (scan, other)]
    assert tables[1].height.to_numpy() / scale == pytest.approx(tables[0].height, rel=1e-3)
    tables = [table.drop(columns=table.filter(like="height").columns) for table in tables]
    # The corners of the board's table ripple χ² by 2e-5. Rounding then decides between minima
    # that lie 0.003 standard errors apart, which shows in the width of the weak line.
    widths = tables[0].filter(like="fwhm").columns
    weak = [table.iloc[1][widths] for table in tables]
    np.testing.assert_allclose(*weak, atol=0.01 * weak[0].fwhm_mhz_stderr, rtol=0)
    for table in tables:
        table.loc[table.index[1], widths] = 0
    np.testing.assert_allclose(*tables, atol=1e-3, rtol=0)


def test_two_percent_satellites_at_free_offsets(scan_of):
    truth = [(3645, 9, 0.02), (3700, 9, 1), (3769, 9, 0.02)]
    result = esr.fit(scan_of(truth, noise=0.002, f0=WIDE))
    assert_lines(result, truth)
    assert [line.role for line in result.lines] == ["satellite", "main", "satellite"]
    assert sum(line.weight.value for line in result.lines) == pytest.approx(1)
    offset, covariance = result.lines[0].offset_mhz, result.center_covariance
    assert offset.value == pytest.approx(-55, abs=4 * offset.stderr)
    variance = covariance[0, 0] + covariance[1, 1] - 2 * covariance[0, 1]
    assert offset.stderr == pytest.approx(np.sqrt(variance), rel=0.05)


@pytest.mark.parametrize("kappa", [0.01, 1.5])
@pytest.mark.parametrize(
    "truth", [[(3695, 8, 1), (3705, 8, 0.7)], [(3697, 3, 1), (3703, 3, 1)], [*ONE, (3717, 8, 0.15)]]
)
@pytest.mark.slow
def test_overlapping_lines(scan_of, truth, kappa):
    assert_lines(esr.fit(scan_of(truth, kappa=kappa, noise=0.005)), truth)


@pytest.mark.slow
def test_twelve_lines(scan_of):
    truth = [(3590 + 20 * i, 5 + i % 3, 1 + i % 4) for i in range(12)]
    assert_lines(esr.fit(scan_of(truth, 4, f0=WIDE)), truth)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_eight_lorentzian_dips_one_width_apart_on_drifting_counts(seed):
    f0, centers = np.arange(2780, 2960, 2.0), 2849 + 6 * np.arange(8)
    counts = 1e7 * (1 - 0.01 * lorentzians(f0, centers, 6)) * (1 + 4e-5 * (f0 - 2870))
    result = esr.fit(esr.Scan(f0, np.random.default_rng(seed).poisson(counts), window_mhz=0))
    assert [line.center_mhz.value for line in result.lines] == pytest.approx(centers, abs=1.5)
    assert (result.model.shape, result.model.baseline) == ("lorentzian", "linear")


@pytest.mark.parametrize(
    ("dos", "shape"),
    [
        (esr.Gaussian(3700, 8), "gaussian"),
        (esr.Lorentzian(3700, 8), "lorentzian"),
        (esr.PseudoVoigt(3700, 8, 0.5), "pseudo-voigt"),
    ],
)
def test_wings_change_the_shape_and_not_the_count(dos, shape):
    result = esr.fit(esr.simulate(dos, WIDE, 6, noise=0.002, seed=1))
    assert_lines(result, [(3700, 8, 1)])
    assert result.model.shape == shape


def test_curved_baseline_is_not_a_line(scan_of):
    scan = scan_of(ONE, f0=WIDE)
    result = esr.fit(replace(scan, signal=scan.signal - 0.04 * ((WIDE - 3680) / 130) ** 2))
    assert_lines(result, ONE)
    assert result.model.baseline == "quadratic"


def test_joint_fit_finds_each_windows_kappa_and_shift(scan_of):
    scans = []
    for seed, (window, kappa, shift) in enumerate([(4, 0.5, 0.4), (12, 2.5, 0.9)]):
        for direction, sign, gain in ("up", -1, 1), ("down", 1, 30):
            scan = scan_of(
                [(3700 + sign * shift, 12, 1)], window, direction, kappa, seed=seed + gain
            )
            scans.append(esr.Scan(scan.f0_mhz, gain * scan.signal + gain, None, window, direction))
    result = esr.fit(scans)
    assert_lines(result, ONE)
    assert not result.warnings
    for name, truth in {"peg_strength_2": 2.5, "shift_mhz_1": 0.4, "shift_mhz_2": 0.9}.items():
        estimate = result.parameters[name]
        assert abs(estimate.value - truth) < 4 * estimate.stderr < truth


def test_scans_of_different_ranges_share_a_gain(scan_of):
    truth = [*ONE, (3800, 12, 0.2)]
    whole = scan_of(truth, f0=np.linspace(3660, 3840, 181))
    halves = [esr.Scan(whole.f0_mhz[p], whole.signal[p], None, 10) for p in np.s_[:90, 90:]]
    result = esr.fit(halves)
    assert result.lines[1].weight.value == pytest.approx(1 / 6, abs=0.02)
    assert "shared_gain" in codes(result)


@pytest.mark.parametrize(
    "f0",
    [
        np.linspace(3670, 3730, 20),
        np.repeat(np.linspace(3670, 3730, 21), 4),
        np.random.default_rng(1).normal(3700, 20, 60),
    ],
    ids=["few", "repeated", "uneven"],
)
def test_awkward_grids_without_sigma(scan_of, f0):
    result = esr.fit(replace(scan_of(ONE, f0=f0), sigma=None))
    assert_lines(result, ONE)
    assert codes(result) == {"one_direction"}


def test_noise_free_data(scan_of):
    result = esr.fit(scan_of([(3700, 2, 1)], 20, kappa=1e-4, noise=0))
    assert [line.fwhm_mhz.value for line in result.lines] == pytest.approx([2], abs=0.01)
    assert codes(result) == {"one_direction", "narrow_line"}


@pytest.mark.parametrize(
    ("index", "size"), [(0, 0.4), (1, -0.5), (20, 1e6), (124, 0.4), (130, -0.5), (260, 1e6)]
)
def test_one_wild_point_is_set_aside(scan_of, index, size):
    truth = [*ONE, (3780, 12, 0.1)]
    scan = scan_of(truth, f0=WIDE)
    signal = scan.signal + size * scan.signal.max() * (np.arange(261) == index)
    result = esr.fit(esr.Scan(WIDE, signal, None, 10))
    assert_lines(result, truth)
    assert list(np.flatnonzero(~result.curves[0].used)) == [index]
    assert "outliers" in codes(result)


def test_clipped_top_spares_the_satellites(scan_of):
    truth = [(3620, 12, 0.05), *ONE, (3780, 12, 0.05)]
    scan = scan_of(truth, noise=0.003, f0=WIDE)
    result = esr.fit(esr.Scan(WIDE, np.minimum(scan.signal, 0.4 * scan.signal.max()), None, 10))
    assert_lines(result, truth)
    assert "clipped" in codes(result)


def test_unresolved_width_gets_an_upper_limit(scan_of):
    result = esr.fit(scan_of([(3700.4, 0.2, 1)], noise=0.03, f0=np.linspace(3660, 3740, 41)))
    (line,) = result.lines
    assert 0.2 < line.fwhm_upper_limit_mhz < 4
    assert line.center_mhz.ci95[0] < 3700.4 < line.center_mhz.ci95[1]
    assert "unresolved_width" in codes(result)


def test_line_off_the_edge(scan_of):
    assert "edge" in codes(esr.fit(scan_of([(3736, 12, 1)])))


@pytest.mark.parametrize("second", [1, 0.3])
@pytest.mark.slow
def test_lobes_of_both_signs(second):
    signal = lorentzians(WIDE, [3680], 12) - second * lorentzians(WIDE, [3720], 12)
    signal += np.random.default_rng(0).normal(0, 0.01, len(WIDE))
    result = esr.fit(esr.Scan(WIDE, signal, window_mhz=4))
    assert "both_signs" in codes(result)
    assert "NOT RELIABLE" in str(result).splitlines()[0]


def test_misfit_widens_the_errors_even_without_sigma(scan_of):
    scan = replace(scan_of([(3692, 8, 1), (3708, 8, 0.5)], 4), sigma=None)
    result = esr.fit(scan, lines=1, peg_strength=1)
    assert "misfit" in codes(result)
    assert result.quality.reduced_chi2 > 10
    assert result.quality.error_scale**2 > result.quality.reduced_chi2


def test_sigma_that_is_too_small_makes_no_extra_lines(scan_of):
    scan = scan_of(ONE)
    result = esr.fit(replace(scan, sigma=scan.sigma / 5))
    assert_lines(result, ONE)
    assert result.quality.error_scale == pytest.approx(5, rel=0.25)


class TestChoices:
    TRUTH = ((3620, 12, 0.1), (3700, 12, 1), (3780, 12, 0.1))

    @pytest.fixture
    def scan(self, scan_of):
        return scan_of(self.TRUTH, f0=WIDE)

    @pytest.mark.parametrize("count", [0, 1, 4])
    def test_line_count(self, scan, count):
        assert len(esr.fit(scan, lines=count).lines) == count

    def test_range_and_shape(self, scan):
        result = esr.fit(scan, range_mhz=(3660, "3.74GHz"), shape="lorentzian", lines=1)
        assert result.scans[0].f0_mhz[[0, -1]] == pytest.approx([3660, 3740])
        assert result.model.shape == "lorentzian"

    def test_ties_carry_their_errors(self, scan):
        tie = {
            "fwhm_mhz": "fwhm_mhz_2",
            "center_mhz_1": "2 * center_mhz_2 - center_mhz_3",
            "amplitude_3": "amplitude_1",
        }
        low, main, high = esr.fit(scan, tie=tie).lines
        assert low.fwhm_mhz.ci95 == pytest.approx(main.fwhm_mhz.ci95)
        assert low.offset_mhz.value == pytest.approx(-high.offset_mhz.value)
        assert low.offset_mhz.stderr == pytest.approx(high.offset_mhz.stderr, rel=1e-3)
        assert low.weight.value == pytest.approx(high.weight.value)

    def test_fix_and_bound(self, scan):
        result = esr.fit(
            scan, fix={"baseline": 0, "fwhm_mhz_1": 11}, bounds={"peg_strength": (2, 3)}
        )
        assert (result.lines[0].fwhm_mhz.value, result.lines[0].fwhm_mhz.stderr) == (11, 0)
        assert result.parameters["baseline_1"].value == 0
        assert result.parameters["peg_strength_1"].value == pytest.approx(2, abs=1e-3)
        assert "at_bound" in codes(result)

    @pytest.mark.parametrize(
        ("options", "message"),
        [
            ({"fix": {"width": 3}}, "no parameter 'width'"),
            ({"fix": {"fwhm_mhz": -3}}, "fwhm_mhz_1 must be"),
            ({"bounds": {"fwhm_mhz": (5, 2)}}, "no room"),
            ({"tie": {"fwhm_mhz_1": "open('x')"}}, "Cannot tie"),
            ({"tie": {"fwhm_mhz_1": "-fwhm_mhz_2"}}, "outside"),
            ({"tie": {"fwhm_mhz_1": "1 / 0"}}, "gives nan"),
            ({"tie": {"fwhm_mhz_1": "fwhm_mhz_2", "fwhm_mhz_2": "fwhm_mhz_1"}}, "circle"),
            ({"range_mhz": (1, 2)}, "holds no point"),
            ({"shape": "voigt"}, "pseudo-voigt"),
            ({"peg_strength": 500}, "between 0 and 128"),
        ],
    )
    def test_bad_choices(self, scan, options, message):
        with pytest.raises(esr.InputError, match=message):
            esr.fit(scan, **options)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_a_peak_on_the_edge_is_not_taken_for_a_dip_in_a_slope(scan_of, seed):
    scan = scan_of([(3703.7, 13.5, 1)], kappa=1e-4, noise=0.02, seed=seed, f0=np.arange(3700, 3761))
    (line,) = esr.fit(replace(scan, sigma=None)).lines
    assert line.center_mhz.value == pytest.approx(3703.7, abs=1.5)


@pytest.mark.slow
def test_gain_noise_and_scans_that_disagree_are_named_as_such(scan_of):
    scan = scan_of([(3700, 13.5, 1)], noise=0.005)
    shaky = scan.signal * np.random.default_rng(1).normal(1, 0.05, len(scan.signal))
    noisy = esr.fit(replace(scan, signal=shaky, sigma=None), noise="white")
    assert "uneven_noise" in {warning.code for warning in noisy.warnings}
    mixed = esr.fit([scan, scan_of([(3709, 13.5, 1)])], lines=1, noise="white")
    assert "--each" in str(mixed) and "both_signs" not in str(mixed)


def test_an_optimiser_that_gives_up_is_reported(scan_of, monkeypatch):
    monkeypatch.setitem(least_squares._EVALUATIONS, least_squares.FINE, 0)
    result = esr.fit(scan_of(ONE))
    assert result.warnings[0].code == "not_converged" and not result.reliable


def test_what_is_fitted_can_be_simulated():
    effects = {"shift_mhz": 1.5, "undershoot": 0.7, "baseline": (0.1, 0.01, -0.01), "noise": 0.002}
    line, f0 = esr.Gaussian(3700, 5), np.linspace(3670, 3730, 121)
    scans = [esr.simulate(line, f0, 10, w, seed=i, **effects) for i, w in enumerate(("up", "down"))]
    result = esr.fit(scans)
    assert_lines(result, [(3700, 5, 1)])
    assert result.model.baseline == "quadratic"
    assert result.parameters["shift_mhz_1"].value == pytest.approx(1.5, abs=0.02)
    assert result.parameters["undershoot_1"].value == pytest.approx(0.7, abs=0.1)


def test_lines_that_fill_patches_of_a_scan_are_no_correlated_noise(scan_of):
    centers = np.array([2623, 2699, 2725, 2795, 3067, 3117, 3133, 3179])
    f0 = np.unique(2.0 * np.round((centers[:, None] + np.arange(-24, 25)) / 2))
    result = esr.fit(scan_of([(center, 5.2, 1) for center in centers], 6, noise=0.02, f0=f0))
    assert [line.center_mhz.value for line in result.lines] == pytest.approx(centers, abs=0.3)


def test_a_rippled_hump_is_its_lines_and_not_correlated_noise(scan_of):
    lines = [(hump + step, 8, 1 if step else 2) for hump in (2835, 2907) for step in (-14, 0, 14)]
    f0 = np.arange(2796, 2947.0, 2)
    result = esr.fit(
        [scan_of(lines, 6, way, noise=0.02, seed=len(way), f0=f0) for way in ("up", "down")]
    )
    centers = [line.center_mhz.value for line in result.lines]
    assert centers == pytest.approx([line[0] for line in lines], abs=0.5)
