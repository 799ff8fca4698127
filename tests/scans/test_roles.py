"""What has a role's name is used, or the file is refused. All data are simulated."""

import json
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
from scipy.io import savemat

import esr_via_nmr as esr

F0 = np.linspace(3680, 3720, 41)
LINE = np.exp(-(((F0 - 3700) / 4) ** 2))
SCAN = {"freq": F0, "signal": LINE}


@pytest.fixture
def mat(tmp_path):
    return lambda **tree: (savemat(tmp_path / "a.mat", tree), tmp_path / "a.mat")[1]


@pytest.fixture
def npz(tmp_path):
    return lambda **tree: (np.savez(tmp_path / "a.npz", **tree), tmp_path / "a.npz")[1]


def sweeps(path, *arguments, **options):
    return [(s.window_mhz, s.direction) for s in esr.read_scans(path, *arguments, **options)]


def test_each_struct_has_its_own_settings(mat):
    first = SCAN | {"window_mhz": 4, "direction": "up"}
    path = mat(run1=first, run2=SCAN | {"window_mhz": 8, "direction": "down", "sigma": LINE + 1})
    assert sweeps(path, frequency_column="run1.freq", signal_column="run1.signal") == [(4, "up")]
    assert sweeps(path, signal_column="run2.signal") == [(8, "down")]
    assert esr.read_scans(path, signal_column="run1.signal")[0].sigma is None
    for options in {}, {"signal_column": ["run1.signal", "run2.signal"]}:
        with pytest.raises(esr.InputError, match=r"differ in their window.*--signal-column"):
            esr.read_scans(path, **options)


@pytest.mark.parametrize("other", [{"run2": {"window": 8}}, {"other": SCAN | {"window": 8}}])
def test_a_sibling_lends_no_window(mat, other):
    with pytest.raises(esr.InputError, match="window is missing"):
        esr.read_scans(mat(run1=SCAN, **other), signal_column="run1.signal")


def test_the_nearest_group_counts_and_so_do_groups_of_settings(mat):
    assert sweeps(mat(window=8, direction="down", run=SCAN | {"bandwidth": 4})) == [(4, "down")]
    assert sweeps(mat(data=SCAN, settings={"window": 4, "direction": "down"})) == [(4, "down")]
    pair = mat(window=4, up=SCAN | {"direction": "up"}, down=SCAN)
    assert sweeps(pair) == [(4, "up"), (4, "down")]
    assert sweeps(pair, signal_column="down.signal") == [(4, "down")]


@pytest.mark.parametrize("direction", [["up", "down"], [b"up", b"down"], [1, -1]])
def test_a_direction_for_each_row(npz, direction):
    path = npz(freq=F0, signal=[LINE, -LINE], direction=direction, window_mhz=10, sigma=[0.1, 0.2])
    up, down = esr.read_scans(path)
    assert (up.direction, down.direction, down.sigma[0]) == ("up", "down", 0.2)
    assert down.signal == pytest.approx(-LINE)


@pytest.mark.parametrize(
    ("name", "value", "option"),
    [
        ("direction", ["up", "down", "up"], {"direction": "up"}),
        ("direction", np.array(["down"] * 41, object), {"direction": "down"}),
        ("direction", True, {"direction": "down"}),
        ("window_mhz", [4, 8], {"window_mhz": 4}),
        ("sigma", np.ones(40), {"sigma_column": "none"}),
    ],
)
def test_what_cannot_be_used_is_refused_until_an_option_replaces_it(npz, name, value, option):
    path = npz(**SCAN | {"window_mhz": 10, name: value})
    with pytest.raises(esr.InputError, match=name.replace("sigma", "σ")[:6]):
        esr.read_scans(path)
    assert len(esr.read_scans(path, **option)) == 1


def test_one_sigma_serves_all_points_unless_it_is_that_of_a_fit(mat, read):
    assert esr.read_scans(mat(**SCAN, sigma=0.2), 10)[0].sigma == pytest.approx(0.2)
    assert esr.read_scans(mat(**SCAN, fit={"sigma": 2.8}), 10)[0].sigma is None
    assert read("# sigma: 0.2\n" + pd.DataFrame(SCAN).to_csv(), 10)[0].sigma == pytest.approx(0.2)


@pytest.mark.parametrize("row", [0, 7])
@pytest.mark.parametrize("is_absent", [False, True])
def test_a_record_with_no_direction_costs_only_itself(tmp_path, row, is_absent):
    records = pd.DataFrame(SCAN).assign(direction="down").to_dict("records")
    records[row]["direction"] = None
    if is_absent:
        del records[row]["direction"]
    (tmp_path / "a.json").write_text(json.dumps(records))
    (scan,) = esr.read_scans(tmp_path / "a.json", 10)
    assert scan.direction == "down" and scan.f0_mhz == pytest.approx(np.delete(F0, row))


