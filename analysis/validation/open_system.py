"""Total intervals and the verdict on the open lattice: the laser on, and the sweeps repeating."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from _study import Tables, covers, percent, rms, run, trials
from simulators import three_scans

import esr_via_nmr as esr
from esr_via_nmr.galton import Lattice
from esr_via_nmr.results.records import Z95, Estimate

# Each is drawn evenly in its logarithm.
RANGES = {
    "rabi_mhz": (0.03, 0.4),
    "repetition_hz": (150, 1500),
    "pump_khz": (0.2, 10),
    "t2_us": (2, 50),
    "drain_hz": (1, 500),
}
LOBES = {"Under 3%": 0.03, "3–15%": 0.15, "15–50%": 0.5, "Over 50%": np.inf}
FAR_OFF = 4


def errors_off(estimate: Estimate, truth: float) -> float:
    """In total standard errors, on the side where the truth lies."""
    low, high = estimate.total_ci95 or estimate.ci95
    return (
        Z95
        * (truth - estimate.value)
        / ((high if truth > estimate.value else low) - estimate.value)
    )


def judged(sample: Lattice, window: float, rng: np.random.Generator) -> Iterator[dict]:
    scans = [replace(scan, sigma=None) for scan in three_scans(sample, window, rng)]
    clean = sample.signal(scans[0].f0_mhz, window)
    depth = -clean.min() / clean.max() if clean.max() > 0 else 1.0
    for name, chosen in ("Pair", scans[:2]), ("Up", scans[2:]):
        result = esr.fit(chosen)
        row = {
            "Scans": name,
            "lobe": np.searchsorted([*LOBES.values()], depth),
            "reliable": result.reliable,
        }
        if result.reliable:
            line = max(result.lines, key=lambda line: line.weight.value)
            pairs = (line.center_mhz, sample.center_mhz), (line.fwhm_mhz, sample.fwhm_mhz)
            row |= {
                "Centre held": covers(*pairs[0], total=True),
                "Width held": covers(*pairs[1], total=True),
                "off": max(errors_off(*pair) for pair in pairs) > FAR_OFF,
                "width": line.fwhm_mhz.value / sample.fwhm_mhz - 1,
                "reach": np.ptp(line.fwhm_mhz.total_ci95 or (0, 0)) / 2 / sample.fwhm_mhz,
            }
        yield row


def trial(seed: int) -> dict:
    """One sample at 15-60 mT and at 0° or 54.7°, with a narrow and a broad line."""
    rng = np.random.default_rng([seed, 22])
    window, field = rng.uniform([2, 15], [24, 60])
    drive = {name: np.exp(rng.uniform(*np.log(ends))) for name, ends in RANGES.items()}
    angle = float(rng.choice([0, 54.7]))
    samples = (
        Lattice(field, spread, angle_deg=angle, **drive) for spread in rng.uniform([2, 8], [8, 16])
    )
    return {"rows": [row for sample in samples for row in judged(sample, window, rng)]}


def tables(scale: float) -> Tables:
    rows = pd.DataFrame([row for rows in run(trial, trials(80, scale)).rows for row in rows])
    table = []
    for (scans, lobe), group in rows.groupby(["Scans", "lobe"]):
        kept = group[group.reliable]
        cells = {"Scans": scans, "Opposite lobe": [*LOBES][lobe], "Trials": len(group)}
        cells |= {"Reliable": len(kept), "Over 4 errors off": int(kept.off.sum())}
        cells |= {name: percent(kept[name]) for name in ("Centre held", "Width held")}
        cells["Width RMS"] = f"{rms(kept.width):.1%}" if len(kept) else ""
        cells["Width's median half-interval"] = f"{kept.reach.median():.1%}" if len(kept) else ""
        table.append(cells)
    yield "open-system", pd.DataFrame(table)
