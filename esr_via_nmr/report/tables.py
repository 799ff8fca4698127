"""The CSV tables of each kind of result."""

from collections.abc import Iterator
from functools import singledispatch

import numpy as np
import pandas as pd

from ..results.base import Result, ScanResult, estimate_cells, lines_frame
from ..results.fit import FitResult

Tables = Iterator[tuple[str, pd.DataFrame]]


@singledispatch
def tables(result: Result) -> Tables:
    """The name and the content of each table."""
    assert isinstance(result, ScanResult)
    yield from scan_tables(result)


@tables.register
def _(result: FitResult) -> Tables:
    yield from scan_tables(result)
    rows = [{"parameter": n, **estimate_cells("value", e)} for n, e in result.parameters.items()]
    yield "parameters", pd.DataFrame(rows)
    yield "spectrum", line_spectrum(result)


def scan_tables(result: ScanResult) -> Tables:
    yield "lines", lines_frame(result.lines).reset_index()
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
    yield "residuals", pd.concat(map(pd.DataFrame, points))


def line_spectrum(result: FitResult) -> pd.DataFrame:
    """The fitted lines' density across the scans, sampled more finely on each line."""
    if result.dos is None:
        return pd.DataFrame(columns=["frequency_mhz", "density"])
    ends = np.array([scan.f0_mhz[[0, -1]] for scan in result.scans])
    near = [x.center_mhz.value + x.fwhm_mhz.value * np.linspace(-2, 2, 81) for x in result.lines]
    grid = np.concatenate([np.linspace(ends.min(), ends.max(), 600), *near])
    grid = np.unique(grid.clip(ends.min(), ends.max()))
    return pd.DataFrame({"frequency_mhz": grid, "density": result.dos.pdf(grid)})


def as_csv(table: pd.DataFrame, simulated: bool) -> str:
    """CSV in which no text can run as a spreadsheet formula. Simulated rows say so."""

    def inert(cell: object) -> object:
        risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{cell}" if risky else cell

    table = table.assign(**{c: table[c].map(inert) for c in table if table[c].dtype.kind == "O"})
    if simulated:
        table = table.assign(simulated=True)
    return table.to_csv(index=False, lineterminator="\n")
