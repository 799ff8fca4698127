"""Plans, and fitting the points that they ask for. All data are simulated."""

import json
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import esr_via_nmr as esr
from esr_via_nmr.model.points import Points

LINE, F0, NOISE = esr.Gaussian(3700, 10), np.linspace(3655, 3745, 31), 0.004


def measured(points, seed=0, line=LINE, gain=1):
    clean = [esr.predict(line, *row, shift_mhz=0.6) for row in points.itertuples(index=False)]
    signal = np.random.default_rng(seed).normal(gain * np.array(clean), NOISE)
    return esr.read_scans(points.assign(signal=signal))


def table(f0, direction="up", window=10):
    return pd.DataFrame({"f0_mhz": f0, "window_mhz": window, "direction": direction})


def codes(result):
    return {caveat.code for caveat in result.warnings}


@pytest.fixture(scope="module")
def up():
    return esr.fit(measured(table(F0), 6))


@pytest.fixture(scope="module")
def pair():
    return esr.fit(measured(pd.concat([table(F0), table(F0, "down")])))


def test_after_an_up_scan_it_asks_for_down_sweeps_and_keeps_its_promise(up):
    plan = esr.plan(up)
    frame = plan.to_frame()
    assert list(frame) == ["f0_mhz", "window_mhz", "direction"] and len(frame) == 10
    assert (frame.direction == "down").sum() >= 5 and (frame.window_mhz == 10).all()
    assert plan.present.total > 0.5 and plan == esr.plan(up)
    center = esr.fit([*up.scans, *measured(frame, 1)]).lines[0].center_mhz
    assert np.hypot(center.stderr, center.model_error) == pytest.approx(
        plan.expected.total, rel=0.25
    )
    assert center.value == pytest.approx(3700, abs=3 * plan.expected.total)


def test_the_centre_of_a_plain_gaussian_is_best_measured_one_sigma_from_it():
    """The closed form: there the slope is greatest, and each point adds (slope / σ)²."""
    f0, sigma = np.linspace(3670, 3730, 61), 10 / 2.3548
    scan = esr.simulate(LINE, f0, 0, noise=0.003, seed=1)
    result = esr.fit(scan, shape="gaussian", baseline="constant")
    plan = esr.plan(result, points=100)
    offsets = np.array([point.f0_mhz - 3700 for point in plan.points if not point.check])
    assert abs(offsets) == pytest.approx(sigma, abs=0.8) and len(offsets) == 80
    every = np.append(f0, plan.to_frame().f0_mhz)
    slopes = LINE.pdf(every) * (every - 3700) / sigma**2
    assert plan.expected.total == pytest.approx(scan.sigma[0] / np.linalg.norm(slopes), rel=0.03)


def test_with_gain_noise_it_avoids_the_top():
    def heights(**noise):
        scans = [esr.simulate(LINE, F0, 10, way, seed=1, **noise) for way in ("up", "down")]
        plan = esr.plan(
            esr.fit(scans, noise="gain" if "gain_noise" in noise else "white"), points=20
        )
        top = max(abs(sweep.signal).max() for sweep in plan.sweeps)
        return np.mean([abs(x.expected_signal) / top for x in plan.points if not x.check])

    assert heights(noise=0.002, gain_noise=0.08) < 0.5 * heights(noise=0.01)


def test_limits_are_kept_and_checks_are_spread(pair):
    frame = esr.plan(pair, points=30, range_mhz=(3701, "3.76GHz"), direction="down").to_frame()
    assert frame.f0_mhz.between(3701, 3760).all() and (frame.direction == "down").all()
    checks = [point.f0_mhz for point in esr.plan(pair, points=30).points if point.check]
    assert len(checks) == 6 and np.ptp(checks) > 40 and set(checks) & set(F0)


def test_odd_ranges(up):
    assert "empty_range" in codes(esr.plan(up, range_mhz=(3.6, 3.8)))
    wide, usual = (esr.plan(up, range_mhz=limits) for limits in ((0, 20_000), None))
    assert wide.expected.total < 1.2 * usual.expected.total and not wide.warnings
    assert esr.plan(up, direction="up").expected.total <= usual.present.total


