"""Fields in single crystals, from spectra that a literal Hamiltonian gives."""

import contextlib
import json

import numpy as np
import pytest
from scipy import stats

import esr_via_nmr as esr
from esr_via_nmr.engine.objective import Objective
from esr_via_nmr.model.measurement import Measurement, Structure
from esr_via_nmr.model.noise import Noise
from esr_via_nmr.model.points import Points
from esr_via_nmr.model.spectra.crystal import Crystal
from esr_via_nmr.model.spectra.in_field import Assumptions
from esr_via_nmr.nv.geometry import Geometry

GAMMA = 28.033
DIAGONALS = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / np.sqrt(3)
NITROGEN = {14: 2.16 * np.array([-1, 0, 1]), 15: 3.03 * np.array([-0.5, 0.5])}


def pair(field, cosine, splitting=2870, strain=0, hyperfine=0):
    along, across = GAMMA * field * cosine, GAMMA * field * np.sqrt(max(1 - cosine**2, 0) / 2)
    along += hyperfine
    matrix = [
        [splitting + along, across, strain],
        [across, 0, across],
        [strain, across, splitting - along],
    ]
    levels = np.linalg.eigvalsh(matrix)
    return levels[1:] - levels[0]


def crystal(vector, **options):
    field = np.linalg.norm(vector)
    return np.sort(np.ravel([pair(field, c, **options) for c in DIAGONALS @ vector / field]))


def odmr(centers, areas=1.0, fwhm=8.0, span=None, noise=0.01, seed=0):
    """Gaussian dips, with three points to a width, in the `span` or else near each line."""
    centers, step = np.ravel(centers), np.min(fwhm) / 3
    f0 = (
        np.arange(*span, step)
        if span
        else np.unique(np.round(centers[:, None] / step + np.arange(-14, 15))) * step
    )
    dips = np.sum(areas * np.exp(-4 * np.log(2) * ((f0[:, None] - centers) / fwhm) ** 2), axis=1)
    signal = 1 - 0.02 * np.random.default_rng(seed).normal(dips, noise)
    return esr.Scan(f0, signal, 0.02 * noise, 0, simulated=True)


def codes(result):
    return [caveat.code for caveat in result.warnings]


def fields(result):
    return [x.field_mt.value for x in (result, *result.alternatives)]


def holds(estimate, truth, errors=3.5):
    return abs(estimate.value - truth) < errors * np.hypot(estimate.stderr, estimate.model_error)


@pytest.mark.parametrize(
    ("geometry", "expected"), [("aligned", 29.74), (0, 29.74), ("[100]", 33.6), ("54.74deg", 33.6)]
)
@pytest.mark.slow
def test_the_geometry_decides_the_field(geometry, expected):
    result = esr.estimate_field(odmr(3703.7, span=(3640, 3770)), geometry)
    assert fields(result) == [pytest.approx(expected, abs=0.006)]


def test_errors_of_one_aligned_line_follow_from_the_zeeman_slope(example_fit):
    result = esr.estimate_field(example_fit, "aligned", temperature_k=308, splitting_error_mhz=2)
    center = example_fit.lines[1].center_mhz
    assert result.field_mt.value == pytest.approx((center.value - 2869.258) / GAMMA, abs=1e-4)
    assert result.field_mt.stderr == pytest.approx(center.stderr / GAMMA, rel=0.05)
    assert result.systematic_mt["splitting"] == pytest.approx(2 / GAMMA, rel=1e-3)
    assert result.systematic_mt["sweep_shift"] == pytest.approx(center.model_error / GAMMA, rel=0.1)
    assert result.field_mt.model_error == pytest.approx(result.total_systematic_mt)
    assert result.temperature_k is None and "satellite_mismatch" in codes(result)


@pytest.mark.slow
def test_the_angle_error_is_what_a_tilt_does():
    lines = [pair(40, np.cos(np.radians(angle)))[1] for angle in (35, 34, 36)]
    result = esr.estimate_field(odmr(lines[0]), 35, angle_error_deg=2)
    slope = (pair(40.01, np.cos(np.radians(35)))[1] - lines[0]) / 0.01
    assert result.systematic_mt["angle"] == pytest.approx((lines[1] - lines[2]) / slope, rel=0.1)


