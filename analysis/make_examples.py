"""Write the simulated example scans in data/."""

from pathlib import Path

from esr_via_nmr.cli.main import main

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

if __name__ == "__main__":
    for name, options in EXAMPLES.items():
        main(["simulate", *options.split(), "--seed", "1", "--out", str(DATA / name)])
