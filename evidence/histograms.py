"""`deconvolve` against DeerLab's Tikhonov inversion, and the coverage of its band and peaks.

DeerLab is given the true noise level and no baseline to find.
"""

import time

import deerlab
import numpy as np
from _spectra import NAMES, absolute_error, band_coverage, case
from _study import Tables, covers, run, shares, trials
from threadpoolctl import threadpool_limits

import esr_via_nmr as esr

WINDOW, WEAK, STRONG = 10, esr.Bath(peg_strength=1e-5), esr.Bath(peg_strength=2.5)


def against_deerlab(task: tuple[str, int]) -> dict:
    name, seed = task
    truth, f0 = case(name)
    scan, step = esr.simulate(truth, f0, WINDOW, bath=WEAK, seed=1000 + seed), f0[1] - f0[0]
    edges, peak = np.append(f0, f0[-1] + step) - step / 2, WEAK.peg_strength / 2
    kernel = ((WINDOW / 2 + step / 2 - abs(f0[:, None] - f0)) / step).clip(0, 1)
    y, sigma = scan.signal / peak, np.asarray(scan.sigma)[0] / peak
    with threadpool_limits(1):
        start = time.perf_counter()
        theirs = deerlab.snlls(y, kernel, lbl=np.zeros(len(f0)), reg=True, noiselvl=sigma).lin
        middle = time.perf_counter()
        ours = esr.deconvolve(scan)
        end = time.perf_counter()
    return {
        "Spectrum": name.capitalize(),
        "Band holds": band_coverage(ours, truth),
        "ours": absolute_error(ours.dos, truth, edges),
        "theirs": absolute_error(esr.Histogram(edges, theirs.clip(0)), truth, edges),
        "slower": (end - middle) / (middle - start),
    }


def saturated(task: tuple[str, int]) -> dict:
    """κ is left to the data, and the same scans are deconvolved as if it were 0."""
    name, seed = task
    (truth, f0), rng = case("skewed"), np.random.default_rng(seed)
    if name == "Skewed line, pair":
        scans = [esr.simulate(truth, f0, WINDOW, d, STRONG, seed=rng) for d in ("up", "down")]
        line = None
    else:
        line = esr.Gaussian(3700, 13.5)
        scans = [esr.simulate(line, f0, WINDOW, bath=STRONG, noise=0.01, seed=rng)]
    fitted, linear = esr.deconvolve(scans), esr.deconvolve(scans, peg_strength=0)
    return {
        "Scans": name,
        "Band holds": band_coverage(fitted, line or truth),
        "Width held": line and covers(fitted.lines[0].fwhm_mhz, 13.5),
        "strength": fitted.parameters["peg_strength_1"].value,
        "ours": absolute_error(fitted.dos, line or truth, f0),
        "linear": absolute_error(linear.dos, line or truth, f0),
    }


def tables(scale: float) -> Tables:
    rows = run(against_deerlab, [(name, seed) for name in NAMES for seed in trials(8, scale)])
    ratios = {
        "Error / DeerLab's": lambda group: f"{group.ours.mean() / group.theirs.mean():.2f}",
        "Time / DeerLab's": lambda group: f"{group.slower.median():.1f}",
    }
    yield "deerlab", shares(rows, "Spectrum", **ratios)
    names = "Gaussian, up", "Skewed line, pair"
    rows = run(saturated, [(name, seed) for name in names for seed in trials(8, scale)])
    means = {
        "κ found": lambda group: f"{group.strength.mean():.2f}",
        "Error": lambda group: f"{group.ours.mean():.3f}",
        "Error if linear": lambda group: f"{group.linear.mean():.3f}",
    }
    yield "saturated", shares(rows, "Scans", **means)
