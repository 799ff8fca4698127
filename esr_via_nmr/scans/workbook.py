"""From the bytes of an .xlsx workbook to rows of cells."""

import io
import zipfile

from ..errors import InputError
from .numerals import cell_text, is_number
from .rows import COMMENT, MAX_BYTES, MAX_LINE_LENGTH, Row, check_size, text_row, trimmed

# Excel's own limit. openpyxl yields every empty row up to the highest number that a file claims.
_LAST_ROW, _MOST_FULL_SHEETS = 1_048_576, 8


def workbook_rows(content: bytes, sheet: str | None) -> tuple[list[Row], list[str]]:
    """The rows of the named sheet, or of the only one that holds a table."""
    sheets = _read_sheets(content)
    numbers = {name: [sum(map(is_number, row.cells)) for row in sheets[name]] for name in sheets}
    tables = [name for name, counts in numbers.items() if sum(n >= 2 for n in counts) >= 3]
    if sheet is None and len(tables) <= 1:
        sheet = next(iter(tables or sheets), "")
    if sheet not in sheets:
        raise InputError(
            f"The workbook has the sheets {', '.join(map(repr, sheets))}. "
            "Choose one with --sheet (sheet= in Python)."
        )
    return sheets[sheet], [f"Sheet {sheet!r}."]


def _read_sheets(content: bytes) -> dict[str, list[Row]]:
    import openpyxl  # Slow to load, and rarely needed.

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > 4 * MAX_BYTES:
            raise InputError("The workbook unpacks to over the limit of 200 MB. Export one sheet.")
    sheets: dict[str, list[Row]] = {}
    row_count = cell_count = letter_count = 0
    for page in openpyxl.load_workbook(io.BytesIO(content), True, data_only=True).worksheets:
        page.reset_dimensions()
        rows = sheets[page.title] = []
        for number, values in enumerate(page.iter_rows(values_only=True), 1):
            row_count += 1
            if number > _LAST_ROW or row_count > _MOST_FULL_SHEETS * _LAST_ROW:
                raise InputError(
                    f"The sheet {page.title!r} has a row far past the end of any table. "
                    "Copy the table to a new workbook, or export it as CSV."
                )
            if not values:
                continue
            letters = sum(len(value) for value in values if isinstance(value, str))
            cell_count, letter_count = cell_count + len(values), letter_count + letters
            check_size(len(rows), cell_count)
            if letters > MAX_LINE_LENGTH or letter_count > MAX_BYTES:
                raise InputError(
                    f"The sheet {page.title!r} is over the limit on text at row {number}. "
                    "Keep only the scan's columns."
                )
            cells = trimmed([cell_text(value) for value in values])
            text = "\t".join(cells).strip()
            if COMMENT.match(text):
                rows.append(text_row(number, text, "\t"))
            elif cells:
                rows.append(Row(number, text, cells, False))
    return sheets
