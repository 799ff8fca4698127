"""From a DataFrame to a table."""

import numpy as np
import pandas as pd

from .numerals import as_typed, cell_text
from .rows import check_size
from .table import Column, NumberColumn, Table


def table_from_frame(frame: pd.DataFrame) -> Table:
    """Copy a frame. Its index counts as a column unless it only numbers the rows."""
    check_size(len(frame), frame.size, len(frame.columns))
    index = frame.index
    columns = [as_column(title, i + 1, frame.iloc[:, i]) for i, title in enumerate(frame.columns)]
    has_axis = any(column.name.role in ("frequency", "start") for column in columns)
    for level, title in enumerate(index.names):
        values = pd.Series(index.get_level_values(level))
        wanted = title is not None or not has_axis
        unnamed_numbering = title is None and values.dtype.kind in "iu" and len(columns) > 1
        if wanted and not (unnamed_numbering and values.min() < 500):
            columns.insert(level, as_column(title, 0, values))
    metadata = [(str(key), str(value)) for key, value in frame.attrs.items() if value is not None]
    places = [f"Row {label}" for label in index]
    return Table(columns, places, metadata, bool(frame.attrs.get("simulated")))


def as_column(label: object, position: int, series: pd.Series) -> Column:
    parts = map(as_typed, map(cell_text, label if isinstance(label, tuple) else (label,)))
    title = " ".join(part for part in parts if not part.startswith("Unnamed:")).strip()
    kind = series.dtype.kind
    if kind == "c":
        values = series.to_numpy()
        column = as_column(title, position, pd.Series(values.real))
        column.imaginary = as_column(title, position, pd.Series(values.imag))
        return column
    if kind == "f" and getattr(series.dtype, "itemsize", 8) < 8:
        # Single precision is read as it prints: 3703.7, not 3703.699951.
        printed = series.to_numpy(np.float32, na_value=np.nan).astype(str)
        return NumberColumn(title, position, printed.astype(float))
    if kind in "iuf":
        return NumberColumn(title, position, series.to_numpy(float, copy=True, na_value=np.nan))
    cells = zip(series.astype(object).tolist(), series.notna().tolist(), strict=True)
    return Column(title, position, [cell_text(cell) if present else "" for cell, present in cells])
