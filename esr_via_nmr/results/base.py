"""What all results have in common.

Results are plain data, and `report` imports them. So their methods import it only when called.
"""

import json
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from .. import __version__
from ..files import PathLike, write_file
from ..model.responses import DETECTIONS
from ..ownership import BLANK_SEAL, sealed
from ..scans.scan import Scan
from .codec import encode
from .records import GRAVE, Caveat, Curve, Estimate, Line, Quality, Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Record, ABC):
    """An immutable result. It prints as a table and shows in a notebook.

    Attributes
    ----------
    warnings : tuple of Caveat
    settings : mapping
        The options that produced it.
    seed : int or None
        The seed, if random numbers were used.
    simulated : bool
        Whether any of the data are simulated.
    package_version : str
        The release that made it.
    kind : str
        The name of its kind in a saved file, such as ``fit``.
    """

    kind: ClassVar[str]

    warnings: tuple[Caveat, ...]
    settings: Mapping[str, Any]
    simulated: bool
    seed: int | None = None
    package_version: str = field(default_factory=lambda: __version__)

    @property
    def reliable(self) -> bool:
        """False if the numbers should not be used. A warning then says why."""
        return not any(caveat.code in GRAVE for caveat in self.warnings)

    def to_dict(self) -> dict[str, Any]:
        """The whole result as plain JSON values: what `save` writes and ``--json`` prints."""
        return json.loads(self.to_json())

    def to_json(self) -> str:
        """The whole result as strict JSON, with a checksum that shows whether it was edited."""
        head = {"format_version": FORMAT_VERSION, "kind": self.kind, "reliable": self.reliable}
        whole = head | encode(self) | {"checksum": BLANK_SEAL}
        return sealed(json.dumps(whole, allow_nan=False) + "\n")

    @abstractmethod
    def to_frame(self) -> pd.DataFrame:
        """The main table."""

    def plot(self) -> "Figure":
        """Draw the main figure, and return it."""
        from ..report.figures import show

        return show(self)

    def save(self, path: PathLike) -> Path:
        """Write strict JSON that `load_result` restores. It replaces only an unedited result.

        One of another kind is kept beside it, with its kind in its name.
        """
        return write_file(path, self.to_json())

    def write_report(self, folder: PathLike, figure_format: str = "png") -> Path:
        """Write what ``--out`` writes: report.html, result.json, tables and plots.

        With the `figure_format` "pdf" or "svg", each plot is also written in that.
        """
        from ..report.folder import write_folder

        return write_folder(self, folder, figure_format)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and encode(self) == encode(other)

    def __repr__(self) -> str:
        from ..report.text import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from ..report.html import as_fragment

        return as_fragment(self)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ScanResult(Result):
    """A result that models scans.

    Attributes
    ----------
    lines : tuple of Line
        By rising centre. Empty when the scans hold no line.
    quality : Quality
    scans : tuple of Scan
        The data, sorted by frequency and cut to the range that was fitted.
    curves : tuple of Curve
        The model beside each scan.
    detection : {"signed", "magnitude", "derivative"}
    noise : mapping of name to Estimate
        Each floor that was fitted, as ``noise_1``, and the further terms that were found:
        ``gain_noise``, ``gain_correlation``, ``jitter_mhz`` and ``correlation``.
    """

    lines: tuple[Line, ...]
    quality: Quality
    scans: tuple[Scan, ...]
    curves: tuple[Curve, ...]
    detection: str = "signed"
    noise: Mapping[str, Estimate] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.detection not in DETECTIONS:
            raise ValueError("the detection is unknown")
        self._require_equal_lengths(self.scans, self.curves)
        for scan, curve in zip(self.scans, self.curves, strict=True):
            self._require_equal_lengths(scan.f0_mhz, curve.fitted)

    def to_frame(self) -> pd.DataFrame:
        """One row for each line, with errors and 95% intervals."""
        return lines_frame(self.lines)


def lines_frame(lines: tuple[Line, ...]) -> pd.DataFrame:
    """One row for each line, numbered from 1."""

    def row(line: Line | None) -> dict[str, Any]:
        cells: dict[str, Any] = {"role": line and line.role}
        for name in ("center_mhz", "fwhm_mhz", "weight", "offset_mhz"):
            cells |= estimate_cells(name, getattr(line, name, None), name != "weight")
        cells["fwhm_upper_limit_mhz"] = line and line.fwhm_upper_limit_mhz
        return cells | estimate_cells("height", getattr(line, "height", None), total=False)

    index = pd.RangeIndex(1, len(lines) + 1, name="line")
    frame = pd.DataFrame(map(row, lines), index, list(row(None)))
    return frame.astype(dict.fromkeys(frame.columns[1:], float))


def estimate_cells(name: str, estimate: Estimate | None, total: bool = True) -> dict[str, Any]:
    """An estimate as cells of a table, with its `total` error or without."""
    values = (estimate.value, estimate.stderr, *estimate.ci95) if estimate else (None,) * 4
    titles = (name, f"{name}_stderr", f"{name}_lower95", f"{name}_upper95")
    cells: dict[str, Any] = dict(zip(titles, values, strict=True))
    if total:
        low, high = (estimate and estimate.total_ci95) or (None, None)
        cells[f"{name}_model_error"] = estimate and estimate.model_error
        cells |= {f"{name}_total_lower95": low, f"{name}_total_upper95": high}
    return cells
