"""One scan of signal against the window's centre."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, ReadOnly, frozen_vector
from ..errors import InputError, check_direction, check_number
from ..units import to_mhz
from .phase import common_phase, phase_note, phased
from .repeats import Repeats

MIN_FREQUENCIES = 8
MAX_POINTS = 200_000
MAX_SCANS = 64


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Scan(ReadOnly):
    """Signal against the centre of the swept window. It keeps read-only copies of its arrays.

    Parameters
    ----------
    f0_mhz, signal : arrays, shape (points,)
        In any order and spacing; frequencies may repeat. The signal may have any unit.
        A complex signal is phased, and its real part kept. Masked points are left out.
    sigma : float or array, optional
        Standard error of the signal. Without it, the noise is estimated from the scan.
    window_mhz : float or array
        Full width of the sweep, for all points or for each. 0 stands for an ESR or ODMR spectrum.
    direction : {"up", "down"}
    name : str
        A label for tables and plots.
    simulated : bool
        Marks every table and plot made from this scan as simulated.
    notes : sequence of str
        How the scan was read: columns, units, and anything skipped.
    time : array, optional
        When each point was taken, in any unit. Noise and drift follow this order, and otherwise
        that of the frequencies.
    phase_turn_deg : float
        How far the phase of a complex signal turned along the scan, beyond its noise.
    phase_deg, quadrature : float and array, optional
        The phase that was taken out of a complex signal, and the imaginary part that was left.
    nominal_window_mhz : float, optional
        The window that stands for one that varies. By default it is the median. Scans with the same
        one share their sweep's parameters.
    """

    f0_mhz: Array
    signal: Array
    sigma: Array | None
    window_mhz: float | Array
    direction: str
    name: str
    simulated: bool
    notes: tuple[str, ...]
    time: Array | None = None
    phase_turn_deg: float = 0.0
    phase_deg: float | None = None
    quadrature: Array | None = None
    nominal_window_mhz: float | None = None
    # The reader sets these: the repeats that the table shows, and the column that named the scan.
    # They are no fields, so that they are never saved, and a changed copy has none.
    repeats: ClassVar[tuple[Repeats, ...]] = ()
    named_by: ClassVar[str] = ""

    def __init__(
        self,
        f0_mhz: ArrayLike,
        signal: ArrayLike,
        sigma: ArrayLike | None = None,
        window_mhz: ArrayLike | str | None = None,
        direction: str = "up",
        *,
        name: str = "",
        simulated: bool = False,
        notes: Iterable[str] = (),
        time: ArrayLike | None = None,
        phase_turn_deg: float = 0.0,
        phase_deg: float | None = None,
        quadrature: ArrayLike | None = None,
        nominal_window_mhz: float | None = None,
    ) -> None:
        if window_mhz is None:
            raise InputError(
                "The sweep window is missing. Pass window_mhz=10 for a 10 MHz sweep, "
                "or window_mhz=0 for an ESR or ODMR spectrum."
            )
        given: list[Any] = [f0_mhz, signal, sigma, window_mhz, time]
        if masked := [np.ma.getmaskarray(x) for x in given if np.ma.is_masked(x)]:
            kept = _unmasked(masked, given)
            given = [np.asarray(x)[kept] if np.ndim(x) else x for x in given]
            f0_mhz, signal, sigma, window_mhz, time = given
            notes = (*notes, f"{np.sum(~kept)} masked point(s) skipped.")
        f0 = frozen_vector("f0_mhz", f0_mhz)
        if sigma is not None:
            sigma = _column("sigma", [sigma] * len(f0) if np.ndim(sigma) == 0 else sigma, len(f0))
            if (sigma <= 0).any():
                raise InputError("sigma must be above 0. Leave it out to have the noise estimated.")
        if np.iscomplexobj(signal):
            real = _column("signal", np.real(signal), len(f0))
            values = real + 1j * _column("signal", np.imag(signal), len(f0))
            phase = common_phase([values], [check_direction(direction)])
            signal, quadrature, phase_deg, phase_turn_deg = phased(f0, values, phase).values()
            notes = (*notes, phase_note(phase))
        # `dataclasses.replace` hands on the times, also where it is given other points.
        if isinstance(time, np.ndarray) and not time.flags.writeable and len(time) != len(f0):
            time = None
        if quadrature is not None and np.size(quadrature) != len(f0):
            quadrature = None
        vars(self).update(
            f0_mhz=f0,
            signal=_column("signal", signal, len(f0)),
            sigma=sigma,
            window_mhz=check_window(window_mhz, len(f0)),
            direction=check_direction(direction),
            name=str(name),
            simulated=bool(simulated),
            notes=tuple(notes),
            time=None if time is None else _column("time", time, len(f0)),
            phase_turn_deg=check_number("phase_turn_deg", phase_turn_deg, 0),
            phase_deg=None if phase_deg is None else check_number("phase_deg", phase_deg),
            quadrature=None if quadrature is None else _column("quadrature", quadrature, len(f0)),
            nominal_window_mhz=nominal_window_mhz
            and check_number("The nominal window", nominal_window_mhz, 0),
        )

    def __repr__(self) -> str:
        return f"Scan({self.label}, {len(self.f0_mhz)} points)"

    @property
    def label(self) -> str:
        """The name and the sweep, for tables and legends."""
        widths = " to ".join(f"{end:g}" for end in np.unique(np.quantile(self.window_mhz, [0, 1])))
        sweep = f"{widths} MHz window, {self.direction}" if np.any(self.window_mhz) else "no sweep"
        parts = [self.name, sweep, "simulated" if self.simulated else ""]
        return ", ".join(filter(None, parts))


Scans = Scan | Iterable[Scan]


def as_scans(scans: Scans) -> list[Scan]:
    """One scan, several, or several lists of them as `read_scans` returns, as one list."""
    items = list(scans) if isinstance(scans, Iterable) else [scans]
    flat = [scan for item in items for scan in (item if isinstance(item, list) else [item])]
    if not flat or not all(isinstance(scan, Scan) for scan in flat):
        raise InputError(
            "Expected a Scan or a list of them. Read a file or a DataFrame with read_scans() first."
        )
    if len(flat) > MAX_SCANS:
        raise InputError(
            f"{len(flat)} scans are over the limit of {MAX_SCANS} for one spectrum. "
            "For a series, use track, or --each (each() in Python)."
        )
    return flat


def _unmasked(masks: list[Array], columns: list[Any]) -> Array:
    shapes = {np.shape(x) for x in (*masks, *filter(np.ndim, columns))}
    if len(shapes) > 1 or masks[0].ndim != 1:
        raise InputError("The arrays must be one-dimensional, and of one length.")
    return ~np.any(masks, axis=0)


def check_window(window: Any, length: int) -> float | Array:
    """Return a valid window in MHz: one number, or an array if it really varies."""
    if np.ndim(window) == 0:
        return check_number("The window", to_mhz("The window", window), 0)
    windows = _column("window_mhz", window, length)
    if not length or np.ptp(windows) == 0:
        return check_window(windows[0] if length else 0, length)
    if windows.min() <= 0:
        raise InputError(
            "A window that varies must be above 0. Put points with no sweep in a scan of their own."
        )
    return windows


def _column(name: str, values: object, length: int) -> Array:
    vector = frozen_vector(name, np.asarray(values))
    if len(vector) != length:
        raise InputError(f"{name} has {len(vector)} values and f0_mhz {length}. They must match.")
    return vector


def select_points(scan: Scan, index: Array) -> Scan:
    """The scan with only the given points, in the given order."""
    columns: dict[str, Any] = {n: v for n, v in vars(scan).items() if isinstance(v, np.ndarray)}
    return replace(scan, **{name: values[index] for name, values in columns.items()})


def nominal_window(scan: Scan) -> float:
    """Its window, or the one that stands for it if that varies."""
    if isinstance(scan.window_mhz, float):
        return scan.window_mhz
    return scan.nominal_window_mhz or float(np.median(scan.window_mhz))


def sweep_of(scan: Scan) -> tuple[float, str]:
    """Its nominal window, and its direction unless there is no sweep."""
    return (window := nominal_window(scan)), scan.direction if window else ""


def is_short(scan: Scan) -> bool:
    """Whether it can be fitted only together with another scan."""
    return len(np.unique(scan.f0_mhz)) < MIN_FREQUENCIES


def check_usable(scan: Scan) -> Scan:
    """Return `scan`, unless no spectrum could come from it alone."""
    if is_short(scan):
        raise InputError(
            f"Too few points: the scan ({scan.label}) has {len(np.unique(scan.f0_mhz))} distinct "
            f"frequencies. At least {MIN_FREQUENCIES} are needed, and 20 or more are better."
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
