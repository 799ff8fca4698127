"""The results of one analysis, applied to many sources in turn."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from .base import Result, estimate_cells
from .records import GRAVE, Caveat, Estimate, Line, Record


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
        A field's `measured` quantities, or else the centre and width of the strongest line.
    systematic_mt : float or None
        The total systematic error of a field.
    lines : tuple of Line
    warnings : tuple of Caveat
    reliable : bool
        False after an error, or if the numbers should not be used.
    """

    source: str
    error: str | None
    estimates: Mapping[str, Estimate] = field(default_factory=dict)
    systematic_mt: float | None = None
    lines: tuple[Line, ...] = ()
    warnings: tuple[Caveat, ...] = ()
    reliable: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self)["reliable"] = not self.error and not any(c.code in GRAVE for c in self.warnings)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SeriesResult(Result):
    """One row for each source, in the order given.

    Attributes
    ----------
    rows : tuple of Row
    """

    kind = "series"

    rows: tuple[Row, ...]

    def to_frame(self) -> pd.DataFrame:
        """One row for each source, numbered from 1. A failed one has only its `error`."""
        names = dict.fromkeys(name for row in self.rows for name in row.estimates)

        def cells(row: Row) -> dict[str, Any]:
            numbers: dict[str, Any] = {}
            for name in names:
                numbers |= estimate_cells(name, row.estimates.get(name))
                if name == "field_mt":
                    numbers["field_mt_systematic"] = row.systematic_mt
            codes = " ".join(dict.fromkeys(caveat.code for caveat in row.warnings))
            notes = {
                "lines": len(row.lines),
                "warnings": codes,
                "reliable": row.reliable,
                "error": row.error,
            }
            return {"source": row.source, **numbers, **notes}

        return pd.DataFrame(map(cells, self.rows), pd.RangeIndex(1, len(self.rows) + 1, name="row"))
