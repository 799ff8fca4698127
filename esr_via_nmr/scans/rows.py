"""From the bytes of a text file to rows of cells."""

import codecs
import csv
import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from .numerals import is_number
from .options import Reading

MAX_BYTES = 50_000_000
MAX_ROWS = 1_000_000
MAX_CELLS = 2_000_000
MAX_COLUMNS = 1000
MAX_LINE_LENGTH = 50_000
RAW_DATA = (
    "A spectrometer's FIDs must first be integrated, to one signal for each frequency: "
    "analysis/spectrometer.py, in the source, shows how with nmrglue."
)
_MOST_PARTS = 250_000
SEPARATORS = ("\t", ";", "|", " ", ",")
COMMENT = re.compile(r'\s*+"?\s*+(?:#(?![A-Z/0]+[!?]|N/A)|%|//|!)+')
_DECIMAL_COMMAS = re.compile(r"(?m)^[^,\n]*\n(-?\d+,\d+\S*\s+){8}")
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Row(NamedTuple):
    """One line that is not empty. The `text` of a comment has lost its marker.

    A `spaced` row was split at white space, which leaves no trace of an empty cell.
    """

    line: int
    text: str
    cells: list[str]
    comment: bool
    spaced: bool = False


class Allowance:
    """Counts what a file unpacks to, and refuses the file before it is over the limits."""

    def __init__(self) -> None:
        self._left = np.array([_MOST_PARTS, MAX_CELLS, MAX_BYTES], dtype=float)

    def spend(self, parts: int = 0, cells: int = 0, size: int = 0) -> None:
        self._left -= abs(np.array([parts, cells, size], dtype=float))
        if self._left.min() < 0:
            raise InputError(
                f"The file holds more than the limit of {MAX_CELLS:,} values or "
                f"{MAX_BYTES // 10**6} MB, once unpacked, or too many parts. Save only the scan."
            )


def text_rows(content: bytes, reading: Reading) -> tuple[list[Row], list[str]]:
    """The rows of a text file, and notes on how they were read."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("This is an old binary Excel file. Save it as .xlsx or CSV.")
    if reading.is_growing and b"\0" not in content[:400]:
        content = content[: max(map(content.rfind, (b"\n", b"\r"))) + 1]
    check_size(max(map(content.count, (b"\n", b"\r"))) // 4)  # Room for empty lines.
    text, notes = decoded(content)
    lines = _lines(text)
    separator = _separator([line for _, line in lines if not COMMENT.match(line)])
    # With no axis, a file may have one column, and then no separator shows what a comma is.
    if reading.frequencies is not None and separator == ",":
        if reading.decimal is None and _DECIMAL_COMMAS.search("\n" + text):
            raise InputError("The commas may be decimal marks. Give --decimal ',' or --decimal '.'")
        separator = ";" if reading.decimal == "," else ","
    cells = (len(line.split()) if separator == " " else line.count(separator) for _, line in lines)
    check_size(len(lines), sum(cells))
    return [text_row(number, line, separator) for number, line in lines], notes


def check_size(rows: int, cells: int = 0, columns: int = 0) -> None:
    """Refuse a table past the size limits."""
    if rows > MAX_ROWS or cells > MAX_CELLS or columns > MAX_COLUMNS:
        raise InputError(
            f"The table is over the limit of {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns or "
            f"{MAX_CELLS:,} cells. Average neighbouring points, or keep only the scan's columns."
        )


def _lines(text: str) -> list[tuple[int, str]]:
    """The lines that hold anything, numbered. A line break inside quotes becomes a space."""
    text = re.sub(r"\r\r?\n|[\r\x85\u2028\u2029]", "\n", text)
    lines: list[tuple[int, str]] = []
    for number, line in enumerate(text.split("\n"), 1):
        if '"' in line and lines and _ends_inside_quotes(lines[-1][1]):
            number, start = lines.pop()
            line = f"{start} {line}"
        if len(line) > MAX_LINE_LENGTH:
            raise InputError(
                f"Line {number} is over the limit of {MAX_LINE_LENGTH:,} characters. "
                "Put one point on each line."
            )
        if line.strip(' \t,;"\xa0'):
            lines.append((number, line))
            check_size(len(lines))
    return lines


def _ends_inside_quotes(line: str) -> bool:
    opened = line.count('"') % 2 and re.search(r'(?:^|[,;\t])"[^",;\t][^"]*$', line)
    return bool(opened) and not COMMENT.match(line)


def split_cells(line: str, separator: str) -> list[str]:
    """Split a line, honouring quotes. A space stands for any run of white space."""
    if separator == " ":
        line = " ".join(re.split(r"[ \t]+", line.strip()))
    if '"' in line:
        return trimmed(next(csv.reader([line], delimiter=separator, skipinitialspace=True)))
    return trimmed(line.split(separator))


def trimmed(cells: list[str]) -> list[str]:
    """Without the space around each cell, and without the empty cells at the end."""
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def text_row(number: int, line: str, separator: str) -> Row:
    """One line, without its comment marker or a remark at its end."""
    marker = COMMENT.match(line)
    if marker:
        line = line[marker.end() :].lstrip(" ").rstrip()  # A leading tab ends an empty cell.
    elif line.lstrip(" \t+-−")[:1].isdigit():
        line = line.partition(" #")[0]
    return Row(number, line, split_cells(line, separator), bool(marker), separator == " ")


def decoded(content: bytes) -> tuple[str, list[str]]:
    """The text of a file, and a note if its encoding had to be guessed."""
    encoding = next((name for bom, name in _BOMS if content.startswith(bom)), "utf-8")
    head, notes = content[:400], []
    if encoding == "utf-8" and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        # Digits are the same in every code page, so a wrong guess can only garble a name.
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
        notes.append("The file is not UTF-8. Its text was read as Windows-1252.")
    text = re.sub("[\ufeff\u200b\f]", "", text).rstrip("\x1a\0")
    if re.search("[\0-\x08\x0e-\x1f]", text):
        raise InputError(
            f"This is a binary file, not a table. Export the scan as CSV or .xlsx. {RAW_DATA}"
        )
    return text, notes


def _separator(lines: list[str]) -> str:
    """The first separator that splits most lines into numbers. The comma may be a decimal mark."""
    sample = lines[:: max(1, len(lines) // 200)]
    widths = {}
    for separator in SEPARATORS:
        rows = [split_cells(line, separator) for line in sample]
        widths[separator] = Counter(len(row) for row in rows if sum(map(is_number, row)) >= 2)
    tabs, spaces = widths["\t"], widths[" "]
    empty_cells = any(line.endswith("\t") for line in sample)
    if len(tabs) > 1 and len(spaces) == 1 and max(spaces) <= min(tabs) and not empty_cells:
        return " "  # Runs of tabs that line the columns up.
    most = max(count.total() for count in widths.values())
    return next(mark for mark, count in widths.items() if count.total() >= 0.6 * most)
