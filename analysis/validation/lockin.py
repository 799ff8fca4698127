"""Coverage on lock-in spectra, from a literal modulation that shares nothing with the fit."""

import numpy as np
from _study import Tables, covers, run, shares, trials
from scipy import signal, special

import esr_via_nmr as esr

CASES = ("White noise", "White noise, depth given", "Smoothed noise", "Dispersion of −40° to 40°")
PHASES = np.linspace(0, 2 * np.pi, 64, endpoint=False)[:, None, None]


def trial(task: tuple[str, int]) -> dict:
    """One to three lines of 3-10 MHz, modulated by up to 0.4 of that, at 1-5% noise with no σ."""
    case, seed = task
    rng = np.random.default_rng([seed, CASES.index(case)])
    fwhm, count, f0 = rng.uniform(3, 10), rng.integers(1, 4), np.linspace(2800, 2940, 401)
    centers = 2870 + 40 * (np.arange(count) - (count - 1) / 2) + rng.uniform(-5, 5, count)
    depth = rng.uniform(0, 0.4) * fwhm
    phase = np.radians(rng.uniform(-40, 40)) if "Dispersion" in case else 0
    x = ((f0 - centers[:, None]) + depth * np.sin(PHASES)) / fwhm
    # The susceptibility in closed form. Its real part is the absorption.
    line = 1 / (1 - 2j * x) if seed % 2 else special.wofz(2 * np.sqrt(np.log(2)) * x)
    dips = -(line * np.exp(-1j * phase)).real * np.sin(PHASES)
    clean = rng.uniform(0.5, 1, count) @ dips.mean(axis=0)
    rho = 0.7 * (case == "Smoothed noise")
    noise = signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=len(f0)))
    scan = esr.Scan(
        f0, clean / clean.max() + rng.uniform(0.01, 0.05) * noise, None, 0, simulated=True
    )
    fix = {"modulation_mhz": depth} if "given" in case else None
    result = esr.fit(scan, detection="derivative", fix=fix)
    found = min(result.lines, key=lambda line: abs(line.center_mhz.value - centers[0]))
    return {
        "Scans": case,
        "Reliable": result.reliable,
        "Line count right": len(result.lines) == count,
        "Centre covered": covers(found.center_mhz, centers[0]),
        "Width covered": covers(found.fwhm_mhz, fwhm),
    }


def tables(scale: float) -> Tables:
    yield (
        "lockin",
        shares(run(trial, [(c, seed) for c in CASES for seed in trials(80, scale)]), "Scans"),
    )
