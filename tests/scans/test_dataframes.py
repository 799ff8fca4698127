import numpy as np
import pandas as pd
import pytest

import esr_via_nmr as esr

FRAMES = {
    "plain": lambda t: t,
    "frequency as the index": lambda t: t.set_index("f0_mhz"),
    "unnamed index": lambda t: t.set_index("f0_mhz").rename_axis(None),
    "two index levels": lambda t: t.assign(direction="up").set_index(["direction", "f0_mhz"]),
    "two header levels": lambda t: t.set_axis(
        pd.MultiIndex.from_tuples([("f0", "MHz"), ("signal", "mean"), ("signal", "std")]), axis=1
    ),
    "late rows": lambda t: t.set_axis(range(1000, 1081)),
    "time index": lambda t: t.set_axis(pd.date_range("2024", periods=81, name="time")),
    "no names": lambda t: pd.DataFrame(t.to_numpy()),
    "float32": lambda t: t.astype("float32"),
    "nullable": lambda t: t.convert_dtypes(),
    "objects": lambda t: t.astype(object),
    "categories": lambda t: t.astype("category"),
    "text": lambda t: t.astype("string"),
    "text with decimal commas": lambda t: t.astype(str).replace(r"\.", ",", regex=True),
    "integer hertz": lambda t: t.drop(columns="f0_mhz").assign(
        f=(t.f0_mhz * 1e6).round().astype(int)
    ),
}


@pytest.mark.parametrize("form", FRAMES)
def test_frame_is_read_and_left_unchanged(line, assert_holds, form):
    frame = FRAMES[form](line)
    before = frame.copy(deep=True)
    assert_holds(esr.read_scans(frame, 10), line, rtol=1e-6)
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize("dtype", ["float32", "Float32", "Float64", "string", object])
def test_gaps(line, dtype):
    line.loc[3, "signal"] = np.nan
    (scan,) = esr.read_scans(line.astype(dtype), 10)
    assert scan.f0_mhz.tolist() == line.dropna().f0_mhz.tolist()
    assert "1 row(s) with empty or NaN cells skipped: row 3." in scan.notes


def test_series(line, assert_holds):
    series = pd.Series(line.signal.to_numpy(), index=line.f0_mhz.to_numpy())
    assert_holds(esr.read_scans(series, 10), line.drop(columns="sigma"))


def test_attrs(line, assert_holds):
    line.attrs = {"window_mhz": 5, "direction": "down", "simulated": True}
    scans = esr.read_scans(line)
    assert_holds(scans, line.assign(window_mhz=5, direction="down"))
    assert scans[0].simulated


def test_numbers_mean_labels_where_columns_have_such_labels(line, assert_holds):
    frame = pd.DataFrame(line.to_numpy())
    scans = esr.read_scans(frame, 10, frequency_column=0, signal_column=np.int64(1), sigma_column=2)
    assert_holds(scans, line)


def test_text_is_located_by_its_label(line):
    frame = line.astype(object)
    frame.loc[7, "signal"] = "overload"
    with pytest.raises(esr.InputError, match="Row 7 has 'overload'"):
        esr.read_scans(frame, 10)


@pytest.mark.parametrize(
    ("source", "message"), [(pd.DataFrame(), "empty"), (np.ones((9, 2)), "use Scan")]
)
def test_unusable_sources(source, message):
    with pytest.raises(esr.InputError, match=message):
        esr.read_scans(source, 10)
