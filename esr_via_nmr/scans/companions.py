"""Columns that go with the signal: its imaginary part, its reference, and the time."""

import numpy as np
import pandas as pd

from ..arrays import Array
from .table import Column, Table

_REAL, _IMAGINARY = {"real", "re", "i"}, {"imag", "imaginary", "im", "q"}
_REFERENCE = {"ref", "reference"}
_NORMALISED = {"contrast", "ratio", "norm", "normalized", "normalised", "enhancement", "relative"}
_TIME = {"time", "timestamp", "elapsed", "date", "datetime", "index", "order", "shot"}
_WITH_TIME = {"s", "sec", "min", "h", "ms", "unix", "point", "stamp"}


def _words(column: Column) -> set[str]:
    return {*column.name.words, column.name.unit.lower()}


def complex_pairs(columns: list[Column]) -> tuple[list[Column], list[Column]]:
    """Real parts and their imaginary parts, unless another column is named as the signal."""
    pairs = [
        (real, imaginary)
        for real in columns
        for imaginary in columns
        if _words(real) & _REAL
        and _words(imaginary) & _IMAGINARY
        and _words(real) - _REAL == _words(imaginary) - _IMAGINARY
    ]
    paired = {column for pair in pairs for column in pair}
    if any(column.name.role == "signal" for column in set(columns) - paired):
        return [], []
    return [real for real, _ in pairs], [imaginary for _, imaginary in pairs]


def possible_references(columns: list[Column], signal_is_chosen: bool) -> list[Column]:
    """The columns named as a reference, unless no other could be the signal."""
    named = [column for column in columns if _REFERENCE & set(column.name.words)]
    return named if signal_is_chosen or len(named) < len(columns) else []


def reference_of(table: Table, signal: Column, offered: list[Column]) -> Column | None:
    """The one that goes with `signal`, if that is not yet a ratio and it can be divided by."""
    own = [column for column in offered if column.name.direction in (None, signal.name.direction)]
    own = [column for column in own if column.name.number in (None, signal.name.number)]
    if len(own) != 1 or _words(signal) & (_NORMALISED | _REFERENCE):
        return None
    values = table.numbers(own[0])
    values = values[~np.isnan(values)]
    # One that comes near zero is a background or a dark level.
    return (
        own[0] if abs(np.median(values)) > 3 * np.ptp(np.quantile(values, [0.25, 0.75])) else None
    )


def is_time(table: Table, column: Column) -> bool:
    """Whether the column tells the order in which the points were taken."""
    words = set(column.name.words)
    named = words & _TIME and words <= _TIME | _WITH_TIME
    return bool(named) and len(column.distinct) > len(table.places) / 2


def times(column: Column) -> Array:
    """Numbers or dates as numbers. NaN where they cannot be read, since the times are optional."""
    if column.values is not None:
        return column.values
    cells = pd.Series(column.cells)
    if column.numeric:
        return pd.to_numeric(cells.str.replace(",", "."), errors="coerce").to_numpy(float)
    dates = pd.to_datetime(cells, errors="coerce", format="ISO8601", utc=True)
    return (dates - dates.min()).dt.total_seconds().to_numpy(float)
