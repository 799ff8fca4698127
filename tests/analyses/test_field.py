"""Fields from lines that a literal Hamiltonian gives, from simulated scans and measured ones."""

import json
from dataclasses import replace

import numpy as np
import pytest

import esr_via_nmr as esr
from esr_via_nmr.results.fit import FitResult, Model
from esr_via_nmr.results.records import Curve, Estimate, Line, Parameter, Quality

GAMMA = 28.033
DIAGONALS = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / np.sqrt(3)


def pair(field, cosine, splitting=2870):
    along, across = GAMMA * field * cosine, GAMMA * field * np.sqrt(max(1 - cosine**2, 0) / 2)
    matrix = [[splitting + along, across, 0], [across, 0, across], [0, across, splitting - along]]
    levels = np.linalg.eigvalsh(matrix)
    return levels[1:] - levels[0]


def crystal(vector, splitting=2870):
    field = np.linalg.norm(vector)
    return np.sort(np.ravel([pair(field, c, splitting) for c in DIAGONALS @ vector / field]))


def fit_of(centers, error=0.05, span=(500, 5500), weights=None, satellite_of=None):
    """A fit that has found these lines, 8 MHz wide. `satellite_of` maps indices to indices."""
    weights = np.ones(len(centers)) if weights is None else np.array(weights)
    lines = []
    for index in np.argsort(centers):
        parent = (satellite_of or {}).get(index)
        offset = None if parent is None else Estimate.normal(centers[index] - centers[parent], 1)
        values = centers[index], 8.0, weights[index] / weights.sum()
        estimates = map(Estimate.normal, values, (error, 0.1, 0.001))
        lines.append(Line(*estimates, "satellite" if offset else "main", offset, None))
    parameters = {f"center_mhz_{n}": line.center_mhz for n, line in enumerate(lines, 1)}
    f0 = np.linspace(*span, 1001)
    return FitResult(
        lines=lines,
        parameters=parameters,
        covariance=error**2 * np.eye(len(lines)),
        model=Model("gaussian", "constant", 0.5, [Parameter(n, 0, 1) for n in parameters]),
        quality=Quality(1.0, 100, False, 1.0),
        scans=[esr.Scan(f0, f0, window_mhz=0)],
        curves=[Curve(*[f0] * 5)],
        warnings=(),
        settings={},
        simulated=True,
    )


def codes(result):
    return [caveat.code for caveat in result.warnings]


def fields(result):
    return [x.field_mt.value for x in (result, *result.alternatives)]


@pytest.mark.parametrize(
    ("geometry", "expected"), [("aligned", 29.74), (0, 29.74), ("[100]", 33.6), ("54.74deg", 33.6)]
)
def test_the_geometry_decides_the_field(geometry, expected):
    assert fields(esr.estimate_field(fit_of([3703.7], span=(3600, 3800)), geometry)) == [
        pytest.approx(expected, abs=0.005)
    ]


def test_errors_of_one_aligned_line_follow_from_the_zeeman_slope(example_fit):
    result = esr.estimate_field(example_fit, "aligned", temperature_k=308, splitting_error_mhz=2)
    center = example_fit.lines[1].center_mhz
    assert result.field_mt.ci95 == pytest.approx((np.array(center.ci95) - 2869.258) / GAMMA)
    assert result.field_mt.stderr == pytest.approx(center.stderr / GAMMA, rel=1e-3)
    assert result.systematic_mt["splitting"] == pytest.approx(2 / GAMMA, rel=1e-3)
    assert result.systematic_mt["sweep_shift"] == pytest.approx(
        center.model_error / GAMMA, rel=1e-3
    )
    assert result.field_mt.model_error == pytest.approx(result.systematic_mt["sweep_shift"])
    assert result.temperature_k is None


def test_the_angle_error_is_what_a_tilt_does():
    tilted = fit_of([pair(40, np.cos(np.radians(37)))[1]], span=(3500, 4500))
    result = esr.estimate_field(tilted, 35, angle_error_deg=2)
    assert result.systematic_mt["angle"] == pytest.approx(abs(result.field_mt.value - 40), rel=0.02)


def test_both_branches_give_the_temperature():
    result = esr.estimate_field(fit_of(pair(20, 1, 2870 - 0.0742 * 20)), "aligned")
    assert result.field_mt.value == pytest.approx(20)
    assert result.field_mt.stderr == pytest.approx(0.05 / np.sqrt(2) / GAMMA, rel=1e-3)
    assert result.temperature_k.value == pytest.approx(318)
    assert result.temperature_k.stderr == pytest.approx(0.05 / np.sqrt(2) / 0.0742, rel=1e-3)
    assert "splitting" not in result.systematic_mt and not result.warnings


def test_a_given_splitting_that_the_lines_contradict_is_reported():
    result = esr.estimate_field(fit_of(pair(20, 1)), "aligned", splitting_mhz=2875)
    assert "lines_disagree" in codes(result)


