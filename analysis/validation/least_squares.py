"""Coverage and line counts of `fit` on random scans from its own model."""

from dataclasses import replace

import numpy as np
import pandas as pd
from _study import Tables, covers, run, shares, trials

import esr_via_nmr as esr

CASES = ("Up", "Up, no σ", "Pair", "20 points, no σ", "With two satellites", "Shifted pair")


def trial(task: tuple[str, int]) -> dict:
    """FWHM 2-16 MHz, window 2-10 MHz, κ 0-3 and 2% noise. A shift is 0.5-1 MHz."""
    case, seed = task
    rng = np.random.default_rng([seed, CASES.index(case)])
    center, fwhm, window = rng.uniform(3695, 3705), rng.uniform(2, 16), rng.uniform(2, 10)
    bath = esr.Bath(peg_strength=rng.uniform(0, 3))
    lines, weights, f0 = [esr.Gaussian(center, fwhm)], [1.0], np.linspace(3660, 3740, 101)
    if "satellites" in case:
        lines += [esr.Gaussian(center + side * rng.uniform(50, 110), fwhm) for side in (-1, 1)]
        weights, f0 = [1, *rng.uniform(0.1, 0.2, 2)], np.linspace(3560, 3840, 281)
    if case.startswith("20"):
        f0 = center + np.hypot(fwhm, window) * (np.linspace(-2, 2, 20) + rng.uniform(-0.3, 0.3))
    directions = ("up", "down") if "pair" in case.lower() else ("up",)
    dos = esr.Mixture(lines, weights)
    scans = [esr.simulate(dos, f0, window, d, bath, noise=0.02, seed=rng) for d in directions]
    if case == "Shifted pair":
        shift = rng.uniform(0.5, 1)
        scans = [replace(s, f0_mhz=f0 + way * shift) for s, way in zip(scans, (-1, 1), strict=True)]
    result = esr.fit([replace(s, sigma=None) for s in scans] if "no σ" in case else scans)
    main = max(result.lines, key=lambda line: line.weight.value, default=None)
    return {
        "Scans": case,
        "Line count right": len(result.lines) == len(lines),
        "Centre covered": main is not None and covers(main.center_mhz, center),
        "Width covered": main is not None and covers(main.fwhm_mhz, fwhm),
    }


def noise_trial(seed: int) -> dict:
    rng = np.random.default_rng(seed)
    points, sigma = (20, 60, 150, 600)[seed % 4], (None, 1.0)[seed // 4 % 2]
    f0, window = 3650 + np.arange(points), rng.choice([0, 4, 10])
    result = esr.fit(esr.Scan(f0, rng.normal(size=points), sigma, window))
    return {"Scans": "Noise alone, 20–600 points", "Line count right": not result.lines}


def tables(scale: float) -> Tables:
    lines = run(trial, [(case, seed) for case in CASES for seed in trials(60, scale)])
    yield "least-squares", shares(pd.concat([lines, run(noise_trial, trials(200, scale))]), "Scans")
