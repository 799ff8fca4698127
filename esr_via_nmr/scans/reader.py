"""Reading scans from files and DataFrames."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import InputError
from ..files import PathLike
from ..progress import working
from .columns import Layout, Trace, find_layout
from .companions import UNUSED_REFERENCE, times
from .noise import noise_from_repeats
from .options import ColumnKey, Keys, Reading
from .phase import common_phase, phase_note, phased
from .repeats import BY_REPEAT, Repeats
from .scan import MAX_POINTS, MAX_SCANS, MIN_FREQUENCIES, Scan, as_scans, check_usable, is_short
from .sources import table_of
from .sweeps import axis_in_mhz, directions, stated_sigma, windows_in_mhz
from .table import UNFINISHED, Column, Table, listed

# Only time is saved by looking at no more of a table's spare columns.
_MOST_SETTINGS = 8
_AS_A_SERIES = "If it is a series, use track with --by (by= in Python)."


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
    frequencies: Any = None,
    scans_in: str | None = None,
) -> list[Scan]:
    """Read a text table, an .xlsx, .mat, .npz, .npy, .json or HDF5 file, or a DataFrame.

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
    frequencies : array, path or (start, stop), optional
        The axis of a signal that was saved without one. A start and a stop give even steps.
    scans_in : {"rows", "columns"}, optional
        Where a matrix has its scans, if neither its shape nor its values tell.

    Returns
    -------
    list of Scan
        One for each window and direction, or for each direction if the window changes from point
        to point. Their `notes` say how the table was read. One of under 8 frequencies can only be
        fitted together with another.
    """
    options = dict(locals())
    return _read(options.pop("source"), Reading(**options))


def scans_of(source: Any, reading: Reading) -> list[Scan]:
    """Read a path or a DataFrame. Scans stay as they are."""
    is_unread = isinstance(source, str | os.PathLike | pd.DataFrame | pd.Series)
    return _read(source, reading) if is_unread else as_scans(source)


@working("Reading")
def _read(source: Any, reading: Reading) -> list[Scan]:
    try:
        table = table_of(source, reading)
        layout, points = points_of(table, reading)
        if not (scans := scans_by_frame(table, layout, points.assign(frame=0), source).get(0)):
            raise InputError("Too few points: every row has an empty or NaN cell. Fill them in.")
        if len(scans) > MAX_SCANS:
            raise InputError(
                f"The table holds {len(scans)} scans of different window, direction or name, and "
                f"the limit is {MAX_SCANS}. Check those columns. {_AS_A_SERIES}"
            )
        return [scan if is_short(scan) else check_usable(scan) for scan in scans]
    except InputError as error:
        is_file = isinstance(source, str | os.PathLike)
        raise InputError(f"{source}: {error}" if is_file else str(error)) from None


def points_of(
    table: Table, reading: Reading, coordinate: Column | None = None
) -> tuple[Layout, pd.DataFrame]:
    """Give the columns their roles, and list every point with its `row`, `complete` or not."""
    layout = find_layout(table, reading.columns, coordinate)
    if table.faults is None and len(table.places) * len(layout.traces) > MAX_POINTS:
        raise InputError(
            f"The table is over the limit of {MAX_POINTS:,} points. Average repeats or "
            f"neighbouring points first. {_AS_A_SERIES}"
        )
    sweeps: dict[tuple, pd.DataFrame] = {}
    points = []
    for trace in layout.traces:
        key = (*trace.axis, trace.signal.name.direction)
        if key not in sweeps:
            sweeps[key] = _sweeps(table, layout, trace, reading)
        points.append(_points(table, trace, sweeps[key], reading))
    return layout, pd.concat(points).reset_index(names="row")


def _sweeps(table: Table, layout: Layout, trace: Trace, reading: Reading) -> pd.DataFrame:
    """Each row's frequency, window, direction, scan name and time."""
    ends, units = zip(*(axis_in_mhz(table, end, reading.unit) for end in trace.axis), strict=True)
    spans = ends[1] - ends[0] if len(ends) == 2 else None
    return pd.DataFrame(
        {
            "f0": np.round(np.mean(ends, axis=0), 9),
            "window": windows_in_mhz(table, layout, units[0], spans, reading.window_mhz),
            "direction": directions(table, layout, trace, spans, reading.direction),
            "scan": layout.scan.labels if layout.scan else "",
            "time": times(layout.time) if layout.time else np.nan,
        }
    )


