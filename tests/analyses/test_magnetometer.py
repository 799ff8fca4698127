"""A few points against a reference. The simulated frames come from a closed form, not our model."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import esr_via_nmr as esr
from esr_via_nmr.report.stability import allan_deviation

F0, FOUR = np.linspace(3665, 3735, 71), np.array([3692.0, 3697, 3703, 3708])


def swept(f0, center=3700.0):
    """The share of an 8 MHz Gaussian in a 10 MHz window, which is the weak limit of the sweep."""
    return ndtr((f0 + 5 - center) / 3.397) - ndtr((f0 - 5 - center) / 3.397)


def scan(signal, f0=F0, direction="up", seed=0):
    noisy = np.random.default_rng(seed).normal(signal, 0.01)
    return esr.Scan(f0, noisy, window_mhz=10, direction=direction, simulated=True)


@pytest.fixture(scope="module")
def reference():
    return esr.fit(scan(swept(F0)))


def run(shifts, points=FOUR, noise=0.01, gain=1.0, shape=swept, **columns):
    rng, shifts = np.random.default_rng(1), np.asarray(shifts, dtype=float)[:, None]
    signal = gain * rng.normal(rng.normal(1, 0.05, shifts.shape) * shape(points - shifts), noise)
    times = 60.0 * np.arange(len(shifts)).repeat(len(points))
    table = {"time_s": times, "f0_mhz": np.tile(points, len(shifts)), "signal": signal.ravel()}
    return pd.DataFrame(table | {"window_mhz": 10} | columns)


def tracked(frame, reference, **options):
    return esr.track(frame, by="time_s", reference=reference, **options)


def pulls(result, shifts):
    table = result.to_frame()
    return ((table.center_change_mhz - shifts) / table.center_change_mhz_stderr)[table.reliable]


SHIFTS = np.random.default_rng(0).uniform(-3, 3, 400)


@pytest.mark.parametrize(
    "options",
    [{}, {"points": FOUR[[0, 3]]}, {"points": F0}, {"noise": 0.04}, {"gain": 1000}],
    ids=["four", "two", "whole scans", "noisier than the reference", "another unit"],
)
def test_each_row_has_its_own_error(reference, options):
    result = tracked(run(SHIFTS, **options), reference)
    found = pulls(result, SHIFTS + 3700 - reference.lines[0].center_mhz.value)
    share = 0.95 if len(options.get("points", FOUR)) == 2 else 0.98
    assert len(found) >= share * len(SHIFTS) and 0.85 < found.std() < 1.2
    assert result.shared_error == reference.lines[0].center_mhz.stderr


def test_the_points_that_the_manual_plans_give_3_microtesla(reference):
    ranges = 3700 + np.hypot(8, 10) * np.array([[-0.7, -0.5], [-0.3, -0.2], [0.2, 0.3], [0.5, 0.7]])
    plans = [esr.plan(reference, points=1, direction="up", range_mhz=tuple(x)) for x in ranges]
    points = pd.concat(plan.to_frame() for plan in plans).f0_mhz.to_numpy()
    found = tracked(run(SHIFTS, points), reference).to_frame()
    assert found.reliable.mean() > 0.98 and (found.center_change_mhz - SHIFTS).std() < 3 * 0.028


def test_a_whole_scan_may_have_another_offset(reference):
    frame = run([1.0, 2.0], F0)
    found = tracked(frame.assign(signal=frame.signal + 0.3), reference).to_frame()
    assert found.center_change_mhz.tolist() == pytest.approx([1, 2], abs=0.1)


@pytest.mark.parametrize("points", [FOUR, FOUR[[0, 3]]], ids=["four", "two"])
def test_no_row_is_reliable_and_wrong_as_the_line_leaves_and_comes_back(reference, points):
    shifts = np.concatenate([np.linspace(0, 60, 200), np.full(200, 300), [0.5, 1]])
    result = tracked(run(shifts, points), reference)
    reliable = result.to_frame().reliable.to_numpy()
    assert reliable[shifts < 3].all() and not reliable[shifts > 20].any()
    assert abs(pulls(result, shifts)).max() < 4.5 and result.warnings[0].code == "lost_lock"


def test_a_satellite_in_the_points_is_not_taken_for_the_line():
    def shape(f0):
        return swept(f0) + 0.1 * swept(f0, 3740)

    f0 = np.linspace(3665, 3775, 111)
    result = tracked(run([0, 1, -40, 0], shape=shape), esr.fit(scan(shape(f0), f0)))
    found = result.to_frame().center_change_mhz
    assert found[[1, 2, 4]].tolist() == pytest.approx([0, 1, 0], abs=0.2)
    assert not abs(found[3] + 40) > 3


@pytest.mark.parametrize("seed", range(3))
def test_satellites_that_the_reference_has_not_scanned_are_no_second_displacement(seed):
    field = esr.estimate_field(scan(swept(F0), seed=seed), "aligned")
    assert tracked(run([0, 1, -2]), field).to_frame().reliable.all()


def test_a_reference_with_irregular_shapes_is_held_where_its_data_are():
    """The lattice's line is not quite ours, and with this noise the search allows for that."""
    lattice, rng = esr.galton.Lattice(33.6, 8, angle_deg=0), np.random.default_rng(2)
    rng.choice([-1, 1], 20), rng.uniform(size=200)
    peak = lattice.signal(F0 + 112, 10).max()

    def shape(f0):
        return lattice.signal(f0 + 112, 10) / peak

    misfit = esr.fit(esr.Scan(F0, rng.normal(shape(F0), 0.01), window_mhz=10, simulated=True))
    assert misfit.quality.error_scale > 10
    found = tracked(run(np.zeros(20), shape=shape), misfit).to_frame().center_change_mhz
    assert found.notna().all() and abs(found.mean()) < 0.1


