"""A simulated run against a coil's current: refused as repeats, then followed as a series."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import esr_via_nmr as esr

# The table that a laboratory would save. Up and down scans together cancel the sweep shift.
rng, f0, parts = np.random.default_rng(1), np.linspace(3670, 3750, 61), []
for current in np.linspace(0, 40, 5):
    line = esr.Gaussian(esr.nv.lines(29.7 + 0.01 * current)[1], 10)
    for direction in ("up", "down"):
        signal = esr.simulate(line, f0, 10, direction, seed=rng).signal
        columns = {"coil_mA": current, "f0_mhz": f0, "signal": signal, "direction": direction}
        parts.append(pd.DataFrame(columns))
run = pd.concat(parts)
run.attrs = {"window_mhz": 10, "simulated": True}

print(esr.fit(esr.read_scans(run)).warnings[0].message, end="\n\n")

series = esr.track(run, "aligned", by="coil_mA")
print(series)
table = series.to_frame()
slope = np.polyfit(table.coordinate, table.field_change_mt, 1)[0]
print(f"The coil gives {1000 * slope:.2f} µT per mA. The simulation had 10.")
series.plot()
plt.show()
