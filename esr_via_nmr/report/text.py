"""A result as plain text."""

import textwrap
from collections.abc import Iterator

from ..results.base import Result
from .sections import Section, answer, details, headline, warnings


def as_text(result: Result) -> str:
    sections = [*answer(result), *warnings(result), *details(result)]
    blocks = ("\n".join(_lines(section)) for section in sections)
    return "\n\n".join([headline(result), *blocks])


def printable(text: str) -> str:
    """Text from a file, without characters that a terminal would act on."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def _lines(section: Section) -> Iterator[str]:
    yield section.title
    widths = [max(map(len, column)) for column in zip(*section.rows, strict=True)]
    for row in section.rows:
        yield "  " + printable("  ".join(map(str.ljust, row, widths))).rstrip()
    for paragraph in section.paragraphs:
        yield textwrap.fill(printable(paragraph), 98, initial_indent="  ", subsequent_indent="    ")