def _points(table: Table, trace: Trace, sweeps: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """The rows of one signal column."""
    points = sweeps.assign(signal=table.measured(trace.signal))
    if points.signal[-2:].isna().all():
        table.notes.append(UNFINISHED)
    if trace.imaginary:
        points["signal"] = points.signal + 1j * table.numbers(trace.imaginary)
        table.notes.append(f"Imaginary part: column {trace.imaginary}.")
    if trace.sigma:
        points["sigma"] = table.numbers(trace.sigma)
    elif reading.sigma_column is None and (stated := stated_sigma(table)):
        points["sigma"] = stated
    if trace.reference:
        reference = pd.Series(table.numbers(trace.reference)).replace(0, np.nan)
        points["signal"] = points.signal / reference
        if "sigma" in points:
            points["sigma"] = points.sigma / abs(reference)
        table.notes.append(
            f"The signal is divided by the column {trace.reference} "
            "(--reference-column none keeps it as it is)."
        )
    has_direction = (points.direction != "") | (points.window == 0)
    complete = points.drop(columns="time").notna().all(axis=1) & has_direction
    sigma = f", with σ from the column {trace.sigma}" if trace.sigma else ""
    table.notes.append(f"Signal: column {trace.signal}{sigma}.")
    if not complete.all():
        places = [table.places[index].lower() for index in np.flatnonzero(~complete)]
        skipped = f"{len(places)} row(s) with empty or NaN cells skipped"
        table.notes.append(f"{skipped}: {listed(places, 5)}.")
    for index in np.flatnonzero(complete & (points.sigma <= 0)).tolist() if trace.sigma else ():
        complete[index] = False
        table.refuse(
            index,
            f"has σ = {points.sigma[index]:g}, but sigma must be above 0. Correct it, or have the "
            "noise estimated with --sigma-column none.",
        )
    return points.assign(complete=complete)


def scans_by_frame(
    table: Table, layout: Layout, points: pd.DataFrame, source: object
) -> dict[int, list[Scan]]:
    """Make the scans of each number in the points' column `frame`."""
    points, used = points[points.complete], layout.columns
    if unused := [column for column in table.columns if column.filled and column not in used]:
        table.notes.append(f"Columns not used: {listed(unused)}.")
    if layout.idle_references:
        table.notes.append(f"{UNUSED_REFERENCE}{listed(layout.idle_references)}.")
    if layout.scan:
        table.notes.append(f"Scan names: column {layout.scan}.")
    if layout.time and points.time.notna().all():
        table.notes.append(f"The order of the points: column {layout.time}.")
    columns = {name: values.to_numpy() for name, values in points.items()}
    groups = [{name: x[rows] for name, x in columns.items()} for rows in _groups(table, points)]
    phase = None
    if np.iscomplexobj(points.signal):  # Scans in one file share a spectrometer, and so a phase.
        phase = common_phase([g["signal"] for g in groups], [g["direction"][0] for g in groups])
        table.notes.append(phase_note(phase))
    table.notes = list(dict.fromkeys(table.notes))
    # Any of these may be a setting that changed from one pooled repeat to the next.
    spare = [c for c in (*table.other_axis, *unused) if c.varies and c is not layout.coordinate]
    settings = {c.title or str(c.position): c.codes for c in spare[:_MOST_SETTINGS]}
    name = Path(source).name if isinstance(source, str | os.PathLike) else ""
    frames: dict[int, list[Scan]] = {}
    for rows in groups:
        is_last = rows["frame"][0] == groups[-1]["frame"][0]
        notes = [note for note in table.notes if is_last or note != UNFINISHED]
        scan, own = _scan(rows, name, phase, notes, table.simulated), rows["row"]
        repeats = [Repeats(by, x[own], scan.f0_mhz, scan.signal) for by, x in settings.items()]
        if table.sweeps is not None:
            number, f0 = np.meshgrid(range(len(table.sweeps)), scan.f0_mhz)
            repeats = [Repeats(BY_REPEAT, *map(np.ravel, (number, f0, table.sweeps.T[own])))]
        vars(scan).update(repeats=tuple(repeats), named_by=layout.scan.title if layout.scan else "")
        frames.setdefault(rows["frame"][0], []).append(scan)
    return frames


def _groups(table: Table, points: pd.DataFrame) -> list[Array]:
    """The rows of each scan. Windows with too few rows for a scan each are one that varies."""
    keys = [points.frame, points.scan, points.direction]
    few = points.groupby([*keys, points.window]).f0.transform("nunique") < MIN_FREQUENCIES
    swept = points.window > 0
    varies = (few & swept).groupby(keys).transform("any")
    empty = varies & few & ~swept
    if empty.any():
        table.notes.append(f"{empty.sum()} row(s) whose sweep has no width skipped.")
    sweep = points.window.mask(varies & swept, -1).mask(empty)
    return sorted(points.groupby([*keys, sweep]).indices.values(), key=lambda rows: rows[0])


def _scan(rows: dict, name: str, phase: float | None, notes: list[str], simulated: bool) -> Scan:
    f0, signal, window = rows["f0"], rows["signal"], rows["window"]
    parts: dict[str, Any] = {"signal": signal} if phase is None else phased(f0, signal, phase)
    is_one_window = (window == window[0]).all()
    sigma: Any = rows.get("sigma")
    if sigma is None or np.isnan(sigma).any():
        sigma = noise_from_repeats(f0, parts["signal"]) if is_one_window else None
        notes += ["σ is the scatter of repeated points."] if sigma else []
    if (direction := rows["direction"][0]) not in ("up", "down"):
        direction = "up"
        if window.any():
            notes.append("No sweep direction is stated, so up was assumed.")
    return Scan(
        f0,
        sigma=sigma,
        window_mhz=window[0] if is_one_window else window,
        direction=direction,
        name=f"{name} {rows['scan'][0]}".strip(),
        simulated=simulated,
        notes=notes,
        time=rows["time"] if np.isfinite(rows["time"]).all() else None,
        **parts,
    )
