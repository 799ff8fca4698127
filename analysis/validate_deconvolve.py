"""`deconvolve` against DeerLab's Tikhonov inversion, and the coverage of its band and peaks.

Needs `pip install deerlab`. DeerLab is given the true noise level and no baseline to find.
"""

import time
import tracemalloc

import deerlab
import numpy as np
import pandas as pd
from _spectra import NAMES, absolute_error, band_coverage, case
from _study import covers, run, show, trial_count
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
        "case": name,
        "error": absolute_error(ours.dos, truth, edges),
        "DeerLab error": absolute_error(esr.Histogram(edges, theirs.clip(0)), truth, edges),
        "seconds": end - middle,
        "DeerLab seconds": middle - start,
        "band covers": band_coverage(ours, truth),
    }


def saturated_pair(seed: int) -> dict:
    truth, f0 = case("skewed")
    rng = np.random.default_rng(seed)
    scans = [esr.simulate(truth, f0, WINDOW, d, STRONG, seed=rng) for d in ("up", "down")]
    fitted, linear = esr.deconvolve(scans), esr.deconvolve(scans, peg_strength=0)
    return {
        "κ": fitted.parameters["peg_strength_1"].value,
        "error": absolute_error(fitted.dos, truth, f0),
        "error if linear": absolute_error(linear.dos, truth, f0),
        "band covers": band_coverage(fitted, truth),
    }


def one_scan(task: tuple[float, int]) -> dict:
    """A Gaussian of FWHM 13.5 MHz from one up scan at 1% noise, with κ left to the evidence."""
    strength, seed = task
    truth, f0 = esr.Gaussian(3700, 13.5), case("skewed")[1]
    result = esr.deconvolve(
        esr.simulate(truth, f0, WINDOW, bath=esr.Bath(8, strength), noise=0.01, seed=seed)
    )
    error = absolute_error(result.dos, truth, f0)
    return {
        "true κ": strength,
        "κ": result.parameters["peg_strength_1"].value,
        "error": error,
        "under 0.08": error < 0.08,
        "band covers": band_coverage(result, truth),
    }


def peaks(task: tuple[float, int]) -> dict:
    """Gaussians of FWHM 13.5 MHz, with satellites of 15% each."""
    strength, seed = task
    centers = np.array([3600.3, 3700, 3799.7])
    truth = esr.Mixture([esr.Gaussian(center, 13.5) for center in centers], [0.15, 1, 0.15])
    bath = esr.Bath(peg_strength=strength)
    scan = esr.simulate(truth, case("satellites")[1], WINDOW, bath=bath, seed=seed)
    lines = esr.deconvolve(scan, peg_strength=strength).lines
    row: dict = {"κ": strength, "count right": len(lines) == 3}
    if len(lines) == 3:
        row["centre covered"] = covers(lines[1].center_mhz, 3700)
        row["width covered"] = covers(lines[1].fwhm_mhz, 13.5)
        row["offsets covered"] = np.mean(
            [covers(lines[i].offset_mhz, centers[i] - 3700) for i in (0, 2)]
        )
        row["satellite widths covered"] = np.mean([covers(lines[i].fwhm_mhz, 13.5) for i in (0, 2)])
    return row


def long_scan(name: str) -> dict:
    truth, f0 = case(name, 2000)
    scan = esr.simulate(truth, f0, WINDOW, bath=WEAK, seed=0)
    start = time.perf_counter()
    esr.deconvolve(scan)
    seconds = time.perf_counter() - start
    tracemalloc.start()
    esr.deconvolve(scan)
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return {"case": name, "seconds": seconds, "MB allocated": megabytes}


if __name__ == "__main__":
    trials = trial_count(__doc__, 30)
    table = run(against_deerlab, [(name, seed) for name in NAMES for seed in range(trials)])
    means = table.groupby("case", sort=False).mean()
    means.insert(0, "ratio", means["error"] / means["DeerLab error"])
    show(means, f"Weak limit, 2% noise, means of {trials} scans")
    print(f"Geometric mean of the ratios: {np.exp(np.log(means.ratio).mean()):.2f}")
    show(run(saturated_pair, range(trials)).mean(), f"Skewed line at κ = 2.5, {trials} pairs")
    table = run(
        one_scan, [(strength, seed) for strength in (1e-5, 0.3, 1, 2.5) for seed in range(trials)]
    )
    show(table.groupby("true κ").mean(), f"A Gaussian from each of {trials} scans")
    table = run(peaks, [(strength, seed) for strength in (1e-5, 1) for seed in range(trials)])
    show(table.astype(float).groupby("κ").mean(), f"Peaks read from {trials} histograms")
    show(pd.DataFrame(map(long_scan, NAMES)).set_index("case"), "Scans of 2,000 points")
