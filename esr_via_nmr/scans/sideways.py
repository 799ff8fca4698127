"""Tables that lie in rows: the frequencies in one, and the signal in the next."""

from itertools import zip_longest

import numpy as np

from .names import direction_named
from .numerals import is_number
from .rows import Row
from .scan import MIN_FREQUENCIES


def upright(rows: list[Row]) -> list[Row] | None:
    """The table turned into columns, if its first row of numbers is an axis. Otherwise None.

    A row may start with its name. Four or more that have none are the axis and repeats.
    """
    long = [row for row in rows if not row.comment and len(row.cells) >= MIN_FREQUENCIES]
    half = MIN_FREQUENCIES / 2
    numeric = [row for row in long if sum(map(is_number, row.cells[:MIN_FREQUENCIES])) > half]
    if len(numeric) < 2 or not _is_axis((axis := numeric[0]).cells[1:]):
        return None
    if len(numeric) >= len(axis.cells) or any(_is_ragged(row, axis) for row in numeric):
        return None
    body = [row for row in long if row in numeric or direction_named(row.cells[-1])]
    cells = [row.cells for row in body]
    if len(body) > 3 and all(is_number(row[0]) for row in cells):
        cells = [[f"signal_{n}" if n else "frequency", *row] for n, row in enumerate(cells)]
    columns = zip_longest(*cells, fillvalue="")
    turned = [Row(axis.line, "\t".join(column), list(column), False) for column in columns]
    around = [row for row in rows if row not in body]
    return sorted(turned + around, key=lambda row: row.line)


def _is_ragged(row: Row, axis: Row) -> bool:
    """A short row ends in empty cells. Between spaces, there is no telling which are missing."""
    return len(row.cells) > len(axis.cells) or (row.spaced and len(row.cells) < len(axis.cells))


def _is_axis(cells: list[str]) -> bool:
    """Whether the numbers rise or fall all the way, and do not just count the columns."""
    try:
        values = np.array([float(cell.replace(",", ".")) for cell in cells])
    except ValueError:
        return False
    if not np.isfinite(values).all() or np.abs(values).max() > 1e100:
        return False
    steps = np.diff(values)
    counts = values[0] <= 2 and (steps == 1).all()
    return bool(abs(np.sign(steps).sum()) == len(steps) and not counts)
