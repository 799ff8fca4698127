"""Following a series. The ODMR spectra are simulated from closed forms, without our model."""

import json
from concurrent.futures import ThreadPoolExecutor

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import esr_via_nmr as esr
from esr_via_nmr.analyses.series import track as module

F0 = np.linspace(2800, 2940, 141)


def spectrum(lines, seed, f0=F0, noise=1e-3):
    """Lorentzian dips from rows of centre, FWHM and depth."""
    dips = sum(depth / (1 + (2 * (f0 - center) / fwhm) ** 2) for center, fwhm, depth in lines)
    signal = np.random.default_rng(seed).normal(1 - dips + 0 * f0, noise)
    return esr.Scan(f0, signal, window_mhz=0, simulated=True)


def series(*frames):
    return [spectrum(lines, seed) for seed, lines in enumerate(frames)]


def moving(centers):
    return series(*([(center, 6, 0.03)] for center in centers))


def as_table(scans, values):
    parts = (pd.DataFrame({"f0_mhz": x.f0_mhz, "signal": x.signal}) for x in scans)
    return pd.concat(part.assign(coil=x) for part, x in zip(parts, values, strict=True))


def events(result):
    rows = result.rows
    return " ".join(x.message for row in rows for x in row.warnings if x.code == "lines_change")


@pytest.fixture
def searched(monkeypatch):
    """The scans that were given the whole search."""
    calls = []
    for name in "fit", "estimate_field":
        search = getattr(module, name)
        monkeypatch.setattr(
            module, name, lambda x, *a, search=search, **k: calls.append(x[0]) or search(x, *a, **k)
        )
    return calls


def test_one_search_gives_the_rows_of_many(searched):
    centers = 2850 + 4 * np.arange(6)
    scans = moving(centers)
    result = esr.track(scans)
    assert searched == scans[:1] and result.reliable
    for row, scan, center in zip(result.rows, scans, centers, strict=True):
        found, alone = row.estimates["center_mhz"], esr.fit(scan).lines[0].center_mhz
        assert found.value == pytest.approx(center, abs=4 * found.stderr)
        assert found.total_ci95 == pytest.approx(alone.total_ci95, abs=0.3 * alone.stderr)
        change = row.estimates["center_change_mhz"]
        assert change.value == found.value - result.rows[0].estimates["center_mhz"].value
        assert change.stderr == found.stderr
    assert result.shared_error == result.rows[0].estimates["center_mhz"].stderr


def test_lines_are_moved_on_by_their_last_step_in_the_coordinate(searched):
    coil = [0, 1, 2, 6, 7]
    scans = series(*([(2860 - 7 * x, 3, 0.03), (2880 + 7 * x, 3, 0.03)] for x in coil))
    table = esr.track(as_table(scans, coil), by="coil", window_mhz=0).to_frame()
    assert len(searched) <= 2 and table.coordinate.tolist() == coil
    assert table.center_mhz_1.tolist() == pytest.approx([2860 - 7 * x for x in coil], abs=0.2)
    # The two are equally strong, and the main column must not jump between them.
    assert table.center_mhz.equals(table.center_mhz_1) or table.center_mhz.equals(
        table.center_mhz_2
    )


def test_a_bad_frame_costs_no_other_row(searched, tmp_path):
    first, second, third = moving([2860, 2861, 2863])
    flat = esr.Scan(F0, 0 * F0, window_mhz=0)
    result = esr.track([first, second, spectrum([], 9), tmp_path / "absent.csv", flat, third])
    assert [row.reliable for row in result.rows] == [True, True, False, False, False, True]
    assert "no_line" in result.to_frame().warnings[3] and "absent" in result.rows[3].error
    assert third not in searched and "Not reliable: 3 to 5." in str(result)


def test_a_jump_gets_the_search_and_stays_one_line(searched):
    scans = moving([2830, 2830, 2830, 2910, 2910])
    table = esr.track(scans).to_frame()
    assert searched == [scans[0], scans[3]] and "center_mhz_2" not in table
    assert table.center_change_mhz.tolist() == pytest.approx([0, 0, 0, 80, 80], abs=0.3)


