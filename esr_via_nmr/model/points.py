"""Several scans as one vector of points, with their steps, windows and overlaps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.ndimage import median_filter

from ..arrays import Array
from ..errors import InputError
from ..scans.batches import joined, nearest
from ..scans.noise import MIN_REPEATS, noise_from_neighbours
from ..scans.scan import Scan, Scans, as_scans, is_short, nominal_window, select_points
from ..units import to_mhz

_Ends = tuple[float | str | None, float | str | None]
# A pair (low, high), or several.
Range = _Ends | Sequence[_Ends]
Limits = tuple[float | None, float | None]

# Two scans see the same lines if they share this much of the shorter one's range.
_OVERLAP = 0.25
# Frequencies within this share of their mean distance are repeats, read back from a counter.
_REPEATED = 2e-3
# σ is too large if neighbours scatter by under 0.3 σ, and points three apart by under 1.6 × that.
_LEAST_SCATTER, _WHITE = 0.3, 1.6
# The binary digits of the signal that count, below the size of its range.
_BITS = 18
# How the note on such a σ starts. The analyses make a warning of it.
LARGE_SIGMA = "The given σ was scaled down, since it is"


@dataclass(frozen=True, eq=False)
class Points:
    """The points of all scans, end to end."""

    scans: tuple[Scan, ...]

    @classmethod
    def of(cls, scans: Scans, range_mhz: Range | None = None) -> "Points":
        """Cut, join, check and sort the user's scans."""
        cut = [_inside(scan, range_mhz) for scan in as_scans(scans)]
        whole = joined([scan for scan in cut if len(scan.f0_mhz)] or cut)
        return cls(tuple(_with_true_sigma(by_frequency(scan)) for scan in whole))

    def __len__(self) -> int:
        return len(self.f0)

    @property
    def per_scan(self) -> int:
        """The mean number of points in a scan."""
        return len(self) // len(self.scans)

    @cached_property
    def counts(self) -> Array:
        """The number of points in each scan."""
        return np.array([len(scan.f0_mhz) for scan in self.scans])

    @cached_property
    def f0(self) -> Array:
        return np.concatenate([scan.f0_mhz for scan in self.scans])

    @cached_property
    def signal(self) -> Array:
        """The signal, rounded far below any noise.

        Fits of a shape that the model lacks can amplify a change in the last digits into another
        result. Rounding makes that rare when the same data come from another file or program.
        """
        steps = [2.0 ** (np.frexp(_range_of(scan.signal))[1] - _BITS) for scan in self.scans]
        pairs = zip(self.scans, steps, strict=True)
        return np.concatenate([np.round(scan.signal / step) * step for scan, step in pairs])

    @cached_property
    def scan_index(self) -> Array:
        return np.repeat(np.arange(len(self.scans)), self.counts)

    @cached_property
    def parts(self) -> list[slice]:
        """Where each scan lies in the vectors."""
        return [slice(start, stop) for start, stop in pairwise([0, *self.counts.cumsum()])]

    def by_scan(self, values: Array) -> Array:
        """Sums over each scan, from shape (..., points) to (..., scans)."""
        return np.add.reduceat(values, [part.start for part in self.parts], axis=-1, dtype=float)

    @cached_property
    def window(self) -> Array:
        """Each point's window."""
        return np.concatenate([np.broadcast_to(s.window_mhz, len(s.f0_mhz)) for s in self.scans])

    @cached_property
    def direction(self) -> Array:
        """+1 for each point of an up sweep, and −1 for a down sweep."""
        return np.array([1 if s.direction == "up" else -1 for s in self.scans])[self.scan_index]

    @cached_property
    def scan_windows(self) -> list[float]:
        """Each scan's window; of one that varies, the nominal one."""
        return list(map(nominal_window, self.scans))

    @cached_property
    def windows_vary(self) -> bool:
        return any(np.ndim(scan.window_mhz) for scan in self.scans)

    @property
    def growth(self) -> Array:
        """Each window's half width minus the narrowest one's, in MHz, or 0 unless windows vary."""
        return (self.window - self.window.min()) / 2 * self.windows_vary

    @cached_property
    def has_sigma(self) -> Array:
        return np.array([scan.sigma is not None for scan in self.scans])

    @cached_property
    def unit(self) -> Array:
        """Each point's σ if it was given, or else 1."""
        sigmas = [np.ones(len(s.f0_mhz)) if s.sigma is None else s.sigma for s in self.scans]
        return np.concatenate(sigmas)

    @cached_property
    def progress(self) -> Array:
        """When each point was taken, from 0 to 1 in its scan. Without times, by frequency."""
        times = (scan.f0_mhz if scan.time is None else scan.time for scan in self.scans)
        return np.concatenate([(time - time.min()) / (np.ptp(time) or 1) for time in times])

    @cached_property
    def order(self) -> Array:
        """The indices of the points, scan by scan, as they were taken."""
        # Repeats are sorted by their signal, which would pass for a correlation.
        shuffled = np.random.default_rng(0).permutation(len(self))
        return np.lexsort((shuffled, self.progress, self.scan_index))

    @cached_property
    def rank(self) -> Array:
        """Each point's place in `order`."""
        return np.argsort(self.order)

    @cached_property
    def windows(self) -> list[float]:
        """The distinct windows above 0, rising. Each has its own κ and shift."""
        return sorted(set(self.scan_windows) - {0})

    @cached_property
    def lenders(self) -> Array:
        """For each scan, the index of the scan that gives it its step, range and noise.

        That is the scan itself, unless it has too few points to tell those.
        """
        lenders = np.arange(len(self.scans))
        whole = np.flatnonzero([not is_short(scan) for scan in self.scans])
        for index in np.setdiff1d(lenders, whole):
            # One without σ needs a floor, and a scan with σ has only a factor on that.
            fit = whole[self.has_sigma[whole] <= self.has_sigma[index]]
            fit = fit if len(fit) else whole
            lenders[index] = fit[nearest(self.scans[index], [self.scans[i] for i in fit])]
        return lenders

    @cached_property
    def steps(self) -> list[float]:
        """Each scan's frequency step; of an uneven one, that of its finer part."""
        gaps = (np.diff(np.unique(self.scans[index].f0_mhz)) for index in self.lenders)
        return [float(np.quantile(gap[gap > _REPEATED * gap.mean()], 0.25)) for gap in gaps]

    @cached_property
    def blur(self) -> float:
        """The finest detail that any scan shows, from its window and its step."""
        return float(np.hypot(self.scan_windows, self.steps).min())

    @cached_property
    def narrowest_width(self) -> float:
        """The least FWHM that is tried. Below it, the points cannot tell widths apart."""
        sweeps = zip(self.scan_windows, self.steps, strict=True)
        return min(step * (0.1 if window > 1.5 * step else 1) for window, step in sweeps)

    @cached_property
    def centered(self) -> Array:
        """The signal less each scan's median."""
        return np.concatenate([self.signal[x] - np.median(self.signal[x]) for x in self.parts])

    @cached_property
    def spreads(self) -> Array:
        """The range of each scan's signal, whatever single wild points do."""
        return np.array([_range_of(self.signal[part]) for part in self.parts])[self.lenders]

    @cached_property
    def reference(self) -> int:
        """The scan whose gain is fixed at ±1: the one with the most signal for its noise."""
        scans = (self.scans[index] for index in self.lenders)
        noise = np.array([noise_from_neighbours(s.f0_mhz, s.signal) for s in scans])
        return int(self.lenders[np.argmax(self.spreads / np.maximum(noise, 1e-4 * self.spreads))])

    @cached_property
    def overlaps(self) -> Array:
        """Whether each pair of scans sees the same lines."""
        low, high = np.array([scan.f0_mhz[[0, -1]] for scan in self.scans]).T
        shared = np.minimum.outer(high, high) - np.maximum.outer(low, low)
        return shared >= _OVERLAP * np.minimum.outer(high - low, high - low)

    @cached_property
    def measures_shift(self) -> Array:
        """For each scan, whether the data tell the sweep's shift from the place of its lines.

        That needs the same lines in the other direction, in a scan with no sweep, or in a scan for
        which this already holds.
        """
        windows = np.array(self.scan_windows)
        ways = np.array([scan.direction for scan in self.scans])
        alike = windows[:, None] == windows
        # Two frequencies give no more than a scan's own gain and baseline.
        tells = np.array([len(np.unique(scan.f0_mhz)) > 2 for scan in self.scans])
        overlaps = self.overlaps & tells
        known = (windows == 0) | (alike & overlaps & (ways[:, None] != ways)).any(axis=1) & tells
        for _ in self.scans:
            known = known | (overlaps | (alike & (windows > 0))) @ known
        return known

    def barely_paired(self, window: float) -> bool:
        """Whether one direction at this window has only a few points, or a cluster of them."""
        scans = [s for s, own in zip(self.scans, self.scan_windows, strict=True) if own == window]
        least = _OVERLAP * max(np.ptp(scan.f0_mhz) for scan in scans)
        full = {s.direction for s in scans if not is_short(s) and np.ptp(s.f0_mhz) >= least}
        return full != {scan.direction for scan in scans}

    def shows(self, frequencies: Array, fwhm: float) -> Array:
        """Whether a line at each frequency would lie in the scans, be it between two points."""
        reach = fwhm / 2 + max(self.steps)
        starts = np.sort(self.f0 - self.window / 2 - reach)
        stops = np.sort(self.f0 + self.window / 2 + reach)
        return np.searchsorted(starts, frequencies) > np.searchsorted(stops, frequencies)

    @property
    def simulated(self) -> bool:
        return any(scan.simulated for scan in self.scans)

    def averaged(self, size: int, used: Array) -> "Points":
        """Replace the `used` points of each long scan by the means of `size` neighbours."""
        scans = []
        for scan, part in zip(self.scans, self.parts, strict=True):
            # Repeats are sorted by their signal, so they must be mixed before they are grouped.
            order = np.lexsort((self.rank[part], scan.f0_mhz))
            order, own = order[used[part][order]], max(size * len(order) // max(self.counts), 1)
            groups = order[: len(order) // own * own].reshape(-1, own)
            columns = {
                name: values[groups].mean(axis=1)
                for name in ("f0_mhz", "signal", "window_mhz", "time")
                if np.ndim(values := getattr(scan, name))
            }
            scans.append(replace(scan, sigma=None, quadrature=None, **columns))
        return Points(tuple(scans))

    def finer(self, points: int = 800) -> "Points":
        """The same sweeps on even grids, for drawing smooth curves."""
        scans = []
        for scan in self.scans:
            count = min(max(points, 2 * len(scan.f0_mhz)), 5 * points)
            grid = np.linspace(scan.f0_mhz[0], scan.f0_mhz[-1], count)
            columns: dict[str, Any] = {
                name: np.interp(grid, scan.f0_mhz, values)
                for name in ("signal", "window_mhz", "time")
                if np.ndim(values := getattr(scan, name))
            }
            columns["nominal_window_mhz"] = nominal_window(scan)
            scans.append(replace(scan, f0_mhz=grid, sigma=None, **columns))
        return Points(tuple(scans))


def ranges_in_mhz(range_mhz: Range | None) -> list[Limits]:
    """The two ends of each of the user's ranges. None leaves an end open."""
    if range_mhz is None:
        return [(None, None)]
    sequence = tuple | list | np.ndarray
    is_several = isinstance(range_mhz, sequence) and any(isinstance(x, sequence) for x in range_mhz)
    pairs: list[Any] = list(range_mhz) if is_several else [range_mhz]
    if not all(isinstance(pair, sequence) and len(pair) == 2 for pair in pairs):
        raise InputError(
            f"range_mhz must be a pair (low, high), or a list of them, not {range_mhz!r}."
        )
    ends = [None if end is None else to_mhz("The range", end) for pair in pairs for end in pair]
    ranges = list(zip(ends[::2], ends[1::2], strict=True))
    for low, high in ranges if is_several else ():
        if low is not None and high is not None and low > high:
            raise InputError(
                f"The range from {low:g} to {high:g} MHz is empty. Give low, then high."
            )
    return ranges


def range_setting(range_mhz: Range | None) -> Limits | list[Limits]:
    """The ranges as a result's settings record them: one pair, or a list of several."""
    ranges = ranges_in_mhz(range_mhz)
    return ranges[0] if len(ranges) == 1 else ranges


def _range_of(signal: Array) -> float:
    return np.ptp(median_filter(signal, 5, mode="mirror")) or np.ptp(signal)


def by_frequency(scan: Scan) -> Scan:
    """Sort a scan by frequency. Repeats go by their signal, so their order plays no part."""
    return select_points(scan, np.lexsort((scan.signal, scan.f0_mhz)))


def _with_true_sigma(scan: Scan) -> Scan:
    """Scale down a σ that is far above the scatter, as that of single shots is. It hides lines.

    Smoothed or noise-free data scatter little too, but more between points that lie further apart.
    """
    if scan.sigma is None or len(np.unique(scan.f0_mhz)) < MIN_REPEATS:
        return scan
    scaled = (scan.signal - np.median(scan.signal)) / scan.sigma
    near, far = (noise_from_neighbours(scan.f0_mhz[::n], scaled[::n]) for n in (1, 3))
    if not 0 < far < _WHITE * near < _WHITE * _LEAST_SCATTER:
        return scan
    note = f"{LARGE_SIGMA} {1 / near:.2g} times the scatter between neighbours."
    return replace(scan, sigma=near * scan.sigma, notes=(*scan.notes, note))


def _inside(scan: Scan, range_mhz: Range | None) -> Scan:
    """Cut a scan to the ranges. If none of its points is left, that is an error."""
    f0, inside = scan.f0_mhz, np.zeros(len(scan.f0_mhz), dtype=bool)
    for low, high in ranges_in_mhz(range_mhz):
        above = f0 >= (-np.inf if low is None else low)
        inside |= above & (f0 <= (np.inf if high is None else high))
    if not inside.any() and not is_short(scan):
        raise InputError(
            f"The range holds no point of the scan ({scan.label}), which runs from "
            f"{f0.min():g} to {f0.max():g} MHz. Give the range in MHz, low then high."
        )
    return select_points(scan, inside)
