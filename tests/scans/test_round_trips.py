"""Seeded random sets of scans, written by the libraries themselves in every format and layout.

Each reads back the same, or is refused with the true cause. All data are simulated.
"""

import json
import os

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from esr_via_nmr.scans.frames import read_frames
from esr_via_nmr.scans.options import Reading

SEEDS = range(int(os.environ.get("ESR_READER_SEEDS", 12)))
KEYS = ["current", "window_mhz", "direction"]


def random_run(rng):
    """The points in long form, and their number in a scan. A sweep may come twice, as repeats."""
    points = rng.integers(12, 30)
    sweeps = [(10.0, "down"), (10.0, "up"), (4.0, "down")][: rng.integers(1, 4)]
    rows = [(c, *sweep) for c in [0.5, 1.5][: rng.integers(1, 3)] for sweep in sweeps]
    rows *= rng.integers(1, 3)
    if rng.random() < 0.2:  # A square matrix.
        rows, points = (rows * 12)[:12], 12
    f0 = 3680 + 1.25 * np.arange(points)
    line = np.exp(-(((f0 - f0.mean()) / 1.5) ** 2))
    run = pd.DataFrame(rows, columns=KEYS).loc[np.arange(len(rows)).repeat(points)]
    run["freq_mhz"] = np.tile(f0, len(rows))
    run["signal"] = (np.tile(line, len(rows)) + rng.normal(0, 0.01, len(run))).round(8)
    if rng.random() < 0.6:
        run["sigma"] = rng.uniform(0.01, 0.02, len(run) if rng.random() < 0.5 else None)
    if rng.random() < 0.5:
        run.iloc[rng.choice(len(run) - 3, 2), run.columns.get_loc("signal")] = np.nan
    return run.reset_index(drop=True), points


def plain(column):
    return column.to_numpy(float if column.dtype.kind == "f" else str)


def as_vectors(run, points, rng):
    return {name: plain(x)[0] if x.nunique() == 1 else plain(x) for name, x in run.items()}


def as_matrices(run, points, rng):
    """Each quantity in its smallest shape: one value, one for each scan or point, or a matrix."""
    tree, turned = {}, rng.random() < 0.5
    for name, column in run.items():
        matrix = plain(column).reshape(-1, points)
        if column.nunique() == 1:
            tree[name] = matrix[0, 0]
        elif (matrix == matrix[:, :1]).all() or (matrix == matrix[0]).all():
            tree[name] = matrix[0] if (matrix == matrix[0]).all() else matrix[:, 0].copy()
        else:
            tree[name] = matrix.T if turned else matrix
    return tree


def in_a_group(run, points, rng):
    """Beside another measurement, with the settings in its own group or above it."""
    tree = as_matrices(run, points, rng)
    above = [name for name in KEYS if not np.ndim(tree[name]) and rng.random() < 0.5]
    other = {"tau": np.arange(50.0), "counts": rng.random(50), "sigma": rng.random(50)}
    other |= {"window_mhz": 77.0, "direction": "up", "current": 9.0}
    return {name: tree.pop(name) for name in above} | {"a": other, "dnp": tree, "z": other}


def flat(tree, mark, path=""):
    for name, x in tree.items():
        yield from flat(x, mark, path + name + mark) if isinstance(x, dict) else [(path + name, x)]


def save_json(path, tree):
    path.write_text(json.dumps(tree, default=lambda x: x.tolist()).replace("NaN", "null"))


def save_hdf5(path, tree):
    with h5py.File(path, "w") as file:
        for name, x in flat(tree, "/", "/"):
            group, _, key = name.rpartition("/")
            if np.ndim(x):
                file.create_dataset(name, data=x.astype("S") if x.dtype.kind == "U" else x)
            else:
                file.require_group(group or "/").attrs[key] = np.asarray(x).item()


def save_matlab_73(path, tree):
    """As MathWorks describes it: matrices by columns, text as uint16, and cells as references."""

    def put(name, x):
        x = np.asarray(x)
        if x.dtype.kind != "U":
            data, kind = np.atleast_2d(x).T, "double"
        elif x.ndim:
            data = np.array([[put(f"#refs#/{name}{i}", text).ref] for i, text in enumerate(x)])
            data, kind = data.astype(h5py.ref_dtype), "cell"
        else:
            data, kind = np.array([[ord(letter)] for letter in x.item()], "u2"), "char"
        file.create_dataset(name, data=data).attrs["MATLAB_class"] = np.bytes_(kind)
        return file[name]

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, x in flat(tree, "/"):
            put(name, x)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


FORMATS = {
    "v7.mat": savemat,
    "v73.mat": save_matlab_73,
    "run.npz": lambda path, tree: np.savez_compressed(path, **dict(flat(tree, "."))),
    "run.json": save_json,
    "run.h5": save_hdf5,
}


def scans_as_records(run, path):
    scans = run.groupby((run.freq_mhz.diff() < 0).cumsum())
    save_json(path, [as_vectors(scan, 0, None) for _, scan in scans])


TABLES = {
    "run.csv": lambda run, path: run.to_csv(path),
    "run.xlsx": lambda run, path: run.to_excel(path, index=False),
    "run.npy": lambda run, path: np.save(path, run.to_records(False, {"direction": "U4"})),
    "scans.json": scans_as_records,
    **{
        f"{orient}.json": lambda run, path, orient=orient: run.to_json(path, orient=orient)
        for orient in ("columns", "records", "index", "split", "table")
    },
    **{
        f"indexed_{x}.json": lambda run, path, x=x: run.set_index("freq_mhz").to_json(
            path, orient=x
        )
        for x in ("split", "table")
    },
}


def assert_reads_back(path, run, is_square):
    """In a square matrix, windows may go with the scans or the points. That is refused."""
    frames = read_frames(path, "current", Reading())[0]
    if is_square and run.window_mhz.nunique() > 1:
        assert "window in the file" in frames[0].error and "shape" in frames[0].error
        return
    assert not [frame.error for frame in frames if frame.error]
    found = {(x.coordinate, s.window_mhz, s.direction): s for x in frames for s in x.scans}
    truth = dict(list(run.dropna().groupby(KEYS)))
    assert found.keys() == truth.keys()
    for key, points in truth.items():
        assert found[key].f0_mhz == pytest.approx(points.freq_mhz)
        assert found[key].signal == pytest.approx(points.signal)
        if "sigma" in points:
            assert found[key].sigma == pytest.approx(points.sigma)


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("layout", [as_vectors, as_matrices, in_a_group])
def test_named_arrays(tmp_path, name, layout):
    for seed in SEEDS:
        run, points = random_run(rng := np.random.default_rng(seed))
        FORMATS[name](tmp_path / name, layout(run, points, rng))
        assert_reads_back(tmp_path / name, run, layout is not as_vectors and len(run) == points**2)


@pytest.mark.parametrize("name", TABLES)
def test_tables(tmp_path, name):
    for seed in SEEDS:
        run, points = random_run(np.random.default_rng(seed))
        TABLES[name](run, tmp_path / name)
        assert_reads_back(tmp_path / name, run, name == "scans.json" and len(run) == points**2)
