"""Coverage and scatter of `estimate_field` on random fields from 1 to 70 mT."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from _study import covers, run, show, trial_count

import esr_via_nmr as esr
from esr_via_nmr import nv
from esr_via_nmr.arrays import Array

GEOMETRIES = ("aligned", "35deg", "100", "110", "111", "vector", "powder")
DIRECTIONS = ("up", "down")
# Stating these makes the fits several times faster. The lines are still searched for.
STATED = {"shape": "gaussian", "baseline": "constant", "fix": {"gain_1": 1, "gain_2": -1}}


def transitions(geometry: str, field: Array, splitting: float) -> Array:
    """Shape (axes, 2). `field` is a magnitude, or three components."""
    if geometry in ("aligned", "35deg"):
        angles = np.array([35.0 * (geometry == "35deg")])
    else:
        angles = nv.axis_angles(field if geometry == "vector" else list(map(int, geometry)))
    return nv.lines(np.linalg.norm(field), angles, splitting)


def cramer_rao(signals: Callable[[Array], Array], truth: Array, sigma: Array, size: int) -> float:
    """The least error of the magnitude. The field is the first `size` of the unknowns.

    The others are few, which makes the bound strict: one width, one amplitude, κ, the shift,
    each scan's baseline, and D if it was fitted.
    """
    steps = 1e-4 * np.eye(len(truth))
    slopes = np.array([signals(truth + step) for step in steps]) / 1e-4 - signals(truth) / 1e-4
    baselines = np.eye(len(sigma))[:, :, None] * np.ones(slopes.shape[1:])
    design = np.concatenate([slopes, [signals(truth)], baselines]) / sigma[:, None]
    root = np.linalg.pinv(design.reshape(len(design), -1).T)
    return float(np.linalg.norm(truth[:size] @ root[:size]) / np.linalg.norm(truth[:size]))


def outcome(scans: list[esr.Scan], geometry: str, field: float, **options: Any) -> dict:
    try:
        result = esr.estimate_field(scans, geometry, **options)
    except esr.InputError:
        return {"geometry": geometry, "field": field, "refused": True, "covered": False}
    fields = [result.field_mt, *(other.field_mt for other in result.alternatives)]
    return {
        "geometry": geometry,
        "field": field,
        "refused": False,
        "covered": covers(result.field_mt, field),
        "any covered": any(covers(estimate, field) for estimate in fields),
        "ambiguous": bool(result.alternatives),
        "error": result.field_mt.value - field,
        "stderr": result.field_mt.stderr,
        "D fitted": result.temperature_k is not None,
        "codes": " ".join(caveat.code for caveat in result.warnings),
    }


def pair_trial(task: tuple[str, int]) -> dict:
    """An up and a down scan, with κ 0.1, 1 or 3, FWHM 5-12 MHz and 2% noise.

    Crystals have a 6 MHz window and 2 MHz steps around each line. Half of those with a stated
    direction are scanned on the upper branch only. Powders have 100 MHz and 24 points.
    """
    geometry, seed = task
    rng = np.random.default_rng([seed, GEOMETRIES.index(geometry)])
    size = 3 if geometry == "vector" else 1
    field, direction = rng.uniform(1, 70), rng.normal(size=size)
    vector = field * np.abs(direction) / np.linalg.norm(direction)
    truth = np.array([*vector, rng.uniform(5, 12), rng.choice([0.1, 1, 3]), 0, 2870])
    branches = slice(0 if geometry == "vector" else seed % 2, 2)
    if geometry == "powder":
        window, f0 = 100, powder_axis(field, rng)
    else:
        near = transitions(geometry, vector, 2870)[:, branches, None] + np.arange(-24, 25)
        window, f0 = 6, np.unique(2 * np.round(near / 2))

    def signals(values: Array) -> Array:
        fwhm, kappa, shift, splitting = np.append(values, 2870)[size : size + 4]
        dos: esr.Mixture
        if geometry == "powder":
            dos = esr.Powder(values[0], fwhm, splitting)
        else:
            centers = transitions(geometry, values[:size], splitting).ravel()
            dos = esr.Mixture([esr.Gaussian(center, fwhm) for center in centers])
        bath, shifts = esr.Bath(peg_strength=kappa), (shift, -shift)
        pairs = zip(DIRECTIONS, shifts, strict=True)
        return np.array([esr.predict(dos, f0 + s, window, d, bath) for d, s in pairs])

    clean = signals(truth)
    sigma = 0.02 * np.abs(clean).max(axis=1)
    scans = [
        esr.Scan(f0, rng.normal(y, s), s, window, d, simulated=True)
        for y, s, d in zip(clean, sigma, DIRECTIONS, strict=True)
    ]
    row = outcome(scans, geometry, field, **({} if geometry == "powder" else STATED))
    unknowns = truth if row.get("D fitted") else truth[:-1]
    return row | {"bound": cramer_rao(signals, unknowns, sigma, size)}


def powder_axis(field: float, rng: np.random.Generator) -> Array:
    """24 unsorted points across the pattern, and a little beyond it."""
    ends = nv.powder_quantiles(field)
    low, high = ends.min() - rng.uniform(70, 150), ends.max() + rng.uniform(70, 150)
    return rng.permutation(np.linspace(low, high, 24))


def powder_trial(seed: int) -> dict:
    """One up scan with a 100 MHz window, 3% noise and no σ."""
    rng = np.random.default_rng(seed)
    field, bath = rng.uniform(1, 70), esr.Bath(peg_strength=rng.uniform(0.1, 3))
    powder, f0 = esr.Powder(field, rng.uniform(5, 30)), powder_axis(field, rng)
    scan = esr.simulate(powder, f0, 100, "up", bath, noise=0.03, seed=rng)
    return outcome([esr.Scan(f0, scan.signal, None, 100, simulated=True)], "powder", field)


def summary(rows: pd.DataFrame) -> pd.Series:
    shares = rows[["refused", "ambiguous", "covered", "any covered"]].astype(float).fillna(0).mean()
    errors = {"trials": len(rows), "within 2%": (rows.error.abs() < 0.02 * rows.field).mean()}
    if "bound" in rows:
        ratios = (rows.error / rows.bound).dropna()
        errors["rms / bound"] = np.sqrt(np.mean(ratios**2))
        errors["robust / bound"] = 1.4826 * ratios.abs().median()
    return pd.concat([shares, pd.Series(errors)])


if __name__ == "__main__":
    trials = trial_count(__doc__, 200)
    table = run(pair_trial, [(geometry, seed) for geometry in GEOMETRIES for seed in range(trials)])
    show(table.groupby("geometry", sort=False).apply(summary), "Up/down pairs")
    table = run(powder_trial, range(2 * trials))
    bands = pd.cut(table.field, [1, 5, 10, 30, 70]).rename("mT")
    show(table.groupby(bands, observed=True).apply(summary), "One powder scan of 24 points")
