"""Scans as CSV text that `read_scans` reads back."""

from collections.abc import Sequence

import pandas as pd

from .scan import Scan


def scans_to_csv(scans: Sequence[Scan], comments: Sequence[str] = ()) -> str:
    """One scan has its sweep in comments; several are written in long form."""
    lines = ["SIMULATED data, not a measurement."] if any(s.simulated for s in scans) else []
    lines += comments
    table = pd.concat(
        pd.DataFrame(
            {
                "f0_mhz": scan.f0_mhz,
                "signal": scan.signal,
                "sigma": scan.sigma,
                "window_mhz": scan.window_mhz,
                "direction": scan.direction,
            }
        )
        for scan in scans
    )
    if any(scan.sigma is None for scan in scans):
        table = table.drop(columns="sigma")
    if len(scans) == 1 and table.window_mhz.nunique() == 1:
        table = table.drop(columns=["window_mhz", "direction"])
        lines += [f"window_mhz: {scans[0].window_mhz:.10g}", f"direction: {scans[0].direction}"]
    body = table.to_csv(index=False, float_format="%.10g", lineterminator="\n")
    return "".join(f"# {line}\n" for line in lines) + body
