"""Qudi's files: those that name their columns in a setting, and raw ODMR sweeps of both eras."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import InputError
from .dataframes import table_from_frame
from .numerals import is_number, parse_numbers
from .outline import metadata_in, says_simulated, table_from_rows
from .rows import Row
from .table import UNFINISHED, Table

_AXIS = re.compile(r"(?i)(start|stop|step) (?:frequenc(?:y|ies)|sizes?) \(Hz\):(.*)")
_HEADERS, _RAW = re.compile(r"column_headers ?= ?(.*)"), re.compile(r"(?i)^scan data")
_NUMBER = re.compile(r"(?<![\w.])\d++\.?\d*+(?:[eE][-+]?\d+)?")
# Qudi's averaged files have the same header, over a frequency column and a few others.
_MOST_NAMED_COLUMNS = 7


def qudi_table(rows: list[Row], averaged: bool) -> Table | None:
    """The table of a Qudi file, or None for any other. Raw sweeps may be `averaged`."""
    comments = [row for row in rows if row.comment]
    body = [row for row in rows if not row.comment]
    table = body and (_with_named_columns(comments, body) or _with_sweeps_in_rows(comments, body))
    if not table:
        return None
    if table.sweeps is not None and not averaged:
        f0 = np.tile(table.numbers(axis := table.columns[0]), len(table.sweeps))
        table = table_from_frame(pd.DataFrame({axis.title: f0, "signal": table.sweeps.ravel()}))
    return replace(table, metadata=metadata_in(comments), simulated=says_simulated(comments))


def _with_named_columns(comments: list[Row], body: list[Row]) -> Table | None:
    """Read today's form. A raw file names two columns, and has a further one for each sweep."""
    setting = next((m for row in comments if (m := _HEADERS.match(row.text))), None)
    if not setting:
        return None
    titles = [_RAW.sub("Signal", title.strip("'\" ")) for title in setting[1].split(";;")]
    width = len(body[0].cells)
    if len(titles) != 2 or width <= 2:
        header = Row(body[0].line, "\t".join(titles), titles, False)
        return table_from_rows([*comments, header, *body])
    values = np.array([_sweep(row) for row in body if len(row.cells) == width]).T
    return _averaged(titles[0], values[0], values[1:], width - 1)


def _with_sweeps_in_rows(comments: list[Row], body: list[Row]) -> Table | None:
    """Read a raw file of the first Qudi, whose axis is in the header."""
    found = (_AXIS.match(row.text) for row in comments)
    header = {m[1].lower(): np.array(_NUMBER.findall(m[2]), float) for m in found if m}
    if len(header) < 3:
        return None
    if len(body[0].cells) <= _MOST_NAMED_COLUMNS or not all(map(is_number, body[0].cells)):
        return None
    f0 = _axis(header["start"], header["stop"], header["step"], len(body[0].cells))
    sweeps = np.array([_sweep(row) for row in body if len(row.cells) == len(f0)])
    return _averaged("frequency (Hz)", f0, sweeps, len(body))


def _averaged(axis: str, f0: Array, sweeps: Array, saved: int) -> Table:
    """The mean of the complete `sweeps`, of all that were `saved`, with σ from their scatter."""
    # Qudi fills its table with zeros or NaN before it measures.
    sweeps = sweeps[np.isfinite(sweeps).all(axis=1) & sweeps.any(axis=1)]
    if not (count := len(sweeps)):
        raise InputError("The file holds no complete sweep. Check that the run was saved.")
    frame = pd.DataFrame({axis: f0, "signal": sweeps.mean(axis=0)})
    # One σ for all points, since a few sweeps give each a poor one. A level that changes from
    # sweep to sweep moves only the baseline.
    scatter = (sweeps - sweeps.mean(axis=1, keepdims=True)).var(axis=0).mean()
    if scatter > 0:
        frame["sigma"] = np.sqrt(scatter / (count - 1))
    table = replace(table_from_frame(frame), sweeps=sweeps)
    table.notes.append(f"The mean of {count} sweep(s).")
    if count < saved:
        table.notes.append(f"{saved - count} empty or incomplete sweep(s) skipped.")
        table.notes.append(UNFINISHED)
    return table


def _sweep(row: Row) -> Array:
    def refuse(_: int, fault: str) -> None:
        raise InputError(f"Line {row.line} {fault}")

    values = parse_numbers(row.cells, "of counts", {"."}, refuse)
    return np.where(abs(values) < 1e100, values, np.nan)


def _axis(starts: Array, stops: Array, steps: Array, length: int) -> Array:
    """The frequencies of the header's ranges, end to end."""
    if len(starts) == len(stops) == len(steps):
        with np.errstate(all="ignore"):
            counts = np.rint((stops - starts) / steps) + 1
        if (counts > 0).all() and counts.sum() == length:
            ranges = zip(starts, steps, counts, strict=True)
            return np.concatenate([start + step * np.arange(n) for start, step, n in ranges])
    raise InputError(
        f"Each row has {length} values, which the start, stop and step in the header do not give. "
        "Correct the header, or read the file of averaged data."
    )