def test_a_second_displacement_that_fits_loses_the_lock():
    def shape(f0):
        return swept(f0) + swept(f0, 3750)

    f0 = np.linspace(3665, 3785, 121)
    doublet = esr.fit(scan(shape(f0), f0))
    assert not tracked(run([0], shape=shape), doublet).reliable
    assert tracked(run([0], np.append(FOUR, FOUR + 50), shape=shape), doublet).reliable


def test_a_failed_shot_costs_its_row(reference):
    frame = run(np.zeros(30))
    frame.loc[41, "signal"] = 0.1
    assert np.flatnonzero(~tracked(frame, reference).to_frame().reliable).tolist() == [10]


@pytest.mark.parametrize("other", [{"window_mhz": 8}, {"direction": "down"}])
def test_another_sweep_than_the_references_is_refused(reference, other):
    with pytest.raises(esr.InputError, match="no scan like this one"):
        tracked(run([0, 1], **other), reference)


def test_a_pair_serves_either_direction():
    pair = esr.fit([scan(swept(F0 + 0.5)), scan(-swept(F0 - 0.5), direction="down", seed=1)])
    frame = run([0, 2], shape=lambda f0: -swept(f0 - 0.5), direction="down")
    found = tracked(frame, pair).to_frame().center_change_mhz
    assert found.tolist() == pytest.approx([0, 2], abs=0.2)


def test_a_field_moves_each_branch_its_own_way():
    def dips(f0, field_mt):
        offsets = abs(f0 - 2870) - 28.033 * field_mt
        return 1 - 0.03 / (1 + (offsets / 3) ** 2)

    rng, f0 = np.random.default_rng(0), np.linspace(2780, 2960, 181)
    field = esr.estimate_field(esr.Scan(f0, rng.normal(dips(f0, 2), 3e-4), None, 0), "aligned")
    points = np.array([2812.0, 2816, 2924, 2928])
    frames = [esr.Scan(points, rng.normal(dips(points, x), 3e-4), None, 0) for x in (1.97, 2.05)]
    found = esr.track(frames, reference=field).to_frame().field_change_mt
    assert found.tolist() == pytest.approx([-0.03, 0.05], abs=0.005)


@pytest.mark.parametrize(
    "name", ["pair", "field", "crystal", "buildup", "magnitudes", "derivative"]
)
def test_results_of_earlier_releases_serve_as_references(name, root):
    path = root / "tests" / "results" / "saved" / f"v1_{name}.json"
    own = esr.load_result(path).scans[0]
    moved = esr.Scan(own.f0_mhz + 0.5, own.signal, own.sigma, own.window_mhz, own.direction)
    ((key, change),) = esr.track([moved], reference=path).rows[0].estimates.items()
    if own.f0_mhz.mean() > 3000 or key == "center_change_mhz":
        per_mhz = 1 / 28.033 if key == "field_change_mt" else 1
        assert change.value == pytest.approx(0.5 * per_mhz, abs=4 * change.stderr)


def test_refusals(reference):
    with pytest.raises(esr.InputError, match="must be a reliable result"):
        tracked(run([0]), esr.fit(scan(0 * F0)))
    with pytest.raises(esr.InputError, match="leave out lines"):
        tracked(run([0]), reference, lines=1)
    with pytest.raises(esr.InputError, match="two points or more"):
        tracked(run([0], FOUR + 100), reference)


def test_the_command_reports_the_sensitivity_and_the_allan_deviation(reference, cli, tmp_path):
    run(np.zeros(200)).rename(columns={"time_s": "t (min)"}).to_csv(tmp_path / "r.csv", index=False)
    saved, out = reference.save(tmp_path / "reference.json"), tmp_path / "out"
    arguments = "--by", "t", "--reference", saved, "--geometry", "aligned", "--out", out
    status, text, _ = cli("track", tmp_path / "r.csv", *arguments)
    error = 1e3 * pd.read_csv(out / "series.csv").field_change_mt_stderr.median()
    assert status == 0 and (out / "allan.png").exists()
    assert f"{error:.2g} µT in a frame, or {error * np.sqrt(3600):.3g} µT/√Hz" in text


def test_the_allan_deviation_is_that_of_allantools():
    allantools = pytest.importorskip("allantools")
    values = np.random.default_rng(0).normal(size=500).cumsum()
    taus, deviations = allan_deviation(240.0 * np.arange(500), values)
    theirs = allantools.oadev(values, 1 / 240, "freq", taus * (1 + 1e-9))
    assert theirs[0] == pytest.approx(taus) and deviations == pytest.approx(theirs[1])


def test_the_allan_deviation_bridges_no_gap():
    values = np.repeat([0.0, np.nan, 100], 40)
    taus, deviations = allan_deviation(np.arange(120.0), values)
    assert taus.max() == 20 and not deviations.any()