def test_lines_that_appear_and_vanish_get_columns_of_their_own():
    steady, low, high = (2870, 6, 0.03), (2830, 6, 0.004), (2915, 6, 0.02)
    result = esr.track(series([steady, high], [steady, high], [steady], [low, steady]))
    table = result.to_frame()
    assert table.center_mhz_1.tolist() == pytest.approx([2870] * 4, abs=0.3)
    assert table.center_mhz_2.notna().tolist() == [True, True, False, False]
    assert table.center_mhz_3[4] == pytest.approx(2830, abs=1.5)
    assert "Line 2 vanishes from 2915" in events(result) and "Line 3 appears" in events(result)


def test_one_line_in_place_of_another_is_no_jump():
    steady = (2870, 6, 0.03)
    frames = [[steady, (2915, 6, 0.02)]] * 2 + [[(2830, 6, 0.02), steady]]
    assert [row.line_numbers for row in esr.track(series(*frames)).rows] == [(1, 2), (1, 2), (3, 1)]


@pytest.mark.parametrize("offsets", [np.arange(-20, 21, 5), np.arange(-25, 26, 10)])
def test_lines_that_cross_keep_their_columns(offsets):
    result = esr.track(series(*([(2870 + x, 6, 0.03), (2870 - x, 6, 0.03)] for x in offsets)))
    table, apart = result.to_frame(), offsets != 0
    assert table.center_mhz_1[apart].tolist() == pytest.approx(2870 + offsets[apart], abs=0.4)
    assert table.center_mhz_2[apart].tolist() == pytest.approx(2870 - offsets[apart], abs=0.4)
    assert table.center_mhz_1[~apart].isna().all() and "have crossed" in events(result)
    assert ("Lines 1, 2 merge" in events(result)) == (0 in offsets)


def test_lines_that_cross_slowly_keep_their_columns():
    """Each step is below the centres' errors, so only a long course tells where a line is going."""
    offsets = np.linspace(-9, 9, 241)
    result = esr.track(series(*([(2870 + x, 6, 0.02), (2870 - x, 6, 0.02)] for x in offsets)))
    last = result.to_frame().iloc[-1]
    assert [last.center_mhz_1, last.center_mhz_2] == pytest.approx([2879, 2861], abs=0.5)
    assert str(result).count("merge") < 10


def test_a_line_that_splits_is_said_to():
    result = esr.track(series(*([(2870 - x, 6, 0.02), (2870 + x, 6, 0.02)] for x in (0, 0, 5, 9))))
    parted = result.rows[2].line_numbers
    assert [row.line_numbers for row in result.rows] == [(1,), (1,), parted, parted]
    assert sorted(parted) == [1, 2] and "Line 2 appears" in events(result)


def test_a_frame_that_fits_worse_than_its_neighbour_is_searched(searched):
    scans = moving([2860, 2861, 2862])
    scans[2] = esr.Scan(F0, scans[2].signal + 4e-5 * (F0 - 2870), window_mhz=0)
    esr.track(scans, lines=1)
    assert searched == [scans[0], scans[2]]


def test_a_stretch_that_fails_is_followed_from_its_other_side(monkeypatch):
    scans, search = moving([2860, 2861, 2862, 2863]), module.fit
    monkeypatch.setattr(module, "fit", lambda x: search(x, lines=None if x == scans[2:3] else 0))
    centers = esr.track(scans).to_frame().center_mhz
    assert centers.tolist() == pytest.approx([2860, 2861, 2862, 2863], abs=0.3)


def test_ctrl_c_keeps_the_rows_that_are_done(monkeypatch):
    scans, follow = moving([2860] * 5), module.followed

    def interrupted(neighbours, place, *rest):
        if place == 4:
            raise KeyboardInterrupt
        return follow(neighbours, place, *rest)

    monkeypatch.setattr(module, "followed", interrupted)
    result = esr.track(scans)
    assert len(result.rows) == 3 and "after 3 of its 5 frames" in result.warnings[0].message


class Failing(ThreadPoolExecutor):
    """Fails every task that holds the third frame, as a worker that runs out of memory would."""

    def submit(self, work, follower, frames):
        is_fatal = any(frame.coordinate == 3 for frame in frames)
        return super().submit(lambda: [][0] if is_fatal else work(follower, frames))