@pytest.mark.parametrize("geometry", ["100", "110", "111"])
@pytest.mark.parametrize("field", [2, 25, 68])
def test_crystal_directions(geometry, field):
    direction = np.array(list(map(float, geometry)))
    centers = np.unique(crystal(field * direction / np.linalg.norm(direction)).round(6))
    result = esr.estimate_field(fit_of(centers), geometry)
    assert fields(result) == [pytest.approx(field, abs=1e-4)]
    assert result.splitting_mhz.value == pytest.approx(2870, abs=1e-3)


def test_a_slightly_tilted_crystal_leans_on_its_aligned_lines():
    centers = [*pair(30, np.cos(np.radians(1))), *pair(30, np.cos(np.radians(70.53 - 0.8)))]
    result = esr.estimate_field(fit_of(centers), "111")
    assert result.field_mt.value == pytest.approx(30, abs=2 * result.total_systematic_mt)
    assert result.total_systematic_mt < 0.02 and not result.warnings


def test_every_field_that_fits_is_listed():
    """Off the axis, the lower branch falls and then rises again."""
    fit = fit_of([2700.0], span=(2650, 2750))
    result = esr.estimate_field(fit, "100")
    assert len(fields(result)) == 2 and "ambiguous_field" in codes(result)
    assert [pair(field, 3**-0.5)[0] for field in fields(result)] == pytest.approx([2700] * 2)
    assert fields(esr.estimate_field(fit, "100", field_range_mt=(30, 60))) == [
        pytest.approx(max(fields(result)))
    ]


def test_a_line_at_its_turning_point_is_not_trusted():
    lowest = min(pair(field, 3**-0.5)[0] for field in np.arange(20, 35, 0.01))
    result = esr.estimate_field(fit_of([lowest - 0.02], span=(2550, 2700)), "100")
    assert "insensitive" in codes(result)


def test_satellites_check_the_geometry(example_fit):
    assert "satellite_mismatch" in codes(esr.estimate_field(example_fit, "aligned"))
    result = esr.estimate_field(example_fit, "100")
    assert [label.role for label in result.assignments] == ["satellite", "nv", "satellite"]
    assert not result.warnings


def test_satellites_tell_which_axis_a_line_belongs_to():
    lone = fit_of([3703.7], span=(3600, 3800))
    assert len(fields(esr.estimate_field(lone, "111"))) > 1
    centers = [3703.7, 3703.7 - 55, 3703.7 + 69]
    flanked = fit_of(centers, 0.05, (3600, 3800), [1, 0.03, 0.03], {1: 0, 2: 0})
    assert fields(esr.estimate_field(flanked, "111")) == [pytest.approx(29.74, abs=0.005)]
    assert "satellite_mismatch" in codes(esr.estimate_field(flanked, "100"))


@pytest.mark.parametrize(
    ("vector", "lost"),
    [((3, -1, 2.2), 0), ((3, -1, 2.2), 6), ((-8, 21, 13), 3), ((12, 30, -58), 0)],
)
def test_vector_survives_a_missing_and_a_spurious_line(vector, lost):
    true = crystal(np.array(vector), 2866)
    centers = [*np.delete(true, lost), true[-1] + 33]
    result = esr.estimate_field(fit_of(centers, weights=[1] * 7 + [0.4]), "vector")
    assert [x.value for x in result.components_mt] == pytest.approx(sorted(np.abs(vector))[::-1])
    assert result.splitting_mhz.value == pytest.approx(2866) and not result.alternatives
    assert {"unexplained_line", "missing_line"} <= set(codes(result))


@pytest.mark.parametrize("vector", [(20, 0, 0), (15, 15, 15), (20, 9, 0.03), (11, 11, 4)])
def test_vector_with_merged_lines(vector):
    true = crystal(np.array(vector, dtype=float))
    groups = np.split(true, 1 + np.flatnonzero(np.diff(true) > 4))
    fit = fit_of([group.mean() for group in groups], weights=list(map(len, groups)))
    result = esr.estimate_field(fit, "vector", field_range_mt=(0, 70))
    assert len(groups) < 8 and fields(result) == [pytest.approx(np.linalg.norm(vector), abs=0.002)]
    for estimate, component in zip(result.components_mt, vector, strict=True):
        assert estimate.ci95[0] <= component <= estimate.ci95[1] < component + 0.3


def test_vector_with_satellites():
    true = crystal(np.array([30.0, 17, 6]))
    offsets = [esr.nv.satellites(35, angle)[0][1, 1:3] for angle in (29, 53.5)]
    centers = [*true, *(true[7] + offsets[0]), *(true[6] + offsets[1])]
    fit = fit_of(centers, weights=[1] * 8 + [0.04] * 4, satellite_of={8: 7, 9: 7, 10: 6, 11: 6})
    result = esr.estimate_field(fit, "vector")
    assert fields(result) == [pytest.approx(35)]
    assert [label.role for label in result.assignments].count("nv") == 8


