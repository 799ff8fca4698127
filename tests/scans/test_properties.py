"""Seeded random tables: well-formed ones read back, and damaged ones raise only InputError."""

import os
import random

import numpy as np
import pandas as pd
import pytest

import esr_via_nmr as esr
from esr_via_nmr.scans.writer import scans_to_csv

SEEDS = range(int(os.environ.get("ESR_READER_SEEDS", 40)))
NAMES = {
    "f0_mhz": ["f0", "Frequency", "centre frequency", "FREQ"],
    "signal": ["signal", "Enhancement", "polarization", "NMR integral"],
    "sigma": ["sigma", "Error", "std"],
    "window_mhz": ["window_mhz", "Sweep width (MHz)"],
    "direction": ["direction", "Sweep"],
}
DEBRIS = [*'\n\r\t ,;"#%-.()[]:=|\0²é', "nan", "inf", "1e999", "up", "MHz", "window:", "0,1,2\n"]


def random_table(seed):
    """Simulated noise in long form, for one to three sweeps."""
    rng = np.random.default_rng(seed)
    count, scale = rng.integers(10, 25), 10.0 ** rng.integers(-12, 12)
    sweeps = [(10, "up"), (10, "down"), (2.5, "up")][: rng.integers(1, 4)]
    table = pd.concat(
        pd.DataFrame(
            {
                "f0_mhz": rng.uniform(2000, 4000, count).round(5),
                "signal": rng.normal(0, scale, count),
                "sigma": rng.uniform(0.1, 0.2, count) * scale,
                "window_mhz": window,
                "direction": direction,
            }
        )
        for window, direction in sweeps
    )
    return table.drop(columns="sigma") if rng.random() < 0.3 else table


def random_text(table, rng):
    """The table with a random choice of every way to write it."""
    separator, decimal = rng.choice(",;\t "), rng.choice(".,")
    unit, scale = rng.choice([("Hz", 1e6), ("kHz", 1e3), ("MHz", 1), ("GHz", 1e-3)])
    order = rng.sample(list(table), len(table.columns))
    names = {key: rng.choice(NAMES[key]) for key in order}
    place = rng.choice(["name", "row", "nowhere"])
    names["f0_mhz"] += f" ({unit})" * (place == "name")
    written = table.assign(f0_mhz=table.f0_mhz * scale)[order].rename(columns=names)
    index = separator != " " and rng.random() < 0.3
    header, *body = written.to_csv(
        sep=separator, decimal=decimal, index=index, float_format=rng.choice([None, "%.12e"])
    ).splitlines()
    units = [""] * index + [unit if key == "f0_mhz" else "-" for key in order]
    if rng.random() < 0.3:
        body = [line.replace("-", "−") for line in body]
    body.insert(rng.randrange(len(body)), rng.choice(["", separator * 2, "# pause"]))
    lines = [
        rng.choice(["", "Diamond 7 (Müller)", "% saved 2024-05-01 12:00"]),
        rng.choice(["", "# "]) + header,
        separator.join(units) * (place == "row"),
        *body,
        rng.choice(["", "End of data", "# done"]),
    ]
    ending = rng.choice(["", separator]) + rng.choice(["\n", "\r\n", "\r"])
    return ending.join(lines)


@pytest.mark.parametrize("seed", SEEDS)
def test_forms_combined(read, assert_holds, seed):
    rng, table = random.Random(seed), random_table(seed)
    text = random_text(table, rng)
    encodings = ["utf-8", "utf-8-sig", "utf-16"] + ["cp1252"] * ("−" not in text)
    assert_holds(read(text.encode(rng.choice(encodings))), table)


@pytest.mark.parametrize("seed", range(15))
def test_written_scans_read_back(read, assert_holds, seed):
    table = random_table(seed)
    table.attrs["simulated"] = True
    scans = read(scans_to_csv(esr.read_scans(table)))
    assert_holds(scans, table)
    assert all(scan.simulated for scan in scans)


@pytest.mark.parametrize("seed", SEEDS)
def test_damaged_text_gives_scans_or_an_input_error(read, seed):
    rng = random.Random(seed)
    text = random_text(random_table(seed), rng)
    for _ in range(4):
        for _ in range(rng.randint(1, 3)):
            at = rng.randint(0, rng.choice([min(120, len(text)), len(text)]))
            text = text[:at] + rng.choice(DEBRIS) + text[at + rng.choice([0, 0, 1, 9, 400]) :]
        try:
            scans = read(text, rng.choice([None, None, 10]))
        except esr.InputError as error:
            assert "scan.csv: " in str(error)
        else:
            assert scans and all(np.isfinite(scan.signal).all() for scan in scans)
