"""Where `fit` holds on the ensemble simulator, which shares none of its simplifications."""

import numpy as np
from _study import run, show, trial_count

import esr_via_nmr as esr
from esr_via_nmr.galton import Ensemble

# Inhomogeneous FWHM, window and Rabi frequency in MHz, and the nearest neighbours' distance in nm.
CASES = [(fwhm, window, 0.03, 0.25) for fwhm in (16, 8, 4, 2) for window in (4, 10)]
CASES += [(8, 10, rabi, 0.25) for rabi in (0.01, 0.1, 0.3)]
CASES += [(8, 20, 0.03, 0.25), (8, 4, 0.03, 0.18), (8, 10, 0.03, 0.18)]


def trial(task: tuple[tuple[float, ...], int]) -> dict:
    (spread, window, rabi, nearest), seed = task
    sample = Ensemble(
        inhomogeneous_fwhm_mhz=spread, rabi_mhz=rabi, distances_nm=(nearest, 2 * nearest), seed=seed
    )
    f0 = sample.center_mhz + np.linspace(-1, 1, 101) * (2 * spread + window)
    rng = np.random.default_rng(seed)
    scans = [esr.simulate(sample, f0, window, d, noise=0.01, seed=rng) for d in ("up", "down")]
    row = {
        "spread": spread,
        "window": window,
        "rabi": rabi,
        "nm": nearest,
        "true FWHM": sample.fwhm_mhz,
    }
    for name, result in ("pair", esr.fit(scans)), ("up", esr.fit(scans[0])):
        line = max(result.lines, key=lambda line: line.weight.value)
        row[f"{name}: |centre|"] = abs(line.center_mhz.value - sample.center_mhz)
        row[f"{name}: width %"] = 100 * (line.fwhm_mhz.value / sample.fwhm_mhz - 1)
        row[f"{name}: lines"] = len(result.lines)
        row[f"{name}: misfit"] = result.quality.misfit
    return row


if __name__ == "__main__":
    trials = trial_count(__doc__, 6)
    table = run(trial, [(case, seed) for case in CASES for seed in range(trials)])
    means = table.groupby(["spread", "window", "rabi", "nm"], sort=False).mean()
    show(means, f"Mean errors over {trials} ensembles at 1% noise; centres in MHz")
