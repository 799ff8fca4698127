"""How often `fit` calls a wrong reading reliable, where two readings fit about equally well."""

import numpy as np
from _study import Tables, run, shares, trials
from scipy import stats
from scipy.signal import lfilter

import esr_via_nmr as esr

# The scans, with the true number of main lines.
Case = tuple[list[esr.Scan], int]


def swept(rng: np.random.Generator, count: int, directions: list[str]) -> Case:
    """Lines about a window apart, under 0.5 to 2% of noise. Every other scan has a build-up."""
    window = rng.uniform(8, 12)
    fwhm, gap = window * rng.uniform(0.7, 1.0), window * rng.uniform(0.85, 1.15)
    centers = 3700 + gap * (np.arange(count) - (count - 1) / 2)
    dos = esr.Mixture([esr.Gaussian(center, fwhm) for center in centers])
    bath, f0 = esr.Bath(peg_strength=rng.uniform(0.1, 2)), np.linspace(3655, 3745, 81)
    effects = {
        "noise": rng.uniform(0.005, 0.02),
        "saturation": rng.choice([0, rng.uniform(0.5, 3)]),
    }
    return [esr.simulate(dos, f0, window, x, bath, seed=rng, **effects) for x in directions], count


def wandering(rng: np.random.Generator) -> Case:
    """No line, but a wander of 0.5 to 1.5 times the white noise, over 5 to 30 points."""
    count, rho = rng.choice([60, 100, 200]), np.exp(-1 / rng.uniform(5, 30))
    wander = lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=count + 300))[300:]
    signal = 1 + 0.005 * rng.normal(rng.uniform(0.5, 1.5) * wander)
    sigma = 0.005 if rng.random() < 0.5 else None
    return [esr.Scan(np.linspace(2820, 2920, count), signal, sigma, 0, simulated=True)], 0


def crowded(rng: np.random.Generator) -> Case:
    """Two to four dips that leave 0.7 to 1.5 widths of baseline at each end."""
    count, fwhm = int(rng.integers(2, 5)), rng.uniform(3, 8)
    centers = 2870 + fwhm * np.cumsum(rng.uniform(1.3, 3, count))
    low, high = centers[[0, -1]] + fwhm * rng.uniform(0.7, 1.5, 2) * [-1, 1]
    f0 = np.linspace(low, high, 101)
    dips = sum(stats.cauchy(x, fwhm / 2).pdf(f0) * rng.uniform(0.7, 1) for x in centers)
    signal = rng.normal(10 - dips / np.max(dips), rng.uniform(0.02, 0.1))
    return [esr.Scan(f0, signal, None, 0, simulated=True)], count


# How each kind is made, and the number of trials.
CASES = {
    "A doublet, one direction": (lambda rng: swept(rng, 2, ["up"]), 100),
    "One line, one direction": (lambda rng: swept(rng, 1, ["up"]), 50),
    "One line, both directions": (lambda rng: swept(rng, 1, ["up", "down"]), 100),
    "A slow wander, and no line": (wandering, 200),
    "Dips with little baseline": (crowded, 100),
}


def scans_of(case: str, seed: int) -> Case:
    return CASES[case][0](np.random.default_rng([34, seed, list(CASES).index(case)]))


def trial(task: tuple[str, int]) -> dict:
    scans, count = scans_of(*task)
    result = esr.fit(scans)
    is_right = sum(line.role == "main" for line in result.lines) == count
    return {
        "Scan": task[0],
        "Reliable, with the right count": result.reliable and is_right,
        "Reliable, with another": result.reliable and not is_right,
        "Flagged as ambiguous": any(caveat.code == "ambiguous_lines" for caveat in result.warnings),
    }


def tables(scale: float) -> Tables:
    tasks = [(case, seed) for case, (_, count) in CASES.items() for seed in trials(count, scale)]
    yield "ties", shares(run(trial, tasks), "Scan")
