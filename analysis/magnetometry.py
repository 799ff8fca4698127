"""Magnetometry on simulated scans: one field with its errors, in two geometries."""

from pathlib import Path

import matplotlib.pyplot as plt

import esr_via_nmr as esr

DATA = Path(__file__).parents[1] / "data"

# One line is not enough to tell the geometry, but its 13C satellites can check it.
lines = esr.fit(esr.read_scans(DATA / "simulated_satellites.csv"))
for geometry in ("aligned", "100"):
    result = esr.estimate_field(lines, geometry)
    print(f"{geometry}: {result.field_mt} mT", *{caveat.code for caveat in result.warnings})
print(result)
result.plot()
plt.show()
