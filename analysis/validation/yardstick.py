"""Lines and fields of 214 measured spectra, by the yardstick's rules. It needs ESR_YARDSTICK."""

import json
import os
import runpy
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from _study import Tables, run

import esr_via_nmr as esr

# The method was developed on the spectra as they are, and with the seeds 1 and 2.
SEEDS = {"As measured": None, "Shaken, seed 3": 3, "Shaken, seed 4": 4}


def folder() -> Path:
    return Path(os.environ["ESR_YARDSTICK"])


@cache
def rules() -> dict:
    return runpy.run_path(str(folder() / "score.py"))


def trial(task: tuple[str, str, str, dict]) -> dict:
    sought, kind, name, label = task
    f0, signal = np.loadtxt(folder() / f"{name}.csv", delimiter=",", skiprows=1, unpack=True)
    if SEEDS[kind] is not None:
        f0, signal = rules()["shaken"](f0, signal, SEEDS[kind])
    scan = esr.Scan(f0, signal, window_mhz=0)
    if sought == "lines":
        verdict, reasons = rules()["line_verdict"](esr.fit(scan), label)
    else:
        verdict, reasons = rules()["field_verdict"](scan, label)
    if verdict != "right":
        print(f"{kind}: {name}: {sought} {verdict}: {', '.join(reasons)}", flush=True)
    return {"Spectra": kind} | {x: verdict == x.lower() for x in ("Right", "Flagged", "Wrong")}


def table(sought: str, labels: dict) -> pd.DataFrame:
    rows = run(trial, [(sought, kind, *item) for kind in SEEDS for item in labels.items()])
    counts = rows.groupby("Spectra", sort=False).sum()
    return counts.map(lambda n: f"{n} ({n / len(labels):.1%})").reset_index()


def tables(scale: float) -> Tables:
    if "ESR_YARDSTICK" not in os.environ:
        print("ESR_YARDSTICK is not set, so the yardstick's table stays as it is.")
        return
    labels = json.loads((folder() / "labels.json").read_text())
    yield "yardstick", table("lines", labels)
    with_field = {
        name: x for name, x in labels.items() if x.keys() & {"field_mt", "field_below_mt"}
    }
    yield "yardstick-fields", table("fields", with_field)
