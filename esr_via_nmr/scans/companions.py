"""Columns that go with the signal: its imaginary part, its reference, and the time."""

import numpy as np
import pandas as pd

from ..arrays import Array
from .table import Column, Table

_REAL, _IMAGINARY = {"real", "re", "i"}, {"imag", "imaginary", "im", "q"}
_REFERENCE, _BACKGROUND = {"ref", "reference"}, {"background", "bg", "bkg"}
# A background within this factor of the signal's level is the same light without the microwaves.
_SAME_LEVEL = 1.5
# How the note on a column that may be a reference starts. The analyses make a warning of it.
UNUSED_REFERENCE = "Not used, though named like a reference: "
_NORMALISED = {"contrast", "ratio", "norm", "normalized", "normalised", "enhancement", "relative"}
_CORRECTED = {"corrected", "subtracted", "minus", "corr", "sub"}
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
    """The columns named as a reference or a background, unless no other could be the signal."""
    named = [column for column in columns if (_REFERENCE | _BACKGROUND) & {*column.name.words}]
    named = [column for column in named if not _CORRECTED & {*column.name.words}]
    return named if signal_is_chosen or len(named) < len(columns) else []


def reference_of(table: Table, signal: Column, offered: list[Column]) -> Column | None:
    """The column to divide `signal` by. None if no offered one suits, or it is already a ratio."""
    own = [column for column in offered if column.name.direction in (None, signal.name.direction)]
    own = [column for column in own if column.name.number in (None, signal.name.number)]
    own = [column for column in own if _REFERENCE & {*column.name.words}] or own
    if len(own) != 1 or is_normalised(signal):
        return None
    low, level, high = np.nanquantile(table.numbers(own[0]), [0.25, 0.5, 0.75])
    # One that comes near zero is a dark level.
    if abs(level) <= 3 * (high - low):
        return None
    follows = 1 / _SAME_LEVEL < np.nanmedian(table.numbers(signal)) / level < _SAME_LEVEL
    return own[0] if follows or _REFERENCE & {*own[0].name.words} else None


def is_normalised(signal: Column) -> bool:
    """Whether its name says that a reference or a background has been applied already."""
    return bool(_words(signal) & (_NORMALISED | _REFERENCE | _CORRECTED))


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
