"""A result as plain text."""

import textwrap
from collections.abc import Iterator

from ..errors import printable
from ..results.base import Result
from .kinds import headline, summary
from .sections import Section


def as_text(result: Result) -> str:
    """What `print` shows: the headline, then each section, with its table aligned."""
    blocks = ("\n".join(_lines(section)) for section in summary(result))
    return "\n\n".join([headline(result), *blocks])


def _lines(section: Section) -> Iterator[str]:
    yield printable(section.title)
    widths = [max(map(len, column)) for column in zip(*section.table, strict=True)]
    for row in section.table:
        yield "  " + printable("  ".join(map(str.ljust, row, widths))).rstrip()
    for paragraph in section.paragraphs:
        yield textwrap.fill(printable(paragraph), 98, initial_indent="  ", subsequent_indent="    ")