def test_the_best_of_the_windows_listed_is_planned_and_can_be_fitted(pair):
    plan = esr.plan(pair, "fwhm_mhz", 20, windows_mhz=[1, 25])
    best = min(plan.windows, key=lambda option: option[1].total)[0]
    assert best == 25 and set(plan.to_frame().window_mhz) == {25} and "best is 25" in str(plan)
    width = esr.fit([*pair.scans, *measured(plan.to_frame(), 1)]).lines[0].fwhm_mhz
    assert width.stderr == pytest.approx(plan.expected.statistical, rel=0.3)
    assert width.value == pytest.approx(10, abs=3 * width.stderr)


def test_points_needed_for_an_error(pair):
    wanted = pair.lines[0].center_mhz.stderr / 3
    needed = esr.plan(pair, error=wanted).points_needed
    assert esr.plan(pair, points=needed).expected.total == pytest.approx(wanted, rel=0.1)
    assert esr.plan(pair, error=10 * wanted).points_needed == 0
    hopeless = esr.plan(pair, "fwhm_mhz", error=0.005)
    assert hopeless.points_needed is None and "out of reach" in str(hopeless)


def test_offsets_are_measured_on_the_satellites(example_fit):
    points = esr.plan(example_fit, "offset_mhz", 20).points
    assert np.mean([80 < abs(x.f0_mhz - 3703.7) < 120 for x in points if not x.check]) > 0.8


@pytest.mark.parametrize("kind", ["posterior", "tied", "field", "crystal"])
@pytest.mark.slow
def test_results_of_the_first_release_can_be_planned_from(root, tmp_path, kind):
    plan = esr.plan(esr.load_result(root / "tests" / "results" / "saved" / f"v1_{kind}.json"))
    assert plan.goal == ("field_mt" if kind in ("field", "crystal") else "center_mhz")
    assert plan.expected.total < plan.present.total
    assert esr.load_result(plan.save(tmp_path / "plan.json")) == plan
    figure = plan.plot()
    marks = figure.axes[0].lines[-2].get_xydata()
    assert {x for x, _ in marks} == {point.f0_mhz for point in plan.points if not point.check}
    plt.close(figure)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"goal": "field_mt"}, "estimate_field"),
        ({"goal": "offset_mhz"}, "no line with"),
        ({"goal": "height"}, "no goal 'height'"),
        ({"goal": "lorentz_fraction"}, "fixed"),
        ({"points": 0}, "points must be"),
        ({"range_mhz": (3720, 3680)}, "empty"),
        ({"windows_mhz": [0]}, "windows above 0"),
    ],
)
def test_refusals(up, options, message):
    with pytest.raises(esr.InputError, match=message):
        esr.plan(up, **options)


def test_the_csv_reads_back_once_it_is_filled_in(cli, pair, tmp_path):
    saved, path = pair.save(tmp_path / "result.json"), tmp_path / "next.csv"
    for _ in range(2):  # A plan that was not used may be replaced.
        status, out, _ = cli("plan", saved, "--points", 3, "--out", path, "--json")
    assert status == 0 and len(json.loads(out)["points"]) == 3
    with pytest.raises(esr.InputError, match="'signal' is empty"):
        esr.read_scans(path)
    pd.read_csv(path).assign(signal=[0.1, 0.2, 0.3]).to_csv(path, index=False)
    assert sum(len(scan.f0_mhz) for scan in esr.read_scans(path)) == 3
    assert "holds data" in cli("plan", saved, "--out", path)[2]
    assert "Too few points" in cli("fit", path)[2]