def test_both_branches_give_the_temperature():
    fit = esr.fit(odmr(pair(20, 1, 2870 - 0.0742 * 20)))
    result, error = esr.estimate_field(fit, "aligned"), fit.lines[0].center_mhz.stderr / np.sqrt(2)
    assert holds(result.field_mt, 20) and holds(result.temperature_k, 318)
    assert result.field_mt.stderr == pytest.approx(error / GAMMA, rel=0.05)
    assert result.temperature_k.stderr == pytest.approx(error / 0.0742, rel=0.05)
    assert "splitting" not in result.systematic_mt and not result.warnings
    contradicted = esr.estimate_field(fit, "aligned", splitting_mhz=2874)
    assert "lines_disagree" in codes(contradicted) and holds(contradicted.field_mt, 20)


@pytest.mark.parametrize(("geometry", "field"), [("100", 68), ("110", 2), ("110", 25), ("111", 25)])
@pytest.mark.slow
def test_crystal_directions(geometry, field):
    direction = np.array(list(map(float, geometry)))
    scan = odmr(crystal(field * direction / np.linalg.norm(direction)))
    result = esr.estimate_field(scan, geometry)
    assert holds(result.field_mt, field) and holds(result.splitting_mhz, 2870) and result.reliable
    assert result.field_mt.stderr < 0.002


@pytest.mark.slow
def test_a_tilted_crystal_is_fitted_as_tilted():
    vector = np.array([1, 1, 1]) + np.array([0.02, -0.025, 0.005])
    result = esr.estimate_field(odmr(crystal(30 * vector / np.linalg.norm(vector))), "111")
    assert holds(result.field_mt, 30) and result.field_mt.stderr < 0.005 and not result.warnings


@pytest.mark.slow
def test_every_field_that_fits_is_listed():
    """Off the axis, the lower branch falls and then rises again."""
    fit = esr.fit(odmr(2700.0))
    result = esr.estimate_field(fit, "100")
    assert fields(result) == sorted(fields(result)) and not result.reliable
    assert [pair(field, 3**-0.5)[0] for field in fields(result)] == pytest.approx(
        [2700] * 2, abs=0.1
    )
    assert fields(esr.estimate_field(fit, "100", field_range_mt=(30, 60))) == [
        pytest.approx(max(fields(result)), abs=1e-3)
    ]


@pytest.mark.slow
def test_a_line_at_its_turning_point_is_not_trusted():
    lowest, field = min((pair(field, 3**-0.5)[0], field) for field in np.arange(20, 35, 0.01))
    result = esr.estimate_field(odmr(lowest), "100")
    low, high = result.field_mt.total_ci95
    # D may be 2 MHz higher, and then the line lies there at fields 2.5 mT to either side.
    assert low < field - 2 and field + 2 < high and "insensitive" in codes(result)


@pytest.mark.slow
def test_satellites_that_are_not_quite_the_models_do_no_harm(example_fit):
    result = esr.estimate_field(example_fit, "100")
    assert [label.role for label in result.assignments] == ["satellite", "nv", "satellite"]
    assert not result.warnings and holds(result.field_mt, 33.6, 1)


@pytest.mark.slow
def test_satellites_tell_which_axis_a_line_belongs_to():
    span = 3600, 3800
    assert len(fields(esr.estimate_field(odmr(3703.7, span=span), "111"))) > 1
    scan = odmr(3703.7 + np.array([0, -55.6, 69.5]), [1, 0.03, 0.03], span=span, noise=0.003)
    result = esr.estimate_field(scan, "111")
    assert fields(result) == [pytest.approx(29.74, abs=0.005)]
    # Each satellite has 1.5·p/(1 − p) of the line's area.
    assert result.parameters["abundance"].value == pytest.approx(0.02, rel=0.15)
    assert "satellite_mismatch" in codes(esr.estimate_field(scan, "100"))


@pytest.mark.parametrize(("vector", "lost"), [((3, -1, 2.2), 6), ((12, 30, -58), 0)])
def test_vector_survives_a_missing_and_a_spurious_line(vector, lost):
    true = crystal(np.array(vector), splitting=2866)
    areas = np.append(np.arange(8) != lost, 0.4)
    result = esr.estimate_field(odmr([*true, true[-1] + 33], areas, 5), "vector")
    assert all(map(holds, result.components_mt, sorted(np.abs(vector))[::-1]))
    assert holds(result.splitting_mhz, 2866) and result.reliable
    assert {"unexplained_line", "missing_line"} <= set(codes(result))


