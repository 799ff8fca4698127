"""A table of named columns, from a file's rows or from a DataFrame."""

import re
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import InputError
from ..units import frequency_unit
from .names import Name, is_unit, metadata_entries, metadata_name
from .numerals import decimal_marks, is_missing, is_number, parse_numbers
from .rows import SEPARATORS, Row, cell_text, check_size, split_cells


@dataclass(eq=False)
class Column:
    """One column, still as text. `position` counts from 1; a frame's index has 0."""

    title: str
    position: int
    cells: list[str]

    def __str__(self) -> str:
        return repr(self.title) if self.title else f"number {self.position}"

    @cached_property
    def name(self) -> Name:
        return Name.of(self.title)

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if not is_missing(cell)]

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
        if marks := decimal_marks(column.cells):
            return marks
        if self.decimal:
            return {self.decimal}
        elsewhere = decimal_marks([cell for c in self.columns for cell in _sample(c.filled)])
        if any("," in cell for cell in column.cells):
            return {","} if elsewhere == {","} else {".", ","}
        return {".", ","} if "," in elsewhere else {"."}


def _sample(cells: list[str]) -> list[str]:
    return cells[:: max(1, len(cells) // 200)]


def table_from_frame(frame: pd.DataFrame) -> Table:
    """Copy a frame. Its index counts as a column unless it only numbers the rows."""
    check_size(len(frame), frame.size)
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
        if (name := metadata_name(str(key)))
    ]
    places = [f"Row {label}" for label in index]
    return Table(columns, places, metadata, bool(frame.attrs.get("simulated")))


def _frame_column(title: object, position: int, series: pd.Series) -> Column:
    if series.dtype.kind == "f" and series.dtype.itemsize < 8:
        series = series.astype(str).astype(float)  # 3703.7, not 3703.699951.
    cells = [cell_text(value) for value in series.astype(object).where(series.notna(), None)]
    parts = title if isinstance(title, tuple) else (title,)
    words = [part for part in parts if isinstance(part, str) and not part.startswith("Unnamed:")]
    return Column(" ".join(words), position, cells)


def table_from_rows(rows: list[Row]) -> Table:
    """Find the block of numbers, its header above it, and the metadata around it."""
    if not rows:
        raise InputError("The file is empty. Check that it was saved completely.")
    first, stop = _find_body(rows)
    body = [row for row in rows[first:stop] if not row.comment]
    width = Counter(len(row.cells) for row in body).most_common(1)[0][0]
    titles, header = _find_header(rows[:first], body, width)
    width = max(width, len(titles))
    for row in body:
        if len(row.cells) > width and any(map(is_number, row.cells[width:])):
            raise InputError(_too_many_cells(row, width))
    columns = [
        Column(
            titles[i] if i < len(titles) else "",
            i + 1,
            [row.cells[i] if i < len(row.cells) else "" for row in body],
        )
        for i in range(width)
    ]
    around = [row for i, row in enumerate(rows) if row.comment or not first <= i < stop]
    around = [row for row in around if row not in header]
    metadata = [entry for row in around for entry in metadata_entries(row.text)]
    simulated = any(re.match(r"(?i)\W*simulated\b(?!\W*(no|false))", row.text) for row in around)
    table = Table(columns, [f"Line {row.line}" for row in body], metadata, simulated)
    skipped = [row for row in around if not row.comment and not metadata_entries(row.text)]
    if skipped:
        listed = ", ".join(f"{row.line} ({row.text.strip()[:30]!r})" for row in skipped[:4])
        table.notes.append(f"{len(skipped)} title or footer line(s) skipped: {listed}.")
    return table


def _too_many_cells(row: Row, width: int) -> str:
    return (
        f"Line {row.line} has {len(row.cells)} cells where the table has {width} columns. "
        "If the separator also occurs inside numbers, as a decimal comma does, save the file "
        "with semicolons or tabs. Otherwise correct the line or the header."
    )


def _find_body(rows: list[Row]) -> tuple[int, int]:
    """The range of rows that hold the data, damaged ones at either end included."""
    numeric = [
        frozenset(() if row.comment else (i for i, cell in enumerate(row.cells) if is_number(cell)))
        for row in rows
    ]
    patterns = Counter(pattern for pattern in numeric if len(pattern) >= 2)
    if not patterns:
        raise InputError(
            "No rows with two columns of numbers were found. Each row needs a frequency and a "
            "signal, separated by a comma, a semicolon, a tab or spaces."
        )
    usual = patterns.most_common(1)[0][0]
    whole = [i for i, pattern in enumerate(numeric) if usual <= pattern]

    def is_data(index: int, above: bool) -> bool:
        row, found = rows[index], numeric[index] & usual
        if not found or metadata_entries(row.text):
            return False
        return above or bool(re.match(r"\W*\d|$", "".join(row.cells[min(usual) :][:1])))

    first = whole[0]
    for index in reversed(range(first)):
        if is_data(index, True):
            first = index
        elif not rows[index].comment and not all(map(is_missing, rows[index].cells)):
            break
    last = max(i for i in range(whole[-1], len(rows)) if i == whole[-1] or is_data(i, False))
    labels = [cell for cell in rows[first].cells if cell]
    if labels == [str(i) for i in range(len(labels))] and first < last:
        first += 1  # pandas' default column labels.
    return first, last + 1


def _find_header(above: list[Row], body: list[Row], width: int) -> tuple[list[str], list[Row]]:
    """The column titles, with any row of units joined on, and the rows that they came from."""
    units: list[str] = []
    used: list[Row] = []
    fallback: tuple[list[str], list[Row]] = ([], [])
    for row in reversed(above[-50:]):
        if metadata_entries(row.text) or not re.search(r"[^\W_]", row.text):
            continue
        splits = _header_splits(row)
        cells = next((cells for cells in splits if len(cells) == width), row.cells)
        names = [Name.of(cell) for cell in cells]
        known = any(name.role or frequency_unit(name.unit) for name in names)
        if not units and len(cells) <= width and _is_unit_row(cells):
            units, used = [cell.strip("()[] ") for cell in cells], [row]
            fallback = ([f"({unit})" for unit in units], used)
            continue
        if len(cells) == width - 1 and known and _numbers_the_rows(body):
            cells = ["", *cells]
        if len(cells) == width or (len(cells) > width and _names_a_scan(names)):
            units += [""] * len(cells)
            titles = [f"{a} ({b})" if b else a for a, b in zip(cells, units, strict=False)]
            if not row.comment or _names_a_scan(names) or (known and row is above[-1]):
                return titles, [row, *used]
        elif not row.comment and len(cells) > 1 and _names_a_scan(names):
            raise InputError(_too_many_cells(body[0], len(cells)))
    return fallback


def _is_unit_row(cells: list[str]) -> bool:
    roles = {Name.of(cell).role for cell in cells if not is_unit(cell)}
    return any(map(is_unit, cells)) and not roles & {"frequency", "start", "field"}


def _names_a_scan(names: list[Name]) -> bool:
    roles = {name.role for name in names if len(name.words) <= 4}
    return "signal" in roles and bool(roles & {"frequency", "start", "field"})


def _header_splits(row: Row) -> list[list[str]]:
    """Ways to split a header, which need not use the separator of the numbers."""
    spaced = re.findall(r"[^\s(\[]+(?:\s*[(\[][^()\[\]]*[)\]])?", row.text)
    wide = re.split(r"\s{2,}|\t", row.text.strip())
    marked = [split_cells(row.text, mark) for mark in SEPARATORS if mark != " "]
    joined = [spaced] if any(re.match(r"[(\[]", cell) for cell in row.cells) else []
    return [*marked, wide, *joined, row.cells, spaced]


def _numbers_the_rows(body: list[Row]) -> bool:
    return [row.cells[0] for row in body[:3] if row.cells] in (["0", "1", "2"], ["1", "2", "3"])
