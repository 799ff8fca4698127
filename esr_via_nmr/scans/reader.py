"""Reading scans from files and DataFrames."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, check_choice
from ..files import PathLike, located, read_limited
from ..progress import working
from .archives import is_numpy, json_variables, numpy_variables
from .columns import ColumnKey, Keys, Layout, Trace, as_keys, find_layout
from .companions import UNUSED_REFERENCE, times
from .frames import table_from_frame
from .matlab import is_matlab, matlab_variables
from .noise import noise_from_repeats
from .outline import table_from_rows
from .phase import common_phase, phase_note, phased
from .qudi import qudi_table
from .rows import MAX_BYTES, RAW_DATA, text_rows
from .scan import MAX_POINTS, MAX_SCANS, MIN_FREQUENCIES, Scan, check_usable, is_short
from .sideways import upright
from .sweeps import axis_in_mhz, directions, windows_in_mhz
from .table import Table, listed
from .variables import table_from_variables
from .workbook import workbook_rows


@working("Reading")
def read_scans(
    source: PathLike | pd.DataFrame | pd.Series,
    window_mhz: float | str | None = None,
    direction: str | None = None,
    *,
    unit: str | None = None,
    frequency_column: ColumnKey | None = None,
    signal_column: Keys = None,
    sigma_column: Keys = None,
    decimal: str | None = None,
    sheet: str | None = None,
    imaginary_column: Keys = None,
    reference_column: Keys = None,
) -> list[Scan]:
    """Read a text table, an .xlsx, .mat, .npz, .npy or .json file, or a DataFrame.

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
    imaginary_column, reference_column : as for the others, optional
        The signal's imaginary part, and what it is divided by. ``"none"`` ignores a reference.
        These and σ may be given once for all signal columns, or once for each.

    Returns
    -------
    list of Scan
        One for each window and direction, or for each direction if the window changes from point
        to point. Their `notes` say how the table was read. One of under 8 frequencies can only be
        fitted together with another.
    """
    name = Path(source).name if isinstance(source, str | os.PathLike) else ""
    try:
        options = frequency_column, signal_column, sigma_column, imaginary_column, reference_column
        chosen = {str(key).lower() for keys in options for key in as_keys(keys)}
        table = _load(source, sheet, chosen)
        table.decimal = None if decimal is None else check_choice("decimal", decimal, (".", ","))
        layout = find_layout(table, *options)
        _check_points(table, layout)
        sweeps: dict[tuple, pd.DataFrame] = {}
        points = []
        for trace in layout.traces:
            key = (*trace.axis, trace.signal.name.direction)
            if key not in sweeps:
                sweeps[key] = _sweeps(table, layout, trace, unit, window_mhz, direction)
            points.append(_points(table, trace, sweeps[key]))
        return _split(table, layout, pd.concat(points, ignore_index=True), name)
    except InputError as error:
        raise InputError(f"{source}: {error}" if name else str(error)) from None


def _load(source: object, sheet: str | None, chosen: set[str]) -> Table:
    """Read any source as a table. `chosen` names the columns that the user has asked for."""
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
    if located(source).is_dir():
        raise InputError(f"This is a folder. Give the tables in it, as in run/*.csv. {RAW_DATA}")
    content = read_limited(source, MAX_BYTES)
    suffix = Path(source).suffix.lower()
    if is_matlab(content) or is_numpy(content) or suffix in (".npy", ".npz"):
        tree, unread = (matlab_variables if is_matlab(content) else numpy_variables)(content)
        return table_from_variables(tree, chosen, unread)
    if suffix == ".json":
        return table_from_variables(json_variables(content), chosen)
    is_workbook = content.startswith(b"PK\x03\x04")
    rows, notes = workbook_rows(content, sheet) if is_workbook else text_rows(content)
    table = qudi_table(rows)
    if table is None and (turned := upright(rows)):
        rows, notes = turned, [*notes, "The table lies in rows."]
    table = table or table_from_rows(rows)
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
    """Each row's frequency, window, direction, scan name and time."""
    ends, units = zip(*(axis_in_mhz(table, column, unit) for column in trace.axis), strict=True)
    spans = ends[1] - ends[0] if len(ends) == 2 else None
    return pd.DataFrame(
        {
            "f0": np.round(np.mean(ends, axis=0), 9),
            "window": windows_in_mhz(table, layout, units[0], spans, window),
            "direction": directions(table, layout, trace, spans, direction),
            "scan": layout.scan.labels if layout.scan else "",
            "time": times(layout.time) if layout.time else np.nan,
        }
    )


