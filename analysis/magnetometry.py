"""Magnetometry on simulated scans: one field with its errors, then a field that drifts."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import esr_via_nmr as esr

DATA = Path(__file__).parents[1] / "data"

# One line is not enough to tell the geometry, but its 13C satellites can check it.
lines = esr.fit(esr.read_scans(DATA / "simulated_satellites.csv"))
for geometry in ("aligned", "100"):
    result = esr.estimate_field(lines, geometry)
    print(f"{geometry}: {result.field_mt} mT", *{caveat.code for caveat in result.warnings})
print(result)
result.plot()

# A series. Each entry is an up and a down scan, which together cancel the sweep shift.
rng, f0 = np.random.default_rng(1), np.linspace(3670, 3740, 71)
true_mt = 29.74 + 0.02 * np.sin(np.arange(4))
pairs = [
    [
        esr.simulate(esr.Gaussian(esr.nv.lines(field)[1], 10), f0, 10, direction, seed=rng)
        for direction in ("up", "down")
    ]
    for field in true_mt
]
series = esr.each(esr.estimate_field, pairs, geometry="aligned")
print(series.to_frame()[["field_mt", "field_mt_stderr"]].assign(true_mt=true_mt))
series.plot()
plt.show()
