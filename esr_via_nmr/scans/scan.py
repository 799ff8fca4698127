"""One scan of signal against the window's centre."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, frozen_vector
from ..errors import InputError, check_direction, check_number
from ..units import to_mhz

MIN_FREQUENCIES = 8
MAX_POINTS = 200_000
MAX_SCANS = 64


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Scan:
    """Signal against the centre of the swept window. It keeps read-only copies of its arrays.

    Parameters
    ----------
    f0_mhz, signal : arrays, shape (points,)
        In any order and spacing; frequencies may repeat. The signal may have any unit.
    sigma : float or array, optional
        Standard error of the signal. Without it, the noise is estimated from the scan.
    window_mhz : float
        Full width of the sweep. 0 stands for an ordinary ESR or ODMR spectrum.
    direction : {"up", "down"}
    name : str
        A label for tables and plots.
    simulated : bool
        Marks every table and plot made from this scan as simulated.
    notes : sequence of str
        How the scan was read: columns, units, and anything skipped.
    """

    f0_mhz: Array
    signal: Array
    sigma: Array | None
    window_mhz: float
    direction: str
    name: str
    simulated: bool
    notes: tuple[str, ...]

    def __init__(
        self,
        f0_mhz: ArrayLike,
        signal: ArrayLike,
        sigma: ArrayLike | None = None,
        window_mhz: float | str | None = None,
        direction: str = "up",
        *,
        name: str = "",
        simulated: bool = False,
        notes: Iterable[str] = (),
    ) -> None:
        if window_mhz is None:
            raise InputError(
                "The sweep window is missing. Pass window_mhz=10 for a 10 MHz sweep, "
                "or window_mhz=0 for an ESR or ODMR spectrum."
            )
        f0 = frozen_vector("f0_mhz", f0_mhz)
        if sigma is not None:
            sigma = _column("sigma", [sigma] * len(f0) if np.ndim(sigma) == 0 else sigma, len(f0))
            if (sigma <= 0).any():
                raise InputError("sigma must be above 0. Leave it out to have the noise estimated.")
        vars(self).update(
            f0_mhz=f0,
            signal=_column("signal", signal, len(f0)),
            sigma=sigma,
            window_mhz=check_number("The window", to_mhz("The window", window_mhz), 0),
            direction=check_direction(direction),
            name=str(name),
            simulated=bool(simulated),
            notes=tuple(notes),
        )

    def __repr__(self) -> str:
        return f"Scan({self.label}, {len(self.f0_mhz)} points)"

    @property
    def label(self) -> str:
        """The name and the sweep, for tables and legends."""
        sweep = f"{self.window_mhz:g} MHz window, {self.direction}"
        parts = [self.name, sweep if self.window_mhz else "no sweep", "simulated" * self.simulated]
        return ", ".join(filter(None, parts))


def _column(name: str, values: object, length: int) -> Array:
    vector = frozen_vector(name, np.asarray(values))
    if len(vector) != length:
        raise InputError(f"{name} has {len(vector)} values and f0_mhz {length}. They must match.")
    return vector


def select_points(scan: Scan, index: Array) -> Scan:
    """The scan with only the given points, in the given order."""
    sigma = None if scan.sigma is None else scan.sigma[index]
    return replace(scan, f0_mhz=scan.f0_mhz[index], signal=scan.signal[index], sigma=sigma)


def check_usable(scan: Scan) -> Scan:
    """Return `scan`, unless no spectrum could come from it."""
    count = len(np.unique(scan.f0_mhz))
    if count < MIN_FREQUENCIES:
        raise InputError(
            f"Too few points: the scan ({scan.label}) has {count} distinct frequencies. "
            f"At least {MIN_FREQUENCIES} are needed, and 20 or more are better."
        )
    if len(scan.f0_mhz) > MAX_POINTS:
        raise InputError(
            f"The scan is over the limit of {MAX_POINTS:,} points. Average them first."
        )
    if scan.signal.min() == scan.signal.max():
        raise InputError(
            f"The signal is constant ({scan.signal[0]:g}) in the scan ({scan.label}), so it holds "
            "no spectrum. Check which column is the signal (--signal-column)."
        )
    return scan
