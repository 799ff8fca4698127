"""Coverage of the posterior's 95% intervals, on random scans from the fit model."""

from dataclasses import replace

import numpy as np
from _study import Tables, covers, run, shares, trials

import esr_via_nmr as esr

CASES = ("One line", "Narrower than the window", "Pair, no σ", "Weak satellites")


def trial(task: tuple[str, int]) -> dict:
    """κ 0-3. The noise is 2%, or 0.5% with satellites of 2-5% of the main line."""
    case, seed = task
    rng = np.random.default_rng([seed, CASES.index(case)])
    center, fwhm, window = rng.uniform(3695, 3705), rng.uniform(2, 16), rng.uniform(2, 10)
    offsets, weights, noise, f0 = [0.0], [1.0], 0.02, np.linspace(3660, 3740, 81)
    if case == "Narrower than the window":
        fwhm, window = rng.uniform(1, 4), 10
    if case == "Weak satellites":
        fwhm, noise, f0 = rng.uniform(8, 16), 0.005, np.linspace(3570, 3830, 131)
        offsets, weights = [0, *rng.uniform(50, 110, 2) * (-1, 1)], [1, *rng.uniform(0.02, 0.05, 2)]
    dos = esr.Mixture([esr.Gaussian(center + offset, fwhm) for offset in offsets], weights)
    bath, pair = esr.Bath(peg_strength=rng.uniform(0, 3)), case.startswith("Pair")
    scans = [esr.simulate(dos, f0, window, d, bath, noise=noise, seed=rng) for d in ("up", "down")]
    result = esr.fit([replace(scan, sigma=None) for scan in scans] if pair else scans[0])
    posterior = esr.sample(result, seed=seed, progress=False)
    main = max(posterior.lines, key=lambda line: line.weight.value)
    row = {
        "Scans": case,
        "Converged": posterior.sampler.converged,
        "Centre covered": covers(main.center_mhz, center),
        "Width covered": covers(main.fwhm_mhz, fwhm),
    }
    if satellites := [line for line in posterior.lines if line.offset_mhz]:
        held = [any(covers(x.offset_mhz, offset) for offset in offsets[1:]) for x in satellites]
        row["Offsets covered"] = np.mean(held)
    return row


def tables(scale: float) -> Tables:
    tasks = [(case, seed) for case in CASES for seed in trials(15, scale)]
    yield "posterior", shares(run(trial, tasks), "Scans")
