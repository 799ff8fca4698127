"""Planned points against even grids, on the lattice: a 10 MHz line and window, and 2% noise."""

import time
from functools import cache

import numpy as np
import pandas as pd
from _study import Tables, covers, percent, rms, run, trials

import esr_via_nmr as esr
from esr_via_nmr.galton import Lattice

SAMPLE, FIRST, BATCH, BATCHES = Lattice(), 30, 10, 5
GRID = SAMPLE.center_mhz + np.arange(-50, 50, 0.02)
# Each goal, and the even grid that it is to equal.
GOALS = {"center_mhz": 240, "fwhm_mhz": 136}


@cache
def response(direction: str) -> np.ndarray:
    return SAMPLE.signal(GRID, 10, direction)


def measured(points: pd.DataFrame, rng: np.random.Generator) -> list[esr.Scan]:
    clean = [np.interp(f0, GRID, response(way)) for f0, _, way in points.itertuples(index=False)]
    return esr.read_scans(points.assign(signal=rng.normal(clean, 0.02 * abs(response("up")).max())))


def even(count: int) -> pd.DataFrame:
    f0 = SAMPLE.center_mhz + np.linspace(-45, 45, count // 2)
    ways = np.repeat(["up", "down"], count // 2)
    return pd.DataFrame({"f0_mhz": np.tile(f0, 2), "window_mhz": 10, "direction": ways})


def trial(task: tuple[str, int]) -> dict:
    goal, seed = task
    rng, fitting, planning = np.random.default_rng(seed), 0.0, 0.0
    scans = measured(even(FIRST), rng)
    for _ in range(BATCHES):
        start = time.perf_counter()
        result = esr.fit(scans)
        fitting += (middle := time.perf_counter()) - start
        plan = esr.plan(result, goal, BATCH)
        planning += time.perf_counter() - middle
        scans += measured(plan.to_frame(), rng)
    ours, grid = (
        getattr(max(esr.fit(points).lines, key=lambda line: line.weight.value), goal)
        for points in (scans, measured(even(GOALS[goal]), rng))
    )
    return {
        "goal": goal,
        "ours": ours.value,
        "grid": grid.value,
        "reported": ours.stderr,
        "promised": plan.expected.statistical,
        "held": covers(ours, getattr(SAMPLE, goal), total=True),
        "seconds": planning / fitting,
    }


def tables(scale: float) -> Tables:
    response("up"), response("down")
    rows = run(trial, [(goal, seed) for goal in GOALS for seed in trials(100, scale)])
    yield (
        "planning",
        pd.DataFrame(
            {
                "Goal": f"`{goal}`",
                "Trials": len(group),
                "Scatter (MHz)": f"{group.ours.std():.3f}",
                "Reported": f"{rms(group.reported):.3f}",
                "Promised": f"{rms(group.promised):.3f}",
                "Total covers": percent(group.held),
                "Even grid's scatter": f"{group.grid.std():.3f}, with {GOALS[goal]} points",
                "Worth, in even points": f"{GOALS[goal] * group.grid.var() / group.ours.var():.0f}",
                "Time / the fit's": f"{group.seconds.mean():.2f}",
            }
            for goal, group in rows.groupby("goal")
        ),
    )
