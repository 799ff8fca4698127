"""A table of named columns, held as text, and its making from a DataFrame."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import InputError
from .names import Name, is_placeholder, metadata_name
from .numerals import complex_parts, decimal_marks, is_missing, is_number, parse_numbers
from .rows import cell_text, check_size


@dataclass(eq=False)
class Column:
    """One column, still as text. `position` counts from 1; a frame's index has 0."""

    title: str
    position: int
    cells: list[str]
    imaginary: "Column | None" = None

    def __post_init__(self) -> None:
        """A column of complex numbers keeps their real parts, and hands on the others."""
        if any(map(complex_parts, _sample(self.cells))):
            parts = [complex_parts(cell) or (cell, "0") for cell in self.cells]
            self.cells, others = map(list, zip(*parts, strict=True))
            self.imaginary = Column(self.title, self.position, others)

    def __str__(self) -> str:
        return repr(self.title) if self.title else f"number {self.position}"

    @cached_property
    def name(self) -> Name:
        return Name.of(self.title)

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if not is_missing(cell)]

    @cached_property
    def varies(self) -> bool:
        return len(set(self.filled)) > 1

    @cached_property
    def numeric(self) -> bool:
        sample = _sample(self.filled)
        return sum(map(is_number, sample)) > len(sample) / 2


@dataclass
class Table:
    """Columns, with the place of each row (for messages) and what surrounded them."""

    columns: list[Column]
    places: list[str]
    metadata: list[tuple[Name, str]]
    simulated: bool
    notes: list[str] = field(default_factory=list)
    decimal: str | None = None

    def __post_init__(self) -> None:
        if all(is_placeholder(column.title, column.position) for column in self.columns):
            for column in self.columns:
                column.name = Name((), "")  # A, B, C: this B is not a field.

    def numbers(self, column: Column) -> Array:
        """The column's values, with NaN for missing cells."""
        values = parse_numbers(column.cells, self.places, str(column), self._marks(column))
        for index in np.flatnonzero(np.abs(values) > 1e100)[:1]:
            raise InputError(
                f"{self.places[index]} has an infinite or overflowing value in the column "
                f"{column}. Correct it, or leave the cell empty."
            )
        return values

    def _marks(self, column: Column) -> set[str]:
        """The decimal marks that a column may use: its own if it shows them, else the table's."""
        own = decimal_marks(column.cells)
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
        return decimal_marks([cell for column in self.columns for cell in _sample(column.filled)])


def listed(items: Sequence[object], most: int = 12) -> str:
    """The first few items, for a message."""
    return ", ".join(map(str, items[:most])) + ", ..." * (len(items) > most)


def _sample(cells: list[str]) -> list[str]:
    return cells[:: max(1, len(cells) // 200)]


def table_from_frame(frame: pd.DataFrame) -> Table:
    """Copy a frame. Its index counts as a column unless it only numbers the rows."""
    check_size(len(frame), frame.size, len(frame.columns))
    index = frame.index
    series = [(title, i + 1, frame.iloc[:, i]) for i, title in enumerate(frame.columns)]
    columns = [_frame_column(*item) for item in series]
    has_axis = any(column.name.role in ("frequency", "start") for column in columns)
    for level, title in enumerate(index.names):
        values = pd.Series(index.get_level_values(level))
        wanted = title is not None or not has_axis
        unnamed_numbering = title is None and values.dtype.kind in "iu" and len(columns) > 1
        if wanted and not (unnamed_numbering and values.min() < 500):
            columns.insert(level, _frame_column(title, 0, values))
    metadata = [
        (name, str(value))
        for key, value in frame.attrs.items()
        if value is not None and (name := metadata_name(str(key)))
    ]
    places = [f"Row {label}" for label in index]
    return Table(columns, places, metadata, bool(frame.attrs.get("simulated")))


def _frame_column(title: object, position: int, series: pd.Series) -> Column:
    # Single precision is read as it prints: 3703.7, not 3703.699951.
    short = series.dtype.kind == "f" and getattr(series.dtype, "itemsize", 8) < 8
    values = series.to_numpy(np.float32, na_value=np.nan) if short else series.astype(object)
    cells = [
        cell_text(float(str(value)) if short else value) if present else ""
        for value, present in zip(values, series.notna(), strict=True)
    ]
    parts = map(cell_text, title if isinstance(title, tuple) else (title,))
    words = [part for part in parts if not part.startswith("Unnamed:")]
    return Column(" ".join(words).strip(), position, cells)
