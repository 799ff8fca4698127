"""`deconvolve` against DeerLab's Tikhonov inversion, and the coverage of its band and peaks.

DeerLab is given the true noise level and no baseline to find.
"""

from collections.abc import Callable
from functools import partial

import deerlab
import numpy as np
import pandas as pd
from _spectra import NAMES, absolute_error, band_coverage, case
from _study import Tables, covers, run, shares, trials
from threadpoolctl import threadpool_limits

import esr_via_nmr as esr

WINDOW, WEAK, STRONG = 10, esr.Bath(peg_strength=1e-5), esr.Bath(peg_strength=2.5)


def scan_of(name: str, seed: int) -> esr.Scan:
    return esr.simulate(*case(name), WINDOW, bath=WEAK, seed=1000 + seed)


def rivals(scan: esr.Scan) -> tuple[Callable, Callable]:
    """Our deconvolution and DeerLab's, each ready to be called. Both run on one thread."""
    f0, peak = scan.f0_mhz, WEAK.peg_strength / 2
    step, sigma = f0[1] - f0[0], np.asarray(scan.sigma)[0] / peak
    kernel = ((WINDOW / 2 + step / 2 - abs(f0[:, None] - f0)) / step).clip(0, 1)

    @threadpool_limits.wrap(limits=1)
    def theirs() -> np.ndarray:
        return deerlab.snlls(scan.signal / peak, kernel, lbl=0 * f0, reg=True, noiselvl=sigma).lin

    return partial(esr.deconvolve, scan), theirs


def against_deerlab(task: tuple[str, int]) -> dict:
    (truth, f0), (ours, theirs) = case(task[0]), (rival() for rival in rivals(scan_of(*task)))
    edges = np.append(f0, 2 * f0[-1] - f0[-2]) - (f0[1] - f0[0]) / 2
    return {
        "Spectrum": task[0].capitalize(),
        "Band holds": band_coverage(ours, truth),
        "ours": absolute_error(ours.dos, truth, edges),
        "theirs": absolute_error(esr.Histogram(edges, theirs.clip(0)), truth, edges),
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
    ratio = {"Error / DeerLab's": lambda group: f"{group.ours.mean() / group.theirs.mean():.2f}"}
    yield "deerlab", shares(pd.concat([rows, rows.assign(Spectrum="All")]), "Spectrum", **ratio)
    names = "Gaussian, up", "Skewed line, pair"
    rows = run(saturated, [(name, seed) for name in names for seed in trials(8, scale)])
    means = {
        "κ found": lambda group: f"{group.strength.mean():.2f}",
        "Error": lambda group: f"{group.ours.mean():.3f}",
        "Error if linear": lambda group: f"{group.linear.mean():.3f}",
    }
    yield "saturated", shares(rows, "Scans", **means)
