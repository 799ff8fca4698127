"""Which rows of a file are the header, the numbers and the text around them."""

import re
from collections import Counter
from itertools import pairwise, zip_longest

from ..errors import InputError
from ..units import frequency_unit
from .names import Name, is_unit, keys_and_values, states_sweep
from .numerals import is_missing, is_number
from .rows import MAX_COLUMNS, SEPARATORS, Row, check_size, split_cells
from .table import EMPTY_SIGNAL, NO_AXIS, Column, Table, listed

_SUMMARY = re.compile(r"(?i)(total|sum|mean|average|median|min|max|std|count)\W*")
_SETTING = re.compile(r"[^,;\t|]{1,80}?[:=]\"?(?:[,;|\s]|$)")
_PROSE = re.compile(r"(?i) (vs\.?|versus|against|of|the|for|with|and) ")


def table_from_rows(rows: list[Row], has_axis: bool = True) -> Table:
    """Find the block of numbers, its header above it, and the metadata around it."""
    if not rows:
        raise InputError("The file is empty. Check that it was saved completely.")
    first, stop = _find_body(rows, 1 + has_axis)
    body = [row for row in rows[first:stop] if not row.comment]
    usual = Counter(len(row.cells) for row in body).most_common(1)[0][0]
    titles, header = _find_header(rows[:first], body, usual)
    width = max(usual, len(titles))
    check_size(len(body), len(body) * width, width * has_axis)
    if width == 1 and len({b.line - a.line for a, b in pairwise(rows[first:stop])}) > 1:
        raise InputError("Some lines of the column are empty. Remove them, or write NaN for a gap.")
    for row in body:
        if any(map(is_number, row.cells[width:])):
            raise InputError(_too_many_cells(row, width))
    # Between spaces there is no telling which cell is missing, so none of the row can be used.
    cells = [[] if row.spaced and len(row.cells) < usual else row.cells for row in body]
    columns = [
        Column(
            titles[i] if i < len(titles) else "",
            i + 1,
            [row[i] if i < len(row) else "" for row in cells],
        )
        for i in range(width)
    ]
    around = [row for i, row in enumerate(rows) if row.comment or not first <= i < stop]
    around = [row for row in around if row not in header]
    metadata = metadata_in(around)
    table = Table(columns, [f"Line {row.line}" for row in body], metadata, says_simulated(around))
    skipped = [row for row in around if not row.comment and not states_sweep(row.text)]
    if skipped:
        lines = [f"{row.line} ({row.text.strip()[:30]!r})" for row in skipped]
        table.notes.append(f"{len(lines)} line(s) around the table skipped: {listed(lines, 4)}.")
    if remarks := [row.line for row in body if len(row.cells) > width]:
        table.notes.append(f"Text beside the table, first on line {remarks[0]}, was ignored.")
    return table


def metadata_in(rows: list[Row]) -> list[tuple[str, str]]:
    """Every key and value in the lines around a table."""
    return [entry for row in rows for entry in keys_and_values(row.text)]


def says_simulated(rows: list[Row]) -> bool:
    return any(re.match(r"(?i)\W*simulated\b(?!\W*(no|false))", row.text) for row in rows)


def _too_many_cells(row: Row, width: int) -> str:
    return (
        f"Line {row.line} has {len(row.cells)} cells where the table has {width} columns. "
        "If the separator also occurs inside numbers or names, as a decimal comma does, save the "
        "file with semicolons or tabs. Otherwise correct the line or the header."
    )