@pytest.mark.parametrize("vector", [(20, 9, 0.1), (11.1, 11, 4), (4, 0.3, 0.1)])
@pytest.mark.slow
def test_vector_with_merged_lines(vector):
    result = esr.estimate_field(odmr(crystal(np.array(vector, dtype=float))), "vector")
    assert len(result.lines) < 8 and holds(result.field_mt, np.linalg.norm(vector))
    assert result.field_mt.stderr < 0.03 and all(map(holds, result.components_mt, vector))


def test_vector_errors_are_those_of_its_lines():
    vector = np.array([20.0, 14, 5])
    fit = esr.fit(odmr(true := crystal(vector)))
    result = esr.estimate_field(fit, "vector")
    steps = 1e-4 * np.eye(4)
    slopes = np.array([crystal(vector + h[:3], splitting=2870 + h[3]) - true for h in steps]) / 1e-4
    root = np.linalg.pinv(slopes.T) * fit.lines[0].center_mhz.stderr
    expected = np.linalg.norm([vector @ root[:3] / np.linalg.norm(vector), *root], axis=1)
    errors = [x.stderr for x in (result.field_mt, *result.components_mt, result.splitting_mhz)]
    assert errors == pytest.approx(expected, rel=0.05)


@pytest.mark.slow
def test_lines_have_their_own_widths_only_if_they_differ():
    for widths, own in ([8, 8], False), ([6, 10], True):
        result = esr.estimate_field(odmr(pair(20, 1), fwhm=np.array(widths)), "aligned")
        assert bool(result.parameters["width_ratio_1"].stderr) == own and not result.warnings


@pytest.mark.slow
def test_lines_off_their_places_widen_the_error():
    true = crystal(np.array([9.0, 5, 2]))
    result = esr.estimate_field(odmr(true + np.random.default_rng(1).normal(0, 0.5, 8)), "vector")
    assert "lines_disagree" in codes(result) and holds(result.field_mt, np.sqrt(110), 2)
    assert result.systematic_mt["places"] > 0.005


def test_a_strong_line_left_over_questions_the_geometry():
    result = esr.estimate_field(odmr([*pair(20, 1), 3300.0]), "aligned")
    assert holds(result.field_mt, 20) and "wrong_geometry" in codes(result)


def test_one_centre_gives_the_field_and_its_angle():
    result = esr.estimate_field(odmr(pair(25, np.cos(np.radians(40)))), "single")
    assert holds(result.field_mt, 25, 0.5) and holds(result.angle_deg, 40, 0.5)
    moved = esr.estimate_field(odmr(pair(25, np.cos(np.radians(40)), 2871)), "single")
    for ours, theirs in zip(result.measured.values(), moved.measured.values(), strict=True):
        assert ours.model_error == pytest.approx(abs(theirs.value - ours.value), rel=0.1)


@pytest.mark.parametrize("nitrogen", NITROGEN)
@pytest.mark.slow
def test_hyperfine_lines_are_one_line(nitrogen):
    scan = odmr([pair(1.4, 1, hyperfine=h) for h in NITROGEN[nitrogen]], fwhm=1.0)
    result = esr.estimate_field(scan, "aligned")
    assert result.model.nitrogen == nitrogen and not result.warnings
    assert result.field_mt.value == pytest.approx(1.4, abs=1e-3)
    fit = esr.fit(scan, nitrogen=nitrogen)
    assert [x.center_mhz.value for x in fit.lines] == pytest.approx(pair(1.4, 1), abs=0.02)
    assert [x.fwhm_mhz.value for x in fit.lines] == pytest.approx([1, 1], rel=0.03)
    splitting = fit.parameters["hyperfine_mhz"]
    assert splitting.value == pytest.approx(np.diff(NITROGEN[nitrogen])[0], abs=0.02)
    assert str(splitting) in str(fit) and len(fit.dos.lines) == len(result.lines)
    assert fields(esr.estimate_field(fit, "aligned")) == pytest.approx(fields(result), abs=1e-4)


