"""The results of one analysis, applied to many sources in turn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ..arrays import Array
from .base import Result, estimate_cells
from .records import GRAVE, Caveat, Estimate, Line, Record

# The name of each quantity's change from the origin of a series.
CHANGES = {"field_mt": "field_change_mt", "center_mhz": "center_change_mhz"}


@dataclass(frozen=True)
class Row(Record):
    """What is kept of one source's result. Its scans and curves are not.

    Attributes
    ----------
    source : str
        The file, the scan's name, or its number in the series.
    error : str or None
        Why the source gave no result.
    estimates : mapping of name to Estimate
        A field's `measured` quantities, or else the centre and width of the strongest line. `track`
        keeps to one line, and adds ``field_change_mt`` or ``center_change_mhz``.
    systematic_mt : float or None
        The total systematic error of a field.
    lines : tuple of Line
    warnings : tuple of Caveat
    reliable : bool
        False after an error, or if the numbers should not be used.
    coordinate : float, str or None
        The frame's value of `by`. Dates and clock times count in seconds from the first. Without
        `by`, it is the frame's number in `track`, and None in `each`.
    line_numbers : tuple of int
        From `track`, for each of `lines`: the number that it has in all rows, or 0 for a blend.
    transitions_mhz : tuple of float
        Where a field puts a crystal's lines.
    """

    source: str
    error: str | None
    estimates: Mapping[str, Estimate] = field(default_factory=dict)
    systematic_mt: float | None = None
    lines: tuple[Line, ...] = ()
    warnings: tuple[Caveat, ...] = ()
    reliable: bool = True
    coordinate: float | str | None = None
    line_numbers: tuple[int, ...] = ()
    transitions_mhz: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self)["reliable"] = not self.error and not any(c.code in GRAVE for c in self.warnings)

    @property
    def numbered_lines(self) -> dict[int, Line]:
        """The lines that have a number, by that number."""
        return {n: line for n, line in zip(self.line_numbers, self.lines, strict=False) if n}


def positions(coordinates: Sequence[float | str | None]) -> Array:
    """Coordinates as numbers, with NaN for none. Labels are numbered from 1."""
    has_numbers = any(isinstance(x, float) for x in coordinates)
    return np.array(coordinates if has_numbers else range(1, len(coordinates) + 1), dtype=float)


@dataclass(frozen=True, eq=False)
class SignalMap(Record):
    """A coarse picture of a series' data, with each frame's median taken off.

    `levels` has the shape (`positions`, `f0_mhz`). They run from 1 to `LEVELS` over the
    `signal_range`, and are 0 where nothing was measured.
    """

    LEVELS: ClassVar[int] = 99

    positions: Array
    f0_mhz: Array
    levels: Array
    signal_range: tuple[float, float]

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.levels.shape != (*self.positions.shape, *self.f0_mhz.shape):
            raise ValueError("the map does not match its axes")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SeriesResult(Result):
    """One row for each source or frame.

    Attributes
    ----------
    rows : tuple of Row
    coordinate_label : str
        The name of the rows' coordinate, with its unit.
    shared_error : float or None
        The standard error that all rows' changes share, since they are from one origin.
    signal_map : SignalMap or None
    """

    kind = "series"

    rows: tuple[Row, ...]
    coordinate_label: str = "row"
    shared_error: float | None = None
    signal_map: SignalMap | None = None

    def to_frame(self) -> pd.DataFrame:
        """One row for each source, numbered from 1. A failed one has only its `error`.

        If `track` found several lines, each has columns of its own, such as ``center_mhz_2``.
        """
        names = dict.fromkeys(name for row in self.rows for name in row.estimates)
        numbered = sorted({number for row in self.rows for number in row.line_numbers if number})

        def cells(row: Row) -> dict[str, Any]:
            numbers: dict[str, Any] = {}
            for name in names:
                numbers |= estimate_cells(name, row.estimates.get(name))
                if name == "field_mt":
                    numbers["field_mt_systematic"] = row.systematic_mt
            for number in numbered if len(numbered) > 1 else ():
                line = row.numbered_lines.get(number)
                for name in ("center_mhz", "fwhm_mhz", "weight"):
                    estimate = getattr(line, name, None)
                    numbers |= estimate_cells(f"{name}_{number}", estimate, name != "weight")
            codes = " ".join(dict.fromkeys(caveat.code for caveat in row.warnings))
            notes = {
                "lines": len(row.lines),
                "warnings": codes,
                "reliable": row.reliable,
                "error": row.error,
                "coordinate": row.coordinate,
            }
            return {"source": row.source, **numbers, **notes}

        return pd.DataFrame(map(cells, self.rows), pd.RangeIndex(1, len(self.rows) + 1, name="row"))
