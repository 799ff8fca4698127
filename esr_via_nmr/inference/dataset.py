"""Several scans as one sorted vector of weighted points."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..results.records import Curve
from ..scans.noise import noise_from_neighbours, noise_from_repeats
from ..scans.scan import MAX_SCANS, Scan, check_usable, select_points
from ..units import to_mhz

Scans = Scan | Iterable[Scan]
Range = tuple[float | str | None, float | str | None]

# The accuracy of the tabulated response. It stands in for the noise of noise-free data.
_NOISE_FLOOR = 1e-4


@dataclass(frozen=True, eq=False)
class Dataset:
    """The points of all scans, end to end. Points that are not `used` have no weight."""

    scans: tuple[Scan, ...]
    sigma: Array
    used: Array

    @classmethod
    def of(cls, scans: Scans, range_mhz: Range | None = None) -> "Dataset":
        """Check, cut and sort the user's scans."""
        prepared = tuple(check_usable(_sorted(scan, range_mhz)) for scan in as_scans(scans))
        data = cls.unweighted(prepared)
        return data.with_noise(data.signal)

    @classmethod
    def unweighted(cls, scans: tuple[Scan, ...]) -> "Dataset":
        size = sum(len(scan.f0_mhz) for scan in scans)
        return cls(scans, np.ones(size), np.ones(size, dtype=bool))

    @classmethod
    def restored(cls, scans: tuple[Scan, ...], curves: Sequence[Curve]) -> "Dataset":
        """The data as a result saw them."""
        sigma = np.concatenate([curve.sigma for curve in curves])
        return cls(scans, sigma, np.concatenate([curve.used for curve in curves]))

    @cached_property
    def f0(self) -> Array:
        return np.concatenate([scan.f0_mhz for scan in self.scans])

    @cached_property
    def signal(self) -> Array:
        return np.concatenate([scan.signal for scan in self.scans])

    @cached_property
    def centered(self) -> Array:
        """The signal less each scan's median."""
        return np.concatenate([scan.signal - np.median(scan.signal) for scan in self.scans])

    @cached_property
    def weights(self) -> Array:
        return self.used / self.sigma

    @cached_property
    def parts(self) -> list[slice]:
        """Where each scan lies in the vectors."""
        ends = np.cumsum([0, *(len(scan.f0_mhz) for scan in self.scans)])
        return [slice(start, stop) for start, stop in pairwise(ends)]

    @cached_property
    def ends(self) -> list[int]:
        """The first and the last point of each scan."""
        return [end for part in self.parts for end in (part.start, part.stop - 1)]

    @cached_property
    def scan_index(self) -> Array:
        return np.repeat(np.arange(len(self.scans)), [len(scan.f0_mhz) for scan in self.scans])

    @cached_property
    def steps(self) -> list[float]:
        """Each scan's frequency step; of an uneven one, that of its finer part."""
        return [float(np.quantile(np.diff(np.unique(s.f0_mhz)), 0.25)) for s in self.scans]

    @cached_property
    def windows(self) -> list[float]:
        """The distinct windows above 0, rising. Scans share κ and the shift only within one."""
        return sorted({scan.window_mhz for scan in self.scans} - {0})

    @cached_property
    def anchored(self) -> bool:
        """Whether the data separate the centre from the sweep shift."""
        sweeps = {(scan.window_mhz, scan.direction) for scan in self.scans}
        return any(w == 0 or {(w, "up"), (w, "down")} <= sweeps for w, _ in sweeps)

    @property
    def noise_known(self) -> bool:
        return all(scan.sigma is not None for scan in self.scans)

    @property
    def simulated(self) -> bool:
        return any(scan.simulated for scan in self.scans)

    def with_used(self, used: Array) -> "Dataset":
        return replace(self, used=used)

    def with_noise(self, departures: Array) -> "Dataset":
        """Estimate σ for the scans that have none, from `departures` of any smooth curve."""
        sigma = np.empty(len(self.f0))
        for scan, part in zip(self.scans, self.parts, strict=True):
            if scan.sigma is not None:
                sigma[part] = scan.sigma
                continue
            used = self.used[part]
            f0, values = scan.f0_mhz[used], departures[part][used]
            noise = noise_from_repeats(f0, values) or noise_from_neighbours(f0, values)
            spread = np.ptp(scan.signal[used]) or np.ptp(scan.signal)
            sigma[part] = max(noise, _NOISE_FLOOR * spread)
        return replace(self, sigma=sigma)

    def finer(self, points: int = 800) -> "Dataset":
        """The same sweeps on even grids, for drawing smooth curves."""
        scans = []
        for scan in self.scans:
            count = min(max(points, 2 * len(scan.f0_mhz)), 5 * points)
            grid = np.linspace(scan.f0_mhz[0], scan.f0_mhz[-1], count)
            scans.append(replace(scan, f0_mhz=grid, signal=np.zeros(count), sigma=None))
        return Dataset.unweighted(tuple(scans))

    def baseline_basis(self, order: int) -> Array:
        """Powers of frequency, scaled to ±1 over each scan. Shape ((order + 1) × scans, points)."""
        basis = np.zeros((order + 1, len(self.scans), len(self.f0)))
        for index, part in enumerate(self.parts):
            f0 = self.f0[part]
            position = 2 * (f0 - f0[0]) / (f0[-1] - f0[0]) - 1
            basis[:, index, part] = position ** np.arange(order + 1)[:, None]
        return basis.reshape(-1, len(self.f0))

    def curves(self, fitted: Array, fine: "Dataset", *on_fine: Array) -> tuple[Curve, ...]:
        """Split the model by scan. `on_fine` is the model on `fine`, then any band around it."""
        return tuple(
            Curve(fitted[p], self.sigma[p], self.used[p], fine.f0[q], *(y[q] for y in on_fine))
            for p, q in zip(self.parts, fine.parts, strict=True)
        )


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
            "For a series, use --each (each() in Python)."
        )
    return flat


def range_in_mhz(range_mhz: Range | None) -> tuple[float | None, float | None]:
    """The two ends of the user's range. None leaves an end open."""
    if range_mhz is None:
        return None, None
    if not isinstance(range_mhz, tuple | list | np.ndarray) or len(range_mhz) != 2:
        raise InputError(f"range_mhz must be a pair (low, high), not {range_mhz!r}.")
    low, high = (None if end is None else to_mhz("The range", end) for end in range_mhz)
    return low, high


def _sorted(scan: Scan, range_mhz: Range | None) -> Scan:
    low, high = range_in_mhz(range_mhz)
    order = np.lexsort((scan.signal, scan.f0_mhz))
    f0 = scan.f0_mhz[order]
    inside = (f0 >= (-np.inf if low is None else low)) & (f0 <= (np.inf if high is None else high))
    if f0.size and not inside.any():
        raise InputError(
            f"The range holds no point of the scan ({scan.label}), which runs from "
            f"{f0[0]:g} to {f0[-1]:g} MHz. Give the range in MHz, low then high."
        )
    return select_points(scan, order[inside])
