"""A result as HTML: a fragment for notebooks, and a self-contained page."""

import base64
from collections.abc import Iterable, Mapping
from html import escape

from ..ownership import BLANK_SEAL, sealed
from ..results.base import Result, ScanResult
from ..results.fit import FitResult
from .kinds import headline, kind_of, summary
from .sections import Section, parameter_rows, verdict, warnings

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 64rem; margin: 2rem auto; padding: 0 1rem;
       color: #1b1f23; background: #fff; overflow-wrap: anywhere }
h2 { font-size: 1.15rem; margin: 1.8rem 0 .5rem }
.table { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .25rem 1.2rem .25rem 0; text-align: left; border-bottom: 1px solid #d8dee4;
         white-space: nowrap }
.warnings p { background: #fff4e0; border-left: 4px solid #d97706; padding: .5rem .8rem }
img { max-width: 100% }
footer { margin: 2rem 0; color: #57606a }
"""


def as_fragment(result: Result) -> str:
    """What a notebook shows: the sections that `print` does, as HTML."""
    return f"<h3>{escape(headline(result))}</h3>{_sections(summary(result), 'h4')}"


def as_page(result: Result, images: Mapping[str, bytes], refreshes: bool) -> str:
    """The answer, the warnings, the `images` (by file name), then the details and settings."""
    refresh = '<meta http-equiv="refresh" content="5">' * refreshes
    title, kind = escape(headline(result)), kind_of(result)
    pictures = "".join(
        f'<p><img alt="{escape(name.removesuffix(".png"))} plot" src="data:image/png;base64,'
        f'{base64.b64encode(png).decode()}"></p>'
        for name, png in images.items()
        if name.endswith(".png")
    )
    plots = "Plots and residuals" if isinstance(result, ScanResult) else "Plots"
    rest = list(kind.details(result))
    if isinstance(result, FitResult):
        rest.append(Section("All parameters", parameter_rows(result.parameters)))
    return sealed(
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"{refresh}<title>{title}</title><style>{_STYLE}</style></head><body><h1>{title}</h1>"
        f'<div class="warnings">{_sections([verdict(result)])}</div>'
        f"{_sections(kind.answer(result))}"
        f'<div class="warnings">{_sections(warnings(result))}</div>'
        f"<h2>{plots}</h2>{pictures}{_sections([*rest, _settings(result)])}"
        f"<footer>esr_via_nmr {escape(result.package_version)}. Model: Elanchezhian, Pillai, "
        "Virtanen and Ajoy, arXiv:2110.05742.</footer></body></html>\n"
        f"<!-- {BLANK_SEAL} -->\n"
    )


def _settings(result: Result) -> Section:
    rows = [["setting", "value"]]
    for name, value in result.settings.items():
        unset = value in (None, {}, (None, None))
        rows.append([name, "not set" if unset else str(value)])
    return Section("Settings", rows if result.seed is None else [*rows, ["seed", str(result.seed)]])


def _sections(sections: Iterable[Section], heading: str = "h2") -> str:
    parts = []
    for section in sections:
        parts.append(f"<{heading}>{escape(section.title)}</{heading}>")
        if section.table:
            header, *body = section.table
            rows = _row(header, "th") + "".join(_row(row, "td") for row in body)
            parts.append(f'<div class="table"><table>{rows}</table></div>')
        parts += [f"<p>{escape(paragraph)}</p>" for paragraph in section.paragraphs]
    return "\n".join(parts)


def _row(cells: Iterable[str], tag: str) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"
