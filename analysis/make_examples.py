"""Write the simulated example scans in data/."""

from pathlib import Path

import numpy as np

import esr_via_nmr as esr
from esr_via_nmr.cli.main import main
from esr_via_nmr.scans.writer import scans_to_csv

DATA = Path(__file__).parents[1] / "data"
EXAMPLES = {
    # The figures of the paper's Fig. 2C and Fig. 11.
    "simulated_satellites.csv": "--center 3703.7 --fwhm 13.5 --window 10 --satellites -99.7 99.7 "
    "--range 3561.2 3846.2 --points 151 --noise 0.005",
    "simulated_narrow_line.csv": "--center 3703.7 --fwhm 2 --window 10 --peg-strength 0.5 "
    "--range 3683.7 3723.7 --points 81 --noise 0.02",
    # Random clusters on tilted boards, which the fit model only approximates.
    "simulated_ensemble_pair.csv": "--ensemble --center 3703.7 --fwhm 10 --window 10 "
    "--direction both --range 3663.7 3743.7 --points 81 --noise 0.01",
}


def powder_csv() -> str:
    """Few points in no order, as powders are often scanned."""
    rng, powder = np.random.default_rng(1), esr.Powder(20, 12)
    f0 = rng.permutation(np.linspace(2180, 3560, 24))
    scan = esr.simulate(powder, f0, 100, noise=0.03, seed=rng)
    truth = f"NV powder in {powder.field_mt:g} mT, FWHM {powder.fwhm_mhz:g} MHz"
    return scans_to_csv([scan], [truth, str(esr.Bath()), "noise 0.03 of the peak, seed 1"])


if __name__ == "__main__":
    (DATA / "simulated_powder.csv").write_text(powder_csv(), encoding="utf-8")
    for name, options in EXAMPLES.items():
        (DATA / name).unlink(missing_ok=True)
        main(["simulate", *options.split(), "--seed", "1", "--out", str(DATA / name)])
