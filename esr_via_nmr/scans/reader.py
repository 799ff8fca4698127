"""Reading scans from files and DataFrames."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError, check_choice
from ..files import PathLike
from .columns import ColumnKey, Layout, Trace, find_layout
from .noise import noise_from_repeats
from .outline import table_from_rows
from .rows import read_rows
from .scan import MAX_POINTS, MAX_SCANS, Scan, check_usable
from .sweeps import axis_in_mhz, directions, windows_in_mhz
from .table import Table, listed, table_from_frame


def read_scans(
    source: PathLike | pd.DataFrame | pd.Series,
    window_mhz: float | str | None = None,
    direction: str | None = None,
    *,
    unit: str | None = None,
    frequency_column: ColumnKey | None = None,
    signal_column: ColumnKey | Sequence[ColumnKey] | None = None,
    sigma_column: ColumnKey | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> list[Scan]:
    """Read a text table, an .xlsx workbook or a DataFrame.

    Parameters
    ----------
    source : path, DataFrame or Series
        A frame is never changed. Its ``attrs`` may hold ``window_mhz`` and ``direction``.
    window_mhz : float or text such as "0.01GHz", optional
        Needed unless the table states it. 0 stands for an ESR or ODMR spectrum.
    direction : {"up", "down"}, optional
        By default what the table states, otherwise up.
    unit : {"Hz", "kHz", "MHz", "GHz"}, optional
        The unit of the frequency column.
    frequency_column, signal_column, sigma_column : name, or number counted from 1, optional
        A column that has the number as its label comes first.
        Several signal columns are repeats. ``sigma_column="none"`` ignores a σ column.
    decimal : {".", ","}, optional
        The decimal mark, for numbers such as ``3,700`` that could be read either way.
    sheet : str, optional
        The sheet of a workbook that holds several tables.

    Returns
    -------
    list of Scan
        One for each window and direction. Their `notes` say how the table was read.
    """
    name = Path(source).name if isinstance(source, str | os.PathLike) else ""
    try:
        table = _load(source, sheet)
        table.decimal = None if decimal is None else check_choice("decimal", decimal, (".", ","))
        layout = find_layout(table, frequency_column, signal_column, sigma_column)
        _check_points(table, layout)
        sweeps: dict[tuple, pd.DataFrame] = {}
        points = []
        for trace in layout.traces:
            key = (*trace.axis, trace.signal.name.direction)
            if key not in sweeps:
                sweeps[key] = _sweeps(table, layout, trace, unit, window_mhz, direction)
            points.append(_points(table, trace, sweeps[key]))
        return _split(table, layout, pd.concat(points), name)
    except InputError as error:
        raise InputError(f"{source}: {error}" if name else str(error)) from None


def _load(source: object, sheet: str | None) -> Table:
    if isinstance(source, pd.Series):
        source = source.to_frame("signal" if source.name is None else source.name)
    if isinstance(source, pd.DataFrame):
        if source.empty:
            raise InputError("The DataFrame is empty.")
        return table_from_frame(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"Expected a path or a DataFrame, not {type(source).__name__}. "
            "For arrays, use Scan(f0_mhz, signal, window_mhz=...)."
        )
    rows, notes = read_rows(source, sheet)
    table = table_from_rows(rows)
    table.notes += notes
    return table


def _check_points(table: Table, layout: Layout) -> None:
    if len(table.places) * len(layout.traces) > MAX_POINTS:
        raise InputError(
            f"The table is over the limit of {MAX_POINTS:,} points. Average repeats or "
            "neighbouring points first."
        )


def _sweeps(
    table: Table,
    layout: Layout,
    trace: Trace,
    unit: str | None,
    window: float | str | None,
    direction: str | None,
) -> pd.DataFrame:
    """Everything about each row but its signal."""
    ends, units = zip(*(axis_in_mhz(table, column, unit) for column in trace.axis), strict=True)
    spans = ends[1] - ends[0] if len(ends) == 2 else None
    return pd.DataFrame(
        {
            "f0": np.round(np.mean(ends, axis=0), 9),
            "window": windows_in_mhz(table, layout, units[0], spans, window),
            "direction": directions(table, layout, trace, spans, direction),
            "scan": layout.scan.cells if layout.scan else "",
        }
    )


def _points(table: Table, trace: Trace, sweeps: pd.DataFrame) -> pd.DataFrame:
    """The complete rows of one signal column."""
    points = sweeps.assign(signal=table.numbers(trace.signal))
    if trace.sigma:
        points["sigma"] = table.numbers(trace.sigma)
    complete = points.notna().all(axis=1) & ((points.direction != "") | (points.window == 0))
    sigma = f", with σ from the column {trace.sigma}" if trace.sigma else ""
    table.notes.append(f"Signal: column {trace.signal}{sigma}.")
    if not complete.all():
        places = [table.places[index].lower() for index in np.flatnonzero(~complete)]
        table.notes.append(
            f"{len(places)} row(s) with empty or NaN cells skipped: {listed(places, 5)}."
        )
    points = points[complete]
    if trace.sigma:
        for index in points.index[points.sigma <= 0][:1]:
            raise InputError(
                f"{table.places[index]} has σ = {points.sigma[index]:g}, but sigma must be above "
                "0. Correct it, or have the noise estimated with --sigma-column none."
            )
    return points


def _split(table: Table, layout: Layout, points: pd.DataFrame, name: str) -> list[Scan]:
    used = layout.columns
    if unused := [column for column in table.columns if column.filled and column not in used]:
        table.notes.append(f"Columns not used: {listed(unused)}.")
    if layout.scan:
        table.notes.append(f"Scan names: column {layout.scan}.")
    groups = points.groupby(["scan", "window", "direction"], sort=False)
    if not groups.ngroups:
        raise InputError("Too few points: every row has an empty or NaN cell. Fill the table in.")
    if groups.ngroups > MAX_SCANS:
        raise InputError(
            f"The table holds {groups.ngroups} scans of different window, direction or name, and "
            f"the limit is {MAX_SCANS}. Check those columns, or split the file."
        )
    scans = []
    for (label, window, direction), group in groups:
        f0, signal = group.f0.to_numpy(), group.signal.to_numpy()
        notes = list(dict.fromkeys(table.notes))
        if "sigma" in group and group.sigma.notna().all():
            sigma = group.sigma.to_numpy()
        elif sigma := noise_from_repeats(f0, signal):
            notes.append("σ is the scatter of repeated points.")
        if direction not in ("up", "down"):
            direction = "up"
            notes += ["No sweep direction is stated, so up was assumed."] * bool(window)
        title = f"{name} {label}".strip()
        scan = Scan(
            f0, signal, sigma, window, direction, name=title, simulated=table.simulated, notes=notes
        )
        scans.append(check_usable(scan))
    return scans