@pytest.mark.slow
def test_two_triplets_are_no_vector_of_six_lines():
    scan = odmr([pair(1, 1, hyperfine=h) for h in NITROGEN[14]], fwhm=1.2, span=(2820, 2920))
    result = esr.estimate_field(scan, "vector")
    assert result.field_mt.value == pytest.approx(np.sqrt(3), abs=0.01)
    assert "too_few_lines" in codes(result) and not result.reliable
    assert "single if they are of one NV axis, or 100" in str(result).replace("\n   ", "")


@pytest.mark.slow
def test_strain_that_the_lines_cannot_show_is_in_the_error():
    result = esr.estimate_field(odmr(pair(0.5, 1, strain=4.5), fwhm=5), "aligned")
    low, high = result.field_mt.total_ci95
    assert low < 0.5 < result.field_mt.ci95[0] and high - low < 0.04


@pytest.mark.slow
def test_strain_that_they_show_is_fitted():
    vector = np.array([0.9, 0.6, 0.25])
    scan = odmr(crystal(vector, strain=4), fwhm=3, span=(2820, 2920))
    result = esr.estimate_field(scan, "vector")
    assert holds(result.field_mt, np.linalg.norm(vector)) and result.field_mt.stderr < 0.01
    assert result.parameters["strain_mhz"].value == pytest.approx(4, abs=0.4)


@pytest.mark.parametrize(
    ("places", "areas"),
    [
        ((-69, -45, 58, 82), (0.1,) * 4),  # Where a first-shell 13C puts them.
        ((-66, -30, 47, 64), (0.1, 0.05, 0.08, 0.1)),
    ],
)
@pytest.mark.slow
def test_satellites_at_low_field_are_no_nv_axes(places, areas):
    centers = 2870 + np.array([-12, 12, *places])
    scan = odmr(centers, np.array([1, 1, *areas]), 11, (2750, 2990), 0.007)
    result = esr.estimate_field(scan, "vector")
    assert result.field_mt.value == pytest.approx(12 * np.sqrt(3) / GAMMA, rel=0.15) or (
        not result.reliable and result.field_mt.value < 1.5
    )


@pytest.mark.slow
def test_one_line_at_d_is_only_a_limit():
    scan = odmr(2872 + np.array([0, -56, 70]), np.array([1, 0.03, 0.03]), 14, (2700, 3050), 0.004)
    result = esr.estimate_field(scan, "vector")
    assert "low_field" in codes(result) and not result.reliable and result.field_mt.value < 0.5


@pytest.mark.parametrize(
    ("centers", "geometry", "options", "message"),
    [
        ([3703.7], None, {}, "geometry is missing"),
        ([3703.7], "35", {}, "no geometry '35'"),
        ([3703.7], 120, {}, "no geometry"),
        ([3703.7], "vector", {}, "do not determine a field vector"),
        ([3703.7], "single", {}, "both a field and its angle"),
        ([3703.7], "powder", {}, "Pass the scans"),
        ([9500.0], "aligned", {}, "No field between 0 and 100 mT"),
        ([2000.0], "90deg", {}, "No field"),
        (crystal(np.array([20.0, 14, 5])), "aligned", {}, "use 111, 110 or vector"),
        ([3703.7], "100", {"temperature_k": 22}, "in kelvin"),
        ([3703.7], "100", {"temperature_k": 300, "splitting_mhz": 2870}, "only one"),
        ([3703.7], "100", {"field_range_mt": (50, 20)}, "empty"),
        ([3703.7], "100", {"lines": 1}, "already fitted"),
        ([3703.7], "100", {"nitrogen": 13}, "14, 15, none"),
    ],
)
@pytest.mark.slow
def test_refusals(centers, geometry, options, message):
    with pytest.raises(esr.InputError, match=message):
        esr.estimate_field(esr.fit(odmr(centers)), geometry, **options)