def test_records_of_scans_may_differ_in_length(tmp_path):
    up = {"freq": F0[:20].tolist(), "signal": LINE[:20].tolist(), "direction": "up"}
    down = {"freq": F0.tolist(), "signal": LINE.tolist(), "direction": "down"}
    (tmp_path / "a.json").write_text(json.dumps({"window_mhz": 4, "scans": [up, down]}))
    assert [len(scan.signal) for scan in esr.read_scans(tmp_path / "a.json")] == [20, 41]


@pytest.mark.parametrize(
    "footer", ["# direction: down", "direction: down", "direction" + ",down" * 41]
)
def test_a_table_in_rows_keeps_what_is_below_it(read, footer):
    (scan,) = read(pd.DataFrame(SCAN).T.to_csv(header=False) + footer, 10)
    assert scan.direction == "down" and scan.signal == pytest.approx(LINE)


@pytest.mark.parametrize("levels", ["scatter", "ramp", "walk"])
@pytest.mark.parametrize("width", [0.6, 4])
def test_a_square_matrix_is_read_the_right_way_or_refused(npz, levels, width):
    read = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        steps = rng.normal(size=(41, 1))
        level = {"scatter": steps, "ramp": F0[:, None] / 4, "walk": steps.cumsum(0) / 4}[levels]
        square = 9 + level - np.exp(-(((F0 - 3703) / width) ** 2)) + rng.normal(0, 0.1, (41, 41))
        path = npz(freq=F0, signal=square.T if seed % 2 else square)
        try:
            (scan,) = esr.read_scans(path, 0)
            read += any("is a scan" in note for note in scan.notes)
        except esr.InputError as error:
            assert "--scans-in" in str(error)
            (scan,) = esr.read_scans(path, 0, scans_in="columns" if seed % 2 else "rows")
        assert scan.signal == pytest.approx(square.ravel())
    assert read >= (5 if levels == "walk" else 18)


@pytest.mark.parametrize("orient", ["columns", "index", "split", "table"])
@pytest.mark.parametrize("axis", [F0, F0.astype(int), F0 / 1000])
@pytest.mark.parametrize("name", ["freq", None])
def test_pandas_json_with_the_frequency_as_index(tmp_path, orient, axis, name):
    columns = {"reference": 2000 + 0 * F0, "counts": 2000 - LINE, "sigma": 0.1, "window": 0}
    frame = pd.DataFrame(columns, pd.Index(axis, name=name))
    for table, divisor in (frame, 2000), (frame.counts, 1):
        table.to_json(tmp_path / "a.json", orient=orient)
        (scan,) = esr.read_scans(tmp_path / "a.json", 0)
        assert scan.f0_mhz == pytest.approx(F0)
        assert scan.signal == pytest.approx(frame.counts.to_numpy() / divisor)


def test_json_that_has_lost_its_index_has_no_frequency(tmp_path):
    frame = pd.DataFrame({"reference": 2000 + LINE, "counts": 2000 - LINE}, F0)
    frame.to_json(tmp_path / "a.json", orient="records")
    with pytest.raises(esr.InputError, match="--frequencies"):
        esr.read_scans(tmp_path / "a.json", 0)


def test_an_index_is_no_signal(read):
    frame = pd.DataFrame({"Frequency": F0})
    for table in frame, frame[5::2], frame.reset_index():
        with pytest.raises(esr.InputError, match="no signal column"):
            read(table.to_csv(), 0)


class TestHdf5:
    def test_attributes_of_groups_and_of_arrays(self, tmp_path):
        with h5py.File(path := tmp_path / "a.hdf5", "w") as file:
            file.update({"run/x": F0 - 3700, "run/a": LINE, "run/b": -LINE, "run/window": 500})
            file["run/x"].attrs["units"], file["run/window"].attrs["units"] = "MHz", b"kHz"
            file["run/b"].attrs["direction"] = "down"
        assert sweeps(path, signal_column="/run/a") == [(0.5, "up")]
        assert sweeps(path, signal_column="b", frequency_column="x") == [(0.5, "down")]

    def test_no_other_file_is_opened(self, tmp_path):
        with h5py.File(tmp_path / "other.h5", "w") as file:
            file["way"] = "down"
        with h5py.File(tmp_path / "a.h5", "w") as file:
            file.update(SCAN, direction=h5py.ExternalLink(tmp_path / "other.h5", "way"))
        with pytest.raises(esr.InputError, match="direction 'unreadable"):
            esr.read_scans(tmp_path / "a.h5", 10)

    def test_the_size_is_checked_before_unpacking(self, tmp_path):
        with h5py.File(tmp_path / "a.h5", "w") as file:
            file.create_dataset("signal", (10**7, 10**7), "f8", compression="gzip")
        with pytest.raises(esr.InputError, match="limit"):
            esr.read_scans(tmp_path / "a.h5", 10)

    def test_without_h5py_the_message_gives_the_command(self, tmp_path, monkeypatch):
        h5py.File(tmp_path / "a.h5", "w").close()
        monkeypatch.setitem(sys.modules, "h5py", None)
        with pytest.raises(esr.InputError, match="pip install h5py"):
            esr.read_scans(tmp_path / "a.h5", 10)


