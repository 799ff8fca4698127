"""A table of named columns, as text or as numbers."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import InputError
from .names import Name, is_placeholder, metadata_name, without_plot_names
from .numerals import as_typed, complex_parts, decimal_marks, is_missing, is_number, parse_numbers

EMPTY_SIGNAL = (
    "Fill it in, or name another with --signal-column. A workbook's formulas count as empty until "
    "a spreadsheet program has saved their values."
)
NO_AXIS = (
    "If the frequencies are not in this file, give them with --frequencies START:STOP or "
    "--frequencies FILE (frequencies= in Python)."
)
# The value, in the metadata, of an array that could not be made a column.
MISFIT = "unreadable, or unlike the signal in shape"
# The note on a scan that was stopped. The analyses make a warning of it.
UNFINISHED = "The scan is unfinished: the zeros or empty cells at its end were left out."


class Column:
    """One column of text. `position` counts from 1; a frame's index has 0."""

    imaginary: "Column | None" = None
    values: Array | None = None

    def __init__(self, title: str, position: int, cells: list[str]) -> None:
        """Complex cells are split: this column has the real parts, and `imaginary` the others."""
        self.title, self.position, self.name = title, position, Name.of(title)
        if any(map(complex_parts, _sample(cells))):
            parts = [complex_parts(cell) or (cell, "0") for cell in cells]
            cells, others = map(list, zip(*parts, strict=True))
            self.imaginary = Column(title, position, others)
        self.cells = cells

    def __str__(self) -> str:
        return repr(self.title[:80]) if self.title else f"number {self.position}"

    @property
    def labels(self) -> list[str]:
        """The cells as a person would write them."""
        typed = {cell: as_typed(cell) for cell in set(self.cells)}
        return [typed[cell] for cell in self.cells]

    @property
    def codes(self) -> Array:
        """An integer label for each cell. Equal cells share one, and numbers keep their order."""
        values = self.cells if self.values is None else self.values
        numbers = pd.to_numeric(pd.Series(values), errors="coerce")
        is_numeric = numbers.nunique() == len(self.distinct)
        return pd.factorize(numbers if is_numeric else pd.Series(values), sort=is_numeric)[0]

    @cached_property
    def distinct(self) -> Collection:
        """What the cells that are not empty hold, each once."""
        return [cell for cell in dict.fromkeys(self.cells) if not is_missing(cell)]

    @property
    def filled(self) -> bool:
        return len(self.distinct) > 0

    @property
    def varies(self) -> bool:
        return len(self.distinct) > 1

    @cached_property
    def numeric(self) -> bool:
        present = set(self.distinct)
        sample = _sample([cell for cell in self.cells if cell in present])
        return sum(map(is_number, sample)) > len(sample) / 2


class NumberColumn(Column):
    """A column that is already numbers, with NaN for its empty cells."""

    values: Array
    numeric = True

    def __init__(self, title: str, position: int, values: Array) -> None:
        super().__init__(title, position, [])
        self.values = values
        self.distinct = pd.unique(values[~np.isnan(values)])

    @property
    def labels(self) -> list[str]:
        return ["" if math.isnan(value) else f"{value:.15g}" for value in self.values.tolist()]


@dataclass
class Table:
    """Columns, with the place of each row (for messages) and what surrounded them.

    `metadata` has the keys and values around the table. `other_axis` has the vectors that
    lie across a matrix of scans, with a value for each row of the table. If each row is a mean,
    `sweeps` has what was averaged. In a series, `faults` collects what is wrong with single rows.
    """

    columns: list[Column]
    places: list[str]
    metadata: list[tuple[str, str]]
    simulated: bool
    notes: list[str] = field(default_factory=list)
    decimal: str | None = None
    other_axis: list[Column] = field(default_factory=list)
    sweeps: Array | None = None
    faults: dict[int, str] | None = None

    def __post_init__(self) -> None:
        if all(is_placeholder(column.title, column.position) for column in self.columns):
            for column in self.columns:
                column.name = Name((), "")  # A, B, C: this B is not a field.
        names = without_plot_names([column.title for column in self.columns])
        for column, name in zip(self.columns, names, strict=False):
            column.name = name

    def stated(self, role: str) -> list[tuple[Name, str]]:
        """The entries of the metadata that give the window, the direction or σ."""
        named = ((metadata_name(key), value) for key, value in self.metadata)
        return [(name, value) for name, value in named if name and name.role == role]

    def refuse(self, row: int, fault: str) -> None:
        """Raise the error for a fault in one row, or in a series note it."""
        if self.faults is None:
            raise InputError(f"{self.places[row]} {fault}")
        self.faults[row] = f"{self.places[row]} {fault}"

    def numbers(self, column: Column) -> Array:
        """The column's values, with NaN for missing cells."""
        if (values := column.values) is None:
            values = parse_numbers(column.cells, str(column), self._marks(column), self.refuse)
        for row in np.flatnonzero(overflows := np.abs(values) > 1e100).tolist():
            self.refuse(
                row,
                f"has an infinite or overflowing value in the column {column}. Correct it, or "
                "leave the cell empty.",
            )
        return np.where(overflows, np.nan, values)

    def measured(self, column: Column) -> Array:
        """The `numbers`, with NaN for a run of zeros at their end, as a stopped scan leaves.

        Sparse counts have true zeros, so the run must be far longer than any before it.
        """
        values = self.numbers(column)
        marks = np.flatnonzero(np.nan_to_num(values))
        runs = np.diff(np.searchsorted(np.flatnonzero(values == 0), [0, *marks, len(values)]))
        if runs[-1] > 1 + 4 * runs[:-1].max(initial=0):
            values[marks.max(initial=-1) + 1 :] = np.nan
        return values

    def _marks(self, column: Column) -> set[str]:
        """The decimal marks that a column may use: its own if it shows them, else the table's."""
        own = decimal_marks(list(column.distinct))
        if len(own) == 1:
            other = "," if "." in own else "."
            grouped = [cell for cell in column.cells if other in cell]
            if not grouped or decimal_marks(grouped):  # 1.234 among 0,567 may be a slip.
                return own
        if self.decimal:
            return {self.decimal}
        if own:
            return {".", ","}
        if any("," in cell for cell in column.cells):
            return {","} if self._marks_anywhere == {","} else {".", ","}
        return {".", ","} if "," in self._marks_anywhere else {"."}

    @cached_property
    def _marks_anywhere(self) -> set[str]:
        texts = [list(column.distinct) for column in self.columns if column.values is None]
        return decimal_marks([cell for cells in texts for cell in _sample(cells)])


def listed(items: Sequence[object], most: int = 12) -> str:
    """The first few items, for a message."""
    shown = (f"{x:g}" if isinstance(x, float) else str(x) for x in items[:most])
    return ", ".join(shown) + (", ..." if len(items) > most else "")


def _sample(cells: list[str]) -> list[str]:
    return cells[:: max(1, len(cells) // 200)]