class TestSearch:
    """What must not mislead the search over all fields, and what it must not decide."""

    VECTOR = np.array([9.0, 5, 2])

    @pytest.mark.parametrize("lines", [0, 1])
    @pytest.mark.slow
    def test_the_free_lines_play_no_part(self, lines):
        result = esr.estimate_field(odmr(crystal(self.VECTOR)), "vector", lines=lines)
        assert holds(result.field_mt, np.linalg.norm(self.VECTOR)) and result.reliable
        assert len(result.lines) == len(result.assignments) == lines and result.plot()

    @pytest.mark.parametrize("vector", [(1.5, 0.9, 0.3), (21, 8, 3), (75, 50, 19)])
    @pytest.mark.slow
    def test_narrow_triplets_on_an_axis_that_reads_high(self, vector):
        centers = [crystal(np.array(vector), splitting=2874, hyperfine=h) for h in NITROGEN[14]]
        result = esr.estimate_field(odmr(centers, fwhm=0.9, noise=0.05), "vector")
        assert all(map(holds, result.components_mt, vector)) and result.reliable
        assert result.model.nitrogen == 14 and holds(result.splitting_mhz, 2874)

    @pytest.mark.slow
    def test_a_triplet_that_the_scan_cuts(self):
        vector = np.array([2.1, 1.3, 0.5])
        centers = np.array([crystal(vector, hyperfine=h) for h in NITROGEN[14]])
        scan = odmr(centers, fwhm=1.0, span=(centers[1, 1] - 0.3, 2980))
        result = esr.estimate_field(scan, "vector")
        assert all(map(holds, result.components_mt, vector)) and result.reliable

    @pytest.mark.slow
    def test_a_strong_field_whose_upper_branch_was_not_scanned(self):
        """Its four lines near D pass for a weak field, but only if D is unusual."""
        lower = crystal(np.array([63.0, 0.9, 0.4]))[:4]
        scan = odmr(lower, fwhm=5, span=(lower[0] - 30, lower[-1] + 30))
        assert not esr.estimate_field(scan, "vector").reliable

    @pytest.mark.slow
    def test_four_lines_that_two_fields_give(self):
        """They are the inner lines of this field, or the upper branch of one a third as strong."""
        inner = crystal(vector := np.array([9.27, 8.44, 1.46]))[2:6]
        scan = odmr(inner, fwhm=4, span=(inner[0] - 20, inner[-1] + 20), noise=0.02)
        result = esr.estimate_field(scan, "vector")
        assert max(fields(result)) == pytest.approx(np.linalg.norm(vector), rel=0.01)
        assert min(fields(result)) < 5 and not result.reliable

    def test_the_rival_is_saved_and_drawn_and_the_warning_says_where_to_look(self, tmp_path):
        result = esr.estimate_field(odmr(2700.0), "100")
        result = esr.load_result(result.save(tmp_path / "field.json"))
        (rival,) = result.alternatives
        ours, theirs = (pair(field, 3**-0.5) for field in fields(result))
        assert rival.transitions_mhz == pytest.approx(np.repeat(theirs, 4), abs=0.1)
        assert f"Scan around {ours[1]:.0f} MHz" in result.warnings[0].message
        scans, _, spectrum = result.plot().axes
        (curve,) = (line for line in scans.lines if line.get_label().startswith("rival"))
        assert curve.get_ydata() == pytest.approx(result.curves[0].model, abs=2e-4)
        assert f"also at {theirs[1]:.0f} MHz" in spectrum.get_legend().texts[-1].get_text()

    @pytest.mark.parametrize("field", [22.0, 24.5, 34.7, 36.0])
    @pytest.mark.slow
    def test_both_fields_near_a_turning_point(self, field):
        result = esr.estimate_field(odmr(pair(field, 3**-0.5)[0], fwhm=9, noise=0.02), "100")
        assert len(found := fields(result)) == 2 and min(found) < 29 < max(found)

    @pytest.mark.slow
    def test_a_blend_of_axes_is_no_reliable_vector(self):
        scan = odmr(crystal(np.array([1.0, 0.5, 0.2])), fwhm=12, span=(2780, 2960), noise=0.003)
        assert "low_field" in codes(esr.estimate_field(scan, "vector"))

    @pytest.mark.slow
    def test_broad_humps_beside_a_doublet_are_no_axes(self):
        widths, areas = np.array([12, 12, 19, 34]), np.array([1, 1, 0.1, 0.12])
        scan = odmr([2860, 2880, 2806, 2931], areas, widths, (2750, 2990), 0.005)
        result = esr.estimate_field(scan, "vector")
        assert result.field_mt.value == pytest.approx(10 * np.sqrt(3) / GAMMA, rel=0.2)

    @pytest.mark.parametrize("geometry", ["aligned", "vector"])
    @pytest.mark.parametrize("kind", ["noise", "ripple", "bow", "dropout"])
    @pytest.mark.slow
    def test_no_line_gives_no_reliable_field(self, kind, geometry):
        f0 = np.linspace(3000, 3200, 101)
        shapes = {
            "noise": 0 * f0,
            "ripple": np.sin(f0 / 6),
            "bow": np.sin((f0 - 3030) / 60),
            "dropout": abs(f0 - 3100) < 9,
        }
        signal = np.random.default_rng(0).normal(100 - 1.0 * shapes[kind], 0.03)
        with contextlib.suppress(esr.InputError):
            assert not esr.estimate_field(esr.Scan(f0, signal, None, 0), geometry).reliable

    @pytest.mark.slow
    def test_a_weak_line_in_a_short_scan_is_not_refused(self):
        scan = odmr(3412.0, fwhm=15, span=(3360, 3461), noise=0.17, seed=1)
        result = esr.estimate_field(scan, "aligned")
        assert any(field == pytest.approx(542 / GAMMA, abs=0.15) for field in fields(result))

    @pytest.mark.slow
    def test_a_window_that_grows(self):
        tops = np.linspace(3670, 3740, 50)
        signal = stats.norm.cdf(tops, 3703.7, 5) + np.random.default_rng(0).normal(0, 0.01, 50)
        scan = esr.Scan((tops + 3660) / 2, signal, None, tops - 3660)
        assert holds(esr.estimate_field(scan, "aligned").field_mt, 833.7 / GAMMA)

    @pytest.mark.slow
    def test_a_long_scan(self):
        true, f0 = crystal(self.VECTOR), np.linspace(2550, 3200, 5000)
        dips = np.sum(0.5 ** (((f0[:, None] - true) / 4) ** 2), axis=1)
        scan = esr.Scan(f0, np.random.default_rng(0).normal(50 - dips, 0.1), None, 0)
        result = esr.estimate_field(scan, "vector")
        assert all(map(holds, result.components_mt, self.VECTOR)) and result.reliable

    @pytest.mark.parametrize("fwhm", [0.01, 0.2])
    @pytest.mark.slow
    def test_one_very_narrow_line(self, fwhm):
        result = esr.estimate_field(odmr(4321.0, fwhm=fwhm), "aligned")
        assert fields(result) == [pytest.approx(1451 / GAMMA, abs=1e-3)]
        assert not result.model.nitrogen

    @pytest.mark.slow
    def test_an_axis_in_the_wrong_unit_is_named(self):
        scan = odmr(pair(1, 1))
        with pytest.raises(esr.InputError, match="look like values in GHz"):
            esr.estimate_field(esr.Scan(scan.f0_mhz / 1000, scan.signal, None, 0), "aligned")


