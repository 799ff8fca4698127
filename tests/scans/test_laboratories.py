"""Forms met in other laboratories' files, and their near misses. The numbers are simulated."""

import runpy

import numpy as np
import openpyxl
import pandas as pd
import pytest

import esr_via_nmr as esr
from esr_via_nmr.scans import table


def body(line, separator=","):
    return line[["f0_mhz", "signal"]].to_csv(sep=separator, index=False, header=False)


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize("header", ["# frequency [MHz],counts\n", "f (MHz),signal\n", ""])
@pytest.mark.parametrize("last", ["Last [MHz]:,3720.0", "Mode:,cw", "Range =,3680,3720", "Tag:,"])
def test_settings_above_the_table(read, assert_holds, line, separator, header, last):
    text = f"Power [dBm]:,5.0\nWindow [MHz]:,10\nNote:,second try\n{last}\n{header}"
    scans = read(text.replace(",", separator) + body(line, separator))
    assert_holds(scans, line.drop(columns="sigma"))


@pytest.mark.parametrize(
    "header",
    [
        "Frequency (MHz) - Counts,Rate (1/s) - Counts",
        "Frequency - Plot 0,Amplitude - Plot 0",
        "MW (MHz) - Time trace,PL - Time trace",
    ],
)
def test_labview_headers(read, assert_holds, line, header):
    assert_holds(read(f"{header}\n{body(line)}", 10), line.drop(columns="sigma"))


def test_labview_plots_named_after_the_direction(read, line):
    header = ",".join(f"Frequency (MHz) - {way},Amplitude - {way}" for way in ("Up", "Down"))
    line["down"] = -line.signal
    rows = line[["f0_mhz", "signal", "f0_mhz", "down"]].to_csv(index=False, header=False)
    up, down = read(f"{header}\n{rows}", 10)
    assert (up.direction, down.direction) == ("up", "down")
    assert down.signal == pytest.approx(line.down)


def qudi(sweeps, start="[2.8e9]", stop="[2899000000.0]", step="[1000000.0]"):
    rows = pd.DataFrame(sweeps).to_csv(sep="\t", index=False, header=False)
    return (
        f"#Start Frequencies (Hz): {start}\n#Stop Frequencies (Hz): {stop}\n"
        f"#Step sizes (Hz): {step}\n#count data (counts/s)\n{rows}"
    )


def test_qudi_sweeps_give_the_mean_and_its_error(read):
    rng = np.random.default_rng(0)
    sweeps = rng.normal(1e5, 400, (16, 100)) + rng.normal(0, 2000, (16, 1))
    (scan,) = read(qudi(np.vstack([sweeps, np.zeros(100)])) + "1e5\t1e5", 0)
    assert scan.f0_mhz == pytest.approx(np.arange(2800, 2900))
    assert scan.signal == pytest.approx(sweeps.mean(axis=0))
    assert scan.sigma == pytest.approx(400 / 4, rel=0.06)
    assert "2 empty or incomplete sweep(s) skipped." in scan.notes


def test_qudi_ranges_and_a_single_sweep(read):
    sweep = np.random.default_rng(0).normal(1e5, 400, (1, 1200))
    text = qudi(sweep, "[2.7e9, 3e9]", "[2.7999e9, 3.199e9]", "[1e5, 1e6]")
    (scan,) = read(text, 0)
    assert scan.f0_mhz[[0, 999, 1000, -1]].tolist() == [2700, 2799.9, 3000, 3199]
    assert scan.sigma is None
    with pytest.raises(esr.InputError, match="1200 values, which the start"):
        read(qudi(sweep), 0)


@pytest.mark.parametrize("other", ["reference", "counts", "monitor"])
def test_no_column_replaces_an_empty_signal(read, line, other):
    frame = line[["f0_mhz"]].assign(**{other: line.signal, "signal": np.nan})
    for source in frame, frame.assign(signal=None):
        with pytest.raises(esr.InputError, match="signal column 'signal' is empty"):
            esr.read_scans(source, 10)
    with pytest.raises(esr.InputError, match="signal column 'signal' is empty"):
        read(frame.to_csv(index=False), 10, signal_column="signal")
    assert esr.read_scans(frame, 10, signal_column=other)[0].signal == pytest.approx(line.signal)


def test_a_direction_that_was_not_measured_is_no_error(line):
    frame = line[["f0_mhz"]].assign(signal_up=line.signal, signal_down=np.nan)
    assert [scan.direction for scan in esr.read_scans(frame, 10)] == ["up"]


