"""CSV tables."""

import pandas as pd

from ..results.base import ScanResult, lines_frame

Tables = dict[str, pd.DataFrame]


def scan_tables(result: ScanResult) -> Tables:
    """The lines, and every point beside the model."""
    points = (
        {
            "scan": number,
            "name": scan.name,
            "window_mhz": scan.window_mhz,
            "direction": scan.direction,
            "f0_mhz": scan.f0_mhz,
            "signal": scan.signal,
            "sigma": curve.sigma,
            "model": curve.fitted,
            "residual": scan.signal - curve.fitted,
            "used": curve.used,
        }
        for number, (scan, curve) in enumerate(zip(result.scans, result.curves, strict=True), 1)
    )
    residuals = pd.concat(map(pd.DataFrame, points))
    return {"lines": lines_frame(result.lines).reset_index(), "residuals": residuals}


def as_csv(table: pd.DataFrame, simulated: bool) -> str:
    """CSV in which no text can run as a spreadsheet formula. Simulated rows say so."""

    def inert(cell: object) -> object:
        risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{cell}" if risky else cell

    table = table.assign(**{c: table[c].map(inert) for c in table if table[c].dtype.kind == "O"})
    if simulated:
        table = table.assign(simulated=True)
    return table.rename(columns=inert).to_csv(index=False, lineterminator="\n")
