"""The headline tables: this package against the usual fits, and the README's picture."""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from _study import Tables, covers, percent, rms, run, trials
from scipy.optimize import curve_fit
from scipy.stats import norm

import esr_via_nmr as esr
from esr_via_nmr.galton import Ensemble, Lattice
from esr_via_nmr.results.records import Estimate

POINTS, CENTER, DIRECTIONS = 81, Lattice().center_mhz, ("up", "down")
# As shares of the peak, and of each shot's signal.
FLOOR, GAIN_NOISE = 0.005, 0.05
SIMULATORS: dict[str, Callable] = {
    "Open lattice": partial(Lattice, angle_deg=54.7),
    "Ensemble": Ensemble,
}
STRENGTHS = {"Our model, κ = 0.01": 0.01, "Our model, κ = 2.5": 2.5}


class Case(NamedTuple):
    """For a simulator, `spread` is the inhomogeneous part of the FWHM."""

    source: str
    scans: int
    spread: float
    window: float

    @property
    def f0(self) -> np.ndarray:
        return CENTER + np.linspace(-1, 1, POINTS) * (2 * self.spread + self.window)


CASES = [Case("Open lattice", n, *sizes) for n in (1, 2) for sizes in [(2, 10), (8, 20), (13.5, 4)]]
CASES += [Case("Ensemble", 2, 2, 10), Case("Our model, κ = 0.01", 2, 2, 10)]
CASES += [Case("Our model, κ = 2.5", 2, 13.5, 10)]


@cache
def clean(case: Case, moved: float = 0, widened: float = 0) -> tuple[np.ndarray, float]:
    """The signals without noise, and the true FWHM."""
    f0, spread, ways = case.f0 - moved, case.spread + widened, DIRECTIONS[: case.scans]
    if case.source in SIMULATORS:
        sample = SIMULATORS[case.source](inhomogeneous_fwhm_mhz=spread)
        f0 = f0 - CENTER + sample.center_mhz
        return np.array([sample.signal(f0, case.window, way) for way in ways]), sample.fwhm_mhz
    line, bath = esr.Gaussian(CENTER, spread), esr.Bath(peg_strength=STRENGTHS[case.source])
    return np.array([esr.predict(line, f0, case.window, way, bath) for way in ways]), spread


def sigma(signal: np.ndarray) -> np.ndarray:
    return np.hypot(FLOOR * abs(signal).max(), GAIN_NOISE * signal)


def gaussian(x: np.ndarray, width: float, window: float) -> np.ndarray:
    return np.exp(-((x / width) ** 2) / 2)


def boxed_gaussian(x: np.ndarray, width: float, window: float) -> np.ndarray:
    return norm.cdf((x + window / 2) / abs(width)) - norm.cdf((x - window / 2) / abs(width))


def usual_fit(shape: Callable, scans: list[esr.Scan], fwhm: float) -> list[Estimate]:
    """Centre and FWHM: the mean over the scans, each fitted from the truth with equal weights."""

    def model(
        f0: np.ndarray, center: float, width: float, height: float, base: float
    ) -> np.ndarray:
        return base + height * shape(f0 - CENTER - center, width / 2.35482, scans[0].window_mhz)

    fits = [curve_fit(model, s.f0_mhz, s.signal, [0, fwhm, 2 * s.signal.mean(), 0]) for s in scans]
    values = np.mean([(CENTER + found[0], abs(found[1])) for found, _ in fits], axis=0)
    errors = np.sqrt(sum(np.diag(covariance)[:2] for _, covariance in fits)) / len(scans)
    return list(map(Estimate.normal, values, errors))


