"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Callable

import numpy as np

from ..arrays import Array

_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none", "-", "--", "—"}
_TIDY = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_EXPONENT = r"(?:[ed][-+]?[0-9]+)?"
_WRITTEN_WITH = {
    mark: re.compile(
        rf"[-+]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group} '][0-9]{{3}})+)(?:[{mark}][0-9]*)?"
        rf"|[{mark}][0-9]+){_EXPONENT}(?: ?%)?|[-+]?(?:inf|infinity|∞)"
    )
    for mark, group in (".,", ",.")
}
_PLAIN = r"(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?"
_COMPLEX = re.compile(rf"\(?([-+]?{_PLAIN}(?=[-+]))?(\+?-?{_PLAIN})[ij]\)?")
_TO_PYTHON = {
    mark: str.maketrans({mark: ".", group: "", " ": "", "'": "", "%": "", "d": "e", "∞": "inf"})
    for mark, group in (".,", ",.")
}


def _tidy(cell: str) -> str:
    return (cell if cell.isascii() else cell.translate(_TIDY)).strip().lstrip("'").lower()


def cell_text(value: object) -> str:
    """A cell of a workbook or a frame as text. A float can be read in no other way."""
    if isinstance(value, float):
        return f"{value:.17e}"
    return "" if value is None else " ".join(str(value).split())


def as_typed(cell: str) -> str:
    """A float from `cell_text` as a person would write it, for a label."""
    return f"{float(cell):.15g}" if re.fullmatch(r"-?\d\.\d{17}e[-+]\d+", cell) else cell


def is_missing(cell: str) -> bool:
    """Whether the cell is empty or says that it has no value."""
    return _tidy(cell) in _MISSING


def complex_parts(cell: str) -> tuple[str, str] | None:
    """The real and the imaginary part of a cell such as ``(1.5-2e-3j)``, if it is one."""
    match = cell.endswith(("j", "i", ")")) and _COMPLEX.fullmatch(cell.replace(" ", ""))
    return (match[1] or "0", match[2].replace("+-", "-")) if match else None


def is_number(cell: str) -> bool:
    """Whether the cell is a number, with either decimal mark, or a complex one."""
    text = _tidy(cell)
    if complex_parts(text):
        return True
    return not text.endswith(",") and any(form.fullmatch(text) for form in _WRITTEN_WITH.values())


def decimal_marks(cells: list[str]) -> set[str]:
    """The decimal marks that the cells prove: ``0,5`` proves a comma, ``1,500`` nothing."""
    proven = set()
    for text in map(_tidy, cells):
        possible = [mark for mark, form in _WRITTEN_WITH.items() if form.fullmatch(text)]
        if len(possible) == 1:
            proven.update(possible)
    return proven


def parse_numbers(
    cells: list[str], column: str, marks: set[str], refuse: Callable[[int, str], None]
) -> Array:
    """Convert a column to floats, with NaN for missing cells.

    `marks` holds the decimal marks that it may use. `refuse` gets the index of any other cell, and
    what is wrong with it.
    """
    values = np.full(len(cells), np.nan)
    for index, text in enumerate(map(_tidy, cells)):
        if text in _MISSING:
            continue
        possible = (mark for mark in marks if _WRITTEN_WITH[mark].fullmatch(text))
        readings = {float(text.translate(_TO_PYTHON[mark])) for mark in possible}
        if len(readings) == 1:
            values[index] = readings.pop() / (100 if text.endswith("%") else 1)
            continue
        fault = "which is text and not a number. Correct it, or start the line with #."
        if readings:
            fault = (
                "where the mark may be decimal or may group thousands. "
                "Give the decimal mark: --decimal , or --decimal . (decimal= in Python)."
            )
        refuse(index, f"has {cells[index][:40]!r} in the column {column}, {fault}")
    return values
