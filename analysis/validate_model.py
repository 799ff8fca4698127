"""Total intervals on the two microscopic simulators, which share nothing with the fit's model."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from _study import run, show, trial_count

import esr_via_nmr as esr
from esr_via_nmr.constants import CARBON_MHZ_PER_MT
from esr_via_nmr.galton import Ensemble, Lattice

WIDTHS_EACH = 4


def samples(kind: str, seed: int) -> Iterator[tuple[Lattice | Ensemble, list[esr.Scan]]]:
    """A sample, with an up, a down and another up scan of 81 points at 1% noise.

    Windows of 2-24 MHz, 10-70 mT and Rabi frequencies of 0.03-0.5 MHz, with lines of 2-16 MHz.
    """
    rng = np.random.default_rng([seed, kind == "lattice"])
    window, field = rng.uniform([2, 10], [24, 70])
    rabi = float(np.exp(rng.uniform(np.log(0.03), np.log(0.5))))
    for spread in 2 + 14 * (np.arange(WIDTHS_EACH) + rng.random(WIDTHS_EACH)) / WIDTHS_EACH:
        sample = (
            Lattice(field, spread, rabi)
            if kind == "lattice"
            else Ensemble(field, spread, rabi, clusters=100, seed=seed)
        )
        f0 = (
            sample.center_mhz
            + rng.uniform(-1, 1)
            + np.linspace(-1, 1, 81) * (2 * spread + window / 2 + 5)
        )
        scans = [
            esr.simulate(sample, f0, window, way, noise=0.01, seed=rng)
            for way in ("up", "down", "up")
        ]
        yield sample, scans


def judged(kind: str, center: float, fwhm: float, scans: list[esr.Scan]) -> Iterator[dict]:
    pair = esr.fit(scans[:2])
    results = {"one direction": esr.fit(scans[2]), "pair": pair}
    if pair.reliable:
        results["calibrated"] = esr.fit(scans[2], calibration=pair)
    for name, result in results.items():
        line = max(result.lines, key=lambda line: line.weight.value)
        (low, high), (narrow, wide) = (
            x.total_ci95 or x.ci95 for x in (line.center_mhz, line.fwhm_mhz)
        )
        yield {
            "simulator": kind,
            "scans": name,
            "FWHM": "8 and more" if fwhm >= 8 else "under 8",
            "one line": len(result.lines) == 1,
            "reliable": result.reliable,
            "centre held": low <= center <= high,
            "width held": narrow <= fwhm <= wide,
            "half-width %": 50 * (wide - narrow) / fwhm,
            "centre RMS": line.center_mhz.value - center,
            "width RMS %": 100 * (line.fwhm_mhz.value / fwhm - 1),
        }


def trial(task: tuple[str, int]) -> dict:
    """A drive is strong from 1.5 times the 13C Larmor frequency, where the plateau collapses."""
    rows: list[dict] = []
    for sample, scans in samples(*task):
        name = task[0]
        if (
            isinstance(sample, Lattice)
            and sample.rabi_mhz > 1.5 * CARBON_MHZ_PER_MT * sample.field_mt
        ):
            name = "lattice, strong drive"
        rows += judged(name, sample.center_mhz, sample.fwhm_mhz, scans)
    return {"rows": rows}


def summary(rows: pd.DataFrame) -> pd.DataFrame:
    shares = dict.fromkeys(["one line", "reliable", "centre held", "width held"], "mean")
    errors = dict.fromkeys(["centre RMS", "width RMS %"], lambda x: np.sqrt(np.mean(x**2)))
    groups = rows.assign(trials=1).groupby(["simulator", "scans", "FWHM"])
    return groups.agg({"trials": "sum", **shares, "half-width %": "median", **errors})


if __name__ == "__main__":
    count = trial_count(__doc__, 160) // WIDTHS_EACH
    tasks = [(kind, seed) for kind in ("lattice", "ensemble") for seed in range(count)]
    rows = pd.DataFrame([row for rows in run(trial, tasks).rows for row in rows])
    show(summary(rows), "The strongest line; centres in MHz")
    whole = rows[rows.simulator != "ensemble"].assign(simulator="lattice, all", FWHM="all")
    show(summary(whole), "Strong drives included")
