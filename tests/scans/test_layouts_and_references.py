"""Today's Qudi files, tables in rows, references, and options that are given twice."""

import json

import numpy as np
import pandas as pd
import pytest

import esr_via_nmr as esr

F0 = np.arange(2840.0, 2901)
RNG = np.random.default_rng(0)
DIP = 1 - 0.05 / (1 + ((F0 - 2861) / 4) ** 2)
LASER = 1 - 0.1 * np.exp(-(((F0 - 2885) / 3) ** 2))


def read(tmp_path, text, **options):
    (tmp_path / "scan.dat").write_text(text)
    return esr.read_scans(tmp_path / "scan.dat", 0, **options)[0]


def lines(rows, separator="\t"):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def qudi(headers, columns):
    head = (
        f"# [General]\n# column_headers='{headers}'\n# delimiter='\\t'\n#\n# ---- END HEADER ----\n"
    )
    return head + lines(np.transpose(columns))


def test_qudis_raw_sweeps_are_averaged_without_those_never_measured(tmp_path):
    sweeps = RNG.normal(1000 * DIP, 5, (6, len(F0)))
    scan = read(tmp_path, qudi("Frequency (Hz);;Scan Data (c/s)", [1e6 * F0, *sweeps, np.nan * F0]))
    assert (scan.f0_mhz, scan.signal) == (pytest.approx(F0), pytest.approx(sweeps.mean(axis=0)))
    assert scan.sigma == pytest.approx(5 / np.sqrt(6), rel=0.15)


def test_qudi_names_its_columns_in_a_setting(tmp_path):
    text = qudi("Frequency (Hz);;Temperature (K);;APD counts (c/s)", [1e6 * F0, 300 + DIP, DIP])
    assert read(tmp_path, text).signal == pytest.approx(DIP)


@pytest.mark.parametrize("separator", [",", "\t", " "])
@pytest.mark.parametrize("names", [(), ("frequency_mhz", "counts")])
def test_a_table_in_rows(tmp_path, separator, names):
    rows = [[*names[i : i + 1], *row] for i, row in enumerate([F0[::-1], DIP[::-1]])]
    scan = read(tmp_path, "# Taken on Tuesday\n" + lines(rows, separator))
    assert (scan.f0_mhz, scan.signal) == (pytest.approx(F0[::-1]), pytest.approx(DIP[::-1]))


def test_many_rows_are_repeats(tmp_path):
    assert len(read(tmp_path, lines([F0, *RNG.normal(DIP, 0.01, (4, len(F0)))])).f0_mhz) == 4 * len(
        F0
    )


def test_a_short_wide_table_is_not_turned(tmp_path):
    wide = pd.DataFrame([[2860 + n, *RNG.random(11)] for n in range(9)]).to_csv(index=False)
    assert len(read(tmp_path, wide, frequency_column=0, signal_column=1).f0_mhz) == 9


class TestReferences:
    @pytest.mark.parametrize("name", ["Background", "bg", "Background counts", "reference"])
    def test_one_at_the_signals_level_divides_it(self, name):
        frame = pd.DataFrame({"freq": F0, "Signal": 5 * DIP * LASER, name: 5 * LASER})
        assert esr.read_scans(frame, 0)[0].signal == pytest.approx(DIP)

    def test_each_run_has_its_own(self):
        lasers = RNG.normal(LASER, 0.02, (3, len(F0)))
        columns = {f"Signal Run {n}": DIP * laser for n, laser in enumerate(lasers)}
        columns |= {f"Background Run {n}": laser for n, laser in enumerate(lasers)}
        assert esr.read_scans(pd.DataFrame({"freq": F0, **columns}), 0)[0].signal == pytest.approx(
            np.tile(DIP, 3)
        )

    @pytest.mark.parametrize(("option", "warns"), [(None, True), ("none", False), ("bg", False)])
    def test_a_dark_level_is_not_divided_by_and_gets_a_warning(self, option, warns):
        frame = pd.DataFrame(
            {"freq": F0, "signal": RNG.normal(DIP, 0.002), "bg": RNG.normal(0.1, 1e-4, len(F0))}
        )
        result = esr.fit(esr.read_scans(frame, 0, reference_column=option))
        assert ("unused_reference" in [caveat.code for caveat in result.warnings]) == warns
        assert (result.scans[0].signal.max() > 5) == (option == "bg")

    def test_a_signal_that_is_corrected_already_is_left_alone(self):
        frame = pd.DataFrame({"freq": F0, "background corrected signal": DIP, "background": LASER})
        assert esr.read_scans(frame, 0)[0].signal == pytest.approx(DIP)


class TestOptionsGivenTwice:
    @pytest.fixture
    def path(self, tmp_path):
        signal = RNG.normal(DIP, 0.002)
        columns = {"f": F0, "a": signal * LASER, "b": 2 * signal, "p": LASER, "q": 2 + 0 * F0}
        pd.DataFrame(columns).to_csv(tmp_path / "scan.csv", index=False)
        return tmp_path / "scan.csv"

    def test_each_signal_gets_its_reference(self, cli, path):
        options = "--window 0 --signal-column a --reference-column p --reference-column q --json"
        assert "once for each" in cli("fit", path, *options.split())[2]
        signal = json.loads(cli("fit", path, *options.split(), "--signal-column", "b")[1])["scans"][
            0
        ]["signal"]
        assert signal[::2] == pytest.approx(signal[1::2])

    def test_both_ranges_count(self, cli, path, tmp_path):
        options = "--window 0 --signal-column b --range 2845 2872 --range 2890 2900 --json"
        saved = cli("fit", path, *options.split())[1]
        assert json.loads(saved)["scans"][0]["f0_mhz"] == [*range(2845, 2873), *range(2890, 2901)]
        (tmp_path / "fit.json").write_text(saved)
        ranges = "--range 2855 2859 --range 2863 2867 --json"
        planned = json.loads(cli("plan", tmp_path / "fit.json", *ranges.split())[1])["points"]
        assert {np.sign(p["f0_mhz"] - 2861) for p in planned} == {-1, 1}
        assert all(2 <= abs(point["f0_mhz"] - 2861) <= 6 for point in planned)
        simulated = cli("simulate", "--range", 3690, 3700, "--range", 3710, 3720, "--points", 22)[1]
        assert "\n3700," in simulated and "\n3710," in simulated and "\n3705," not in simulated

    @pytest.mark.parametrize("twice", ["--lines 2 --lines 1", "--fix fwhm_mhz=7 --fix fwhm_mhz=8"])
    def test_any_other_says_that_the_last_counts(self, cli, path, twice):
        status, _, error = cli("fit", path, "--window", 0, "--signal-column", "b", *twice.split())
        assert status == 0 and f"warning: {twice.split()[0]}" in error