def _find_body(rows: list[Row], fewest_columns: int) -> tuple[int, int]:
    """The range of rows that hold the data, damaged ones at either end included."""
    numeric = [_number_positions(row) for row in rows]
    patterns = Counter(pattern for pattern in numeric if len(pattern) >= fewest_columns)
    if not patterns:
        raise InputError(
            "No rows with two columns of numbers were found. Each row needs a frequency and a "
            "signal, separated by a comma, a semicolon, a tab or spaces. Is the signal column "
            f"empty? {EMPTY_SIGNAL} {NO_AXIS}"
        )
    usual = patterns.most_common(1)[0][0]
    whole = [i for i, pattern in enumerate(numeric) if usual <= pattern]
    usual_width = len(rows[whole[len(whole) // 2]].cells)

    def is_data(index: int, above: bool) -> bool:
        row, found = rows[index], numeric[index] & usual
        if not found or _SETTING.match(row.text) or states_sweep(row.text):
            return False
        if row.spaced and len(found) <= len(row.cells) / 2 and len(row.cells) != usual_width:
            return False  # A sentence with a number in it.
        return above or bool(re.match(r"\W*\d|$", "".join(row.cells[min(usual) :][:1])))

    first = whole[0]
    for index in reversed(range(first)):
        if is_data(index, True):
            first = index
        elif not rows[index].comment and not all(map(is_missing, rows[index].cells)):
            break
    last = max(i for i in range(whole[-1], len(rows)) if i == whole[-1] or is_data(i, False))
    labels = [cell for cell in rows[first].cells if cell]
    if labels == [str(i) for i in range(len(labels))] and first < whole[-1]:
        first += 1  # pandas' default column labels.
    return first, last + 1


def _number_positions(row: Row) -> frozenset[int]:
    if row.comment or (row.cells and _SUMMARY.fullmatch(row.cells[0])):
        return frozenset()
    return frozenset(i for i, cell in enumerate(row.cells) if is_number(cell))


def _find_header(above: list[Row], body: list[Row], width: int) -> tuple[list[str], list[Row]]:
    """The column titles, with any row of units joined on, and the rows that they came from.

    The nearest row that names a frequency and a signal wins, otherwise the nearest that fits.
    """
    units: list[str] = []
    unit_rows: list[Row] = []
    nearest: tuple[list[str], list[Row]] | None = None
    for row in reversed(above[-50:]):
        if states_sweep(row.text) or not re.search(r"[^\W_]", row.text):
            continue
        if nearest and row.comment:
            break
        cells = _header_cells(row, width)[: MAX_COLUMNS + 1]
        if not units and len(cells) <= width and _is_unit_row(cells):
            units, unit_rows = [cell.strip("()[] ") for cell in cells], [row]
            continue
        names = [Name.of(cell) for cell in cells]
        known = any(name.role or frequency_unit(name.unit) for name in names)
        if len(cells) == width - 1 and known and _numbers_the_rows(body):
            cells = ["", *cells]
        fits = len(cells) == width or (len(cells) > width and not row.spaced)
        pairs = zip_longest(cells, units[: len(cells)])
        header = [f"{a} ({b})" if b else a for a, b in pairs], [row, *unit_rows]
        if _names_a_scan(names) and fits:
            return header
        if _names_a_scan(names) and not row.comment and not nearest:
            raise InputError(_too_many_cells(body[0], len(cells)))
        is_setting = _SETTING.match(row.text) and not all(cell.endswith(":") for cell in cells)
        titled = not (row.comment or is_setting)
        if len(cells) == width and (titled or (known and row is above[-1] and row.comment)):
            nearest = nearest or header
    return nearest or ([f"({unit})" if is_unit(unit) else unit for unit in units], unit_rows)


def _is_unit_row(cells: list[str]) -> bool:
    roles = {Name.of(cell).role for cell in cells if not is_unit(cell)}
    return any(map(is_unit, cells)) and not roles & {"frequency", "start", "field"}


def _names_a_scan(names: list[Name]) -> bool:
    roles = {name.role for name in names if len(name.words) <= 4}
    return "signal" in roles and bool(roles & {"frequency", "start", "field"})


def _header_cells(row: Row, width: int) -> list[str]:
    """Split a header, which need not use the separator of the numbers. A sentence stays whole."""
    splits = [split_cells(row.text, mark) for mark in SEPARATORS if mark != " "]
    splits.append(re.split(r"\s{2,}|\t", row.text.strip()))
    sentence = _PROSE.search(row.text) and '"' not in row.text
    own = [row.text] if sentence and row.spaced else row.cells
    if not sentence:
        words = re.findall(r"[^\s(\[]+(?:\s*[(\[][^()\[\]]*[)\]])?", row.text)
        units_apart = any(re.match(r"[(\[]", cell) for cell in own)
        splits += [words, own] if units_apart else [own, words]
    return next((cells for cells in splits if len(cells) == width), own)


def _numbers_the_rows(body: list[Row]) -> bool:
    first = [row.cells[0] for row in body[:3] if row.cells]
    return first in (["0", "1", "2"], ["1", "2", "3"])