@pytest.mark.parametrize("titles", [["f0", "raw", "signal"], ["f0", "signal"]])
def test_formulas_with_no_stored_value(tmp_path, line, titles):
    book = openpyxl.Workbook()
    book.active.append(titles)
    for values in line.to_numpy().tolist():
        book.active.append([*values[: len(titles) - 1], "=A2*2"])
    book.save(tmp_path / "scan.xlsx")
    with pytest.raises(esr.InputError, match=r"empty.*formulas"):
        esr.read_scans(tmp_path / "scan.xlsx", 10)


def test_a_table_with_no_signal(line):
    with pytest.raises(esr.InputError, match="no signal column"):
        esr.read_scans(line[["f0_mhz"]].assign(timestamp=1.3 * line.index), 10)


@pytest.mark.parametrize(
    ("axis", "code", "words"),
    [
        (lambda f: f / 1e3, "implausible_axis", "GHz"),
        (lambda f: f * 1e6, "implausible_axis", "Hz or kHz"),
        (lambda f: f - 3700, "offset_axis", "carrier"),
        (lambda f: f - 3680, "offset_axis", "carrier"),
        (lambda f: f + 90_000, None, ""),
    ],
)
def test_an_implausible_axis_is_warned_of(line, axis, code, words):
    signal = esr.Gaussian(3703, 8).pdf(line.f0_mhz) + 0.001 * np.sin(line.index**2)
    result = esr.fit(esr.Scan(axis(line.f0_mhz), signal, window_mhz=0))
    found = [caveat for caveat in result.warnings if caveat.code.endswith("_axis")]
    assert [(c.code, words in c.message) for c in found] == ([(code, True)] if code else [])
    assert code != "implausible_axis" or not result.reliable


def test_gigahertz_are_guessed_only_near_the_nv_lines(line):
    values = line[["f0_mhz", "signal"]].to_numpy()
    assert esr.read_scans(pd.DataFrame(values / 1000), 0)[0].f0_mhz == pytest.approx(line.f0_mhz)
    with pytest.raises(esr.InputError, match="tesla"):
        esr.read_scans(pd.DataFrame(values / 394), 0)


def test_masked_points_are_left_out(line):
    signal = np.ma.masked_array(line.signal, line.index == 3)
    sigma = np.ma.masked_invalid(line.sigma.mask(line.index == 7).to_numpy())
    scan = esr.Scan(line.f0_mhz, signal, sigma, 10)
    assert scan.f0_mhz.tolist() == line.f0_mhz.drop([3, 7]).tolist()
    assert scan.notes == ("2 masked point(s) skipped.",)
    with pytest.raises(esr.InputError, match="one length"):
        esr.Scan(line.f0_mhz[1:], signal, window_mhz=10)


def test_numeric_frames_skip_the_text_parser(line, assert_holds, monkeypatch):
    monkeypatch.delattr(table, "parse_numbers")
    assert_holds(esr.read_scans(line.assign(window_mhz=10, direction=1)), line, rtol=0)


def test_float_labels_print_as_typed(line, tmp_path):
    frame = pd.concat([line.assign(scan=0.1), line.assign(scan=2.0)])
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    assert [scan.name for scan in esr.read_scans(frame, 10)] == ["0.1", "2"]
    assert [s.name for s in esr.read_scans(tmp_path / "a.xlsx", 10)] == ["a.xlsx 0.1", "a.xlsx 2"]


@pytest.mark.parametrize("phase", [0.4, 2.0])
def test_a_spectrometers_folder(root, tmp_path, scan_of, phase):
    pytest.importorskip("nmrglue")
    example = runpy.run_path(str(root / "analysis" / "spectrometer.py"))
    example["simulate_folder"](tmp_path, scan_of([(3700, 11, 1)], noise=0), phase)
    for source in tmp_path, tmp_path / "3700.fid" / "fid":
        with pytest.raises(esr.InputError, match=r"analysis/spectrometer\.py"):
            esr.read_scans(source, 10)
    result = esr.fit(example["read_folder"](tmp_path, 10))
    (found,) = result.lines
    low, high = found.fwhm_mhz.total_ci95
    assert low < 11 < high < low + 1.5 and result.simulated
    assert found.center_mhz.value == pytest.approx(3700, abs=0.3)
