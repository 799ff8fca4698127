"""Tables that lie in rows: the frequencies in one, and the signal in the next."""

import numpy as np

from .numerals import is_number
from .rows import Row
from .scan import MIN_FREQUENCIES


def upright(rows: list[Row]) -> list[Row] | None:
    """The table turned into columns, if its first row of numbers is an axis. Otherwise None.

    A row may start with its name. Four or more that have none are the axis and repeats.
    """
    body = [row for row in rows if not row.comment and len(row.cells) >= MIN_FREQUENCIES]
    body = [
        row
        for row in body
        if sum(map(is_number, row.cells[:MIN_FREQUENCIES])) > MIN_FREQUENCIES / 2
    ]
    if not 2 <= len(body) < len(body[0].cells) or not _is_axis(body[0].cells[1:]):
        return None
    if len({len(row.cells) for row in body}) > 1:
        return None
    cells = [row.cells for row in body]
    if len(body) > 3 and all(is_number(row[0]) for row in cells):
        cells = [[f"signal_{n}" if n else "frequency", *row] for n, row in enumerate(cells)]
    turned = (
        Row(body[0].line, "\t".join(line), list(line), False) for line in zip(*cells, strict=True)
    )
    return [*(row for row in rows if row.line < body[0].line), *turned]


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
