"""MATLAB, NumPy and JSON files."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
from scipy.io import savemat

import esr_via_nmr as esr

F0 = np.linspace(3680, 3720, 21)
SIGNAL = np.exp(-(((F0 - 3700) / 6) ** 2))
REPEATS = SIGNAL + np.random.default_rng(0).normal(0, 0.01, (5, 21))
FRAME = pd.DataFrame({"freq": F0, "signal": SIGNAL})
# scipy ships files that MATLAB itself wrote.
BY_MATLAB = Path(scipy.io.__file__).parent / "matlab" / "tests" / "data"


@pytest.fixture(params=[".mat", ".npz", ".json"])
def saved(request, tmp_path):
    """Save named arrays in each of the formats."""
    path = tmp_path / f"scan{request.param}"

    def save(**variables):
        if request.param == ".mat":
            savemat(path, variables, oned_as="column", do_compression=True)
        elif request.param == ".npz":
            np.savez_compressed(path, **variables)
        else:
            path.write_text(json.dumps({n: np.asarray(x).tolist() for n, x in variables.items()}))
        return path

    return save


def assert_is_the_scan(scans, signal=SIGNAL):
    (scan,) = scans
    assert scan.f0_mhz == pytest.approx(np.resize(F0, signal.size))
    assert scan.signal == pytest.approx(signal.ravel(), abs=1e-9)
    return scan


def test_vectors_of_one_length_are_columns_and_single_values_settings(saved):
    path = saved(
        signal=SIGNAL, freq_ghz=F0 / 1000, sigma=0.1 + 0 * F0, window_mhz=10, direction="down",
        freq_limits=[1, 2], power_limits=[3, 4], fid=np.ones(64), time=np.arange(64),
    )  # fmt: skip
    scan = assert_is_the_scan(esr.read_scans(path))
    assert (scan.window_mhz, scan.direction, scan.sigma[0]) == (10, "down", 0.1)


def test_the_usual_options_choose_among_them(saved):
    path = saved(a=F0, b=SIGNAL, c=2 * SIGNAL, d=np.arange(30), e=np.arange(30))
    with pytest.raises(esr.InputError, match=r"a \(21,\), b \(21,\), c \(21,\), d \(30,\)"):
        esr.read_scans(path, 10)
    assert_is_the_scan(esr.read_scans(path, 10, frequency_column="a", signal_column="b"))


@pytest.mark.parametrize("turned", [False, True])
def test_a_matrix_beside_an_axis_is_repeats(saved, turned):
    matrix = REPEATS.T if turned else REPEATS
    assert_is_the_scan(esr.read_scans(saved(freq=F0, data=matrix), 10), REPEATS)
    both = saved(freq=F0, raw=matrix, signal=SIGNAL)
    assert_is_the_scan(esr.read_scans(both, 10))
    assert_is_the_scan(esr.read_scans(both, 10, signal_column="raw"), REPEATS)


def test_each_repeat_has_its_own_reference(saved):
    laser = 1 + np.random.default_rng(1).normal(0, 0.02, REPEATS.shape)
    path = saved(freq=F0, signal=(9 - REPEATS) * laser, background=9 * laser)
    assert_is_the_scan(esr.read_scans(path, 0), 1 - REPEATS / 9)


def test_a_square_matrix_is_read_either_way(saved):
    square = SIGNAL + np.random.default_rng(2).normal(0, 0.01, (21, 21))
    for matrix in square, square.T:
        assert_is_the_scan(esr.read_scans(saved(freq=F0, signal=matrix), 10), square)


def test_structs(tmp_path):
    path = tmp_path / "scan.mat"
    savemat(path, {"sweep_start": {"axis": {"freq": F0}, "enhancement": SIGNAL, "window": 10}})
    assert_is_the_scan(esr.read_scans(path))
    savemat(path, {"freq": F0, "up": {"signal": SIGNAL}, "down": {"signal": -SIGNAL}})
    assert [scan.direction for scan in esr.read_scans(path, 10)] == ["up", "down"]
    savemat(path, {"points": FRAME.to_records(index=False)})
    assert_is_the_scan(esr.read_scans(path, 10, signal_column="signal"))
    savemat(path, {"freq": F0, "signal": SIGNAL * np.exp(1j)})
    assert_is_the_scan(esr.read_scans(path, 10))


@pytest.mark.parametrize(
    "array", [FRAME.to_numpy(), FRAME.to_numpy().T, FRAME.to_records(index=False)]
)
def test_one_numpy_array(tmp_path, array):
    np.save(tmp_path / "scan.npy", array)
    assert_is_the_scan(esr.read_scans(tmp_path / "scan.npy", 10))


@pytest.mark.parametrize("orient", ["columns", "records", "split", "values", "index"])
def test_json_as_pandas_writes_it(tmp_path, orient):
    FRAME.to_json(tmp_path / "scan.json", orient=orient, double_precision=15)
    assert_is_the_scan(esr.read_scans(tmp_path / "scan.json", 10))


def test_python_objects_are_not_unpickled(tmp_path):
    np.save(tmp_path / "scan.npy", {"freq": F0, "signal": SIGNAL})
    with pytest.raises(esr.InputError, match="never unpickled"):
        esr.read_scans(tmp_path / "scan.npy", 10)
    np.savez(tmp_path / "scan.npz", freq=F0, signal=SIGNAL, settings={"power": 3})
    assert_is_the_scan(esr.read_scans(tmp_path / "scan.npz", 10))


def test_a_saved_result_is_no_scan(root):
    with pytest.raises(esr.InputError, match="saved result"):
        esr.read_scans(root / "tests" / "results" / "saved" / "v1_fit.json", 10)


@pytest.mark.skipif(not BY_MATLAB.is_dir(), reason="this scipy has no test data")
class TestFilesThatMatlabWrote:
    def test_none_that_scipy_reads_is_taken_for_damaged(self):
        from esr_via_nmr.scans.matlab import is_matlab, matlab_tree

        paths = [path for path in BY_MATLAB.glob("test*_[67].*.mat") if "hdf5" not in path.name]
        assert len(paths) > 50
        for path in paths:
            assert is_matlab(path.read_bytes()) and matlab_tree(path.read_bytes())[0], path

    @pytest.mark.parametrize(
        ("name", "message"),
        [
            ("testhdf5_7.4_GLNX86", r"holds testdouble \(9,\)"),
            ("testobject_7.4_GLNX86", "class objects"),
        ],
    )
    def test_a_file_with_no_scan_says_what_it_holds(self, name, message):
        with pytest.raises(esr.InputError, match=message):
            esr.read_scans(BY_MATLAB / f"{name}.mat", 10)
