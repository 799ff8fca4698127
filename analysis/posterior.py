"""Worked example: the posterior of a line and its satellites, from a simulated scan."""

from pathlib import Path

import matplotlib.pyplot as plt

import esr_via_nmr as esr

scans = esr.read_scans(Path(__file__).parents[1] / "data" / "simulated_satellites.csv")
posterior = esr.sample(esr.fit(scans), seed=1, priors={"peg_strength": (0, 5)})
print(posterior)

# Any function of the samples has its own interval.
asymmetry = posterior.samples.eval("offset_mhz_1 + offset_mhz_3")
low, high = asymmetry.quantile([0.025, 0.975])
print(f"\nThe satellites' offsets sum to between {low:.1f} and {high:.1f} MHz (95%).")

posterior.plot()
posterior.plot_corner()
plt.show()
