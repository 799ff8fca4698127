"""The change of the field from a few points, on the open lattice."""

import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from _study import Tables, percent, rms, run, trials
from following import seconds

import esr_via_nmr as esr

LATTICE = esr.galton.Lattice(33.6, 8, angle_deg=0)
FRAMES, LOST = 200, 20
POINTS = {2: [-5.0, 5], 4: [-8.0, -3, 3, 8]}


def reference_scan(rng: np.random.Generator) -> esr.Scan:
    f0 = np.round(LATTICE.center_mhz) + np.arange(-35.0, 36)
    signal = LATTICE.signal(f0, 10)
    return esr.Scan(f0, rng.normal(signal / signal.max(), 0.01), window_mhz=10, simulated=True)


def record(shifts: np.ndarray, points: int, rng: np.random.Generator) -> pd.DataFrame:
    """Frames with 1% noise, whose gain varies by 5%. The line is moved by the `shifts`."""
    center = np.round(LATTICE.center_mhz)
    f0, peak = (
        center + np.array(POINTS[points]),
        LATTICE.signal(center + np.arange(-9, 9), 10).max(),
    )
    signal = LATTICE.signal(f0 - shifts[:, None], 10) / peak
    signal = rng.normal(signal * rng.normal(1, 0.05, (len(shifts), 1)), 0.01)
    times = 60.0 * points * np.arange(len(shifts)).repeat(points)
    columns = {"time_s": times, "f0_mhz": np.tile(f0, len(shifts)), "signal": signal.ravel()}
    return pd.DataFrame(columns | {"window_mhz": 10})


def trial(case: tuple[int, int]) -> dict:
    """One reference and its run. In the last frames the line is 25 to 200 MHz away."""
    points, rng = case[0], np.random.default_rng(case[1])
    far = rng.choice([-1, 1], LOST) * np.geomspace(25, 200, LOST)
    shifts = np.append(rng.uniform(-4, 4, FRAMES), far)
    reference = esr.estimate_field(reference_scan(rng), "aligned")
    result = esr.track(record(shifts, points, rng), by="time_s", reference=reference)
    table = result.to_frame()
    near = table[:FRAMES][table.reliable[:FRAMES]]
    errors = 1e3 * (near.field_change_mt - shifts[near.index - 1] / 28.033)
    return {
        "Points": points,
        "errors": errors.tolist(),
        "pulls": (errors / (1e3 * near.field_change_mt_stderr)).tolist(),
        "offset": errors.mean(),
        "shared": 1e3 * (result.shared_error or 0),
        "reliable": table.reliable[:FRAMES].tolist(),
        "fooled": int(table.reliable[FRAMES:].sum()),
    }


def costs() -> pd.DataFrame:
    rng = np.random.default_rng(0)
    scan, runs = (
        reference_scan(rng),
        [record(rng.uniform(-4, 4, n), 4, rng) for n in (1000, 10_000)],
    )
    fitting = partial(esr.estimate_field, scan, "aligned")
    tracking, fit_time = partial(esr.track, by="time_s", reference=fitting()), seconds(fitting)
    memories = []
    for frames in runs:
        tracemalloc.start()
        result = tracking(frames)
        memories.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    with tempfile.TemporaryDirectory() as folder:
        runs[1].to_csv(path := Path(folder, "run.csv"), index=False)
        times: dict[str, Callable] = {
            "10,000 frames of four points, from a DataFrame": partial(tracking, runs[1]),
            "The same, from a CSV file": partial(tracking, path),
            "Writing their report": partial(result.write_report, Path(folder, "out")),
            "Opening their saved result": partial(esr.load_result, Path(folder, "out/result.json")),
        }
        rows = [(x, "The reference's field", seconds(call) / fit_time) for x, call in times.items()]
    rows.append(("Memory for 10,000 frames", "1,000 frames", memories[1] / memories[0]))
    return pd.DataFrame(
        [(a, b, f"{x:.1f}") for a, b, x in rows], columns=["What", "Against", "Ratio"]
    )


def tables(scale: float) -> Tables:
    rows = run(trial, [(points, seed) for points in POINTS for seed in trials(20, scale)])
    cells = (
        {
            "Points": points,
            "Reliable": percent(pd.Series(group.reliable.sum())),
            "RMS error (µT)": f"{rms(group.errors.sum()):.1f}",
            "Spread of error over `stderr`": f"{np.std(group.pulls.sum()):.2f}",
            "A run's mean error, RMS (µT)": f"{rms(group.offset):.2f}",
            "`shared_error` (µT)": f"{rms(group.shared):.2f}",
            "Lost, but reliable": f"{group.fooled.sum()} of {LOST * len(group)}",
        }
        for points, group in rows.groupby("Points")
    )
    yield "magnetometer", pd.DataFrame(cells)
    yield "magnetometer-speed", costs()