def test_vector_errors_match_the_scatter():
    rng, vector = np.random.default_rng(0), np.array([20.0, 14, 5])
    true = crystal(vector)
    exact = esr.estimate_field(fit_of(true), "vector")
    steps = 1e-4 * np.eye(4)
    slopes = np.array([crystal(vector + h[:3], 2870 + h[3]) - true for h in steps]) / 1e-4
    moves = np.linalg.lstsq(slopes.T, rng.normal(0, 0.05, (8, 20_000)), rcond=None)[0]
    scatter = np.linalg.norm(moves[:3].T + vector, axis=1).std(), *moves.std(axis=1)
    errors = [x.stderr for x in (exact.field_mt, *exact.components_mt, exact.splitting_mhz)]
    assert errors == pytest.approx(scatter, rel=0.03)


def test_a_strong_line_left_over_questions_the_geometry():
    result = esr.estimate_field(fit_of([*pair(20, 1), 3300.0]), "aligned")
    assert result.field_mt.value == pytest.approx(20) and "wrong_geometry" in codes(result)


@pytest.mark.parametrize(
    ("centers", "geometry", "options", "message"),
    [
        ([3703.7], None, {}, "geometry is missing"),
        ([3703.7], "35", {}, "no geometry '35'"),
        ([3703.7], 120, {}, "no geometry"),
        ([3703.7], "vector", {}, "do not determine a field vector"),
        ([3703.7], "powder", {}, "Pass the scans"),
        ([9500.0], "aligned", {}, "No field between 0 and 100 mT"),
        ([2000.0], "90deg", {}, "No field"),
        (crystal(np.array([20.0, 14, 5])), "100", {}, "use 111, 110 or vector"),
        ([3703.7], "100", {"temperature_k": 22}, "in kelvin"),
        ([3703.7], "100", {"temperature_k": 300, "splitting_mhz": 2870}, "only one"),
        ([3703.7], "100", {"field_range_mt": (50, 20)}, "empty"),
        ([3703.7], "100", {"lines": 1}, "already fitted"),
    ],
)
def test_refusals(centers, geometry, options, message):
    with pytest.raises(esr.InputError, match=message):
        esr.estimate_field(fit_of(centers), geometry, **options)


def test_a_posterior_is_carried_through(scan_of):
    posterior = esr.sample(esr.fit(scan_of([(3703.7, 10, 1)])), seed=1)
    result = esr.estimate_field(posterior, "aligned")
    expected = np.quantile((posterior.center_samples - 2870) / GAMMA, [0.025, 0.975])
    assert result.field_mt.ci95 == pytest.approx(expected, abs=1e-7)
    assert result.sampler == posterior.sampler and result.seed == 1


def powder_scan(field, low, high, seed=0):
    """24 unsorted points, from a histogram of crystallites rather than from `Powder`."""
    rng = np.random.default_rng(seed)
    lines = np.array([pair(field, cosine) for cosine in np.linspace(0, 1, 1500)]).T
    branches = [np.histogram(x + rng.normal(0, 4, x.size), 60)[::-1] for x in lines]
    dos = esr.Mixture([esr.Histogram(*branch) for branch in branches])
    f0 = rng.permutation(np.linspace(low, high, 24))
    return replace(esr.simulate(dos, f0, 100, noise=0.03, seed=rng), sigma=None)


@pytest.mark.parametrize(("field", "low", "high"), [(15, 2300, 3450), (45, 3600, 4300)])
def test_powder_to_two_percent(field, low, high):
    result = esr.estimate_field(powder_scan(field, low, high), "powder")
    assert fields(result) == [pytest.approx(field, rel=0.02)]
    assert abs(result.field_mt.value - field) < 3 * result.field_mt.stderr
    assert 0 < result.systematic_mt["sweep_shift"] < 0.2


def test_noise_and_separate_lines_are_no_powder(scan_of):
    noise = esr.Scan(np.linspace(2300, 3450, 24), np.random.default_rng(0).normal(size=24), 1, 100)
    lines = [(center, 30, 1) for center in (2400, 2700, 3100, 3400)]
    for scan in noise, scan_of(lines, 20, f0=np.linspace(2200, 3600, 71)):
        with pytest.raises(esr.InputError, match="No powder pattern"):
            esr.estimate_field(scan, "powder")


@pytest.mark.parametrize(
    ("name", "geometry", "expected"),
    [("simulated_satellites.csv", "100", 33.6), ("simulated_powder.csv", "powder", 20)],
)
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


@pytest.mark.parametrize("index", [3, 40, 77])
def test_a_powder_survives_a_wild_point(index):
    scan = esr.simulate(esr.Powder(20, 12), np.linspace(2180, 3560, 100), 100, seed=index)
    signal = scan.signal + 30 * scan.signal.max() * (np.arange(100) == index)
    result = esr.estimate_field(esr.Scan(scan.f0_mhz, signal, None, 100), "powder")
    assert fields(result) == [pytest.approx(20, rel=0.01)] and "outliers" in codes(result)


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
    assert min(errors) > 0.5 and shift == pytest.approx(np.mean(errors) / GAMMA, rel=0.02)