def test_an_executor_gets_stretches_and_a_failure_costs_one_row(searched, monkeypatch):
    monkeypatch.setattr(module, "_STRETCH", 2)
    scans = moving(2860 + np.arange(6))
    with Failing(2) as pool:
        table = esr.track(scans, executor=pool).to_frame()
    assert table.error.notna().tolist() == [False, False, True, False, False, False]
    assert {scans.index(scan) for scan in searched} == {0, 3, 4}
    assert table.center_mhz.dropna().tolist() == pytest.approx(
        [2860, 2861, 2863, 2864, 2865], abs=0.3
    )


@pytest.mark.slow
def test_dask():
    distributed = pytest.importorskip("dask.distributed")
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client:
        result = esr.track(moving([2860, 2862]), executor=client.get_executor())
    assert result.to_frame().center_mhz.tolist() == pytest.approx([2860, 2862], abs=0.3)


def test_each_searches_every_frame_and_an_analysis_keeps_its_own_by():
    table = as_table(moving([2860, 2900]), ["cold", "warm"])
    with ThreadPoolExecutor(1) as pool:
        found = esr.each(esr.fit, table, by="coil", window_mhz=0, executor=pool).to_frame()
        own = esr.each(lambda x, by: esr.fit(x, lines=by), moving([2860]), by=0, executor=pool)
    assert found.coordinate.tolist() == ["cold", "warm"] and own.rows[0].lines == ()
    assert found.center_mhz.tolist() == pytest.approx([2860, 2900], abs=0.3)


@pytest.mark.slow
def test_a_field_is_followed_through_zero(searched):
    fields, f0 = abs(np.arange(-6, 6.1, 0.75)), np.linspace(2650, 3100, 451)
    angles = esr.nv.axis_angles([0.88, 0.34, 0.2])
    lines = ([(x, 6, 0.015) for x in esr.nv.lines(field, angles).ravel()] for field in fields)
    scans = [spectrum(own, seed, f0) for seed, own in enumerate(lines)]
    table = esr.track(scans, "vector").to_frame()
    assert table.reliable[fields > 1].all() and not table.reliable[fields == 0].any()
    misses = (table.field_mt - fields)[table.reliable]
    assert (
        abs(misses) < 4 * np.hypot(table.field_mt_stderr, table.field_mt_model_error)[misses.index]
    ).all()
    assert len(searched) <= 7


@pytest.mark.slow
def test_a_followed_field_has_the_intervals_of_a_searched_one(scan_of, searched):
    scans = [scan_of([(3700 + 2 * n, 8, 1)], seed=n) for n in range(3)]
    row = esr.track(scans, "aligned").rows[2]
    alone = esr.estimate_field(scans[2], "aligned")
    assert len(searched) == 1 and "one_direction" not in {x.code for x in row.warnings}
    assert row.estimates["field_mt"].stderr == pytest.approx(alone.field_mt.stderr, rel=0.1)
    assert row.systematic_mt == pytest.approx(alone.total_systematic_mt, rel=0.1)


def test_the_command_writes_a_report_that_reopens(cli, tmp_path):
    as_table(moving([2860, 2862, 2864]), [0.5, 1, 2]).to_csv(run := tmp_path / "r.csv", index=False)
    status, out, _ = cli("track", run, "--window", 0, "--by", "coil", "--json", "--out", tmp_path)
    assert status == 0 and [row["coordinate"] for row in json.loads(out)["rows"]] == [0.5, 1, 2]
    result = esr.load_result(tmp_path / "result.json")
    darkest = result.signal_map.f0_mhz[result.signal_map.levels.argmin(axis=1)]
    assert result.to_json() == out and darkest == pytest.approx([2860, 2862, 2864], abs=1)
    figure = result.plot()
    assert figure.axes[2].get_xlabel() == "coil"
    plt.close(figure)
    status, _, error = cli("fit", run, "--window", 0, "--by", "coil")
    assert status == 2 and "Add --each" in error


def test_the_bar_counts_frames(capsys):
    esr.track(moving([2860, 2862]), progress=True)
    assert "0/2" in capsys.readouterr().err
