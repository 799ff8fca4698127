"""The points to measure next."""

from dataclasses import dataclass

import pandas as pd

from ..arrays import Array
from ..scans.scan import Scan
from .base import Result
from .records import Record


@dataclass(frozen=True)
class Errors(Record):
    """One standard error of the goal: from the noise alone, and with that of the model."""

    statistical: float
    total: float


@dataclass(frozen=True)
class Point(Record):
    """One point to measure. A `check` is there to reveal a wrong model or a drift."""

    f0_mhz: float
    window_mhz: float
    direction: str
    expected_signal: float
    check: bool


@dataclass(frozen=True, eq=False)
class Sweep(Record):
    """The signal that the fit predicts for one window and direction."""

    window_mhz: float
    direction: str
    f0_mhz: Array
    signal: Array
    _alike = ("f0_mhz signal",)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Plan(Result):
    """Points to measure, and the error to expect of them.

    Attributes
    ----------
    goal : str
    points : tuple of Point
        In the order to measure them in.
    present, expected : Errors
        The goal's `statistical` and `total` error, before and after these points.
    windows : tuple of (window, Errors)
        What each window that was listed would give. The points are for the best.
    points_needed : int or None
        For the error that was wanted. None if none was, or if it is out of reach.
    least_error : float or None
        If an error was wanted, the total error that a million points would leave.
    sweeps : tuple of Sweep
    scans : tuple of Scan
        What has been measured so far.
    """

    kind = "plan"

    goal: str
    points: tuple[Point, ...]
    present: Errors
    expected: Errors
    windows: tuple[tuple[float, Errors], ...]
    points_needed: int | None
    least_error: float | None
    sweeps: tuple[Sweep, ...]
    scans: tuple[Scan, ...]

    def to_frame(self) -> pd.DataFrame:
        """One row for each point: `f0_mhz`, `window_mhz` and `direction`."""
        rows = [(point.f0_mhz, point.window_mhz, point.direction) for point in self.points]
        return pd.DataFrame(rows, columns=["f0_mhz", "window_mhz", "direction"])
