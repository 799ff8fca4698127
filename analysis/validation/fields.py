"""Coverage and scatter of `estimate_field`: on crystals, at low field, and on powders."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from _study import Tables, covers, rms, run, shares, trials
from crystals import SX, SY, SZ
from scipy import ndimage

import esr_via_nmr as esr
from esr_via_nmr import nv
from esr_via_nmr.arrays import Array

GEOMETRIES = ("aligned", "35deg", "100", "110", "111", "vector")
DIRECTIONS = ("up", "down")
WEIGHTINGS = {"1": lambda c: 1 + 0 * c, "sin²θ": lambda c: 1 - c**2, "cos²θ": lambda c: c**2}


def angles(geometry: str, field: Array) -> Array:
    """To each NV axis. `field` is a magnitude, or three components."""
    if geometry in ("aligned", "35deg"):
        return np.array([35.0 * (geometry == "35deg")])
    return nv.axis_angles(field if geometry == "vector" else list(map(int, geometry)))


def outcome(scans: Any, geometry: str, field: float, **options: Any) -> dict:
    try:
        result = esr.estimate_field(scans, geometry, **options)
    except esr.InputError:
        return {"field": field, "Reliable": False, "Covered": False, "Total covers": False}
    found = result.field_mt
    return {
        "field": field,
        "Reliable": result.reliable,
        "Covered": covers(found, field),
        "Total covers": covers(found, field, total=True),
        "error": found.value - field,
        "total": np.hypot(found.stderr, found.model_error or 0),
        "splitting fitted": result.temperature_k is not None,
    }


def bounds(parts: Callable[[Array], Array], truth: Array, sigma: Array, size: int) -> dict:
    """The Cramér-Rao bound of the magnitude, whose components are the first `size` unknowns.

    The others are one width, κ, the shift, the baselines, D if it was fitted, and the areas: one
    for each transition, as in the fit, or one for all, as in these data.
    """
    here, steps = parts(truth), 1e-4 * np.eye(len(truth))
    slopes = np.array([(parts(truth + step) - here).sum(axis=0) for step in steps]) / 1e-4
    baselines = np.eye(len(sigma))[:, :, None] * np.ones(slopes.shape[1:])
    found = {}
    for name, areas in ("bound", here), ("bound with one area", here.sum(axis=0)[None]):
        design = np.concatenate([slopes, areas, baselines]) / sigma[:, None]
        root = np.linalg.pinv(design.reshape(len(design), -1).T, 1e-10)
        found[name] = np.linalg.norm(truth[:size] @ root[:size]) / np.linalg.norm(truth[:size])
    return found


def crystal_trial(task: tuple[str, int]) -> dict:
    """An up and a down scan at 1-70 mT, with κ 0.1, 1 or 3, FWHM 5-12 MHz and 2% noise.

    The window is 6 MHz, with 2 MHz steps around each line. Half of those with a stated direction
    are scanned on the upper branch only.
    """
    geometry, seed = task
    rng = np.random.default_rng([seed, GEOMETRIES.index(geometry)])
    size = 3 if geometry == "vector" else 1
    field, direction = rng.uniform(1, 70), rng.normal(size=size)
    vector = field * np.abs(direction) / np.linalg.norm(direction)
    truth = np.array([*vector, rng.uniform(5, 12), rng.choice([0.1, 1, 3]), 0, 2870])
    branches = slice(0 if geometry == "vector" else seed % 2, 2)
    near = nv.lines(field, angles(geometry, vector))[:, branches, None] + np.arange(-24, 25)
    f0 = np.unique(2 * np.round(near / 2))

    def parts(values: Array) -> Array:
        """Shape (transitions, scans, points)."""
        fwhm, kappa, shift, splitting = np.append(values, 2870)[size : size + 4]
        vector, bath = values[:size], esr.Bath(peg_strength=kappa)
        centers = nv.lines(np.linalg.norm(vector), angles(geometry, vector), splitting).ravel()
        pairs = list(zip(DIRECTIONS, (shift, -shift), strict=True))
        lines = (esr.Gaussian(center, fwhm) for center in centers)
        return np.array([[esr.predict(x, f0 + s, 6, d, bath) for d, s in pairs] for x in lines])

    clean = parts(truth).sum(axis=0)
    sigma = 0.02 * np.abs(clean).max(axis=1)
    scans = [
        esr.Scan(f0, rng.normal(y, s), s, 6, d, simulated=True)
        for y, s, d in zip(clean, sigma, DIRECTIONS, strict=True)
    ]
    row = outcome(scans, geometry, field)
    unknowns = truth if row.get("splitting fitted") else truth[:-1]
    return row | {"Geometry": f"`{geometry}`"} | bounds(parts, unknowns, sigma, size)


def low_field_trial(seed: int) -> dict:
    """ODMR at 0.2-1.5 mT, with up to 5 MHz of strain, 1-10% 13C, unequal axes and FWHM 3-12 MHz.

    The levels come from the whole Hamiltonian, and the carbon's coupling is 2% above the model's.
    """
    rng = np.random.default_rng(seed)
    geometry = ("vector", "aligned", "vector", "100", "vector", "111")[seed % 6]
    field, strain, fwhm = rng.uniform([0.2, 0, 3], [1.5, 5, 12])
    abundance, fraction = rng.choice([0.011, 0.03, 0.1]), rng.choice([0.0, 1.0])
    f0, splitting, sticks = np.arange(2750, 2991.0), rng.normal(2870, 0.7), []
    for angle in angles(geometry, rng.normal(size=3)):
        area, polar, azimuth = rng.lognormal(0, 0.3), np.radians(angle), rng.uniform(0, 2 * np.pi)
        across = np.sin(polar) * (np.cos(azimuth) * SX + np.sin(azimuth) * SY)
        zeeman = 28.033 * field * (np.cos(polar) * SZ + across)
        levels = np.linalg.eigvalsh(splitting * SZ @ SZ + strain * (SX @ SX - SY @ SY) + zeeman)
        offsets, weights = nv.satellites(field, angle, rng.uniform(0, 60), splitting)
        places = nv.lines(field, angle, splitting)[:, None] + 1.02 * offsets
        sticks += [(line, area) for line in levels[1:] - levels[0]]
        sticks += zip(
            places.flat, area * weights.ravel() * 3 * abundance / (1 - abundance), strict=True
        )
    dips = sum(area * esr.PseudoVoigt(place, fwhm, fraction).pdf(f0) for place, area in sticks)
    signal = 1 - 0.03 * rng.normal(dips / np.max(dips), rng.choice([0.005, 0.02]))
    scan = esr.Scan(f0, signal, None, 0, simulated=True)
    return outcome(scan, geometry, field) | {"Geometry": f"`{geometry}`"}


def powder_trial(task: tuple[str, int]) -> dict:
    """Magnitudes at 3-32 mT, with 3% noise and no σ, from a histogram of crystallites.

    Two in three have 20-24 unsorted points and a 100 MHz window. The others have 39 points for each
    of the windows 25 and 50 MHz.
    """
    weighting, seed = task
    rng, cosines = np.random.default_rng(seed), (np.arange(4000) + 0.5) / 4000
    field, fwhm, kappa = rng.uniform([3, 5, 0.1], [32, 30, 3])
    lines = nv.lines(field, np.degrees(np.arccos(cosines)))
    edges = np.arange(lines.min() - 80, lines.max() + 80)
    counts = (np.histogram(x, edges, weights=WEIGHTINGS[weighting](cosines))[0] for x in lines.T)
    dos = esr.Mixture(
        [esr.Histogram(edges, ndimage.gaussian_filter1d(x, fwhm / 2.355)) for x in counts]
    )
    ends = lines.min() - rng.uniform(70, 150), lines.max() + rng.uniform(70, 150)
    sweeps = [(100, rng.integers(20, 25))] if seed % 3 else [(25, 39), (50, 39)]
    bath, scans = esr.Bath(peg_strength=kappa), []
    for window, count in sweeps:
        f0 = rng.permutation(np.linspace(ends[0], ends[1], count))
        scan = esr.simulate(
            dos, f0, window, "up", bath, noise=0.03, detection="magnitude", seed=rng
        )
        scans.append(replace(scan, sigma=None))
    return outcome(scans, "powder", field) | {"Weighting": weighting}


def confidently_wrong(rows: pd.DataFrame) -> int:
    return int((rows.Reliable & (rows.error.abs() > 4 * rows.total)).sum())


def tables(scale: float) -> Tables:
    wrong = {"Reliable, and 4 total errors off": confidently_wrong}
    tasks = [(g, seed) for g in GEOMETRIES for seed in trials(100 if g == "vector" else 12, scale)]
    ratios = {
        f"RMS error / {name}": lambda group, name=name: f"{rms(group.error / group[name]):.2f}"
        for name in ("bound", "bound with one area")
    }
    yield "crystals", shares(run(crystal_trial, tasks), "Geometry", **wrong, **ratios)
    yield "low-fields", shares(run(low_field_trial, trials(60, scale)), "Geometry", **wrong)
    tasks = [(weighting, seed) for weighting in WEIGHTINGS for seed in trials(30, scale)]
    size = {"RMS error": lambda group: f"{rms(group.error / group.field):.1%}"}
    yield "powders", shares(run(powder_trial, tasks), "Weighting", **wrong, **size)