@pytest.mark.parametrize(("field", "cosine"), [(1, 0.02), (10, 0.3), (45, 0.58), (80, 0.9)])
def test_how_far_the_azimuth_of_strain_moves_the_lines(field, cosine):
    state = np.array([field, np.degrees(np.arccos(cosine)), 0, 2870])
    moved = (pair(field, cosine, strain=1e-3) - pair(field, cosine, strain=-1e-3)) / 2e-3
    assert Geometry("single").strain_slopes(state) == pytest.approx(abs(moved), rel=1e-3)


@pytest.mark.slow
def test_strain_across_a_strong_field_is_in_the_error():
    vector = np.array([38.0, 21, 9])
    result = esr.estimate_field(odmr(crystal(vector, strain=0.7), noise=0.05), "vector")
    miss = abs(result.field_mt.value - np.linalg.norm(vector))
    assert 4 * result.field_mt.stderr < miss < 3 * result.systematic_mt["strain"]


@pytest.mark.slow
def test_a_posterior_is_sampled_again_as_a_field(scan_of):
    posterior = esr.sample(esr.fit(scan_of([(3703.7, 10, 1)])), seed=1)
    result = esr.estimate_field(posterior, "aligned")
    expected = np.quantile((posterior.center_samples - 2870) / GAMMA, [0.025, 0.975])
    assert result.field_mt.ci95 == pytest.approx(expected, abs=0.1 * np.ptp(expected))
    assert result.sampler.converged and result.seed == 1


