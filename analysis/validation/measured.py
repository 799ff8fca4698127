"""Fields from another laboratory's ODMR spectra. It needs ESR_MEASURED_DATA."""

import os
from pathlib import Path

from _study import Tables, run

import esr_via_nmr as esr

# From eight lines tied to the Hamiltonian, in a fit that does not use this package.
REFERENCE_MT = {"09": 25.45, "19": 21.34, "29": 17.17, "39": 12.99, "49": 8.79, "59": 4.61}


def trial(row: str) -> dict:
    path = Path(os.environ["ESR_MEASURED_DATA"]) / "nvsim" / f"coil_row{row}.csv"
    field = esr.estimate_field(esr.read_scans(path, 0), "vector").field_mt
    return {
        "Spectrum": f"`{path.stem}`",
        "Field (mT)": str(field),
        "Reference (mT)": REFERENCE_MT[row],
        "Difference": f"{field.value / REFERENCE_MT[row] - 1:+.2%}",
    }


def tables(scale: float) -> Tables:
    if "ESR_MEASURED_DATA" in os.environ:
        yield "measured", run(trial, REFERENCE_MT)
    else:
        print("ESR_MEASURED_DATA is not set, so the table of measured fields stays as it is.")
