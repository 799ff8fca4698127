"""The headline table: this package against the usual fits, and the linewidth against the window.

Each trial is an up and a down scan at 2% noise. The usual fits take each scan on its own and
average the two, which cancels the sweep shift for them too.
"""

import argparse
from collections.abc import Callable
from functools import cache
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from _study import covers, run, show
from scipy.optimize import curve_fit
from scipy.stats import norm

import esr_via_nmr as esr
from esr_via_nmr.galton import Ensemble
from esr_via_nmr.results.records import Estimate

NOISE, POINTS, CENTER, DIRECTIONS = 0.02, 81, Ensemble().center_mhz, ("up", "down")
ENSEMBLE = -1.0  # In place of κ.
# FWHM (for the ensemble, the inhomogeneous part) and window in MHz, and κ.
Case = tuple[float, float, float]
CASES: list[Case] = [(2, 10, 0.01), (2, 10, 2.5), (13.5, 4, 0.01), (13.5, 4, 2.5), (13.5, 10, 2.5)]
CASES += [(2, 10, ENSEMBLE), (8, 20, ENSEMBLE), (13.5, 4, ENSEMBLE)]


def model_pair(
    f0: np.ndarray, window: float, center: float, fwhm: float, strength: float
) -> np.ndarray:
    bath = esr.Bath(peg_strength=strength)
    return np.array(
        [esr.predict(esr.Gaussian(center, fwhm), f0, window, d, bath) for d in DIRECTIONS]
    )


@cache
def clean_pair(case: Case) -> tuple[np.ndarray, np.ndarray, float]:
    """The frequencies, the two signals without noise, and the true FWHM."""
    fwhm, window, strength = case
    f0 = CENTER + np.linspace(-1, 1, POINTS) * (2 * fwhm + window)
    if strength != ENSEMBLE:
        return f0, model_pair(f0, window, CENTER, fwhm, strength), fwhm
    sample = Ensemble(inhomogeneous_fwhm_mhz=fwhm)
    return f0, np.array([sample.signal(f0, window, d) for d in DIRECTIONS]), sample.fwhm_mhz


def gaussian(x: np.ndarray, sigma: float, window: float) -> np.ndarray:
    return np.exp(-((x / sigma) ** 2) / 2)


def boxed_gaussian(x: np.ndarray, sigma: float, window: float) -> np.ndarray:
    return norm.cdf((x + window / 2) / abs(sigma)) - norm.cdf((x - window / 2) / abs(sigma))


def usual_fit(shape: Callable, scans: list[esr.Scan], fwhm: float) -> list[Estimate]:
    """Centre and FWHM, started from the truth, with errors scaled by the residuals."""

    def model(
        f0: np.ndarray, center: float, width: float, height: float, base: float
    ) -> np.ndarray:
        return base + height * shape(f0 - CENTER - center, width / 2.35482, scans[0].window_mhz)

    fits = [curve_fit(model, s.f0_mhz, s.signal, [0, fwhm, 2 * s.signal.mean(), 0]) for s in scans]
    values = np.mean([(CENTER + found[0], abs(found[1])) for found, _ in fits], axis=0)
    errors = np.sqrt(sum(np.diag(covariance)[:2] for _, covariance in fits)) / 2
    return list(map(Estimate.normal, values, errors))


def trial(task: tuple[Case, int]) -> dict:
    case, seed = task
    f0, clean, fwhm = clean_pair(case)
    sigma = NOISE * abs(clean).max()
    noisy = np.random.default_rng(seed).normal(clean, sigma)
    scans = [
        esr.Scan(f0, y, sigma, case[1], d, simulated=True)
        for y, d in zip(noisy, DIRECTIONS, strict=True)
    ]
    line = max(esr.fit(scans).lines, key=lambda line: line.weight.value)
    methods = {
        "esr_via_nmr": [line.center_mhz, line.fwhm_mhz],
        "Gaussian": usual_fit(gaussian, scans, fwhm),
        "Gaussian * window": usual_fit(boxed_gaussian, scans, fwhm),
    }
    row: dict = {("case", ""): case}
    for name, (center, width) in methods.items():
        row["width", name], row["width error", name] = width.value, width.value - fwhm
        row["centre error", name] = center.value - CENTER
        row["width covered", name], row["centre covered", name] = (
            covers(width, fwhm),
            covers(center, CENTER),
        )
    return row


def cramer_rao(case: Case) -> np.ndarray:
    """The least standard errors of centre and FWHM, if all that `fit` estimates is unknown."""
    (f0, clean, fwhm), (_, window, strength) = clean_pair(case), case
    if strength == ENSEMBLE:
        return np.full(2, np.nan)
    truth, steps = np.array([CENTER, fwhm, strength]), np.diag([1e-2, 1e-2, 1e-3])
    slopes = [
        (model_pair(f0, window, *truth + h) - model_pair(f0, window, *truth - h)) / (2 * h.sum())
        for h in steps
    ]
    slopes += [slopes[0] * [[1], [-1]]]  # The sweep shift. Then each scan's gain and baseline:
    slopes += [own[:, None] * part for own in np.eye(2) for part in (clean, np.ones(POINTS))]
    jacobian = np.reshape(slopes, (len(slopes), -1)) / (NOISE * abs(clean).max())
    return np.sqrt(np.diag(np.linalg.inv(jacobian @ jacobian.T))[:2])


def label(case: Case) -> str:
    source = "ensemble" if case[2] == ENSEMBLE else f"κ={case[2]:g}"
    return f"{source}, line {clean_pair(case)[2]:.3g}, window {case[1]:g}"


def print_tables(trials: int) -> None:
    rows = run(trial, [(case, seed) for case in CASES for seed in range(trials)])
    rows.columns = pd.MultiIndex.from_tuples(rows.columns)
    labels, bounds = rows["case"].map(label), np.array([cramer_rao(case) for case in CASES])
    for index, quantity in (1, "width"), (0, "centre"):
        errors = (rows[f"{quantity} error"] ** 2).groupby(labels, sort=False).mean() ** 0.5
        show(errors.assign(bound=bounds[:, index]), f"RMS {quantity} error in MHz, {trials} pairs")
        held = rows[f"{quantity} covered"].groupby(labels, sort=False).mean()
        show(held, f"Share of 95% intervals that hold the true {quantity}")


def plot_widths(path: Path) -> None:
    figure, panels = plt.subplots(1, 2, figsize=(9, 3.6), sharey=True, layout="constrained")
    windows = [2, 4, 7, 10, 15, 20]
    for axes, (fwhm, strength) in zip(panels, [(4, 1.0), (8, ENSEMBLE)], strict=True):
        cases = [(fwhm, window, strength) for window in windows]
        rows = run(trial, [(case, seed) for case in cases for seed in range(6)])
        for (quantity, name), widths in rows.items():
            if quantity == "width":
                axes.plot(
                    windows,
                    widths.to_numpy().reshape(len(cases), -1).mean(axis=1),
                    "o-",
                    label=name,
                )
        axes.axhline(clean_pair(cases[0])[2], color="k", ls=":", label="true width")
        axes.set(
            title="ensemble simulator" if strength == ENSEMBLE else "fit model, κ = 1",
            xlabel="window (MHz)",
            ylim=(0, 20),
        )
    panels[0].set_ylabel("FWHM (MHz)")
    panels[0].legend()
    figure.suptitle("Fitted linewidth against the window (simulated data)")
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100, help="pairs for each row")
    parser.add_argument("--plot", type=Path, default="linewidth.png", help="where to save the plot")
    arguments = parser.parse_args()
    print_tables(arguments.trials)
    plot_widths(arguments.plot)
