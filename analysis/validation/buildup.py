"""Build-up against a second line: both flatten the top of a scan."""

import numpy as np
import pandas as pd
from _study import Tables, covers, run, shares, trials

import esr_via_nmr as esr
from esr_via_nmr.galton import Lattice

FORMS = {
    "x/(1 + s·x)": lambda x, s: x / (1 + s * abs(x)),
    "1 − exp(−s·x)": lambda x, s: -np.sign(x) * np.expm1(-s * abs(x)),
}
CASES = [("One line", form) for form in FORMS] + [("Doublet", "None"), ("Doublet", "x/(1 + s·x)")]
NOISE, SATELLITE_MHZ, SATELLITE_SHARE = 0.01, 99.7, 0.05


def trial(task: tuple[int, int]) -> dict:
    """Lines of 4-14 MHz on the open lattice, with s from 0 to 5, in one direction or two.

    Every other single line has satellites. A doublet's lines are one FWHM apart.
    """
    (kind, form), rng = CASES[task[0]], np.random.default_rng(task)
    sample = Lattice(inhomogeneous_fwhm_mhz=rng.uniform(4, 14), angle_deg=54.7, drain_hz=100)
    window, s, fwhm = rng.choice([4, 10, 16]), rng.uniform(0, 5), sample.fwhm_mhz
    offsets, areas, reach, count = [0.0], [1.0], 3 * fwhm + window / 2, 81
    if kind == "Doublet":
        offsets, areas = [-fwhm / 2, fwhm / 2], [1, rng.uniform(0.7, 1)]
    elif task[1] % 2:
        offsets, areas = [0, -SATELLITE_MHZ, SATELLITE_MHZ], [1, SATELLITE_SHARE, SATELLITE_SHARE]
        reach, count = SATELLITE_MHZ + 2 * fwhm + window / 2, 175
    f0, scans = sample.center_mhz + np.linspace(-reach, reach, count), []
    for way in ("up", "down")[: 1 + task[1] // 2 % 2]:
        clean = np.dot(areas, sample.signal(f0 - np.array(offsets)[:, None], window, way))
        clean = FORMS.get(form, lambda x, _: x)(clean / abs(clean).max(), s)
        signal = rng.normal(clean / abs(clean).max(), NOISE)
        scans.append(esr.Scan(f0, signal, None, window, way, simulated=True))
    result = esr.fit(scans)
    main = [line for line in result.lines if abs(line.center_mhz.value - f0.mean()) < 50]
    row = {
        "Lines": kind,
        "Build-up": form,
        "Count right": len(main) == 1 + (kind == "Doublet"),
        "Reliable": result.reliable,
        "Width held": all(covers(line.fwhm_mhz, fwhm, total=True) for line in main),
    }
    if satellites := [line.weight.value for line in result.lines if line not in main]:
        row["ratio"] = np.mean(satellites) / sum(x.weight.value for x in main) / SATELLITE_SHARE
    return row


def _span(values: pd.Series) -> str:
    return "{:.2f} to {:.2f}".format(*values.quantile([0.1, 0.9])) if values.notna().any() else ""


def tables(scale: float) -> Tables:
    rows = run(trial, [(case, seed) for case in range(len(CASES)) for seed in trials(30, scale)])
    further = {"Satellites' weight / truth": lambda group: _span(group.ratio)}
    yield "buildup", shares(rows, ["Lines", "Build-up"], **further)
