"""A few further points, which cannot be fitted alone, joined to the scans that they continue."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array, ranks
from .phase import phase_note, phased
from .scan import MIN_FREQUENCIES, Scan, check_usable, is_short, select_points

# A scan has a phase of its own if another leaves this many times as much in the imaginary part.
_OTHER_PHASE = 2.0


def joined(scans: Sequence[Scan]) -> list[Scan]:
    """Each short scan becomes part of one of the same sweep, and shares its gain and background.

    One of a new sweep stays a scan of its own. If no scan could be fitted alone, that is an error.
    """
    whole = [scan for scan in scans if not is_short(scan)]
    complex_scans = (scan for scan in whole if scan.phase_deg is not None)
    leader = max(complex_scans, key=lambda scan: np.ptp(scan.signal), default=None)
    pieces = (piece for scan in scans for piece in _by_window(_in_phase(scan, leader), whole))
    found: list[Scan] = []
    for scan in pieces:
        host = host_of(scan, found)
        if host is not None and (is_short(scan) or is_short(found[host])):
            found[host] = continued(found[host], scan)
        else:
            found.append(scan)
    whole = [check_usable(scan) for scan in found if not is_short(scan)] or [check_usable(found[0])]
    if any(scan.sigma is None for scan in whole):
        return found
    return [replace(scan, sigma=_sigma_beside(whole[0], scan)) for scan in found]


def _in_phase(scan: Scan, leader: Scan | None) -> Scan:
    """At the leader's phase, unless it shows another. Few points cannot tell their own."""
    if not leader or scan is leader or scan.quadrature is None or scan.phase_deg is None:
        return replace(scan, quadrature=None)
    own, theirs = np.radians([scan.phase_deg, leader.phase_deg or 0])
    parts = phased(scan.f0_mhz, (scan.signal + 1j * scan.quadrature) * np.exp(1j * own), theirs)
    if not is_short(scan) and np.std(parts["quadrature"]) > _OTHER_PHASE * np.std(scan.quadrature):
        return replace(scan, quadrature=None)
    notes = tuple(phase_note(theirs) if note == phase_note(own) else note for note in scan.notes)
    return replace(replace(scan, notes=notes, **parts), quadrature=None)


def host_of(batch: Scan, scans: Sequence[Scan]) -> int | None:
    """The scan of the same sweep whose range comes nearest, and of those the last."""

    def distance(index: int) -> float:
        f0 = scans[index].f0_mhz
        return float(np.sum(abs(batch.f0_mhz - batch.f0_mhz.clip(f0.min(), f0.max()))))

    alike = (index for index in reversed(range(len(scans))) if _same_sweep(scans[index], batch))
    return min(alike, key=distance, default=None)


def _same_sweep(host: Scan, batch: Scan) -> bool:
    low, high = 0.995 * np.min(host.window_mhz), 1.005 * np.max(host.window_mhz)
    inside = low <= np.min(batch.window_mhz) and np.max(batch.window_mhz) <= high
    return bool(inside and (host.direction == batch.direction or not high))


def continued(host: Scan, batch: Scan) -> Scan:
    """One scan, whose `time` counts the host's points and then those of the batch."""
    both = host, batch
    window, sigma = host.window_mhz, None
    if np.ndim(window):
        window = np.concatenate([np.broadcast_to(s.window_mhz, len(s.f0_mhz)) for s in both])
    if host.sigma is not None:
        sigma = np.append(host.sigma, _sigma_beside(host, batch))
    first = ranks(host.f0_mhz if host.time is None else host.time)
    second = np.arange(len(batch.f0_mhz)) if batch.time is None else ranks(batch.time)
    source = f" from {batch.name}" if batch.name else ""
    return replace(
        host,
        f0_mhz=np.append(host.f0_mhz, batch.f0_mhz),
        signal=np.append(host.signal, batch.signal),
        sigma=sigma,
        window_mhz=window,
        time=np.append(first, len(first) + second),
        simulated=host.simulated or batch.simulated,
        notes=(*host.notes, f"{len(second)} point(s){source} were added, at the same gain."),
    )


def _sigma_beside(host: Scan, batch: Scan) -> Array:
    """The batch's own σ, or else the host's at the same frequencies."""
    if batch.sigma is not None:
        return batch.sigma
    order = np.argsort(host.f0_mhz)
    return np.interp(batch.f0_mhz, host.f0_mhz[order], np.asarray(host.sigma)[order])


def _by_window(scan: Scan, whole: Sequence[Scan]) -> Iterator[Scan]:
    """A few points at further windows are read as one scan whose window varies. Part them again."""
    windows = np.unique(scan.window_mhz)
    others = [other for other in whole if other is not scan]
    if 1 < len(windows) < MIN_FREQUENCIES and host_of(scan, others) is None:
        pieces = [select_points(scan, scan.window_mhz == window) for window in windows]
        plain = [other for other in (*others, *pieces) if not np.ndim(other.window_mhz)]
        if any(map(is_short, pieces)) and not all(map(is_short, plain)):
            yield from pieces
            return
    yield scan
