"""Measure, fit, plan, and measure again. The instrument here is simulated."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import esr_via_nmr as esr
from esr_via_nmr.galton import Lattice

SAMPLE, WANTED_MHZ, rng = Lattice(), 0.03, np.random.default_rng(1)
NOISE = 0.02 * abs(SAMPLE.signal(SAMPLE.center_mhz, 10))


def measure(points: pd.DataFrame) -> list[esr.Scan]:
    """Put your spectrometer here: one signal for each f0, window and direction."""
    clean = [SAMPLE.signal(*row) for row in points.itertuples(index=False)]
    table = points.assign(signal=rng.normal(clean, NOISE))
    table.attrs["simulated"] = True
    return esr.read_scans(table)


survey = pd.DataFrame({"f0_mhz": np.linspace(3660, 3750, 21), "window_mhz": 10, "direction": "up"})
scans = measure(survey)
for _ in range(8):
    result = esr.fit(scans)
    plan = esr.plan(result, "center_mhz", points=10, error=WANTED_MHZ)
    center = max(result.lines, key=lambda line: line.weight.value).center_mhz
    print(f"{center} MHz. Points still needed: {plan.points_needed}")
    if not plan.points_needed:  # The error has been reached, or cannot be.
        break
    scans += measure(plan.to_frame())

print(result, f"The true centre is {SAMPLE.center_mhz:.3f} MHz.", sep="\n\n")
plan.plot()
plt.show()
