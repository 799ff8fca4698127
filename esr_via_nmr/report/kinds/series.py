"""The report of a series."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ...arrays import Array
from ...model.spectra.histogram import stretches
from ...results.base import lines_frame
from ...results.records import Estimate
from ...results.series import CHANGES, Row, SeriesResult, SignalMap, positions
from ...scans.table import listed
from ..panels import Axes, Figure, Painters, plain
from ..sections import Section, cell
from ..stability import paint_allan, record_of, sensitivity
from ..tables import Tables

TITLE = "Series"

_SHOWN = {
    "field_mt": "field (mT)",
    "splitting_mhz": "D (MHz)",
    "center_mhz": "centre (MHz)",
    "fwhm_mhz": "FWHM (MHz)",
    "field_change_mt": "change of the field (mT)",
    "center_change_mhz": "change of the centre (MHz)",
}
# Of more rows than this only some are listed, and of more lines only the first.
_MOST_ROWS, _MOST_LINES = 40, 4
# Matplotlib's colours, without the red that marks a row as not reliable.
_COLORS = [f"C{number}" for number in (0, 2, 4, 5, 9, 6, 8, 7)]

Column = list[Estimate | None]


def _columns(result: SeriesResult) -> dict[str, dict[int, Column]]:
    """Collect each quantity from all rows, by line number. A single line has the key 0."""
    rows, numbers = result.rows, sorted({n for row in result.rows for n in row.numbered_lines})
    names = [name for name in _SHOWN if any(name in row.estimates for row in rows)]
    names = [name for name in names if name not in CHANGES.values()] or names
    if len(numbers) < 2:
        return {name: {0: [row.estimates.get(name) for row in rows]} for name in names}
    lines = {number: [row.numbered_lines.get(number) for row in rows] for number in numbers}
    return {
        name: {number: [getattr(x, name, None) for x in own] for number, own in lines.items()}
        for name in names
    }


def answer(result: SeriesResult) -> Iterator[Section]:
    columns = {
        f"{number or ''} {_SHOWN[name]}".strip(): column
        for name, by_line in _columns(result).items()
        for number, column in list(by_line.items())[:_MOST_LINES]
    }
    of_fields, by, count = _SHOWN["field_mt"] in columns, result.coordinate_label, len(result.rows)
    last = "systematic (mT)" if of_fields else "lines"
    rows = [["row", "source" if by == "row" else by, *columns, last, "warnings"]]
    is_cut = count > _MOST_ROWS and bool(result.signal_map or result.shared_error)
    for index in range(0, count, 1 + 2 * count // _MOST_ROWS * is_cut):
        row = result.rows[index]
        place = f"{row.coordinate:.10g}" if isinstance(row.coordinate, float) else row.coordinate
        cells = [str(index + 1), row.source if by == "row" else place or row.source]
        cells += [cell(column[index]) for column in columns.values()]
        systematic = f"± {row.systematic_mt:.2g}" if row.systematic_mt else ""
        codes = " ".join(dict.fromkeys(caveat.code for caveat in row.warnings))
        notes = [systematic if of_fields else str(len(row.lines) or ""), codes]
        rows.append(cells + (notes if row.error is None else ["", "FAILED"]))
    is_numbered = any(row.line_numbers for row in result.rows)
    subject = "Fields" if of_fields else "Lines" if is_numbered else "The strongest line"
    subject = "Changes from the reference" if "change" in "".join(columns) else subject
    bad = [not row.reliable for row in result.rows]
    others = f" Not reliable: {_numbers(bad)}." if any(bad) else ""
    notes = [f"{count - sum(bad)} of {count} rows are reliable.{others}"]
    notes += [sensitivity(result)] if np.isfinite(record_of(result)[2]).any() else []
    notes += [f"{len(rows) - 1} rows are listed. series.csv and to_frame() have all."] * is_cut
    yield Section(f"{subject} (± one standard error: statistical, then of the model)", rows, notes)


def _numbers(is_listed: Sequence[bool]) -> str:
    """The numbers of these rows, as in "3, 7 to 9"."""
    runs = stretches(np.array(is_listed))
    return listed([f"{a + 1} to {b}" if b > a + 1 else str(b) for a, b in runs])


def details(result: SeriesResult) -> Iterator[Section]:
    events = [[x.message for x in row.warnings if x.code == "lines_change"] for row in result.rows]
    failures = [[row.error] if row.error else [] for row in result.rows]
    for title, found in ("Changes of the lines", events), ("Failures", failures):
        texts = list(dict.fromkeys(text for own in found for text in own))
        shown = [f"Row {_numbers([x in own for own in found])}: {x}" for x in texts[:_MOST_ROWS]]
        if rest := len(texts) - len(shown):
            shown.append(f"{rest} more are in the rows themselves.")
        if shown:
            yield Section(title, paragraphs=shown)


def tables(result: SeriesResult) -> Tables:
    found = {"series": result.to_frame().reset_index()}
    index = [
        (number, line)
        for number, row in enumerate(result.rows, 1)
        for line in row.line_numbers or range(1, len(row.lines) + 1)
    ]
    if index:
        lines = lines_frame(tuple(line for row in result.rows for line in row.lines))
        lines.index = pd.MultiIndex.from_tuples(index, names=["row", "line"])
        found["lines"] = lines.reset_index()
    return found


def painters(result: SeriesResult) -> Painters:
    yield "series", _paint
    if record_of(result)[0] is not None:
        yield "allan", paint_allan


def _paint(figure: Figure, result: SeriesResult) -> None:
    rows, columns = result.rows, _columns(result) or {"center_mhz": {}}
    places = positions([row.coordinate for row in rows])
    heights = [2] * bool(result.signal_map) + [1] * len(columns)
    figure.set_size_inches(8.5, 1.5 + 2 * sum(heights))
    panels = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    if result.signal_map:
        _draw_map(panels[0], result.signal_map, rows, places)
    for axes, (name, by_line) in zip(panels[-len(columns) :], columns.items(), strict=True):
        is_change = name == "center_mhz" and len(by_line) > 1  # On one scale, no error would show.
        for number, column in list(by_line.items())[: len(_COLORS)]:
            kept = [x if row.reliable else None for x, row in zip(column, rows, strict=True)]
            _draw_estimates(axes, places, kept, number, is_change)
        _mark_others(axes, places, rows, name if 0 in by_line else "")
        axes.set_ylabel("centre less its first (MHz)" if is_change else _SHOWN[name])
        axes.ticklabel_format(useOffset=False)
    legend = {y: x for a in panels for x, y in zip(*a.get_legend_handles_labels(), strict=True)}
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=6, frameon=False)
    panels[-1].set_xlabel(plain(result.coordinate_label))
    if any(isinstance(row.coordinate, str) for row in rows) and len(rows) <= _MOST_ROWS:
        panels[-1].set_xticks(places, [plain(str(row.coordinate or "")) for row in rows])
    elif (places == np.round(places)).all():
        panels[-1].locator_params(axis="x", integer=True)


def _draw_map(axes: Axes, data: SignalMap, rows: Sequence[Row], places: Array) -> None:
    """The data in grey, with the fitted lines over them."""
    signal = np.interp(data.levels, [1, data.LEVELS], data.signal_range)
    greys = "Greys" if sum(data.signal_range) > 0 else "Greys_r"  # Lines are dark in either sign.
    shown = np.ma.array(signal, mask=data.levels == 0).T
    mesh = axes.pcolormesh(data.positions, data.f0_mhz, shown, cmap=greys, rasterized=True)
    axes.figure.colorbar(mesh, ax=axes, label="signal less its median", pad=0.01)
    limits, size = axes.get_ylim(), 7 if len(rows) <= _MOST_ROWS else 1.5
    for reliable, style, label in (True, "C1.", "fitted lines"), (False, "C3x", "not reliable"):
        marks = [
            (place, center)
            for place, row in zip(places, rows, strict=True)
            for center in row.transitions_mhz or [line.center_mhz.value for line in row.lines]
            if row.reliable == reliable
        ]
        if marks:
            axes.plot(*np.transpose(marks), style, ms=size if reliable else 4, label=label)
    axes.set(ylim=limits, ylabel="frequency (MHz)")


def _draw_estimates(
    axes: Axes, places: Array, column: Column, number: int, is_change: bool
) -> None:
    """One quantity of one line, with its total 95% intervals."""
    if not any(column):
        return
    cells = np.array([(x.value, *(x.total_ci95 or x.ci95)) if x else [np.nan] * 3 for x in column])
    values, low, high = cells.T - is_change * next(filter(None, column)).value
    color = _COLORS[max(number - 1, 0) % len(_COLORS)]
    label = f"line {number}" if number else "with 95% interval"
    style: dict = {"ms": 3, "lw": 1} if len(places) <= _MOST_ROWS else {"ms": 1.5, "lw": 0.3}
    errors = abs(np.array([low, high]) - values)
    axes.errorbar(places, values, errors, fmt="o", color=color, label=label, **style)


def _mark_others(axes: Axes, places: Array, rows: Sequence[Row], name: str) -> None:
    """Mark the rows that are not reliable. They can be far off, so they do not set the scale."""
    low, high = axes.get_ylim() if axes.has_data() else (-np.inf, np.inf)
    placed = zip(places, rows, strict=True)
    pairs = [(x, row.estimates.get(name)) for x, row in placed if not row.reliable]
    if marks := [(x, np.clip(estimate.value, low, high)) for x, estimate in pairs if estimate]:
        style: dict = {"clip_on": False, "ms": 4, "label": "not reliable"}
        axes.plot(*np.transpose(marks), "C3x", scaley=high == np.inf, **style)
    if empty := [x for x, estimate in pairs if not estimate]:
        whole_height = axes.get_xaxis_transform()
        axes.vlines(empty, 0, 1, "C3", ":", lw=1, label="no value", transform=whole_height)