def test_options_for_the_old_file_pass_a_plan_by(cli, up, tmp_path):
    old, new = tmp_path / "old.csv", tmp_path / "new.csv"
    pd.DataFrame({"f0_mhz": F0, "signal": up.scans[0].signal}).to_csv(old, index=False)
    table([3660], "down", 25).assign(signal=0.0).to_csv(new, index=False)
    scans = json.loads(cli("fit", old, new, "--window", 10, "--direction", "up", "--json")[1])[
        "scans"
    ]
    assert [(s["window_mhz"], s["direction"]) for s in scans] == [(10, "up"), (25, "down")]


class TestNewPoints:
    @pytest.mark.parametrize(
        "new",
        [
            table([3694]),
            table([3694] * 12, "down"),
            table([3693.5, 3694, 3694.2, 3694.4, 3695], "down"),
            table(np.linspace(3693, 3695, 9), "down"),
            table([3690, 3700, 3712], window=[20, 10, 20]),
        ],
    )
    @pytest.mark.slow
    def test_however_few_or_clustered(self, up, new):
        result = esr.fit([*measured(new, 2), *up.scans])
        (line,) = result.lines
        assert sum(len(scan.f0_mhz) for scan in result.scans) == len(F0) + len(new)
        assert line.center_mhz.total_ci95[0] < 3700 < line.center_mhz.total_ci95[1]
        assert np.ptp(line.center_mhz.total_ci95) < 6 and result.reliable
        assert line.fwhm_mhz.value == pytest.approx(10, abs=3 * line.fwhm_mhz.stderr)

    def test_a_new_sweep_of_few_points_borrows_its_noise(self, up):
        result = esr.fit([*up.scans, *measured(table([3660, 3693, 3700, 3708], "down"), 3)])
        assert result.curves[1].sigma == pytest.approx(result.curves[0].sigma[0])

    @pytest.mark.parametrize(("gain", "shared"), [(1, True), (2, False)])
    def test_a_longer_batch_keeps_its_own_gain_only_if_it_has_one(self, up, gain, shared):
        new = measured(table(np.r_[3690:3695, 3704:3709]), 4, gain=gain)
        result = esr.fit([*up.scans, *new])
        assert any(p.tie and p.family == "gain" for p in result.model.parameters) == shared
        gains = [result.parameters[f"gain_{n}"].value for n in (1, 2)]
        assert gains[1] / gains[0] == pytest.approx(gain, rel=0.1)

    @pytest.mark.parametrize("moved", [0, 0.8])
    def test_a_drift_shows(self, pair, moved):
        new = measured(
            esr.plan(pair, points=20).to_frame(), 5, replace(LINE, center_mhz=3700 + moved)
        )
        assert ("drift" in codes(esr.fit([*pair.scans, *new], noise="white"))) == bool(moved)

    @pytest.mark.parametrize("f0", [[3694], [3694, 3695, 3706], np.linspace(3699, 3700, 9)])
    def test_complex_points_take_the_phase_of_the_old(self, f0):
        rng, turned = np.random.default_rng(0), np.exp(2j)
        old, new = (
            esr.Scan(
                f,
                turned * esr.predict(LINE, f, 10) + rng.normal(0, 0.002, (len(f), 2)) @ [1, 1j],
                None,
                10,
            )
            for f in (F0, f0)
        )
        for scan in Points.of([old, new]).scans:
            assert scan.signal == pytest.approx(esr.predict(LINE, scan.f0_mhz, 10), abs=0.008)

    def test_a_sigma_that_grows_on_the_line_carries_over(self):
        clean = {way: esr.predict(LINE, F0, 10, way) for way in ("up", "down")}
        rng, sigma = np.random.default_rng(1), 0.001 + 0.05 * abs(clean["up"])
        old = esr.fit([esr.Scan(F0, rng.normal(y, sigma), sigma, 10, w) for w, y in clean.items()])
        plan = esr.plan(old)
        new = plan.to_frame().assign(signal=[point.expected_signal for point in plan.points])
        obtained = esr.fit([*old.scans, *esr.read_scans(new)]).lines[0].center_mhz.stderr
        assert plan.expected.statistical == pytest.approx(obtained, rel=0.25)
        assert obtained > 0.5 * old.lines[0].center_mhz.stderr
