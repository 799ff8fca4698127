"""The report of a series."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...results.base import lines_frame
from ...results.series import Row, SeriesResult
from ..panels import Figure, Painters
from ..sections import Section, cell
from ..tables import Tables

TITLE = "Series"

_SHOWN = {
    "field_mt": "field (mT)",
    "splitting_mhz": "D (MHz)",
    "center_mhz": "centre (MHz)",
    "fwhm_mhz": "FWHM (MHz)",
}


def _shown(result: SeriesResult) -> list[str]:
    return [name for name in _SHOWN if any(name in row.estimates for row in result.rows)]


def answer(result: SeriesResult) -> Iterator[Section]:
    names = _shown(result)
    of_fields = "field_mt" in names
    extra = "systematic (mT)" if of_fields else "lines"
    rows = [["row", "source", *(_SHOWN[name] for name in names), extra, "warnings"]]
    for number, row in enumerate(result.rows, 1):
        cells = [cell(row.estimates.get(name)) for name in names]
        if row.error is None:
            systematic = f"± {row.systematic_mt:.2g}" if row.systematic_mt else ""
            extra = systematic if of_fields else str(len(row.lines))
            cells += [extra, " ".join(dict.fromkeys(caveat.code for caveat in row.warnings))]
        else:
            cells += ["", "FAILED"]
        rows.append([str(number), row.source, *cells])
    subject = "Fields" if of_fields else "The strongest line of each source"
    yield Section(f"{subject} (± one standard error: statistical, then of the model)", rows)


def details(result: SeriesResult) -> Iterator[Section]:
    failed = [f"Row {n}: {row.error}" for n, row in enumerate(result.rows, 1) if row.error]
    if failed:
        yield Section("Failures", paragraphs=failed)


def tables(result: SeriesResult) -> Tables:
    found = {"series": result.to_frame().reset_index()}
    frames = {n: lines_frame(row.lines) for n, row in enumerate(result.rows, 1) if row.lines}
    if frames:
        found["lines"] = pd.concat(frames, names=["row"]).reset_index()
    return found


def painters(result: SeriesResult) -> Painters:
    yield "series", _paint


def _paint(figure: Figure, result: SeriesResult) -> None:
    names, numbered = _shown(result) or ["center_mhz"], list(enumerate(result.rows, 1))
    figure.set_size_inches(8.5, 2 + 2.2 * len(names))
    panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    for axes, name in zip(panels, names, strict=True):
        for flagged, label in ((False, "95% interval"), (True, "95% interval, warning")):
            points = [
                (number, estimate.value, *(estimate.total_ci95 or estimate.ci95))
                for number, row in numbered
                if (estimate := row.estimates.get(name)) and _is_flagged(row) == flagged
            ]
            if points:
                x, y, low, high = np.array(points).T
                style = {"fmt": "s" if flagged else "o", "color": f"C{flagged:d}", "ms": 3, "lw": 1}
                axes.errorbar(x, y, [abs(y - low), abs(high - y)], label=label, **style)
        if failed := [number for number, row in numbered if row.error]:
            whole_height = axes.get_xaxis_transform()
            axes.vlines(failed, 0, 1, "C3", ":", label="failed", transform=whole_height)
        axes.set_ylabel(_SHOWN[name])
        axes.ticklabel_format(axis="y", useOffset=False)
    if panels[0].get_legend_handles_labels()[0]:
        panels[0].legend(fontsize="small")
    panels[-1].set_xlabel("row")
    panels[-1].locator_params(axis="x", integer=True)


def _is_flagged(row: Row) -> bool:
    """Whether it has a warning that is about its own data, not about the way of measuring."""
    routine = "one_direction", "narrow_line", "powder_weights"
    return any(caveat.code not in routine for caveat in row.warnings)
