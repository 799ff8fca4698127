"""Worked example: a simulated doublet that a 10 MHz window hides, from an up and a down scan."""

import matplotlib.pyplot as plt
import numpy as np

import esr_via_nmr as esr

f0 = np.linspace(3675, 3725, 121)
doublet = esr.Mixture([esr.Gaussian(3697, 3), esr.Gaussian(3703, 3)], [1, 0.8])
truth = esr.Histogram(f0, np.diff(doublet.cdf(f0)))
scans = [esr.simulate(truth, f0, 10, way, seed=seed) for seed, way in enumerate(["up", "down"])]

result = esr.deconvolve(scans)
print(result)

spectrum_panel = result.plot().axes[-1]
spectrum_panel.plot(f0, doublet.pdf(f0), "k:", label="truth")
spectrum_panel.legend()
result.plot_selection()
plt.show()