def _points(table: Table, trace: Trace, sweeps: pd.DataFrame) -> pd.DataFrame:
    """The complete rows of one signal column."""
    points = sweeps.assign(signal=table.numbers(trace.signal))
    if trace.imaginary:
        points["signal"] = points.signal + 1j * table.numbers(trace.imaginary)
        table.notes.append(f"Imaginary part: column {trace.imaginary}.")
    if trace.sigma:
        points["sigma"] = table.numbers(trace.sigma)
    if trace.reference:
        reference = pd.Series(table.numbers(trace.reference)).replace(0, np.nan)
        points["signal"] = points.signal / reference
        if trace.sigma:
            points["sigma"] = points.sigma / abs(reference)
        table.notes.append(
            f"The signal is divided by the column {trace.reference} "
            "(--reference-column none keeps it as it is)."
        )
    complete = points.drop(columns="time").notna().all(axis=1) & (
        (points.direction != "") | (points.window == 0)
    )
    sigma = f", with σ from the column {trace.sigma}" if trace.sigma else ""
    table.notes.append(f"Signal: column {trace.signal}{sigma}.")
    if not complete.all():
        places = [table.places[index].lower() for index in np.flatnonzero(~complete)]
        table.notes.append(
            f"{len(places)} row(s) with empty or NaN cells skipped: {listed(places, 5)}."
        )
    points = points[complete]
    if trace.sigma and (points.sigma <= 0).any():
        index = points.index[points.sigma <= 0][0]
        raise InputError(
            f"{table.places[index]} has σ = {points.sigma[index]:g}, but sigma must be above "
            "0. Correct it, or have the noise estimated with --sigma-column none."
        )
    return points


def _split(table: Table, layout: Layout, points: pd.DataFrame, name: str) -> list[Scan]:
    used = layout.columns
    if unused := [column for column in table.columns if column.filled and column not in used]:
        table.notes.append(f"Columns not used: {listed(unused)}.")
    if layout.idle_references:
        table.notes.append(f"{UNUSED_REFERENCE}{listed(layout.idle_references)}.")
    if layout.scan:
        table.notes.append(f"Scan names: column {layout.scan}.")
    if layout.time and points.time.notna().all():
        table.notes.append(f"The order of the points: column {layout.time}.")
    groups = _groups(table, points)
    if not groups:
        raise InputError("Too few points: every row has an empty or NaN cell. Fill the table in.")
    if len(groups) > MAX_SCANS:
        raise InputError(
            f"The table holds {len(groups)} scans of different window, direction or name, and "
            f"the limit is {MAX_SCANS}. Check those columns, or split the file."
        )
    phase = None
    if np.iscomplexobj(points.signal):  # Scans in one file share a spectrometer, and so a phase.
        phase = common_phase(
            [g.signal.to_numpy() for g in groups], [g.direction.iloc[0] for g in groups]
        )
        table.notes.append(phase_note(phase))
    scans = [_scan(table, group, name, phase) for group in groups]
    return [scan if is_short(scan) else check_usable(scan) for scan in scans]


def _groups(table: Table, points: pd.DataFrame) -> list[pd.DataFrame]:
    """The rows of each scan. Windows with too few rows for a scan each are one that varies."""
    few = points.groupby(["scan", "direction", "window"]).f0.transform("nunique") < MIN_FREQUENCIES
    swept = points.window > 0
    varies = (few & swept).groupby([points.scan, points.direction]).transform("any")
    empty = varies & few & ~swept
    if empty.any():
        table.notes.append(f"{empty.sum()} row(s) whose sweep has no width skipped.")
    kept = points.assign(sweep=points.window.mask(varies & swept, -1))[~empty]
    return [group for _, group in kept.groupby(["scan", "sweep", "direction"], sort=False)]


def _scan(table: Table, rows: pd.DataFrame, name: str, phase: float | None) -> Scan:
    f0, signal, notes = rows.f0.to_numpy(), rows.signal.to_numpy(), list(dict.fromkeys(table.notes))
    parts: dict[str, Any] = {"signal": signal} if phase is None else phased(f0, signal, phase)
    if "sigma" in rows and rows.sigma.notna().all():
        sigma = rows.sigma.to_numpy()
    elif sigma := rows.window.nunique() == 1 and noise_from_repeats(f0, parts["signal"]):
        notes.append("σ is the scatter of repeated points.")
    if (direction := rows.direction.iloc[0]) not in ("up", "down"):
        direction = "up"
        if rows.window.any():
            notes.append("No sweep direction is stated, so up was assumed.")
    return Scan(
        f0,
        sigma=sigma if np.any(sigma) else None,
        window_mhz=rows.window.to_numpy(),
        direction=direction,
        name=f"{name} {rows.scan.iloc[0]}".strip(),
        simulated=table.simulated,
        notes=notes,
        time=rows.time.to_numpy() if np.isfinite(rows.time).all() else None,
        **parts,
    )