def trial(task: tuple[Case, int]) -> dict:
    case, seed = task
    signals, fwhm = clean(case)
    noisy = np.random.default_rng([seed, CASES.index(case)]).normal(signals, sigma(signals))
    scans = [
        esr.Scan(case.f0, signal, None, case.window, way, simulated=True)
        for signal, way in zip(noisy, DIRECTIONS, strict=False)
    ]
    line = max(esr.fit(scans).lines, key=lambda line: line.weight.value)
    methods = {
        "esr_via_nmr": [line.center_mhz, line.fwhm_mhz],
        "Gaussian": usual_fit(gaussian, scans, fwhm),
        "Gaussian ∗ window": usual_fit(boxed_gaussian, scans, fwhm),
    }
    return {"case": case} | {
        name: [
            (e.value - x, covers(e, x, True)) for e, x in zip(found, (CENTER, fwhm), strict=True)
        ]
        for name, found in methods.items()
    }


def cramer_rao(case: Case) -> np.ndarray:
    """Of centre and FWHM, with the gains and baselines unknown, and the sweep and noise known."""
    (here, fwhm), step = clean(case), 1e-2
    wider, other = clean(case, 0, step)
    slopes = [
        (clean(case, step)[0] - clean(case, -step)[0]) / (2 * step),
        (wider - here) / (other - fwhm),
    ]
    slopes += [own[:, None] * here for own in np.eye(case.scans)]
    # Noise that follows the signal tells of the signal too.
    weights = np.sqrt(1 + 2 * (GAIN_NOISE**2 * here / sigma(here)) ** 2) / sigma(here)
    rows = [slope * weights for slope in slopes]
    rows += [own[:, None] / sigma(here) for own in np.eye(case.scans)]
    jacobian = np.reshape(rows, (len(rows), -1))
    return np.sqrt(np.diag(np.linalg.inv(jacobian @ jacobian.T))[:2])


def tables(scale: float) -> Tables:
    bounds = {case: cramer_rao(case) for case in CASES}
    rows = run(trial, [(case, seed) for case in CASES for seed in trials(40, scale)])
    for index, name in enumerate(["centres", "widths"]):
        table = []
        for case in CASES:
            cells = {
                "Simulated by": case.source,
                "Scans": ("Up", "Pair")[case.scans - 1],
                "Line (MHz)": f"{clean(case)[1]:.3g}",
                "Window (MHz)": f"{case.window:g}",
            }
            for method, found in rows[[own == case for own in rows.case]].iloc[:, 1:].items():
                errors, held = zip(*(pair[index] for pair in found), strict=True)
                cells[str(method)] = f"{rms(errors):#.2g} ({percent(pd.Series(held))})".replace(
                    ". ", " "
                )
            table.append(cells | {"Cramér-Rao bound": f"{bounds[case][index]:#.2g}"})
        yield name, pd.DataFrame(table)


def figures(folder: Path) -> None:
    result = esr.fit(
        esr.read_scans(Path(__file__).parents[2] / "data" / "simulated_narrow_line.csv")
    )
    (scan,), (curve,), (line,) = result.scans, result.curves, result.lines
    assert result.dos is not None

    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 2.6), sharex=True, layout="constrained")
    left.plot(scan.f0_mhz, scan.signal, ".", label="scan")
    left.plot(curve.grid_mhz, curve.model, "k", lw=1, label="fit")
    left.set(title="In: a simulated scan, 10 MHz window", xlabel="f0 (MHz)", ylabel="NMR signal")
    right.plot(curve.grid_mhz, result.dos.pdf(curve.grid_mhz), "C3", label="recovered")
    right.plot(
        curve.grid_mhz, esr.Gaussian(3703.7, 2).pdf(curve.grid_mhz), "k:", label="true: 2 MHz"
    )
    value, error = (
        line.fwhm_mhz.value,
        np.hypot(line.fwhm_mhz.stderr, line.fwhm_mhz.model_error or 0),
    )
    right.set(
        title=f"Out: the ESR line, {value:.2f} ± {error:.2f} MHz wide", xlabel="frequency (MHz)"
    )
    right.set_ylabel("density (per MHz)")
    left.legend()
    right.legend()
    figure.savefig(folder / "overview.png", dpi=100)
