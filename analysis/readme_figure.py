"""Draw the README's picture: a simulated scan in, the ESR spectrum out."""

from pathlib import Path

import matplotlib.pyplot as plt

import esr_via_nmr as esr

ROOT = Path(__file__).parents[1]
result = esr.fit(esr.read_scans(ROOT / "data" / "simulated_narrow_line.csv"))
(scan,), (curve,), (line,) = result.scans, result.curves, result.lines
assert result.dos is not None

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 2.6), sharex=True, layout="constrained")
left.plot(scan.f0_mhz, scan.signal, ".", label="scan")
left.plot(curve.grid_mhz, curve.model, "k", lw=1, label="fit")
left.set(title="In: a simulated scan, 10 MHz window", xlabel="f0 (MHz)", ylabel="NMR signal")
right.plot(curve.grid_mhz, result.dos.pdf(curve.grid_mhz), "C3", label="recovered")
right.plot(curve.grid_mhz, esr.Gaussian(3703.7, 2).pdf(curve.grid_mhz), "k:", label="true: 2 MHz")
right.set(title=f"Out: the ESR line, FWHM {line.fwhm_mhz} MHz", xlabel="frequency (MHz)")
right.set_ylabel("density (per MHz)")
left.legend()
right.legend()
figure.savefig(ROOT / "docs" / "images" / "overview.png", dpi=100)
