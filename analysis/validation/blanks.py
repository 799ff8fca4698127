"""How often `fit` finds a line in noise alone, and how often a weak one in 21 points."""

import numpy as np
from _study import Tables, run, shares, trials
from scipy.signal import lfilter

import esr_via_nmr as esr

# The number of points, the noise's ρ, the line's depth in its standard errors, and the trials.
CASES = {
    "White noise, 21 points": (21, 0.0, 0, 300),
    "White noise, 100 points": (100, 0.0, 0, 300),
    "Noise with ρ = 0.5, 100 points": (100, 0.5, 0, 50),
    "Noise with ρ = 0.8, 50 points": (50, 0.8, 0, 50),
    "A line of 4 standard errors, 21 points": (21, 0.0, 4, 50),
    "A line of 5 standard errors, 21 points": (21, 0.0, 5, 50),
    "A line of 6 standard errors, 21 points": (21, 0.0, 6, 50),
}


def trial(task: tuple[str, int]) -> dict:
    """Half of the blanks are swept. A line is two to four steps wide."""
    case, seed = task
    count, rho, depth, _ = CASES[case]
    rng, steps = np.random.default_rng([7, seed, count]), np.arange(count)
    signal = lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=2 * count))[count:]
    shape = 0.5 ** ((2 * (steps - count * rng.uniform(0.3, 0.7)) / rng.uniform(2, 4)) ** 2)
    signal += 100 - depth * shape / np.linalg.norm(shape - shape.mean())
    window = 0 if depth else 6 * (seed % 2)
    result = esr.fit(esr.Scan(3000 + 2.0 * steps, signal, None, window, simulated=True))
    return {"Scan": case, "Any line": bool(result.lines), "A reliable line": result.reliable}


def tables(scale: float) -> Tables:
    tasks = [(case, seed) for case, (*_, count) in CASES.items() for seed in trials(count, scale)]
    yield "blanks", shares(run(trial, tasks), "Scan")