@pytest.mark.slow
def test_a_sampled_vector_agrees_with_least_squares():
    fit = esr.fit(odmr(crystal(np.array([9.0, 5, 2]))))
    plain, sampled = (esr.estimate_field(fit, "vector", mcmc=m, seed=1) for m in (False, True))
    assert sampled.sampler.converged and plain.sampler is None
    for name, estimate in plain.measured.items():
        assert sampled.measured[name].ci95 == pytest.approx(
            estimate.ci95, abs=0.4 * estimate.stderr
        )


@pytest.mark.slow
def test_a_calibration_is_carried_through_a_saved_fit(scan_of, tmp_path):
    up, down = (scan_of([(3703.7, 10, 1)], direction=way) for way in ("up", "down"))
    esr.fit(up, calibration=esr.fit([up, down])).save(tmp_path / "fit.json")
    result = esr.estimate_field(esr.load_result(tmp_path / "fit.json"), "aligned")
    assert result.systematic_mt["sweep_shift"] < 0.1 / GAMMA


@pytest.mark.parametrize(
    ("name", "geometry", "expected"),
    [("simulated_satellites.csv", "100", 33.6), ("simulated_powder.csv", "powder", 20)],
)
@pytest.mark.slow
def test_command_writes_a_result_that_loads(cli, root, tmp_path, name, geometry, expected):
    file = root / "data" / name
    status, output, _ = cli("field", file, "--geometry", geometry, "--json", "--out", tmp_path)
    loaded = esr.load_result(tmp_path / "result.json")
    assert status == 0 and loaded.to_dict() == json.loads(output)
    assert json.loads(output)["field_mt"]["value"] == pytest.approx(expected, rel=0.02)
    assert "Systematic errors" in str(loaded) and "SIMULATED" in str(loaded)
    assert loaded.to_frame().field_mt[1] == loaded.field_mt.value
    assert {"field.png", "field.csv", "report.html"} <= {path.name for path in tmp_path.iterdir()}


def test_command_asks_for_the_geometry_before_reading(cli):
    status, output, error = cli("field", "absent.csv")
    assert (status, output) == (2, "") and "29.7 mT" in error and "--geometry" in error


@pytest.mark.slow
def test_opposite_sweeps_of_different_branches_are_no_pair():
    """The shift moves the two lines apart, which is an error in the field and not in D."""
    scans = [
        esr.simulate(esr.Gaussian(line, 10), line + np.linspace(-40, 40, 61), 10, way, seed=1)
        for line, way in zip(pair(20, 1), ("up", "down"), strict=True)
    ]
    fit = esr.fit(scans)
    assert "one_direction" in codes(fit) and fit.parameters["shift_mhz_1"].stderr == 0
    shift = esr.estimate_field(fit, "aligned").systematic_mt["sweep_shift"]
    errors = [line.center_mhz.model_error for line in fit.lines]
    assert min(errors) > 0.5 and shift == pytest.approx(np.mean(errors) / GAMMA, rel=0.15)


@pytest.mark.parametrize("window", [0, 6])
def test_derivatives_through_the_lines_match_finite_differences(window):
    assumed = Assumptions("vector", None, 1.0, 1.0, (0.0, 100.0))
    loose = frozenset(["strain", "satellites", "widths", "places"])
    crystal = Crystal(
        assumed=assumed, loose=loose, measures_splitting=True, count=9, shape="pseudo-voigt"
    )
    f0 = np.linspace(2750, 2990, 121)
    points = Points.of(esr.Scan(f0, np.sin(f0), None, window))
    model = Measurement(Structure(crystal), Noise(points, np.ones(len(f0), bool)))
    start = {
        "field_mt": 2,
        "angle_deg": 70,
        "azimuth_deg": 20,
        "splitting_mhz": 2871,
        "fwhm_mhz": 9,
    }
    start |= {"strain_mhz": 3, "abundance": 0.05, "stray_mhz_1": 2960, "stray_fwhm_mhz_1": 12}
    start |= {f"amplitude_{n}": n for n in range(1, 10)}
    fit = Objective.of(model, model.parameters(start))
    steps = 1e-5 * fit.chain
    literal = (model.signal(fit.values + steps) - model.signal(fit.values - steps)) / 2e-5
    assert (abs(fit.slopes - literal).max(axis=1) < 1e-2 * abs(literal).max(axis=1)).all()
