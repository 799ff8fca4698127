"""The cost of sampling scans whose fits have the sweep's edges, and agreement with a long run.

The long run samples the edge terms themselves, so it shares no approximation with `sample`.
"""

import time
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from _study import Tables, run

import esr_via_nmr as esr

PLAIN = Path(__file__).parents[2] / "data" / "simulated_satellites.csv"
FLANKED = esr.Mixture([esr.Gaussian(3700 + x, 9) for x in (-99.7, 0, 99.7)], [0.05, 1, 0.05])
TRIPLET = esr.Mixture([esr.Gaussian(3700 + x, 1.3) for x in (-2.16, 0, 2.16)])
# The spectrum, its points, its window and the noise, and any build-up.
CASES: dict[str, tuple[Any, ...]] = {
    "A line with tails": (esr.Gaussian(3700, 10), np.linspace(3660, 3740, 81), 10, 0.01, 0),
    "Satellites under a build-up": (FLANKED, np.linspace(3570, 3830, 175), 10, 0.005, 2),
    "A 14N triplet": (TRIPLET, np.linspace(3686, 3714, 71), 2, 0.02, 0),
}
EDGES: dict[str, Any] = {"shift_mhz": 1.0, "undershoot": 1.0, "edges": {"edge_tail": 0.5}}


def seconds_of(result: Any, seed: int) -> tuple[float, Any]:
    start = time.process_time()
    posterior = esr.sample(result, seed=seed, progress=False)
    return time.process_time() - start, posterior


def trial(task: tuple[str, float]) -> dict:
    case, scale = task
    dos, f0, window, noise, saturation = CASES[case]
    options = {"noise": noise, "saturation": saturation, "seed": np.random.default_rng(1), **EDGES}
    bath, ways = esr.Bath(peg_strength=0.05), ("up", "down")
    result = esr.fit([esr.simulate(dos, f0, window, way, bath, **options) for way in ways])
    plain = esr.fit(esr.read_scans(PLAIN))
    usual = np.median([seconds_of(plain, seed)[0] for seed in range(5)])
    times, posteriors = zip(*(seconds_of(result, seed) for seed in range(3)), strict=True)
    with patch("esr_via_nmr.engine.mcmc.target.integrable_edges", lambda _: np.zeros(0, int)):
        long = esr.sample(result, seed=9, max_steps=int(20_000 * scale), progress=False)
    names = [name for name in result.parameters if name.startswith(("center", "fwhm"))]
    ours, theirs = (x.samples[names].quantile([0.025, 0.5, 0.975]) for x in (posteriors[0], long))
    offsets = (ours - theirs) / long.samples[names].std()
    return {
        "Scans": case,
        "Converged": f"{sum(x.sampler.converged for x in posteriors)} of 3",
        "Time / a plain fit's": f"{np.median(times) / usual:.2g}",
        "From the long run, in errors": f"{offsets.abs().max(axis=None):.2f}",
        "Its R-hat": f"{long.sampler.r_hat:.3f}",
    }


def tables(scale: float) -> Tables:
    yield "hard-posteriors", pd.DataFrame(run(trial, [(case, scale) for case in CASES]))