class TestAnAxisFromElsewhere:
    REPEATS = LINE + np.random.default_rng(0).normal(0, 0.01, (60, 41))
    WRITERS = (
        ("a.npy", np.save),
        ("a.txt", np.savetxt),
        ("a.csv", lambda path, x: np.savetxt(path, np.atleast_2d(x), delimiter=",")),
        ("a.mat", lambda path, x: savemat(path, {"pl": x})),
        ("a.json", lambda path, x: path.write_text(json.dumps(x.tolist()))),
    )

    @pytest.mark.parametrize(("name", "write"), WRITERS)
    @pytest.mark.parametrize("signal", [LINE, REPEATS, REPEATS[:5]])
    def test_every_way_to_give_it(self, tmp_path, name, write, signal):
        write(tmp_path / name, signal)
        write(axis := tmp_path / f"f_{name}", F0 * 1e6)
        with pytest.raises(esr.InputError, match="--frequencies"):
            esr.read_scans(tmp_path / name, 0)
        for given in axis, str(axis), F0, (3680, 3720), "3.68GHz:3720", ["3680", "3.72 GHz"]:
            (scan,) = esr.read_scans(tmp_path / name, 0, frequencies=given)
            assert scan.f0_mhz == pytest.approx(np.resize(F0, signal.size))
            assert scan.signal == pytest.approx(signal.ravel())

    def test_the_roles_stay(self, read):
        table = pd.DataFrame({"signal": LINE, "sigma": 0.1})
        text = "# simulated\n# direction: down\n" + table.to_csv()
        (scan,) = read(text, 10, frequencies=(3.72, 3.68))
        assert (scan.direction, scan.sigma[0], scan.simulated) == ("down", 0.1, True)
        assert scan.f0_mhz == pytest.approx(F0[::-1])
        assert esr.read_scans(table.signal, 0, frequencies=F0)[0].signal == pytest.approx(LINE)

    def test_what_would_displace_the_points_is_refused(self, read):
        column = pd.Series(LINE.round(3), name="signal")
        commas = column.to_csv(index=False, sep=";", decimal=",")
        for text, given, cause in [
            (column.to_csv(index=False), F0[1:], "40 frequencies are given"),
            (column.mask(F0 == 3690).to_csv(index=False), (3680, 3720), "empty"),
            (commas, F0, "--decimal"),
            (column.to_csv(), "absent.txt", "absent.txt"),
            (column.to_csv(), 3, "a start and a stop"),
        ]:
            with pytest.raises(esr.InputError, match=cause):
                read(text, 0, frequencies=given)
        assert read(commas, 0, frequencies=F0, decimal=",")[0].signal == pytest.approx(column)

    def test_in_the_shell(self, cli, tmp_path):
        np.savetxt(tmp_path / "a.txt", self.REPEATS[0])
        options = "--window", "0", "--frequencies", "3.68GHz:3.72GHz", "--json"
        (line,) = json.loads(cli("fit", tmp_path / "a.txt", *options)[1])["lines"]
        assert line["center_mhz"]["value"] == pytest.approx(3700, abs=0.1)


def test_version_7_3_as_matlab_itself_wrote_it():
    """SciPy ships such a file for its own tests. It holds 0, π/4, ..., 2π."""
    path = Path(scipy.io.__file__).parent / "matlab/tests/data/testhdf5_7.4_GLNX86.mat"
    if not path.exists():
        pytest.skip("this build of SciPy has no test data")
    (scan,) = esr.read_scans(path, 0, frequencies=(2800, 2880))
    assert scan.signal == pytest.approx(np.pi / 4 * np.arange(9))
    assert scan.f0_mhz == pytest.approx(np.arange(2800, 2881, 10))
