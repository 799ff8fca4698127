"""Total intervals on the two microscopic simulators, which share nothing with the fit's model."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from _study import Tables, covers, rms, run, shares, trials

import esr_via_nmr as esr
from esr_via_nmr.constants import CARBON_MHZ_PER_MT
from esr_via_nmr.galton import Ensemble, Lattice

WIDTHS_EACH = 4


def samples(kind: str, seed: int) -> Iterator[tuple[Lattice | Ensemble, list[esr.Scan]]]:
    """Samples, each with its `three_scans`.

    Windows of 2-24 MHz, 10-70 mT and Rabi frequencies of 0.03-0.5 MHz, with lines of 2-16 MHz.
    """
    rng = np.random.default_rng([seed, kind == "Lattice"])
    window, field = rng.uniform([2, 10], [24, 70])
    rabi = float(np.exp(rng.uniform(np.log(0.03), np.log(0.5))))
    for spread in 2 + 14 * (np.arange(WIDTHS_EACH) + rng.random(WIDTHS_EACH)) / WIDTHS_EACH:
        sample = (
            Lattice(field, spread, rabi)
            if kind == "Lattice"
            else Ensemble(field, spread, rabi, clusters=100, seed=seed)
        )
        yield sample, three_scans(sample, window, rng)


def three_scans(
    sample: Lattice | Ensemble, window: float, rng: np.random.Generator
) -> list[esr.Scan]:
    """An up, a down and another up scan, of 81 points at 1% noise."""
    reach = 2 * sample.inhomogeneous_fwhm_mhz + window / 2 + 5
    f0 = sample.center_mhz + rng.uniform(-1, 1) + np.linspace(-reach, reach, 81)
    return [
        esr.simulate(sample, f0, window, way, noise=0.01, seed=rng) for way in ("up", "down", "up")
    ]


def judged(kind: str, center: float, fwhm: float, scans: list[esr.Scan]) -> Iterator[dict]:
    pair = esr.fit(scans[:2])
    results = {"Up": esr.fit(scans[2]), "Pair": pair}
    if pair.reliable:
        results["Calibrated"] = esr.fit(scans[2], calibration=pair)
    for name, result in results.items():
        line = max(result.lines, key=lambda line: line.weight.value)
        yield {
            "Simulator": kind,
            "Scans": name,
            "FWHM (MHz)": "Any" if "strong" in kind else "8 and more" if fwhm >= 8 else "Under 8",
            "Reliable": result.reliable,
            "Centre held": covers(line.center_mhz, center, total=True),
            "Width held": covers(line.fwhm_mhz, fwhm, total=True),
            "reach": np.ptp(line.fwhm_mhz.total_ci95 or line.fwhm_mhz.ci95) / 2 / fwhm,
            "centre": line.center_mhz.value - center,
            "width": line.fwhm_mhz.value / fwhm - 1,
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
            name = "Lattice, strong drive"
        rows += judged(name, sample.center_mhz, sample.fwhm_mhz, scans)
    return {"rows": rows}


def tables(scale: float) -> Tables:
    tasks = [(kind, seed) for kind in ("Lattice", "Ensemble") for seed in trials(20, scale)]
    rows = pd.DataFrame([row for rows in run(trial, tasks).rows for row in rows])
    keys = ["Simulator", "Scans", "FWHM (MHz)"]
    further = {
        "Width's median half-interval": lambda group: f"{group.reach.median():.1%}",
        "Centre RMS (MHz)": lambda group: f"{rms(group.centre):.2g}",
        "Width RMS": lambda group: f"{rms(group.width):.1%}",
    }
    yield "simulators", shares(rows.sort_values(keys, ascending=False), keys, **further)
