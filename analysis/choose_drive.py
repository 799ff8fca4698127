"""Choose the drive: the signal and its opposite lobe against the repetition rate. All is simulated.

Put in your own sample's rates. Aim for a strong signal whose lobe stays under about 15%.
"""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from esr_via_nmr.galton import Lattice

# A coarse step is enough to choose by, and takes half the time.
SAMPLE = Lattice(33.6, 6, step=0.6, angle_deg=54.7, pump_khz=1, t2_us=10, drain_hz=100)
WINDOW_MHZ, RABI_MHZ, REPETITION_HZ = 10, (0.03, 0.1, 0.3), (50, 200, 800, 3200, 12800)

f0, rows = SAMPLE.center_mhz + np.linspace(-25, 25, 101), []
for rabi in RABI_MHZ:
    for repetition in REPETITION_HZ:
        scan = replace(SAMPLE, rabi_mhz=rabi, repetition_hz=repetition).signal(f0, WINDOW_MHZ)
        # The lattice gives the spin from one sweep. What counts is the spin in each second.
        rows.append(
            (rabi, repetition, repetition * scan.max(), max(-100 * scan.min() / scan.max(), 0))
        )
table = pd.DataFrame(rows, columns=["rabi_mhz", "repetition_hz", "spins_per_s", "lobe_percent"])
print(f"SIMULATED, for {SAMPLE}", table.round(2).to_string(index=False), sep="\n")

figure, (top, bottom) = plt.subplots(2, sharex=True, layout="constrained")
for rabi, part in table.groupby("rabi_mhz"):
    top.semilogx(part.repetition_hz, part.spins_per_s, "o-", label=f"{rabi} MHz")
    bottom.semilogx(part.repetition_hz, part.lobe_percent, "o-")
top.set(title="SIMULATED: choosing the drive", ylabel="spins per NV and second")
top.legend(title="Rabi frequency")
bottom.set(xlabel="repetition rate (Hz)", ylabel="opposite lobe (%)", ylim=(-3, 100))
plt.show()
