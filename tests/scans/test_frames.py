"""A series gives the same frames in every format."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import esr_via_nmr as esr
from esr_via_nmr.scans import frames as module
from esr_via_nmr.scans.coordinates import coordinates
from esr_via_nmr.scans.frames import read_frames
from esr_via_nmr.scans.reader import Reading
from esr_via_nmr.scans.scan import MAX_POINTS, MAX_SCANS

F0, CURRENT = np.linspace(2800, 2940, 15), np.array([0.5, 1.0, 2.5])
SIGNAL = np.random.default_rng(0).normal(size=(3, 15)).round(6)
LONG = pd.DataFrame(
    {"current": CURRENT.repeat(15), "freq_mhz": np.tile(F0, 3), "signal": SIGNAL.ravel()}
)


def read(source, by="current", **reading):
    sources = source if isinstance(source, list) else [source]
    return read_frames(sources, by, Reading(**{"window_mhz": 0} | reading))[0]


def one_file_each(folder, lines=("# Current: {} A",)):
    for number in 2, 0, 1:
        head = "".join(line.format(CURRENT[number]) + "\n" for line in lines)
        table = pd.DataFrame({"freq_mhz": F0, "signal": SIGNAL[number]}).to_csv(index=False)
        (path := folder / f"{number}.csv").write_text(head + table)
        yield path


def with_attrs(number):
    frame = pd.DataFrame({"freq_mhz": F0, "signal": SIGNAL[number]})
    frame.attrs["current"] = CURRENT[number]
    return frame


def written(write, name):
    return lambda folder: (write(folder / name), folder / name)[1]


RECORDS = [
    {"current": x, "freq_mhz": F0.tolist(), "signal": y.tolist()}
    for x, y in zip(CURRENT, SIGNAL, strict=True)
]
FORMS = {
    "DataFrame": lambda _: LONG,
    "interleaved": lambda _: LONG.sort_values(["freq_mhz", "current"]),
    "csv": written(lambda p: LONG.to_csv(p, index=False), "run.csv"),
    "commas": written(lambda p: LONG.to_csv(p, index=False, sep=";", decimal=","), "run.csv"),
    "xlsx": written(lambda p: LONG.to_excel(p, index=False), "run.xlsx"),
    "json": written(lambda p: LONG.to_json(p, orient="records"), "run.json"),
    "json scans": written(lambda p: p.write_text(json.dumps(RECORDS)), "run.json"),
    "npz": written(lambda p: np.savez(p, x=F0 / 1e3, current=CURRENT, z=SIGNAL), "run.npz"),
    "mat": written(
        lambda p: savemat(p, {"run": {"freq": F0, "current": CURRENT, "signal": SIGNAL.T}}), "r.mat"
    ),
    "files": lambda folder: list(one_file_each(folder)),
    "attrs": lambda _: [with_attrs(number) for number in range(3)],
}


def assert_whole(frames):
    assert [frame.coordinate for frame in frames] == CURRENT.tolist()
    for frame, signal in zip(frames, SIGNAL, strict=True):
        (scan,) = frame.scans
        assert scan.f0_mhz == pytest.approx(F0) and scan.signal == pytest.approx(signal)


@pytest.mark.parametrize("form", FORMS)
def test_every_format_gives_the_same_frames(form, tmp_path):
    assert_whole(read(FORMS[form](tmp_path)))


def test_without_a_name_each_source_is_a_frame(tmp_path):
    frames = read([*one_file_each(tmp_path), tmp_path / "absent.csv"], None)
    assert [frame.coordinate for frame in frames] == [1, 2, 3, 4]
    assert frames[0].scans[0].signal == pytest.approx(SIGNAL[2]) and "absent" in frames[3].error


def test_repeats_are_frames_too():
    frames = read(LONG.drop(columns="current"), "repeat")
    assert [frame.coordinate for frame in frames] == [1, 2, 3]
    assert frames[1].scans[0].signal == pytest.approx(SIGNAL[1])


def test_a_clock_that_was_read_at_every_point_gives_the_middle_of_each_pass():
    frames = read(LONG.assign(current=np.arange(45) * 2.0))
    assert [frame.coordinate for frame in frames] == [14, 44, 74]


def test_a_falling_coordinate_keeps_its_order():
    assert [frame.coordinate for frame in read(LONG[::-1])] == [2.5, 1, 0.5]


def test_up_and_down_stay_in_one_frame_also_from_two_files():
    up, down = (LONG.assign(direction=way) for way in ("up", "down"))
    for sources in pd.concat([up, down]), [up, down]:
        frames = read(sources, window_mhz=10)
        assert [[scan.direction for scan in x.scans] for x in frames] == [["up", "down"]] * 3


@pytest.mark.parametrize(
    ("written", "seconds"),
    [
        (["2026-03-01T23:59:30", "2026-03-02 00:00:15.5"], [0, 45.5]),
        (["2026-03-29T01:30+01:00", "2026-03-29T03:30+02:00"], [0, 3600]),
        (["23:58", "23:59:30", "00:01:00"], [0, 90, 180]),
        (["11:59 AM", "12:01 PM", "1:00 PM"], [0, 120, 3660]),
        (["01.03.2026 12:00", "02.03.2026 12:00"], [0, 86400]),
        (["3/1/2026 12:00", "3/2/2026 12:00"], [0, 86400]),
        (["0 days 23:00:00", "2 days 01:00:00"], [0, 93600]),
    ],
)
def test_dates_and_clock_times_count_in_seconds(written, seconds):
    assert coordinates(written) == (seconds, f"s after {written[0]}")


def test_a_column_of_timestamps_names_its_origin():
    times = pd.date_range("2026-03-01 12:00", periods=3, freq="5min").repeat(15)
    frames, label = read_frames([LONG.assign(current=times)], "current", Reading(0))
    assert [frame.coordinate for frame in frames] == [0, 300, 600]
    assert label == "current (s after 2026-03-01 12:00:00)"


@pytest.mark.parametrize("written", [["500 mA", "1 A"], ["old", "new"], ["run 1", "sample 2"]])
def test_other_coordinates_stay_labels(written):
    assert coordinates(written) == (written, "")


@pytest.mark.parametrize(
    ("column", "cell", "cause"),
    [
        ("signal", "ERR", "Line 22 has 'ERR'"),
        ("signal", "inf", "infinite"),
        ("sigma", "0", "σ = 0"),
    ],
)
def test_a_bad_cell_costs_only_its_frame(column, cell, cause, tmp_path):
    table = LONG.assign(sigma=0.1).astype(str)
    table.loc[20, column] = cell
    table.to_csv(tmp_path / "run.csv", index=False)
    first, second, third = read(tmp_path / "run.csv")
    assert cause in second.error and first.error is third.error is None


def test_an_empty_frame_and_rows_with_no_coordinate_are_reported():
    table = LONG.assign(signal=LONG.signal.mask(LONG.current == 1))
    table.loc[0, "current"] = np.nan
    errors = [frame.error for frame in read(table)]
    assert errors[0] is None and "empty" in errors[1] and "no value of current" in errors[3]


def test_an_unknown_name_lists_those_that_would_serve(tmp_path):
    (tmp_path / "run.csv").write_text("# laser_mw: 5\n" + LONG.to_csv(index=False))
    with pytest.raises(esr.InputError, match=r"'curent'.* 'current', 'laser_mw', 'repeat'\."):
        esr.track(tmp_path / "run.csv", by="curent", window_mhz=0)


def test_the_limits_of_one_fit_do_not_apply():
    count, f0 = 4 * MAX_SCANS, np.linspace(2800, 2900, MAX_POINTS // MAX_SCANS // 3)
    run = pd.DataFrame({"current": np.arange(count).repeat(len(f0)), "f": np.tile(f0, count)})
    assert len(read(run.assign(signal=np.sin(run.f)))) == count and len(run) > MAX_POINTS


def test_frames_have_a_limit_of_their_own(monkeypatch):
    assert module.MAX_FRAMES > 7 * 24 * 3600 / 5
    monkeypatch.setattr(module, "MAX_FRAMES", 2)
    monkeypatch.setattr(module, "points_of", None)  # The refusal comes before any point is read.
    with pytest.raises(esr.InputError, match="limit of 2 frames"):
        esr.track(LONG, by="current", window_mhz=0)
